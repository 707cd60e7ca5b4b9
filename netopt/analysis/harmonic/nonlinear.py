"""The devices of a circuit: from the spectra of their states to those of their ports, with the Jacobian."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from math import log
from typing import NamedTuple

import numpy as np

from netopt import dual
from netopt.analysis.groups import arguments_of
from netopt.analysis.harmonic.grid import Grid
from netopt.blocks import BLOCKS
from netopt.blocks.devices import Flow
from netopt.dual import Dual, Value
from netopt.netlist.design import GROUND, Element
from netopt.netlist.expressions import Call, Expression, Output, evaluate, names_in
from netopt.netlist.scope import Scope

Pair = tuple[str, str]
VOLTAGE, CURRENT = 0, 1
Values = Mapping[str, Value]

_CONDUCTING = log(1e-3)  # a junction that carries less than this, in amperes, may move freely
_FREE_RISE = 1.0  # of its exponent


class Device(NamedTuple):
    """`pairs` are the nodes of its ports: its own, then those whose voltage its formula reads."""

    element: Element
    pairs: tuple[Pair, ...]
    first: int  # the number of its first port among all
    formulas: Mapping[str, Expression]  # with each voltage as an output named by the place of its port in `pairs`

    @property
    def own_ports(self) -> range:
        return range(self.first, self.first + len(self.element.nodes) - 1)

    def values(self, scope: Scope) -> dict[str, Value]:
        """Its fields, and under '$' and their names what its formulas read."""
        found = {key: scope.evaluate(expression) for key, expression in self.element.fields.items()}
        found |= {"$" + name: scope.value_of(name) for tree in self.formulas.values() for name in names_in(tree)}
        return {key: dual.real_or_nan(value) for key, value in found.items()}


def devices_of(elements: Sequence[Element]) -> list[Device]:
    devices: list[Device] = []
    for element in elements:
        pairs = [(node, element.nodes[-1]) for node in element.nodes[:-1]]
        formulas = {key: _by_ports(tree, pairs) for key, tree in element.options.items()}
        devices.append(Device(element, tuple(pairs), sum(len(device.pairs) for device in devices), formulas))
    return devices


def _by_ports(tree: Expression, pairs: list[Pair]) -> Expression:
    """Adds to `pairs` those that are missing."""
    if isinstance(tree, Output):
        return _port_voltage((tree.name[2:-1], GROUND), pairs)
    if not isinstance(tree, Call):
        return tree
    nodes = [part.name[2:-1] for part in tree.arguments if isinstance(part, Output)]
    if tree.function == "-" and len(nodes) == 2:
        return _port_voltage((nodes[0], nodes[1]), pairs)
    return Call(tree.function, tuple(_by_ports(part, pairs) for part in tree.arguments))


def _port_voltage(pair: Pair, pairs: list[Pair]) -> Expression:
    if pair not in pairs and pair[::-1] in pairs:
        return Call("negative", (_port_voltage((pair[1], pair[0]), pairs),))
    if pair not in pairs:
        pairs.append(pair)
    return Output(str(pairs.index(pair)))


class Limiter:
    """SPICE's junction limiting, sample by sample.

    Where a junction's current would leap, it follows the tangent at the current that the last step expected of it.
    `before` and `reached` are the logarithms of the currents at the tangents: (batch, junction, time).
    """

    def __init__(self, before: np.ndarray | None, batch: int) -> None:
        self.before = before
        self.reached: list[np.ndarray] = []
        self.limited = np.zeros(batch, bool)

    def junction(self, saturation: Value, argument: Value) -> Value:
        wanted = dual.primal(argument) + np.log(np.maximum(saturation, 1e-300))
        before = wanted if self.before is None else self.before[:, len(self.reached)]
        rise = wanted - np.maximum(before, _CONDUCTING)
        leaps = rise > _FREE_RISE
        if not leaps.any():
            self.reached.append(wanted)
            return saturation * dual.exp(argument)
        held_back = np.where(leaps, rise - np.log1p(np.maximum(rise, 0)), 0.0)
        self.limited |= leaps.any(axis=1)
        self.reached.append(wanted - held_back)
        slope = saturation * np.exp(dual.primal(argument) - held_back)
        return argument.chain(slope * (1 + held_back), slope)


class Waveforms:
    """One device's states in time. With a `limiter`, as in Newton's method, each is a Dual keyed as in `filters`."""

    def __init__(
        self, device: Device, values: Values, states: np.ndarray, grid: Grid, limiter: Limiter | None = None
    ) -> None:
        self.device, self.values, self.states, self.grid, self.limiter = device, values, states, grid, limiter
        self.filters: dict[Hashable, tuple[int, Value]] = {}  # the state that it comes from, and by what factor
        self._known: dict[Hashable, Value] = {}

    def now(self, port: int) -> Value:
        return self._filtered("now", port, 1.0)

    def rate(self, port: int) -> Value:
        return self._filtered("rate", port, self.grid.rate)

    def before(self, port: int, delay: Value) -> Value:
        return self._filtered("before", port, dual.exp(delay * -self.grid.rate))

    def formula(self, expression: Expression) -> Value:
        voltages = {str(port): self.now(port) for port in range(len(self.device.pairs))}
        return dual.real_or_nan(evaluate(expression, lambda name: self.values["$" + name], voltages))

    def junction(self, saturation: Value, argument: Value) -> Value:
        return self.limiter.junction(saturation, argument) if self.limiter else saturation * dual.exp(argument)

    def terms(self) -> Iterator[tuple[int, int, bool, Value]]:
        """(VOLTAGE or CURRENT, port, whether its rate of change counts instead of itself, waveform)."""
        device = self.device
        fields = [(key, value) for key, value in self.values.items() if key[0] != "$"]
        flows = BLOCKS[device.element.block].function(self, **arguments_of(fields, device.formulas))
        flows += [Flow(self.now(port)) for port in range(len(flows), len(device.pairs))]
        for port, (voltage, current, charge, flux) in enumerate(flows, device.first):
            kinds = (VOLTAGE, False, voltage), (VOLTAGE, True, flux), (CURRENT, False, current), (CURRENT, True, charge)
            yield from ((kind, port, is_rate, wave) for kind, is_rate, wave in kinds if wave is not None)

    def _filtered(self, name: str, port: int, factor: Value) -> Value:
        key = (name, self.device.first + port)
        if key not in self._known:
            samples = dual.leafwise(self.grid.waveform, factor * self.states[:, key[1]])
            self._known[key] = Dual(samples, {key: 1.0}) if self.limiter else samples
            self.filters[key] = key[1], factor
        return self._known[key]


class Evaluation:
    """All devices at states shaped (batch, port, product). `voltage` and `current` are (batch, product, port)."""

    def __init__(
        self,
        devices: Sequence[Device],
        values: Sequence[Values],
        states: np.ndarray,
        grid: Grid,
        before: np.ndarray | None = None,
    ) -> None:
        limiter = Limiter(before, len(states))
        self.grid, self.ports = grid, states.shape[1]
        waveforms = [Waveforms(device, own, states, grid, limiter) for device, own in zip(devices, values)]
        self.terms = [term for each in waveforms for term in each.terms()]
        self._filters = {key: found for each in waveforms for key, found in each.filters.items()}
        self._shape = (len(states), grid.samples)
        spectra = grid.spectrum(self._stacked([dual.primal(term[3]) for term in self.terms]))
        both = np.zeros((2, len(states), grid.size, self.ports), complex)
        for (kind, port, is_rate, _), spectrum in zip(self.terms, spectra):
            both[kind, :, :, port] += spectrum * grid.rate if is_rate else spectrum
        self.voltage, self.current = both
        self.exponents = self._stacked(limiter.reached).swapaxes(0, 1)
        self.limited = limiter.limited

    def _stacked(self, waves: Sequence[Value]) -> np.ndarray:
        stack = np.empty((len(waves), *self._shape))
        for row, wave in zip(stack, waves):
            row[:] = wave
        return stack

    def slopes(self, points: np.ndarray | slice) -> np.ndarray:
        """d (voltage, current) / d state: (2, point, product, port, unknown), with the states viewed as real numbers.

        A waveform's derivative g(t) turns the phasor at l into one at k by G(k - l), and its conjugate by G(k + l).
        """
        grid = self.grid
        series = [(*term[:3], key, part) for term in self.terms for key, part in dual.partials_of(term[3]).items()]
        coefficients = grid.coefficients(self._stacked([each[-1] for each in series])[:, points])
        count = coefficients.shape[1]
        slopes = np.zeros((2, count, grid.size, self.ports, self.ports, grid.size, 2), complex)
        for (kind, port, is_rate, key, _), own in zip(series, coefficients):
            state, factor = self._filters[key]
            direct, mirrored = (own.take(places, axis=1) for places in grid.mixing_places)
            if isinstance(factor, np.ndarray):
                factor = factor[points, None] if factor.ndim == 2 else factor
                direct *= factor
                mirrored *= factor.conj()
            rows = (grid.peak / 2 * (grid.rate if is_rate else 1))[:, None]
            block = slopes[kind, :, :, port, state]
            block[..., 0] += (direct + mirrored) * rows
            block[..., 1] += (direct - mirrored) * (1j * rows)
        return slopes.reshape(2, count, grid.size, self.ports, -1)
