"""Samples of the bands on which a yield is close to that of the whole bands."""

from __future__ import annotations

import numpy as np

from netopt.analysis.model import Model
from netopt.netlist.design import Design
from netopt.problems.refinement import continuous, with_missed_peaks
from netopt.problems.spec_errors import Samples, SpecErrors, error_scale, is_hard
from netopt.problems.tolerances.extremes import Gauge
from netopt.problems.tolerances.outcomes import Distribution
from netopt.problems.tolerances.yield_errors import unweighted
from netopt.problems.verdict import survey

_NEW_SAMPLES = 12  # at most, for each side of a spec
_NEGLIGIBLE = 0.05  # of the standard deviation of the worst error


def with_outcome_peaks(design: Design, model: Model, samples: Samples, outcomes: np.ndarray) -> Samples:
    """Add frequencies at which these outcomes do clearly worse than on the samples."""
    gauge = Gauge(design, model, whole=False, sampled=True)
    if not gauge.searches:
        return samples
    inputs = Distribution(design).inputs(outcomes)
    found = gauge.measure(inputs)
    errors = SpecErrors(unweighted(design), samples)
    sampled = errors.evaluate(model, inputs).value
    refined = dict(samples)
    for rows, excess, frequency in zip(errors.layout, found.excess.T, found.frequency.T):
        key, known = (rows.spec, rows.case), np.isfinite(excess)
        if continuous(design, key) and rows.kind != "target" and known.any():
            seen = sampled[known, rows.rows].max(axis=1) / error_scale(errors.design.specs[rows.spec])
            missed = excess[known] - seen > _NEGLIGIBLE * np.std(excess[known])
            refined[key] = np.union1d(refined[key], frequency[known][missed][:_NEW_SAMPLES])
    return refined


def with_hard_peaks(design: Design, model: Model, samples: Samples) -> Samples | None:
    """Add frequencies at which the nominal design breaks a hard spec; None where there is none."""
    if model.costly or not any(spec.hard for spec in design.specs):
        return None
    hard = {
        key: [curve for curve in curves if is_hard(design.specs[key[0]], curve.kind)]
        for key, curves in survey(design, model, {}).items()
    }
    return with_missed_peaks(design, samples, hard, True)
