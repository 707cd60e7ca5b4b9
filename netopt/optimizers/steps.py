"""The step of each norm: minimize norm(errors + jacobian @ step) + step' hessian step / 2 in a region."""

from netopt.optimizers.l1_step import l1_step
from netopt.optimizers.minimax_step import minimax_step
from netopt.optimizers.norms import L1, LeastPth, Minimax, Norm, SmoothNorm
from netopt.optimizers.problem import Vector
from netopt.optimizers.quadratic import StepFailure
from netopt.optimizers.region import Model, Region, Step


def best_step(model: Model, region: Region) -> Step:
    norm = model.norm
    if isinstance(norm, Minimax):
        return minimax_step(model, region, norm.floor)
    if isinstance(norm, L1):
        return l1_step(model, region)
    if isinstance(norm, LeastPth):
        return _least_pth_step(model, region, norm)
    return _newton_step(model, region, region.inside)


def _least_pth_step(model: Model, region: Region, norm: LeastPth) -> Step:
    """Newton's method from the step of the nearest limit, minimax or l1, which finds the corners it would miss."""
    limits: list[Norm] = [Minimax(norm.two_sided)] + [L1(norm.two_sided)] * (norm.p < 2)
    steps = [best_step(model._replace(norm=limit), region) for limit in limits]
    corner = min(steps, key=lambda step: model.value(step.move))
    try:
        smooth = _newton_step(model, region, min(corner.move, region.inside, key=model.value))
    except StepFailure:
        return corner
    if norm.p > 1e5:  # the slopes of so sharp a norm are mostly rounding error
        smooth = corner._replace(move=smooth.move)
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
