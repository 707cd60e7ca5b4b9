"""A model's S-parameters against the reference of a measurement instead of the design's own terminations."""

from __future__ import annotations

from itertools import product

import numpy as np

from netopt import dual
from netopt.analysis.model import Outputs
from netopt.analysis.ports import port_impedance
from netopt.dual import Dual, Value
from netopt.errors import InputError
from netopt.measured.network import STANDARD_REFERENCE
from netopt.netlist import dimensions as dim
from netopt.netlist.design import Design, Port, Response
from netopt.netlist.expressions import Number, Output
from netopt.netlist.fit.data import Reference
from netopt.netlist.responses import s_name
from netopt.netlist.scope import Scope
from netopt.problems.error_set import response_value

_SAME = 1e-12
_FARTHEST = 1e-9  # the least share of power that a termination must take from the reference, or rounding takes over


def differing_ports(design: Design, case: str, reference: Reference | None, frequency: np.ndarray) -> tuple[int, ...]:
    """The measured ports whose terminations differ from the reference, or may come to."""
    if reference is None:
        return ()
    scope = Scope(design, case, {}, list(design.variables), frequency)
    differing = []
    for number in reference.ports:
        port = _termination(design, number)
        with np.errstate(all="ignore"):
            impedance = port_impedance(port, scope)
            z = dual.primal(impedance) / reference.resistance
            usable = np.all(4 * np.real(z) / np.abs(z + 1) ** 2 > _FARTHEST)
        if not usable:
            cause = (
                f"port {number} is measured against {reference.resistance:g} ohm, but its termination takes no power"
            )
            raise InputError(cause, port.place, "Give it a resistance, or fit a file without that port.")
        if isinstance(impedance, Dual) or np.any(np.abs(z - 1) > _SAME):
            differing.append(number)
    return tuple(differing)


def _termination(design: Design, number: int) -> Port:
    if design.circuit and not design.simulator:
        return design.circuit.ports[number - 1]
    given = design.simulator.terminations[number - 1 : number]
    return given[0] if given and given[0] else Port("", Number(STANDARD_REFERENCE), design.place)


def responses_needed(reference: Reference) -> list[Response]:
    names = [s_name(*pair) for pair in product(reference.ports, repeat=2)]
    return [Response(name, Output(name, is_complex=True), dim.PLAIN, True, None) for name in names]


def renormalized(outputs: Outputs, scope: Scope, reference: Reference, moved: tuple[int, ...]) -> Outputs:
    """The S-parameters among the reference's ports, changed one port at a time."""
    pairs = [(row, column) for row in reference.ports for column in reference.ports]
    s = {pair: response_value(each, scope, outputs) for pair, each in zip(pairs, responses_needed(reference))}
    for port in moved:
        impedance = port_impedance(_termination(scope.design, port), scope)
        s = _with_port_against(s, port, dual.densified(impedance, len(scope.wrt)), reference.resistance)
    return {s_name(*pair): value for pair, value in s.items()}


def _with_port_against(
    s: dict[tuple[int, int], Value], port: int, z: Value, resistance: float
) -> dict[tuple[int, int], Value]:
    """Power waves against z become a' = ((z* + R) a + (z - R) b) / n and b' = ((z* - R) a + (z + R) b) / n."""
    own, mirrored = s[port, port], dual.conj(z)
    inverse = dual.divide(1.0, mirrored + resistance + (z - resistance) * own)
    through = 2 * dual.sqrt(dual.real(z) * resistance) * inverse
    back = (z - resistance) * inverse

    def entry(row: int, column: int) -> Value:
        if row == column == port:
            return (mirrored - resistance + (z + resistance) * own) * inverse
        if port in (row, column):
            return s[row, column] * through
        return s[row, column] - s[row, port] * s[port, column] * back

    return {pair: entry(*pair) for pair in s}
