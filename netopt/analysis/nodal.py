"""Responses of any network, by nodal analysis with adjoint derivatives.

Each port is a branch of its own impedance with a voltage source in it. Every response follows from the ports' currents:
one solution for each port that is driven and, for its gradient, one transposed solution for each that is observed.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import pi

import numpy as np

from netopt import dual
from netopt.analysis.assembly import System, node_numbers, picked
from netopt.analysis.circuit_model import CircuitModel
from netopt.analysis.elimination import column_order, factored
from netopt.analysis.groups import Evaluated, Group, evaluate_group
from netopt.analysis.model import RESONANCE, Outputs
from netopt.analysis.ports import impedance_level, port_impedance, resistance_root
from netopt.blocks.forms import Branch, Chain, Scattering
from netopt.dual import Dual, Slope, Value
from netopt.netlist.design import Design, Element, Port
from netopt.netlist.responses import delay_ports, s_ports
from netopt.netlist.scope import Scope

# A pivot this small marks a floating node, a loop of wires or a resonance that no port reaches. A trace of loss then
# settles what the circuit leaves open; a solution that is still this large depends on that trace.
_WEAK, _LEAK, _UNBOUNDED = 1e-14, 1e-13, 1e10


class NodalModel(CircuitModel):
    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self._terminations = [Element("port", "", (p.node, p.reference), {}, {}, p.place) for p in self.circuit.ports]
        self._nodes = node_numbers([*self.circuit.elements, *self._terminations])
        self._level = impedance_level(design)
        self._orders: dict[bool, list[int] | None] = {}

    def solve(self, scope: Scope, outputs: tuple[str, ...], warnings: dict[str, None] | None) -> Outputs:
        ports = [self._termination(*pair, scope, warnings) for pair in zip(self.circuit.ports, self._terminations)]
        evaluated = [*ports, *(evaluate_group(group, scope, warnings) for group in self.groups)]
        shape = (scope.batch, len(dual.primal(scope.frequency)))
        system = System(evaluated, self._nodes, len(scope.wrt), shape, self._level)
        factors = self._factored(system, None)
        if (weak := factors.weakest < _WEAK).any():
            factors = self._factored(system, _LEAK * weak)
        solution = Solution(system, factors, len(ports), type(scope.frequency) is Slope)
        return {name: value for name in outputs if (value := solution.output(name)) is not None}

    def _termination(self, port: Port, element: Element, scope: Scope, warnings: dict[str, None] | None) -> Evaluated:
        impedance = port_impedance(port, scope, warnings)
        links = {key: [(0, key, 1.0)] for key in dual.partials_of(impedance)}
        return Evaluated(Group((), (element,)), Branch(impedance, 1), links)  # type: ignore[arg-type]

    def _factored(self, system: System, leak: Value) -> Value:
        rows = system.rows(leak)
        if (leak is None) not in self._orders:
            self._orders[leak is None] = column_order(rows)
        units = [1.0] * len(system.nodes) + [1 / system.level] * (system.size - len(system.nodes))
        return factored(rows, self._orders[leak is None], units, system.shape)


class Solution:
    """Ports count from 0 here. They are the system's first stamps, and their currents flow out of the network."""

    def __init__(self, system: System, factors: Value, ports: int, sloped: bool) -> None:
        self.system, self.factors, self.ports, self._sloped = system, factors, ports, sloped
        self._vectors: dict[tuple[int, bool], Value] = {}
        self._changes: dict[int, Sequence[Value]] = {}

    def output(self, name: str) -> Value:
        if name == RESONANCE:
            return self._resonance()
        if ports := delay_ports(name):
            return -dual.imag(dual.slope_of(dual.log(self._s(*ports, scaled=False) + 0j))) / (2 * pi)
        if ports := s_ports(name):
            return dual.without_slope(self._s(*ports))
        if name in ("zin", "zout"):
            return dual.without_slope(self._impedance_at(int(name == "zout")))
        return None

    def vector(self, port: int, transposed: bool) -> Value:
        """The solution for one volt in a port, or the transposed one for its current."""
        if (port, transposed) not in self._vectors:
            given = np.zeros((self.system.size, *self.system.shape), complex)
            given[self._row(port)] = 1
            found = self.factors.solve(given, transposed)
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

    def _s(self, row: int, column: int, scaled: bool = True) -> Value:
        current = self._current(row - 1, column - 1)
        if row == column:
            return 1 + 2 * dual.real(self.termination(row - 1)) * current
        if not scaled:
            return current
        return 2 * resistance_root(self.termination(row - 1)) * resistance_root(self.termination(column - 1)) * current

    def _impedance_at(self, port: int) -> Value:
        current = self._current(port, port)
        impedance = -dual.divide(1.0, current) - self.termination(port)
        # The value from the port's voltage, which keeps its digits where the impedance is far below the port's.
        stamp, right = self.system.stamps[port], dual.primal(self.vector(port, False))
        first, second = (right[node] if node >= 0 else 0 for node in (stamp.plus[0, 0], stamp.minus[0, 0]))
        value = (second - first) / dual.primal(current)
        return Dual(value, impedance.partials) if type(impedance) is Dual else value

    def _resonance(self) -> Value:
        """The determinant, less what each form's equations add to it."""
        total, level = self.factors.log_determinant(), self.system.level
        for stamp in self.system.stamps:
            form = stamp.evaluated.form
            if isinstance(form, Chain):
                a, b, c, d = map(dual.primal, form[:4])
                term = -np.log(a + b / level + c * level + d + 0j)
            elif isinstance(form, Scattering):
                term = np.log(dual.primal(form.denominator) + 0j)
            else:
                continue
            total = total + np.broadcast_to(term, (stamp.own.shape[1], *self.system.shape)).sum(axis=0)
        return total
