"""Search continuous bands for the worst places of their specs: resolve every resonance, then locate the peaks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from netopt import dual
from netopt.analysis.model import RESONANCE, Model
from netopt.grids import among, merged
from netopt.netlist.design import Design
from netopt.netlist.scope import Inputs
from netopt.problems.band_grids import COSTLY_BAND_POINTS, NEGLIGIBLE, dividing, first_grid, rough_cells
from netopt.problems.spec_errors import Reading, Samples, SpecErrors, side_kinds

_FIRST_CELLS = 128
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


def search_bands(
    design: Design, model: Model, inputs: Inputs, samples: Samples, final: bool = False
) -> dict[tuple[int, str], list[Curve]]:
    """These specs' curves at one point, on grids that include `samples`. All bands share each call of the model."""
    shared: dict[tuple[str, tuple[float, float]], list[int]] = {}
    for index, case in samples:
        band = design.specs[index].spans[case].band
        assert band is not None
        shared.setdefault((case, band), []).append(index)
    searches = [_Search(design, model, specs, case) for (case, _), specs in shared.items()]
    steps = {
        search: search.steps(band, merged(*(samples[index, search.case] for index in search.specs)))
        for search, (_, band) in zip(searches, shared)
    }
    while wanted := {search: grid for search, own in steps.items() if (grid := next(own, None)) is not None}:
        errors = SpecErrors(design, {(index, s.case): grid for s, grid in wanted.items() for index in s.specs})
        requests = [
            request._replace(outputs=(*request.outputs, RESONANCE)) if request.outputs and not model.costly else request
            for request in errors.requests(inputs, final=final)
        ]
        outputs, final = model.respond_all(requests), False
        with np.errstate(all="ignore"):
            readings = errors.readings([request.scope for request in requests], outputs)
        for search, grid in wanted.items():
            keys = [(index, search.case) for index in search.specs]
            characteristic = errors.outputs_for(keys[0], outputs).get(RESONANCE, 0j)
            curves = [curve for key in keys for curve in curves_of(readings[key], grid)]
            search.add(grid, np.broadcast_to(characteristic, (1, len(grid)))[0], curves)
    return {key: curves for search in searches for key, curves in search.by_spec().items()}


class _Search:
    """The specs with these indices, over the one band that they share in a case."""

    def __init__(self, design: Design, model: Model, specs: Sequence[int], case: str) -> None:
        self.design, self.model, self.specs, self.case = design, model, specs, case
        self.frequency = np.zeros(0)
        self.characteristic = np.zeros(0, complex)
        self.curves: list[Curve] = []

    def steps(self, band: tuple[float, float], known: np.ndarray) -> Iterator[np.ndarray]:
        """The frequencies to `add` next, until the search is done."""
        if self.model.costly:
            yield merged(np.linspace(*band, COSTLY_BAND_POINTS), known)
            return
        decades = np.geomspace(NEGLIGIBLE * band[1], band[1], 64)[1:-1] if band[0] == 0 else ()
        yield merged(first_grid(self.design, *band, _FIRST_CELLS), decades, known)
        for propose in (self._where_rough, self._around_peaks):
            for _ in range(_ROUNDS):
                proposed = merged(propose())
                new = proposed[~among(proposed, self.frequency)]
                if not len(new):
                    break
                if propose == self._where_rough and len(self.frequency) + len(new) > _MOST_POINTS + len(known):
                    text = f"the response has more ripples than {_MOST_POINTS} samples resolve; narrow the band"
                    self.model.warnings[f"{self.design.specs[self.specs[0]].place}: {text}"] = None
                    break
                yield new

    def by_spec(self) -> dict[tuple[int, str], list[Curve]]:
        remaining = iter(self.curves)
        return {(i, self.case): [next(remaining) for _ in side_kinds(self.design.specs[i])] for i in self.specs}

    def add(self, frequency: np.ndarray, characteristic: np.ndarray, curves: list[Curve]) -> None:
        order = np.argsort(np.concatenate([self.frequency, frequency]))
        self.frequency = np.concatenate([self.frequency, frequency])[order]
        self.characteristic = np.concatenate([self.characteristic, characteristic])[order]
        if self.curves:
            curves = [
                Curve(new.kind, self.frequency, *(np.concatenate(pair)[order] for pair in zip(old[2:], new[2:])))
                for old, new in zip(self.curves, curves)
            ]
        self.curves = curves

    def _where_rough(self) -> np.ndarray:
        divisible = np.diff(self.frequency) > _NARROWEST * self.frequency[1:]
        return dividing(self.frequency, rough_cells(self.characteristic, self.frequency, _SMOOTH) & divisible)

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
