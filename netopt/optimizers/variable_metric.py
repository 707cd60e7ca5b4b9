"""The line-search methods of Fletcher and Powell (1963) and of Fletcher (1970), for least pth."""

import numpy as np

from netopt.optimizers.curvature import bfgs, damp, dfp
from netopt.optimizers.evaluator import Point
from netopt.optimizers.goal import Goal, Inconsistent
from netopt.optimizers.problem import Matrix, Vector
from netopt.optimizers.quadratic import StepFailure
from netopt.optimizers.sources import LAST_STEPS, NoDerivative, Source

_Sample = tuple[float, float, float]  # distance along the line, merit, slope


class VariableMetric:
    """Fletcher-Powell: the DFP update and accurate line searches. Fletcher: DFP or its dual, and rough ones.

    Each direction minimizes the quadratic model within the bounds and the linearized constraints.
    """

    def __init__(self, source: Source, goal: Goal, point: Point, accurate: bool) -> None:
        self.source, self.evaluator, self.goal = source, source.evaluator, goal
        self.point, self.accurate = point, accurate
        self.penalty = 0.0

    def run(self, skew: Vector) -> Point:
        """Descend while that pays, and return the last point. The caller judges whether it is optimal."""
        try:
            slope = np.abs(self._gradient(self.point)).max()
            # A first step of a tenth, and slightly askew, so that a symmetric start does not end on a saddle.
            hessian = (np.eye(skew.size) + 0.1 * np.outer(skew, skew) / (skew @ skew)) * slope / 0.1
            for _ in range(30 + 10 * self.point.z.size):
                short = not self.point.feasible and self.source.steps_left <= LAST_STEPS + 2
                if slope == 0 or short or (updated := self._iterate(hessian)) is None:
                    break
                hessian = updated
        except (Inconsistent, StepFailure, NoDerivative):
            pass  # the trust region, which follows, deals with each of these
        return self.point

    def _iterate(self, hessian: Matrix) -> Matrix | None:
        point, goal = self.point, self.goal
        gradient, jacobian = self._gradient(point), self.source.jacobian(point)
        sizes = np.maximum(np.abs(point.z), 1.0) / 2
        lower = np.maximum((self.evaluator.lower - point.z) / sizes, -1)
        upper = np.minimum((self.evaluator.upper - point.z) / sizes, 1)
        region = goal.region(point.rows, jacobian * sizes, lower, upper)
        move, prices = region.minimize(hessian * np.outer(sizes, sizes), gradient * sizes)
        direction = move * sizes
        self.penalty = max(self.penalty, 2 * float(np.abs(prices).sum()))
        slope = float(gradient @ direction) - self.penalty * goal.violation(point.rows)
        if -slope <= max(self.evaluator.options.tolerance, self.source.slope_noise**2) * abs(self._merit(point)):
            return None
        limits = np.where(move > 0, upper, lower)[move != 0] / move[move != 0]
        longest = 1.0 if prices.size else float(limits.min())
        found = self._search(direction, slope, max(longest, 1.0))
        if found is None:
            return None
        self.evaluator.iterations += 1
        self.source.learn(point, found, True)
        self.point = found
        turn = prices @ (self.source.jacobian(found) - jacobian)[goal.constraints]
        return self._update(hessian, found.z - point.z, self._gradient(found) - gradient + turn)

    def _update(self, hessian: Matrix, step: Vector, change: Vector) -> Matrix | None:
        if step @ change <= 0:
            change = damp(hessian, step, change)
        if self.accurate:
            return dfp(hessian, step, change)
        try:
            too_stiff = step @ change >= change @ np.linalg.solve(hessian, change)
        except np.linalg.LinAlgError:
            return None
        return (bfgs if too_stiff else dfp)(hessian, step, change)

    def _search(self, direction: Vector, slope: float, longest: float) -> Point | None:
        """Bracket a minimum along the line, and close in on it by cubic interpolation."""
        start, best = self._merit(self.point), None
        near: _Sample = (0.0, start, slope)
        far: _Sample | None = None
        distance = 1.0
        for _ in range(12):
            trial = self.source.evaluate(self._along(distance * direction))
            merit = self._merit(trial)
            if merit > min(start + 1e-4 * distance * slope, near[1]) or not self.source.can_differentiate(trial):
                known = not trial.failed and trial.jacobian is not None and not self.penalty
                far = (distance, merit, float(self._gradient(trial) @ direction) if known else np.nan)
            else:
                best, new = trial, float(self._gradient(trial) @ direction)
                flat = abs(new) <= -0.05 * slope if self.accurate else new >= 0.9 * slope
                if flat or self.penalty or (new < 0 and distance >= longest):
                    break
                if new * (distance - near[0]) > 0:
                    far = near
                near = (distance, merit, new)
            distance = min(3 * distance, longest) if far is None else _interpolate(near, far)
        return best

    def _along(self, step: Vector) -> Vector:
        z, lower, upper = self.point.z + step, self.evaluator.lower, self.evaluator.upper
        slack = 1e-9 * np.abs(step)
        return np.where(z <= lower + slack, lower, np.where(z >= upper - slack, upper, z))

    def _gradient(self, point: Point) -> Vector:
        self.source.refresh(point)  # differences of gradients need measured ones
        return self.goal.slopes(point.rows) @ self.source.jacobian(point)

    def _merit(self, point: Point) -> float:
        if point.failed:
            return np.inf
        return self.goal.value(point.rows) + self.penalty * self.goal.violation(point.rows)


def _interpolate(near: _Sample, far: _Sample) -> float:
    """The minimum of the cubic through both ends, or of a parabola without the far slope, kept off the ends."""
    width = far[0] - near[0]
    rise, first, last = far[1] - near[1], near[2] * width, far[2] * width
    with np.errstate(all="ignore"):
        mean = np.float64(first + last - 3 * rise)
        root = np.sqrt(mean * mean - first * last)
        share = 1 - (last + root - mean) / (last - first + 2 * root)
        if not np.isfinite(share):
            share = np.float64(-first) / (2 * (rise - first))
    return near[0] + width * float(np.clip(np.nan_to_num(share), 0.05, 0.9))
