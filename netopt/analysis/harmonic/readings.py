"""Voltages, currents and powers from the unknowns of a solved circuit, each with its derivative by those unknowns."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from netopt.analysis.harmonic.linear import Reduction
from netopt.netlist.periodic_responses import Probe

Signal = list[tuple[int, float]]  # a sum of unknowns: (which, sign)


class Reading(NamedTuple):
    """`value` is (batch,). It changes by the sum of weight x change over `weights`, or by the real part of that sum."""

    value: np.ndarray
    weights: list[tuple[int, np.ndarray]]  # (unknown, weight by line)


class Pair(NamedTuple):
    plus: int
    minus: int
    current: int


class Meter:
    """Reads `unknowns`, shaped (unknown, batch, product)."""

    def __init__(self, reduction: Reduction, unknowns: np.ndarray) -> None:
        self.grid, self.network = reduction.grid, reduction.network
        self.lines = self.grid.lines(unknowns)
        self._pairs: dict[str, list[Pair]] = defaultdict(list)
        for stamp in reduction.assembled.system.stamps:
            ends = np.stack([stamp.plus, stamp.minus, stamp.own]).T.tolist()
            for element, pairs in zip(stamp.evaluated.group.elements, ends):
                self._pairs[element.name] += [Pair(*pair) for pair in pairs]
        for device in self.network.devices:  # the ports that only sense carry no current
            del self._pairs[device.element.name][len(device.own_ports) :]

    def read(self, probe: Probe) -> Reading:
        lines = np.arange(len(self.grid.line_frequency))
        chosen = lines == self.line(probe) if probe.indices else lines >= 0
        if probe.kind == "p_others":
            return self._power(probe.target, ~chosen & (lines > 0))
        if probe.kind == "p":
            return self._power(probe.target, chosen)
        signal = self.signal(probe)
        value = np.sum([sign * self.lines[unknown, :, self.line(probe)] for unknown, sign in signal], axis=0)
        weights = [(unknown, sign * chosen) for unknown, sign in signal]
        return Reading(value.real if chosen[0] else value, weights)

    def line(self, probe: Probe) -> int:
        return int(self.grid.line_of[self.grid.position(probe.indices)])

    def signal(self, probe: Probe) -> Signal:
        """Of a voltage or a current."""
        if probe.kind == "v":
            return [(self.network.nodes.get(probe.target, -1), 1.0)]
        name, _, number = probe.target.rpartition("@")
        pairs, terminal = self._pairs[name], int(number)
        element = next(e for e in (*self.network.circuit.elements, *self.network.terminations) if e.name == name)
        if len(element.nodes) == 2 * len(pairs):
            return [(pairs[terminal // 2].current, (-1.0) ** terminal)]
        return [(pairs[terminal].current, 1.0)] if terminal < len(pairs) else [(pair.current, -1.0) for pair in pairs]

    def _power(self, name: str, chosen: np.ndarray) -> Reading:
        shares = np.where(self.grid.line_frequency == 0, 1.0, 0.5) * chosen  # peak phasors give twice the mean power
        value, weights = np.zeros(self.lines.shape[1]), []
        for plus, minus, own in self._pairs[name]:
            voltage, by_voltage = self.lines[plus] - self.lines[minus], self.lines[own].conj() * shares
            value += (voltage * by_voltage).real.sum(axis=1)
            weights += [(plus, by_voltage), (minus, -by_voltage), (own, voltage.conj() * shares)]
        return Reading(value, weights)
