"""Responses of any network, by nodal analysis."""

from __future__ import annotations

from functools import partial

import numpy as np

from netopt import dual
from netopt.analysis.assembly import System, node_numbers
from netopt.analysis.circuit_model import NEAR_ZERO_HZ, PORTS_OF, CircuitModel, delay_from
from netopt.analysis.elimination import Factored, column_order, factored
from netopt.analysis.groups import Evaluated, Group, evaluate_group
from netopt.analysis.model import RESONANCE, Outputs
from netopt.analysis.nodal_solution import Solution
from netopt.analysis.noise import noise_figure
from netopt.analysis.ports import impedance_level, port_impedance
from netopt.blocks.forms import Branch
from netopt.dual import Slope, Value
from netopt.errors import InputError
from netopt.netlist.design import Design, Element, Port
from netopt.netlist.dimensions import HERTZ, format_quantity
from netopt.netlist.responses import delay_ports, s_ports
from netopt.netlist.scope import Scope

# A pivot this small marks a floating node, a loop of wires or a resonance that no port reaches. A trace of loss then
# settles what the circuit leaves open; a solution that is still this large depends on that trace.
_WEAK, _LEAK, _UNBOUNDED = 1e-14, 1e-13, 1e10
_NEAR_RESONANCE = 1e-9  # a pivot below which slopes lose their digits
_FILLED_CELLS = 200_000  # unknowns times points in a piece of a network that fills in
_NAMED_NODES = 8


class NodalModel(CircuitModel):
    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self._terminations = [Element("port", "", (p.node, p.reference), {}, {}, p.place) for p in self.circuit.ports]
        self._nodes = node_numbers([*self.circuit.elements, *self._terminations])
        self._level = impedance_level(design)
        self._orders: dict[bool, list[int] | None] = {}
        self._anchors: list[int] | None = None
        # Fill-in is likely where the blocks close many loops.
        loops = sum(node in self._nodes for element in self.circuit.elements for node in element.nodes[1:])
        if loops - len(self._nodes) > 100:
            self.piece = max(min(self.piece, _FILLED_CELLS // (loops + len(self._nodes))), 1)

    def solve(self, scope: Scope, outputs: tuple[str, ...], warnings: dict[str, None] | None, insist: bool) -> Outputs:
        frequency = dual.primal(scope.frequency)
        system = self._system(scope, warnings)
        factors = self._factored(system, None)
        weakest = factors.weakest
        # Just above 0 Hz, tiny pivots are the true admittances of capacitors.
        beside_zero = (frequency > 0) & (frequency <= 2 * NEAR_ZERO_HZ)
        weak = weakest <= np.where(beside_zero, 0.0, _WEAK)
        if leaks := weak.any():
            factors = self._factored(system, _LEAK * weak)
        solution = Solution(system, factors, type(scope.frequency) is Slope)
        found = {}
        for name in outputs:
            if name == RESONANCE:
                found[name] = solution.resonance()
                continue
            row, column = s_ports(name) or delay_ports(name) or PORTS_OF[name]
            value = self._output(solution, name, (row - 1, column - 1), scope.frequency, warnings is not None, insist)
            if not insist and delay_ports(name):
                value = _without(value, (weakest < _NEAR_RESONANCE) & ~beside_zero)
            if leaks:
                value = _without(value, self._undetermined(solution, row - 1, column - 1, weak, frequency))
            found[name] = value
        return found

    def _output(
        self, solution: Solution, name: str, ports: tuple[int, int], frequency: Value, final: bool, insist: bool
    ) -> Value:
        if name == "noise_figure":
            left = dual.primal(solution.vector(1, True))
            return noise_figure(solution.system, left, solution.factors.solve, partial(self._refuse, final))
        if delay_ports(name):
            return delay_from(solution.log_rate(*ports), frequency, insist)
        return dual.without_slope(solution.impedance_at(ports[0]) if name in PORTS_OF else solution.s(*ports))

    def _refuse(self, final: bool, error: InputError) -> None:
        if final:
            raise error
        self.failure = str(error)

    def _system(self, scope: Scope, warnings: dict[str, None] | None) -> System:
        ports = [_termination(*pair, scope, warnings) for pair in zip(self.circuit.ports, self._terminations)]
        evaluated = [*ports, *(evaluate_group(group, scope, warnings) for group in self.groups)]
        shape = (scope.batch, len(dual.primal(scope.frequency)))
        return System(evaluated, self._nodes, len(scope.wrt), shape, self._level)

    def _factored(self, system: System, leak: Value) -> Factored:
        rows = system.rows(leak)
        if self._anchors is None:
            self._anchors = _one_node_of_each_island(system)
        for node in self._anchors:  # no current can return through such a tie, so it changes nothing
            rows[node][node] = 1 / system.level
        if (leak is None) not in self._orders:
            self._orders[leak is None] = column_order(rows)
        units = [1.0] * len(system.nodes) + [1 / system.level] * (system.size - len(system.nodes))
        return factored(rows, self._orders[leak is None], units, system.shape)

    def _undetermined(self, solution: Solution, row: int, column: int, weak: Value, frequency: np.ndarray) -> Value:
        """Where a response depends on the leak. `failure` then names the nodes."""
        system, count = solution.system, len(self._nodes)
        right, left = (abs(dual.primal(solution.vector(*key))) for key in ((column, False), (row, True)))
        right[count:] *= system.level
        right[:count] += left[:count]
        large = (right > _UNBOUNDED) & weak
        if large.any():
            point = tuple(np.argwhere(large.any(axis=0))[0])
            unknowns = large[:, *point]
            nodes = set(np.flatnonzero(unknowns[:count]).tolist()) or {
                node
                for stamp in system.stamps
                for ends in (stamp.plus, stamp.minus)
                for node in ends[unknowns[stamp.own]].tolist()
            }
            names = [f"'{name}'" for name, number in self._nodes.items() if number in nodes]
            listed = ", ".join(names[:_NAMED_NODES]) + ", ..." * (len(names) > _NAMED_NODES)
            self.failure = (
                f"the network has no definite solution at {format_quantity(frequency[point[1]], HERTZ)}, "
                f"at node{'s' * (len(names) > 1)} {listed}: a floating input, a shorted source or an oscillation"
            )
        return large.any(axis=0)


def _without(value: Value, where: np.ndarray) -> Value:
    return dual.where(where, np.nan, value) if where.any() else value


def _termination(port: Port, element: Element, scope: Scope, warnings: dict[str, None] | None) -> Evaluated:
    impedance = port_impedance(port, scope, warnings)
    links: dict[Value, list[tuple[int, Value, Value]]] = {key: [(0, key, 1.0)] for key in dual.partials_of(impedance)}
    return Evaluated(Group((), (element,)), Branch(impedance, 1), links)


def _one_node_of_each_island(system: System) -> list[int]:
    """An island has no path to ground, like the secondary side of a transformer."""
    leaders = {node: node for node in range(-1, len(system.nodes))}

    def leader(node: int) -> int:
        while leaders[node] != node:
            leaders[node] = leaders[leaders[node]]
            node = leaders[node]
        return node

    for stamp in system.stamps:
        for ends in zip(stamp.plus.ravel().tolist(), stamp.minus.ravel().tolist()):
            low, high = sorted(map(leader, ends))
            leaders[high] = low
    return [node for node, own in leaders.items() if node == own >= 0]
