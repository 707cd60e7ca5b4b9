"""K, mu and the available gain of a two-port, also where a port reflects nearly everything.

There 1 - |S11|^2 is lost in rounding, so it is taken from the sum of what each part dissipates.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from netopt import dual
from netopt.analysis.model import Outputs
from netopt.analysis.pieces import spread_over
from netopt.dual import Value
from netopt.netlist.expressions import evaluate
from netopt.netlist.responses import ABSORBED, NAMED
from netopt.netlist.scope import Scope

S_PARAMETERS = ("s11", "s12", "s21", "s22")
_FEW_DIGITS = 1e-7  # an absorbed share of the power below which subtraction leaves under nine digits


def stability_factors(
    names: Iterable[str], s: Outputs, scope: Scope, absorbed_at: Callable[[np.ndarray], Outputs], insist: bool
) -> Outputs:
    """`absorbed_at` gives the ABSORBED outputs at some frequencies. With `insist`, 0/0 is settled where it can be."""
    frequency = scope.frequency
    known = s | {port.name: evaluate(port, scope.value_of, s) for port in ABSORBED}
    small = {port.name: abs(dual.primal(known[port.name])) < _FEW_DIGITS for port in ABSORBED}
    either = np.logical_or(*small.values())
    if either.any():
        columns = np.flatnonzero(np.broadcast_to(either, (scope.batch, len(frequency))).any(axis=0))
        for name, value in absorbed_at(frequency[columns]).items():
            known[name] = dual.where(small[name], spread_over(value, columns, len(frequency)), known[name])
    found = {name: evaluate(NAMED[name], scope.value_of, known) for name in names}
    return {name: _settled(name, value, known) for name, value in found.items()} if insist else found


def _settled(name: str, value: Value, known: Outputs) -> Value:
    """A port that takes no power and does not hear the other, as an ideal FET's gate, counts as barely lossy."""
    first, second = (dual.primal(known[port.name]) == 0 for port in ABSORBED)
    one_way = dual.primal(known["s12"]) * dual.primal(known["s21"]) == 0
    if name == "k":
        sign = np.sign(sum(dual.primal(known[port.name]) for port in ABSORBED))
        return dual.where((first | second) & one_way, np.where(first & second, 1.0, sign * np.inf), value)
    if name not in ("mu", "mu_prime"):
        return value
    closed, far = (first, "s22") if name == "mu" else (second, "s11")
    return dual.where(closed & one_way, dual.divide(1.0, dual.absolute(known[far])), value)
