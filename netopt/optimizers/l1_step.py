"""The step of the l1 norm, two-sided or one-sided."""

import numpy as np

from netopt.optimizers.problem import BoolVector, Matrix, Vector
from netopt.optimizers.quadratic import StepFailure
from netopt.optimizers.region import Model, Region, Step

_CACHED = 20_000  # numbers


def l1_step(model: Model, region: Region) -> Step:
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
    errors, jacobian = model.errors[crossing], model.jacobian if crossing.all() else model.jacobian[crossing]
    half = np.where(model.norm.two_sided[crossing], 1.0, 0.5)  # max(e, 0) = (|e| + e) / 2
    slopes = model.norm.slopes(model.errors)
    slopes[crossing] = 1 - half
    steady, start = slopes @ model.jacobian, model.value(region.inside)
    move, signs = region.inside, np.zeros(errors.size)
    now, width = errors + jacobian @ move, np.abs(errors).mean() or 1e-12 * np.abs(jacobian).max()
    for _ in range(50):
        rounded = width * np.sqrt(1 + np.square(now / width))
        lean = now / rounded
        stiffness = (1 - signs * lean) / rounded
        hessian = model.hessian + _gram(jacobian, np.sqrt(half * np.maximum(stiffness, 0)))
        change, prices = region.around(move).minimize(hessian, steady + model.hessian @ move + half * lean @ jacobian)
        move, shift = move + change, jacobian @ change
        now, reached = now + shift, lean + stiffness * shift
        inner = np.clip(reached, -1, 1)
        gap = float(half @ (np.abs(now) - inner * now))
        beyond = np.flatnonzero(reached != inner)
        gap += 2 * float(np.abs((half * (reached - inner))[beyond] @ jacobian[beyond]).sum())
        value = model.value(move) if not crossing.all() else model.norm.value(now) + move @ model.hessian @ move / 2
        if gap <= max(0.003 * (start - value), 1e-12 * start):
            break
        limit = 0.99 + 0.01 * np.abs(lean)
        signs = np.clip(reached, -limit, limit)
        width *= 0.45 if np.abs(reached).max() < 1.1 else 0.9  # wait for Newton's method when it lags
    slopes[crossing] += half * inner
    return Step(move, slopes, prices), gap


def _gram(jacobian: Matrix, factors: Vector) -> Matrix:
    """A'A for the rows times their factors, in pieces that stay in the processor's cache."""
    total, rows = np.zeros((jacobian.shape[1],) * 2), max(_CACHED // jacobian.shape[1], 256)
    for start in range(0, len(jacobian), rows):
        piece = jacobian[start : start + rows] * factors[start : start + rows, None]
        total += piece.T @ piece
    return total
