"""The step of the minimax norm."""

import numpy as np

from netopt.optimizers.problem import BoolVector, Matrix, Vector
from netopt.optimizers.region import Model, Region, Step

# Curvature on the level only rescales the Hessian, by a factor that tends to one with the step.
FIRMNESS = 1e-3


def minimax_step(model: Model, region: Region, floor: float) -> Step:
    """The epigraph form, on the rows that can reach the top."""
    count, n = model.jacobian.shape
    least, most = region.span(model.jacobian)
    errors, mirrored = model.errors, model.norm.two_sided.nonzero()[0]
    lowest, highest, spans = errors + least, errors + most, most - least
    bottom = max(lowest.max(), -highest[mirrored].min(initial=np.inf), model.norm.least)
    index, mirrored = (highest >= bottom).nonzero()[0], mirrored[lowest[mirrored] <= -bottom]
    sign = np.ones(index.size + mirrored.size)
    sign[index.size :] = -1.0
    index = np.concatenate([index, mirrored])
    errors = sign * errors[index]
    top = errors.max(initial=bottom)
    # The unit is what the box can gain, but not so small that the rows' own slopes become huge.
    steepest = spans[index[errors.argmax()]] if index.size else 0.0
    unit = max(top - bottom, 0.1 * steepest) or float(spans.max()) or 1.0
    rows = np.full((index.size, n + 1), -1.0)
    np.multiply(model.jacobian[index], (sign / unit)[:, None], out=rows[:, :n])
    hessian, limits, floors = model.hessian / unit, (top - errors) / unit, np.array([(floor - top) / unit])
    cost = np.zeros(n + 1)
    cost[n] = 1.0
    if rows.size <= 20_000:
        step = region.minimize_slack(hessian, cost, rows, limits, floors, FIRMNESS)
    else:
        hint = np.zeros(index.size) if model.hint is None else np.maximum(sign * model.hint[index], 0)
        step = _by_peaks(hessian, cost, rows, limits, floors, region, hint)
    return Step(step.move, np.bincount(index, sign * step.slopes, count).astype(float), step.prices * unit)


def _by_peaks(
    hessian: Matrix, cost: Vector, rows: Matrix, limits: Vector, floors: Vector, region: Region, hint: Vector
) -> Step:
    """With many rows, start from those hinted at and add the peaks that rise above the level, until none does."""
    n, floor = len(hessian), floors[0]
    chosen, multipliers = (hint > 0) | peaks(-limits, n), hint
    while True:
        step = region.minimize_slack(hessian, cost, rows[chosen], limits[chosen], floors, FIRMNESS, multipliers[chosen])
        multipliers = np.zeros(len(rows))
        multipliers[chosen] = step.slopes
        heights = rows[:, :n] @ step.move - limits
        level = max(heights[chosen].max(), floor)
        above = heights > level + 0.05 * abs(level + step.move @ hessian @ step.move / 2) + 1e-13
        if not above.any():
            return step._replace(slopes=multipliers)
        chosen |= above & peaks(np.where(above, heights, -np.inf), n)


def peaks(heights: Vector, most: int) -> BoolVector:
    """The highest local maxima: neighbouring rows are mostly neighbouring frequencies, and nearly alike."""
    padded = np.concatenate([[-np.inf], heights, [-np.inf]])
    found = np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:]))
    marks = np.zeros(heights.size, dtype=bool)
    marks[found[np.argsort(-heights[found])[:most]]] = True
    return marks
