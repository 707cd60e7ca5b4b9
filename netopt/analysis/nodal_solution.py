"""A factored network's responses, with adjoint derivatives.

Each port is a branch of its own impedance with a voltage source in it. Every response follows from the ports' currents:
one solution for each port that is driven and, for its gradient, one transposed solution for each that is observed.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from netopt import dual
from netopt.analysis.assembly import System, is_one_branch, picked
from netopt.analysis.elimination import Factored
from netopt.analysis.ports import resistance_root
from netopt.blocks.forms import Chain, Scattering
from netopt.dual import Dual, Slope, Value


class Solution:
    """Ports count from 0 here. They are the system's first stamps, and their currents flow out of the network."""

    def __init__(self, system: System, factors: Factored, sloped: bool) -> None:
        self.system, self.factors, self._sloped = system, factors, sloped
        self._vectors: dict[tuple[int, bool], Value] = {}
        self._changes: dict[int, Sequence[Value]] = {}

    def vector(self, port: int, transposed: bool) -> Value:
        """The solution for one volt in a port, or the transposed one for its current."""
        if (port, transposed) not in self._vectors:
            given = np.zeros((self.system.size, *self.system.shape), complex)
            given[self._row(port)] = 1
            found: Value = self.factors.solve(given, transposed)
            if self._sloped:
                slope = self.factors.solve(-self.system.slope_times(found, transposed), transposed)
                found = Slope(found, {dual.FREQUENCY: slope})
            self._vectors[port, transposed] = found
        return self._vectors[port, transposed]

    def termination(self, port: int) -> Value:
        return dual.densified(self.system.stamps[port].evaluated.form.voltage, self.system.count)

    def _row(self, port: int) -> int:
        return self.system.stamps[port].own[0, 0]

    def _current(self, port: int, driven: int) -> Value:
        right = self.vector(driven, False)
        value = picked(right, self._row(port))
        if not self.system.count:
            return value
        if driven not in self._changes:
            self._changes[driven] = self.system.changes(-right)
        return Dual(value, {dual.ALL: self.system.contract(self.vector(port, True), self._changes[driven])})

    def s(self, row: int, column: int) -> Value:
        current = self._current(row, column)
        if row == column:
            return 1 + 2 * dual.real(self.termination(row)) * current
        return 2 * resistance_root(self.termination(row)) * resistance_root(self.termination(column)) * current

    def log_rate(self, row: int, column: int) -> Value:
        """d log(S) / df, less real terms that add no delay."""
        return dual.slope_of(dual.log(self.s(row, row) if row == column else self._current(row, column)))

    def impedance_at(self, port: int) -> Value:
        current = self._current(port, port)
        impedance = -dual.divide(1.0, current) - self.termination(port)
        # The value from the port's voltage, which keeps its digits where the impedance is far below the port's.
        stamp, right = self.system.stamps[port], dual.primal(self.vector(port, False))
        first, second = (right[node] if node >= 0 else 0 for node in (stamp.plus[0, 0], stamp.minus[0, 0]))
        value = (second - first) / dual.primal(current)
        return Dual(value, impedance.partials) if type(impedance) is Dual else value

    def resonance(self) -> Value:
        """The determinant, less what each form's equations add to it."""
        total, level = self.factors.log_determinant(), self.system.level
        for stamp in self.system.stamps:
            form = stamp.evaluated.form
            if isinstance(form, Chain) and not is_one_branch(form):
                a, b, c, d = map(dual.primal, form[:4])
                term = -np.log(a + b / level + c * level + d + 0j)
            elif isinstance(form, Scattering):
                term = np.log(dual.primal(form.denominator) + 0j)
            else:
                continue
            total = total + np.broadcast_to(term, (stamp.own.shape[1], *self.system.shape)).sum(axis=0)
        return total
