"""Exact derivatives against differences."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netopt import dual
from netopt.problems.formulation import Formulation

_STEP = 1e-6  # of a variable's scale
_AGREEMENT = 1e-4


class GradientRow(NamedTuple):
    """The error whose derivative by this variable agrees least."""

    variable: str
    error: str
    exact: float
    difference: float
    mismatch: float  # relative to the variable's largest derivative
    agrees: bool


def quick_check(formulation: Formulation) -> str | None:
    """One step in all variables at once, against the trapezoid rule. Returns a warning where they disagree.

    It looks at the model's outputs, which are smooth where a magnitude of them has a corner.
    """
    start, names = formulation.start, formulation.names
    step = _STEP * formulation.scale * (0.5 + np.arange(1, len(start) + 1) * 0.6180339887498949 % 1)
    step = np.where(start + step <= formulation.upper, step, np.where(start - step >= formulation.lower, -step, 0.0))
    inputs = {name: np.array([value, value + shift]) for name, value, shift in zip(names, start, step)}
    model = formulation.model
    requests = formulation.error_set.requests(inputs, names)
    for request, outputs in zip(requests, model.respond_all(requests)):
        shape = (2, max(len(request.frequency), 1))
        for name, output in outputs.items():
            value = np.broadcast_to(dual.primal(output), shape)
            with np.errstate(all="ignore"):
                gradient = dual.gradient_of(output, len(names), shape)
                slopes, reach = np.tensordot(step, gradient, 1), np.tensordot(np.abs(step), np.abs(gradient), 1)
                mismatch = np.abs(value[1] - value[0] - slopes.mean(axis=0))
                noise = max(1e3 * model.precision, 1e-10) * np.max(np.abs(value), where=np.isfinite(value), initial=0)
                # Where the slope itself changes much, the step is too long to tell.
                smooth = np.abs(slopes[1] - slopes[0]) < 1e-2 * reach[0] + noise
                if np.any(smooth & (mismatch > 10 * _AGREEMENT * reach.max(axis=0) + noise)):
                    return (
                        f"the derivative of {name} disagrees with a difference at the start, so the optimum may be "
                        "missed; see --check-gradients, or use --gradient perturbation"
                    )
    return None


def full_check(formulation: Formulation) -> list[GradientRow]:
    """Second-order differences in each free variable: two evaluations for each."""
    start, errors = formulation.start, formulation.error_set
    value, jacobian = errors.evaluate(formulation.model, formulation.values_at(start), formulation.names)
    table = []
    for index in np.flatnonzero(formulation.lower < formulation.upper):
        assert jacobian is not None
        step = formulation.scale[index] * max(_STEP / 10, formulation.model.precision ** (1 / 3) / 100)
        offsets, weights = _stencil(
            start[index] - formulation.lower[index], formulation.upper[index] - start[index], step
        )
        name = formulation.names[index]
        moved = errors.evaluate(formulation.model, formulation.values_at(start) | {name: start[index] + offsets}).value
        difference, exact = weights @ (moved - value), jacobian[0, :, index]
        floor = 1e3 * formulation.model.precision / step / _AGREEMENT * np.maximum(np.abs(value[0]), 1)
        mismatch = np.abs(difference - exact) / np.maximum(np.abs(exact).max(), floor)
        row = int(np.argmax(mismatch))
        figures = float(exact[row]), float(difference[row]), float(mismatch[row])
        table.append(GradientRow(name, errors.label(row), *figures, bool(mismatch[row] <= _AGREEMENT)))
    return table


def _stencil(room_below: float, room_above: float, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Central where the bounds allow, else one-sided."""
    if min(room_below, room_above) >= step:
        return np.array([step, -step]), np.array([0.5, -0.5]) / step
    step = min(step, max(room_below, room_above) / 2) * (1 if room_above > room_below else -1)
    return np.array([step, 2 * step]), np.array([2.0, -0.5]) / step
