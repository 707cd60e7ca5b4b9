"""The step of the minimax norm."""

import numpy as np

from netopt.optimizers.problem import BoolVector, Matrix, Vector
from netopt.optimizers.region import Model, Region, Step


def minimax_step(model: Model, region: Region, floor: float) -> Step:
    """The epigraph form, on the rows that can reach the top."""
    count, n = model.jacobian.shape
    mirrored = np.flatnonzero(model.norm.two_sided)
    index = np.concatenate([np.arange(count), mirrored])
    sign = np.concatenate([np.ones(count), -np.ones(mirrored.size)])
    least, most = region.span(model.jacobian)
    errors = sign * model.errors[index]
    bottom = max((errors + np.concatenate([least, -most[mirrored]])).max(), model.norm.least)
    near = errors + np.concatenate([most, -least[mirrored]]) >= bottom
    index, sign, errors = index[near], sign[near], errors[near]
    top = errors.max(initial=bottom)
    # The unit is what the box can gain, but not so small that the rows' own slopes become huge.
    steepest = (most - least)[index[np.argmax(errors)]] if index.size else 0.0
    unit = max(top - bottom, 0.1 * steepest) or float((most - least).max()) or 1.0
    rows = np.column_stack([model.jacobian[index] * (sign / unit)[:, None], -np.ones(index.size)])
    hint = np.zeros(index.size) if model.hint is None else np.maximum(sign * model.hint[index], 0)
    step = _lowest_level(model.hessian / unit, rows, (top - errors) / unit, (floor - top) / unit, region, hint)
    return Step(step.move, np.bincount(index, sign * step.slopes, count).astype(float), step.prices * unit)


def _lowest_level(hessian: Matrix, rows: Matrix, limits: Vector, floor: float, region: Region, hint: Vector) -> Step:
    """With many rows, start from those hinted at and add the peaks that rise above the level, until none does."""
    n = len(hessian)
    cost, floors = np.eye(1, n + 1, n)[0], np.array([floor])
    # Curvature on the level only rescales the Hessian, by a factor that tends to one with the step.
    if rows.size <= 20_000:
        return region.minimize_slack(hessian, cost, rows, limits, floors, 1e-3)
    chosen, multipliers = (hint > 0) | _peaks(-limits, n), hint
    while True:
        step = region.minimize_slack(hessian, cost, rows[chosen], limits[chosen], floors, 1e-3, multipliers[chosen])
        multipliers = np.zeros(len(rows))
        multipliers[chosen] = step.slopes
        heights = rows[:, :n] @ step.move - limits
        level = max(heights[chosen].max(), floor)
        above = heights > level + 0.05 * abs(level + step.move @ hessian @ step.move / 2) + 1e-13
        if not above.any():
            return step._replace(slopes=multipliers)
        chosen |= above & _peaks(np.where(above, heights, -np.inf), n)


def _peaks(heights: Vector, most: int) -> BoolVector:
    """The highest local maxima: neighbouring rows are mostly neighbouring frequencies, and nearly alike."""
    padded = np.concatenate([[-np.inf], heights, [-np.inf]])
    peaks = np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:]))
    marks = np.zeros(heights.size, dtype=bool)
    marks[peaks[np.argsort(-heights[peaks])[:most]]] = True
    return marks
