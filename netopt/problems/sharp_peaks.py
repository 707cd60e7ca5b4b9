"""A costly model's bands are judged on samples. Where these show a peak but do not resolve it, look closer."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from netopt.analysis.model import Model
from netopt.grids import among, merged
from netopt.netlist.design import Design
from netopt.netlist.scope import Inputs
from netopt.problems.bands import Curve, curves_of
from netopt.problems.spec_errors import SpecErrors

_ROUNDS = 3  # each is one more run of a case
_MOST_PEAKS = 5
_CLOSER = np.linspace(0, 1, 22)[1:-1]  # of the two cells beside a peak
_VISIBLE = 1e-3  # of a limit's size, as the bend at a peak
_SHARP = 0.1  # of that bend, as the opposite one on the flanks


def with_sharp_peaks(
    design: Design, model: Model, inputs: Inputs, sampled: Mapping[tuple[int, str], list[Curve]]
) -> dict[tuple[int, str], list[Curve]]:
    curves = dict(sampled)
    for _ in range(_ROUNDS):
        bands = {key: found for key, found in curves.items() if design.specs[key[0]].spans[key[1]].band}
        grids = {key: merged(*(_closer(curve, model.precision) for curve in found)) for key, found in bands.items()}
        if not (grids := {key: grid for key, grid in grids.items() if len(grid)}):
            break
        errors = SpecErrors(design, grids)
        requests = errors.requests(inputs)
        with np.errstate(all="ignore"):
            readings = errors.readings([request.scope for request in requests], model.respond_all(requests))
        for key, grid in grids.items():
            curves[key] = [_joined(*pair) for pair in zip(curves[key], curves_of(readings[key], grid))]
    return curves


def _closer(curve: Curve, precision: float) -> np.ndarray:
    """Frequencies about the sharp peaks of a limit that holds on its samples.

    A resonance that is narrower than the cells leaves a spike whose flanks bend the other way within two samples.
    """
    if curve.kind == "target" or len(curve.frequency) < 7 or not np.all(curve.excess <= 0):
        return np.zeros(0)
    frequency, width = curve.frequency, np.diff(curve.frequency)
    with np.errstate(all="ignore"):
        bend = np.pad(-np.diff(np.diff(curve.excess) / width) * np.minimum(width[1:], width[:-1]), (3, 3))
    peaks = curve.peaks()
    peaks = peaks[(peaks > 0) & (peaks < len(frequency) - 1)]
    own, before, after = (
        bend[peaks + 2],
        np.minimum(bend[peaks], bend[peaks + 1]),
        np.minimum(bend[peaks + 3], bend[peaks + 4]),
    )
    visible = own > max(_VISIBLE, 10 * precision) * curve.size[peaks]
    peaks = peaks[visible & (np.maximum(before, after) < -_SHARP * own)][:_MOST_PEAKS]
    low, high = frequency[peaks - 1, None], frequency[peaks + 1, None]
    wanted = (low + (high - low) * _CLOSER).ravel()
    return wanted[~among(wanted, frequency)]


def _joined(old: Curve, new: Curve) -> Curve:
    order = np.argsort(np.concatenate([old.frequency, new.frequency]), kind="stable")
    return Curve(old.kind, *(np.concatenate(pair)[order] for pair in zip(old[1:], new[1:])))
