"""Search a continuous band for the worst places of its specs.

A resonance can be far too narrow for any grid to show in a response. It cannot hide in the circuit's characteristic
function, whose phase turns by half a circle across it. So the grid is refined until that function is smooth from
sample to sample, and only then are the peaks of the errors located.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netopt import dual
from netopt.analysis.model import RESONANCE, Model
from netopt.grids import among, merged
from netopt.netlist.design import Design
from netopt.netlist.scope import Inputs
from netopt.problems.sampling import WIDE_BAND
from netopt.problems.spec_errors import Reading, SpecErrors, side_kinds

_FIRST_CELLS = 128
_COSTLY_POINTS = 201
_SMOOTH = 0.35  # radians or nepers from sample to sample
_MOST_POINTS = 300_000
_MOST_PEAKS = 500  # polished at once, highest first
_ROUNDS = 30
_NARROWEST = 1e-13  # of the frequency
_FLAT = 1e-10  # of a limit's size: a peak whose neighbours are this close is located


class Curve(NamedTuple):
    """One side of a spec over a grid. For a target, `excess` is the distance from it."""

    kind: str
    frequency: np.ndarray
    excess: np.ndarray
    response: np.ndarray
    size: np.ndarray

    def peaks(self) -> np.ndarray:
        """Indices of the local maxima, the band's edges included, highest first."""
        padded = np.concatenate([[-np.inf], self.excess, [-np.inf]])
        found = np.flatnonzero((self.excess > padded[:-2]) & (self.excess >= padded[2:]))
        return found[np.argsort(-self.excess[found], kind="stable")]


def curves_of(reading: Reading, frequency: np.ndarray) -> list[Curve]:
    """A reading at one point, as plain arrays."""

    def flat(value: dual.Value) -> np.ndarray:
        return np.broadcast_to(dual.primal(value), (1, max(len(frequency), 1)))[0]

    return [
        Curve(
            kind,
            frequency,
            np.abs(flat(excess)) if kind == "target" else flat(excess),
            flat(reading.response),
            flat(size),
        )
        for kind, excess, size in reading.sides
    ]


class BandSearch:
    """The specs with these indices over one band, in one case and at one point."""

    def __init__(
        self, design: Design, model: Model, inputs: Inputs, specs: Sequence[int], case: str, final: bool = False
    ) -> None:
        self.design, self.model, self.inputs, self.specs, self.case = design, model, inputs, specs, case
        self.final = final
        self.frequency = np.zeros(0)
        self.characteristic = np.zeros(0, complex)
        self.curves: list[Curve] = []

    def run(self, band: tuple[float, float], known: np.ndarray) -> dict[int, list[Curve]]:
        """`known` are frequencies that the grid must include."""
        if self.model.costly:
            self._add(merged(np.linspace(*band, _COSTLY_POINTS), known))
        else:
            self._add(merged(self._first_grid(*band), known))
            self.final = False
            for propose in (self._where_rough, self._around_peaks):
                for _ in range(_ROUNDS):
                    proposed = merged(propose())
                    if not self._add(proposed[~among(proposed, self.frequency)]):
                        break
        remaining = iter(self.curves)
        return {index: [next(remaining) for _ in side_kinds(self.design.specs[index])] for index in self.specs}

    def _first_grid(self, low: float, high: float) -> np.ndarray:
        # Uneven steps, so that no delay turns the phase by whole circles from each sample to the next.
        cells = np.arange(1, _FIRST_CELLS)
        inner = cells + 0.6 * (cells * cells * 0.6180339887498949 % 1 - 0.5)
        fractions = np.concatenate([[1e-3], inner, [_FIRST_CELLS - 1e-3]]) / _FIRST_CELLS
        parts = [np.array([low, high]), low + (high - low) * fractions]
        if low < high / WIDE_BAND:
            parts.append(np.geomspace(max(low, high * 1e-9), high, 64)[1:-1])
        for data in self.design.circuit.measurements if self.design.circuit else ():
            parts.append(data.frequency[(data.frequency > low) & (data.frequency < high)])
        return np.concatenate(parts)

    def _add(self, frequency: np.ndarray) -> bool:
        if not len(frequency):
            return False
        if len(self.frequency) + len(frequency) > _MOST_POINTS and self.curves:
            spec = self.design.specs[self.specs[0]]
            text = f"{spec.place}: the response has more ripples than {_MOST_POINTS} samples resolve; narrow the band"
            self.model.warnings[text] = None
            return False
        errors = SpecErrors(self.design, {(index, self.case): frequency for index in self.specs})
        (request,) = errors.requests(self.inputs, final=self.final)
        if request.outputs and not self.model.costly:
            request = request._replace(outputs=(*request.outputs, RESONANCE))
        outputs = self.model.respond_all([request])
        with np.errstate(all="ignore"):
            readings = errors.readings([request.scope], outputs)
        curves = [curve for reading in readings.values() for curve in curves_of(reading, frequency)]
        characteristic = np.broadcast_to(outputs[0].get(RESONANCE, 0j), (1, len(frequency)))[0]

        order = np.argsort(np.concatenate([self.frequency, frequency]))
        self.frequency = np.concatenate([self.frequency, frequency])[order]
        self.characteristic = np.concatenate([self.characteristic, characteristic])[order]
        if self.curves:
            curves = [
                Curve(new.kind, self.frequency, *(np.concatenate(pair)[order] for pair in zip(old[2:], new[2:])))
                for old, new in zip(self.curves, curves)
            ]
        self.curves = curves
        return True

    def _where_rough(self) -> np.ndarray:
        width = np.diff(self.frequency)
        with np.errstate(all="ignore"):
            step = np.diff(self.characteristic)
            step = step.real + 1j * ((step.imag + np.pi) % (2 * np.pi) - np.pi)
            # Two resonances in one cell turn the phase full circle, but still bend the magnitude beside it.
            bent = np.abs(np.diff(step / width)) * np.maximum(width[:-1], width[1:]) > _SMOOTH
        rough = np.abs(step.imag) > _SMOOTH
        rough[:-1] |= bent & (width[:-1] > width[1:] / 4)
        rough[1:] |= bent & (width[1:] > width[:-1] / 4)
        rough &= (width > _NARROWEST * self.frequency[1:]) & (self.frequency[1:] > 1e-9 * self.frequency[-1])
        return (self.frequency[:-1][rough, None] + width[rough, None] * np.array([0.23, 0.49, 0.76])).ravel()

    def _around_peaks(self) -> np.ndarray:
        return np.concatenate([_closer_to_peaks(curve) for curve in self.curves])


def _closer_to_peaks(curve: Curve) -> np.ndarray:
    """The vertex of the parabola through each peak and a point on either side, with halvings as a safeguard."""
    peak = curve.peaks()
    peak = peak[(peak > 0) & (peak < len(curve.frequency) - 1)][:_MOST_PEAKS]
    left, middle, right = (curve.frequency[peak + shift] for shift in (-1, 0, 1))
    with np.errstate(all="ignore"):
        drop_left, drop_right = (curve.excess[peak] - curve.excess[peak + shift] for shift in (-1, 1))
        before, after = middle - left, right - middle
        shift = (drop_left * after**2 - drop_right * before**2) / (2 * (drop_left * after + drop_right * before))
        flat = _FLAT * (curve.size[peak] + np.abs(curve.excess[peak]))
        open_ = (np.maximum(drop_left, drop_right) > flat) & (right - left > _NARROWEST * right)
    vertex, reach = middle + np.nan_to_num(shift, nan=0.0, posinf=0.0, neginf=0.0), (right - left) / 50
    points = np.array([vertex, vertex - reach, vertex + reach, (left + middle) / 2, (middle + right) / 2])
    return np.clip(points, left, right)[:, open_].ravel()
