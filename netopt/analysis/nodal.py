"""Responses of any network, by nodal analysis."""

from __future__ import annotations

from functools import partial

import numpy as np

from netopt import dual
from netopt.analysis.assembly import System, node_numbers
from netopt.analysis.circuit_model import ABSORBED_NAMES, NEAR_ZERO_HZ, PORTS_OF, CircuitModel, with_slope, without
from netopt.analysis.delay import is_unresolved
from netopt.analysis.elimination import Factored, column_order, factored
from netopt.analysis.groups import Evaluated, Group, evaluate_group
from netopt.analysis.model import RESONANCE, Outputs
from netopt.analysis.nodal_solution import Solution
from netopt.analysis.noise import dissipation, noise_figure
from netopt.analysis.ports import impedance_level, port_impedance
from netopt.analysis.singularities import failure_at, is_unruly, one_node_of_each_island, undetermined
from netopt.blocks.forms import Branch
from netopt.dual import Slope, Value
from netopt.errors import InputError
from netopt.netlist.design import Design, Element, Port
from netopt.netlist.responses import delay_ports, s_ports
from netopt.netlist.scope import Scope

# A pivot this small marks a floating node, a loop of wires or a resonance that no port reaches. A trace of loss then
# settles what the circuit leaves open.
_WEAK, _LEAK, _OPEN = 1e-14, 1e-13, 1e10
_UNRELIABLE, _NEAR_RESONANCE, _NEAR_FLOATING = 1e-12, 1e-9, 1e-4  # pivots below which a group delay loses its digits
_UNSETTLED = (
    "at 0 Hz this active circuit has a floating node or a loop of wires, so its gain there is a limit that rounding "
    "can spoil; start the sweep above 0 Hz"
)
_FILLED_CELLS = 200_000  # unknowns times points in a piece of a network that fills in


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
        solution, weakest, weak = self._solution(scope, warnings)
        # An active block can see what 0 Hz leaves open, such as the charge on a gate: that needs the limit.
        active = any(getattr(stamp.evaluated.form, "noise", None) for stamp in solution.system.stamps)
        unsettled = active and (weakest < _WEAK) & (dual.primal(scope.frequency) == 0)
        if warnings is not None and np.any(unsettled):
            warnings[_UNSETTLED] = None
        found = {}
        for name in outputs:
            if name == RESONANCE:
                found[name] = solution.resonance()
                continue
            row, column = s_ports(name) or delay_ports(name) or PORTS_OF[name]
            ports = row - 1, column - 1
            if delay_ports(name):
                value = self._delay(solution.log_rate(*ports), ports, scope, weakest, insist)
            else:
                value = self._output(solution, name, ports, warnings is not None)
            if name in ("zin", "zout") and weak.any():  # an open circuit, but for the leak
                value = dual.where(weak & (abs(dual.primal(value)) > _OPEN * self._level), np.inf, value)
            if weak.any() and (unknowns := undetermined(solution, *ports) & weak).any():
                self.failure = failure_at(solution.system, unknowns, dual.primal(scope.frequency))
                value = without(value, unknowns.any(axis=0))
            found[name] = value if insist else without(value, unsettled)
        return found

    def _solution(self, scope: Scope, warnings: dict[str, None] | None) -> tuple[Solution, np.ndarray, np.ndarray]:
        """With each point's weakest pivot, and where a leak was needed."""
        system = self._system(scope, warnings)
        factors = self._factored(system, None)
        weakest = factors.weakest
        weak = weakest < _WEAK
        if weak.any():  # close to 0 Hz, such pivots may be the true admittances of capacitors
            frequency = dual.primal(scope.frequency)
            beside_zero = (frequency > 0) & (frequency <= 2 * NEAR_ZERO_HZ)
            weak &= is_unruly(system, factors, len(self._terminations), beside_zero)
        if weak.any():
            factors = self._factored(system, _LEAK * weak)
        return Solution(system, factors, type(scope.frequency) is Slope), weakest, weak

    def _delay(self, rate: Value, ports: tuple[int, int], scope: Scope, weakest: np.ndarray, insist: bool) -> Value:
        def rate_at(rungs: np.ndarray) -> Value:
            solution, pivots, _ = self._solution(scope.at(with_slope(rungs)), None)
            return solution.log_rate(*ports) * np.where(pivots < _UNRELIABLE, np.nan, 1.0)

        frequency = dual.primal(scope.frequency)
        resonant = weakest < _NEAR_RESONANCE
        doubtful = is_unresolved(rate, frequency, weakest < _NEAR_FLOATING) | resonant
        return self.group_delay(rate, frequency, doubtful, rate_at, insist, resonant)

    def _output(self, solution: Solution, name: str, ports: tuple[int, int], final: bool) -> Value:
        if name == "noise_figure":
            left = dual.primal(solution.vector(1, True))
            return noise_figure(solution.system, left, solution.factors.solve, partial(self._refuse, final))
        if name in ABSORBED_NAMES:
            port = ports[0]
            taken = dissipation(solution.system, solution.vector(port, True), solution.factors.solve, port)
            return 4 * dual.real(solution.termination(port)) * taken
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
            self._anchors = one_node_of_each_island(system)
        for node in self._anchors:  # no current can return through such a tie, so it changes nothing
            rows[node][node] = 1 / system.level
        if (leak is None) not in self._orders:
            self._orders[leak is None] = column_order(rows)
        units = [1.0] * len(system.nodes) + [1 / system.level] * (system.size - len(system.nodes))
        return factored(rows, self._orders[leak is None], units, system.shape)


def _termination(port: Port, element: Element, scope: Scope, warnings: dict[str, None] | None) -> Evaluated:
    impedance = port_impedance(port, scope, warnings)
    links: dict[Value, list[tuple[int, Value, Value]]] = {key: [(0, key, 1.0)] for key in dual.partials_of(impedance)}
    return Evaluated(Group((), (element,)), Branch(impedance, 1), links)
