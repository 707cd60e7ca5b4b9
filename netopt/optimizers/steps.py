"""The step of each norm: minimize norm(errors + jacobian @ step) + step' hessian step / 2 in a region."""

from dataclasses import dataclass, replace

import numpy as np

from netopt.optimizers.norms import L1, LeastPth, Minimax, Norm, SmoothNorm
from netopt.optimizers.problem import BoolVector, Matrix, Vector
from netopt.optimizers.quadratic import StepFailure
from netopt.optimizers.region import Region, Step


@dataclass(frozen=True)
class Model:
    """The convex model of the objective around a point."""

    norm: Norm
    errors: Vector
    jacobian: Matrix
    hessian: Matrix
    hint: Vector | None = None  # the multipliers of a similar step

    def errors_at(self, move: Vector) -> Vector:
        return self.errors + self.jacobian @ move

    def value(self, move: Vector) -> float:
        return float(self.norm.value(self.errors_at(move)) + move @ self.hessian @ move / 2)


def best_step(model: Model, region: Region) -> Step:
    norm = model.norm
    if isinstance(norm, Minimax):
        return _minimax_step(model, region, norm.floor)
    if isinstance(norm, L1):
        return _l1_step(model, region)
    if isinstance(norm, LeastPth):
        return _least_pth_step(model, region, norm)
    return _newton_step(model, region, region.inside)


def _minimax_step(model: Model, region: Region, floor: float) -> Step:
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
            return replace(step, slopes=multipliers)
        chosen |= above & _peaks(np.where(above, heights, -np.inf), n)


def _peaks(heights: Vector, most: int) -> BoolVector:
    """The highest local maxima: neighbouring rows are mostly neighbouring frequencies, and nearly alike."""
    padded = np.concatenate([[-np.inf], heights, [-np.inf]])
    peaks = np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:]))
    marks = np.zeros(heights.size, dtype=bool)
    marks[peaks[np.argsort(-heights[peaks])[:most]]] = True
    return marks


def _l1_step(model: Model, region: Region) -> Step:
    """Exact for few rows. For many, rounding the kinks is enough, or else tells which of them need a slack.

    Holding the other rows to one side gives a lower bound. Rows that change side are added until it is close.
    """
    least, most = region.span(model.jacobian)
    crossing = (model.errors + least <= 0) & (model.errors + most >= 0) & (most > least)
    reach, sides = np.where(crossing, most - least, 1.0), model.norm.slopes(model.errors)
    batch = 2 * region.lower.size + 10
    if crossing.sum() <= batch:
        return _kinked_step(model, region, crossing, sides, reach)
    start = model.value(region.inside)
    best, gap = _rounded_step(model, region, crossing)
    guess, lowest = model.errors_at(best.move), model.value(best.move)
    bound, sides, wanted, kinked = lowest - gap, model.norm.slopes(guess), crossing, np.zeros_like(crossing)
    negligible = 1e-11 * start + 1e-14 * reach[crossing].sum()
    for _ in range(4):
        if lowest - bound <= max(0.01 * (start - lowest), negligible):
            break
        candidates = np.flatnonzero(wanted)
        kinked[candidates[np.argsort(np.abs(guess / reach)[candidates])[:batch]]] = True
        step = _kinked_step(model, region, kinked, sides, reach)
        errors, value = model.errors_at(step.move), model.value(step.move)
        missed = np.where(kinked, 0.0, np.abs(model.norm.excess(errors)) - sides * errors)
        wanted, bound = crossing & (missed > 0), max(bound, value - missed.sum())
        if not wanted.any():
            return step
        if value <= lowest:
            best, lowest = step, value
    if lowest - bound > max(10 * (start - lowest), 10 * negligible):
        raise StepFailure  # or the small gain would pass for convergence
    return best


def _kinked_step(model: Model, region: Region, kinked: BoolVector, sides: Vector, reach: Vector) -> Step:
    """Write a kinked row as its present side plus a slack for how far it crosses to the other."""
    errors, jacobian, reach = model.errors[kinked], model.jacobian[kinked], reach[kinked]
    slopes = np.where(kinked, model.norm.slopes(model.errors), sides)
    two_sided = model.norm.two_sided[kinked]
    turn = np.where(errors > 0, -1.0, 1.0)
    slopes[kinked] = np.where(errors > 0, 1.0, np.where(two_sided, -1.0, 0.0))
    gradient, costs = slopes @ model.jacobian, np.where(two_sided, 2.0, 1.0) * reach
    unit = max(np.abs(gradient).max(), costs.max(initial=0)) or 1.0
    # Scaled so that each slack's curvature is the same small share of its cost.
    root = np.sqrt(costs / unit)
    rows = np.hstack([jacobian * (turn / reach)[:, None], -np.diag(1 / root)])
    cost = np.concatenate([gradient / unit, root])
    step = region.minimize_slack(model.hessian / unit, cost, rows, -turn * errors / reach, np.zeros(root.size), 1e-4)
    slopes[kinked] += turn * step.slopes * unit / reach
    return Step(step.move, slopes, step.prices * unit)


def _rounded_step(model: Model, region: Region, crossing: BoolVector) -> tuple[Step, float]:
    """Approach the l1 step by rounding each kink to hypot(e, width), and narrowing it. Also returns the duality gap.

    Carrying the slopes along as variables of their own keeps Newton's method steady without a line search.
    """
    errors, jacobian = model.errors[crossing], model.jacobian[crossing]
    half = np.where(model.norm.two_sided[crossing], 1.0, 0.5)  # max(e, 0) = (|e| + e) / 2
    slopes = model.norm.slopes(model.errors)
    slopes[crossing] = 1 - half
    steady, start = slopes @ model.jacobian, model.value(region.inside)
    move, signs = region.inside, np.zeros(errors.size)
    now, width = errors + jacobian @ move, np.abs(errors).mean() or 1e-12 * np.abs(jacobian).max()
    for _ in range(50):
        rounded = np.hypot(now, width)
        lean = now / rounded
        stiffness = (1 - signs * lean) / rounded
        hessian = model.hessian + (jacobian.T * (half * stiffness)) @ jacobian
        change, prices = region.around(move).minimize(hessian, steady + model.hessian @ move + half * lean @ jacobian)
        move, shift = move + change, jacobian @ change
        now, reached = now + shift, lean + stiffness * shift
        inner = np.clip(reached, -1, 1)
        gap = float(half @ (np.abs(now) - inner * now) + 2 * np.abs(half * (reached - inner) @ jacobian).sum())
        if gap <= max(0.003 * (start - model.value(move)), 1e-12 * start):
            break
        limit = 0.99 + 0.01 * np.abs(lean)
        signs = np.clip(reached, -limit, limit)
        width *= 0.45 if np.abs(reached).max() < 1.1 else 0.9  # wait for Newton's method when it lags
    slopes[crossing] += half * inner
    return Step(move, slopes, prices), gap


def _least_pth_step(model: Model, region: Region, norm: LeastPth) -> Step:
    """Newton's method from the step of the nearest limit, minimax or l1, which finds the corners it would miss."""
    limits: list[Norm] = [Minimax(norm.two_sided)] + [L1(norm.two_sided)] * (norm.p < 2)
    steps = [best_step(replace(model, norm=limit), region) for limit in limits]
    corner = min(steps, key=lambda step: model.value(step.move))
    try:
        smooth = _newton_step(model, region, min(corner.move, region.inside, key=model.value))
    except StepFailure:
        return corner
    if norm.p > 1e5:  # the slopes of so sharp a norm are mostly rounding error
        smooth = replace(corner, move=smooth.move)
    return min(corner, smooth, key=lambda step: model.value(step.move))


def _newton_step(model: Model, region: Region, move: Vector) -> Step:
    norm = model.norm
    assert isinstance(norm, SmoothNorm)
    start, value = model.value(region.inside), model.value(move)
    for _ in range(40):
        errors = model.errors_at(move)
        gradient = norm.slopes(errors) @ model.jacobian + model.hessian @ move
        change, prices = region.around(move).minimize(norm.hessian(errors, model.jacobian) + model.hessian, gradient)
        descent, length = -float(gradient @ change), 1.0
        if descent <= 1e-16 * abs(value):
            break
        while (lower := model.value(move + length * change)) > value - 0.1 * length * descent and length > 1e-9:
            length *= 0.3
        if lower >= value:
            break
        move, value = move + length * change, lower
        if descent <= 1e-4 * abs(start - value):
            break
    return Step(move, norm.slopes(model.errors_at(move)), prices)
