"""Choosing samples so that the optimum on them is the optimum of the continuous band."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from netopt.analysis.model import Model
from netopt.grids import among, merged
from netopt.netlist.design import Design
from netopt.netlist.scope import Inputs
from netopt.problems.bands import Curve
from netopt.problems.error_set import Errors
from netopt.problems.spec_errors import ROUNDING, Samples, SpecErrors, error_scale, is_hard
from netopt.problems.verdict import Curves, survey

_EXACT = 1e-7  # of the error and the limit: a peak this little above the samples is controlled
_ROUGH = 2e-2  # the same for norms that sum errors, whose optimum hardly depends on the worst place


def continuous(design: Design, key: tuple[int, str]) -> bool:
    """Whether the optimizer may pick this spec's samples."""
    span = design.specs[key[0]].spans[key[1]]
    return span.band is not None and span.points is None


def with_missed_peaks(
    design: Design, samples: Samples, curves: Curves, worst_counts: bool, tolerance: float = _EXACT
) -> Samples | None:
    """The samples and the peaks that they miss; None where there is none that matters.

    `worst_counts` says that the norm follows the largest error, as minimax does.
    """
    on_samples = {
        (key, curve.kind): _sampled_excess(curve, samples[key]) for key, found in curves.items() for curve in found
    }
    level = max(
        (
            excess * error_scale(design.specs[key[0]])
            for (key, kind), excess in on_samples.items()
            if design.specs[key[0]].weight and not is_hard(design.specs[key[0]], kind)
        ),
        default=0.0,
    )
    refined, matters = dict(samples), False
    for key, found in curves.items():
        spec = design.specs[key[0]]
        for curve in found if continuous(design, key) and (spec.weight or spec.hard) else ():
            allowed = 0.0 if is_hard(spec, curve.kind) else level / error_scale(spec)
            slack = (tolerance if worst_counts else _ROUGH) * abs(allowed) + 1e-2 * tolerance * float(curve.size.max())
            threshold = allowed + slack
            if curve.kind != "target" and on_samples[key, curve.kind] <= 0:
                threshold = min(threshold, 0.0) if not worst_counts or allowed <= 0 else threshold
            if is_hard(spec, curve.kind) and curve.kind != "target":
                threshold = ROUNDING / 2 * float(curve.size.min())
            peaks = curve.peaks()
            peaks = peaks[~among(curve.frequency[peaks], samples[key])]
            matters |= bool(np.any(curve.excess[peaks] > threshold))
            chosen = curve.frequency[peaks[curve.excess[peaks] > min(allowed, threshold)]]
            refined[key] = merged(refined[key], _with_neighbours(chosen, samples[key]) if worst_counts else chosen)
    return refined if matters else None


def _sampled_excess(curve: Curve, samples: np.ndarray) -> float:
    if not len(samples) or np.array_equal(samples, curve.frequency):
        return float(curve.excess.max())
    return float(np.interp(samples, curve.frequency, curve.excess).max())


def _with_neighbours(peaks: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """A sample close on each side of a peak lets the optimizer see the peak move."""
    right = np.clip(np.searchsorted(samples, peaks), 1, len(samples) - 1)
    return np.concatenate([peaks, peaks + (samples[right] - peaks) / 5, peaks - (peaks - samples[right - 1]) / 5])


class PeakErrors(SpecErrors):
    """Errors whose samples move, at every point, to the worst place near each.

    A narrow resonance slips between fixed samples as soon as a variable moves it. This follows it, at the price of a
    band search for each evaluation. At a peak the error's gradient is that at a fixed frequency.
    """

    def evaluate(self, model: Model, inputs: Inputs, wrt: Sequence[str] = (), final: bool = False) -> Errors:
        curves = survey(self.design, model, inputs)
        places = [
            _worst_near(next(c for c in curves[rows.spec, rows.case] if c.kind == rows.kind), rows.frequency)
            if continuous(self.design, (rows.spec, rows.case))
            else rows.frequency
            for rows in self.layout
        ]
        moved = dict(self.samples)
        for key in filter(lambda key: continuous(self.design, key), moved):
            moved[key] = merged([f for rows, f in zip(self.layout, places) if (rows.spec, rows.case) == key])
        there = SpecErrors(self.design, moved, self.backoff, self.touching)
        picked = np.concatenate(
            [
                rows.rows.start + np.searchsorted(rows.frequency, frequency)
                if continuous(self.design, (rows.spec, rows.case))
                else np.arange(rows.rows.start, rows.rows.stop)
                for rows, frequency in zip(there.layout, places)
            ]
        )
        value, jacobian = there.evaluate(model, inputs, wrt, final)
        return Errors(value[:, picked], None if jacobian is None else jacobian[:, picked])


def _worst_near(curve: Curve, samples: np.ndarray) -> np.ndarray:
    """Each sample, replaced by the highest peak that is nearer to it than to any other."""
    places = samples.copy()
    peaks = curve.peaks()[::-1]
    peaks = peaks[(peaks > 0) & (peaks < len(curve.frequency) - 1)]
    nearest = np.searchsorted((samples[1:] + samples[:-1]) / 2, curve.frequency[peaks])
    places[np.clip(nearest, 1, len(samples) - 2)] = curve.frequency[peaks]  # the edges keep their samples
    return places
