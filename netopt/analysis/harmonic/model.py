"""Harmonic balance as a model: batches in bounded memory, warm starts, outputs and their gradients."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator
from math import isqrt
from typing import Literal

import numpy as np

from netopt import dual, limits
from netopt.analysis.harmonic.adjoint import adjoint_of, exact_gradients, fast_gradients
from netopt.analysis.harmonic.doubts import doubts_about
from netopt.analysis.harmonic.grid import Grid
from netopt.analysis.harmonic.linear import Network
from netopt.analysis.harmonic.nonlinear import devices_of
from netopt.analysis.harmonic.readings import Reading
from netopt.analysis.harmonic.steady_state import SteadyState
from netopt.analysis.model import Model, Outputs, Request
from netopt.dual import Dual, Value
from netopt.errors import ComputationError, InputError
from netopt.netlist.design import Design
from netopt.netlist.periodic_responses import Probe, probe_of
from netopt.netlist.scope import Scope
from netopt.netlist.tones import DEVICES

_PIECE_BYTES = 40_000_000  # about what the points solved together take
_MOST_UNKNOWNS = isqrt(limits.JACOBIAN_ENTRIES // 8)  # building a Jacobian takes several arrays of its size
_REMEMBERED = 4  # pieces, so that gradients can follow values without a second solve
_OTHER_STATE = 1e-5  # two solutions that differ by this share are not the same one


class HarmonicBalanceModel(Model):
    """Every point starts from the solution at its design's present values, never from another point's.

    So a result depends on neither the batch nor what came before, also where a circuit has several steady states.
    """

    sweeps = False
    precision = 1e-12

    def __init__(self, design: Design, sensitivity: Literal["exact", "fast"] = "exact") -> None:
        super().__init__()
        self._gradients = {"exact": exact_gradients, "fast": fast_gradients}[sensitivity]
        self._counts: Counter[str] = Counter()
        self._build(design)
        self._design = design
        self._starts: dict[str, np.ndarray | None] = {}
        self._recent: dict[Hashable, SteadyState] = {}

    def _build(self, design: Design) -> None:
        assert design.circuit is not None
        self._network = Network(design, devices_of([e for e in design.circuit.elements if e.block in DEVICES]))
        self._grids: dict[tuple[float, ...], Grid] = {}
        self._size = 2 * len(self._network.ports) * len(design.harmonic_balance.indices)
        if self._size > _MOST_UNKNOWNS:
            cause = f"the devices and harmonics make {self._size} unknowns, more than the limit of {_MOST_UNKNOWNS}"
            raise InputError(cause, design.harmonic_balance.place, "Lower `harmonics`.")

    def _adopt(self, design: Design) -> None:
        if design.circuit is not self._design.circuit:
            self._build(design)
        if design is not self._design:
            self._design, self._starts, self._recent = design, {}, {}

    def counts(self) -> dict[str, int]:
        return dict(+self._counts)

    def respond(self, request: Request) -> Outputs:
        probes = {name: probe for name in request.outputs if (probe := probe_of(name))}
        if not probes:
            return {}
        self._adopt(request.scope.design)
        pieces = [self._outputs(scope, probes, request.final) for scope in self._pieces(request.scope, len(probes))]
        if request.final:
            self._compare_with_cold_start(request.scope)
        return {name: dual.jointly(_joined, *(piece[name] for piece in pieces)) for name in probes}

    def spectra(self, design: Design, case: str, nodes: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """The frequencies in hertz and the nodes' phasors at them, at the design's present values."""
        self._adopt(design)
        scope = Scope(design, case, {})
        with np.errstate(all="ignore"):
            state = self._state(scope, final=False)
        if not state.solved[0]:
            raise ComputationError(state.failure(0))
        lines = state.meter.lines[[self._network.nodes[node] for node in nodes], 0]
        return state.grid.line_frequency, self._in_true_time(lines, np.arange(lines.shape[1]), scope)

    def _in_true_time(self, phasor: Value, harmonic: Value, scope: Scope) -> Value:
        if self._network.origin is None:
            return phasor
        phase = dual.densified(scope.evaluate(self._network.origin), len(scope.wrt))
        return phasor * dual.exp(phase * (1j * np.pi / 180 * harmonic))

    def _grid(self, case: str) -> Grid:
        fundamentals = self._network.balance.fundamentals[case]
        if fundamentals not in self._grids:
            self._grids[fundamentals] = Grid(self._network.balance, fundamentals)
        return self._grids[fundamentals]

    def _pieces(self, scope: Scope, outputs: int) -> Iterator[Scope]:
        grid, network = self._grid(scope.case), self._network
        unknowns = len(network.nodes) + 2 * len(network.circuit.elements)
        columns = 3 * len(network.ports) + 8 + (4 * outputs + len(scope.wrt) if scope.wrt else 0)
        waveforms = 24 * len(network.ports) * (1 + len(scope.wrt) // 4)
        size = max(
            _PIECE_BYTES // (48 * self._size**2 + 16 * unknowns * columns * grid.size + 8 * waveforms * grid.samples), 1
        )
        for first in range(0, scope.batch, size):
            inputs = {
                name: np.broadcast_to(x, scope.batch)[first : first + size] if np.ndim(x) else x
                for name, x in scope.inputs.items()
            }
            yield Scope(scope.design, scope.case, inputs, scope.wrt)

    def _solved(self, scope: Scope, start: np.ndarray | None, final: bool = False) -> SteadyState:
        plain = Scope(scope.design, scope.case, scope.inputs)
        state = SteadyState(self._network, self._grid(scope.case), plain, start, self.warnings if final else None)
        self._counts.update(steady_states=scope.batch, newton_iterations=state.balance.iterations)
        return state

    def _start(self, case: str) -> np.ndarray | None:
        if case not in self._starts:
            state = self._solved(Scope(self._design, case, {}), None)
            self._starts[case] = state.balance.states[0].copy() if state.solved[0] else None
        return self._starts[case]

    def _state(self, scope: Scope, final: bool) -> SteadyState:
        key = (scope.case, *((name, np.shape(x), np.asarray(x, float).tobytes()) for name, x in scope.inputs.items()))
        state = self._recent.pop(key, None)
        if state is None or final:
            state = self._solved(scope, self._start(scope.case), final)
            self._counts.update(not_converged=int(np.count_nonzero(~state.solved)))
        self._recent = dict(list(self._recent.items())[1 - _REMEMBERED :]) | {key: state}
        return state

    def _outputs(self, scope: Scope, probes: dict[str, Probe], final: bool) -> Outputs:
        state = self._state(scope, final)
        if not state.solved.all():
            self.failure = state.failure(int(np.flatnonzero(~state.solved)[-1]))
        if final:
            self._warn(state, list(probes.values()))
        powers = {name: probe.target for name, probe in probes.items() if probe.kind == "available_power"}
        readings = {name: state.meter.read(probe) for name, probe in probes.items() if name not in powers}
        values = {name: reading.value for name, reading in readings.items()}
        gradients: dict[str, np.ndarray] = {}
        if scope.wrt:
            parts = [part for reading in readings.values() for part in _real_parts(reading)]
            found = self._gradients(state.balance, adjoint_of(state.balance, parts), scope)
            rows = iter(found.responses)
            for name, value in values.items():
                gradients[name] = next(rows) + 1j * next(rows) if np.iscomplexobj(value) else next(rows)
        for name, target in powers.items():
            number, source = next(pair for pair in enumerate(self._network.sources) if pair[1].name == target)
            position = state.grid.position(self._network.balance.index_of(source))
            power = state.reduction.assembled.supplies[number].available_power
            values[name] = np.broadcast_to(power, (scope.batch, state.grid.size))[:, position]
            if scope.wrt:
                gradients[name] = found.available_powers[number][..., position]
        spoilt = np.where(state.solved, 0.0, np.nan)[:, None]
        outputs = {name: value[:, None] + spoilt for name, value in values.items()}
        outputs |= {name: Dual(outputs[name], {dual.ALL: x[..., None] + spoilt}) for name, x in gradients.items()}
        phasors = [name for name, value in values.items() if name in readings and np.iscomplexobj(value)]
        return outputs | {
            name: self._in_true_time(outputs[name], state.meter.line(probes[name]), scope) for name in phasors
        }

    def _warn(self, state: SteadyState, probes: list[Probe]) -> None:
        self.warnings |= dict.fromkeys(doubts_about(state, probes))
        for data in self._network.circuit.measurements:
            for frequency in np.setdiff1d(state.grid.frequency, data.frequency):
                if warning := data.sparse_warning(frequency, frequency):
                    self.warnings[warning] = None

    def _compare_with_cold_start(self, scope: Scope) -> None:
        """At the first point, which for one design is the only one."""
        inputs = {name: np.ravel(x)[0] for name, x in scope.inputs.items()}
        start, present = self._start(scope.case), self._design.values
        if start is None or not start.size or all(x == present.get(name, 0.0) for name, x in inputs.items()):
            return
        warm, cold = (self._solved(Scope(scope.design, scope.case, inputs), each) for each in (start, None))
        apart = abs(warm.balance.states - cold.balance.states).max()
        if warm.solved[0] and cold.solved[0] and apart > _OTHER_STATE * abs(cold.balance.states).max():
            self.warnings[
                f"{self._network.balance.place}: the circuit has more than one steady state; "
                "raising the sources from zero leads to another than the one reported"
            ] = None


def _real_parts(reading: Reading) -> list[Reading]:
    if not np.iscomplexobj(reading.value):
        return [reading]
    return [reading, Reading(reading.value.imag, [(unknown, -1j * weight) for unknown, weight in reading.weights])]


def _joined(*pieces: np.ndarray) -> np.ndarray:
    return np.concatenate(pieces, axis=-2)
