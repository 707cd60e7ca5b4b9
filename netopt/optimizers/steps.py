"""The step of each norm: minimize norm(errors + jacobian @ step) + step' hessian step / 2 in a region."""

from dataclasses import dataclass, replace

import numpy as np

from netopt.optimizers.norms import L1, LeastPth, Minimax, Norm, SmoothNorm
from netopt.optimizers.problem import Matrix, Vector
from netopt.optimizers.quadratic import StepFailure
from netopt.optimizers.region import Region, Step


@dataclass(frozen=True)
class Model:
    """The convex model of the objective around a point."""

    norm: Norm
    errors: Vector
    jacobian: Matrix
    hessian: Matrix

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
    floors = np.array([(floor - top) / unit])
    # Curvature on the level only rescales the Hessian, by a factor that tends to one with the step.
    step = region.minimize_slack(model.hessian / unit, np.eye(n + 1)[n], rows, (top - errors) / unit, floors, 1e-3)
    return Step(step.move, np.bincount(index, sign * step.slopes, count).astype(float), step.prices * unit)


def _l1_step(model: Model, region: Region) -> Step:
    """Give slacks only to the rows likely to end on their kink, and hold the others to one side of it.

    That program bounds the true one from below. Rows that changed side are added until the bound is close.
    """
    count, n = model.jacobian.shape
    least, most = region.span(model.jacobian)
    crossing = (model.errors + least <= 0) & (model.errors + most >= 0) & (most > least)
    batch, start = 2 * n + 10, model.value(region.inside)
    best = Step(region.inside, model.norm.slopes(model.errors), np.zeros(len(region.normals)))
    if crossing.sum() > batch:
        best = _reweighted_step(model, region, crossing)
    guess, lowest = model.errors_at(best.move), model.value(best.move)
    sides, reach = model.norm.slopes(guess), np.where(crossing, most - least, 1.0)
    kinked = np.zeros(count, dtype=bool)
    wanted = crossing
    for _ in range(8):
        candidates = np.flatnonzero(wanted)
        kinked[candidates[np.argsort(np.abs(guess / reach)[candidates])[:batch]]] = True
        step = _kinked_step(model, region, kinked, sides, reach)
        errors, value = model.errors_at(step.move), model.value(step.move)
        missed = np.where(kinked, 0.0, np.abs(model.norm.excess(errors)) - sides * errors)
        wanted = crossing & (missed > 0)
        if value <= lowest or not wanted.any():
            best, lowest = step, value
        if not wanted.any() or lowest - (value - missed.sum()) <= 0.03 * abs(start - lowest):
            break
    return best


def _kinked_step(model: Model, region: Region, kinked: np.ndarray, sides: Vector, reach: Vector) -> Step:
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


def _reweighted_step(model: Model, region: Region, crossing: np.ndarray) -> Step:
    """Approach the l1 step by reweighted least squares, to tell which rows end near their kink."""
    errors, jacobian = model.errors[crossing], model.jacobian[crossing]
    half = np.where(model.norm.two_sided[crossing], 1.0, 0.5)  # max(e, 0) = (|e| + e) / 2
    slopes = model.norm.slopes(model.errors)
    slopes[crossing] = 1 - half
    steady = slopes @ model.jacobian
    move, width = region.inside, np.abs(errors).mean() or 1e-12 * np.abs(jacobian).max()
    for _ in range(12):
        weights = half / np.maximum(np.abs(errors + jacobian @ move), width)
        weighted = jacobian.T * weights
        move, prices = region.minimize(model.hessian + weighted @ jacobian, steady + weighted @ errors)
        width = max(min(0.5 * width, 0.1 * np.abs(errors + jacobian @ move).mean()), 0.01 * width)
    slopes[crossing] += np.clip(weights * (errors + jacobian @ move), -half, half)
    return Step(move, slopes, prices)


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
