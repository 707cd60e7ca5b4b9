"""When a search may stop, measured in ways that do not depend on the units of variables or errors."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from netopt.optimizers.evaluator import Point
from netopt.optimizers.goal import Goal
from netopt.optimizers.problem import FEASIBLE, Matrix, Vector
from netopt.optimizers.sources import Source


@dataclass(frozen=True)
class Verdict:
    """Flat: no gain is left if the Hessian is right. Stuck: the slopes promise a gain that steps do not find."""

    kind: Literal["optimal", "flat", "stuck"]
    evidence: str


class Gauge:
    """The sizes against which gains and slopes at one point are large or small."""

    def __init__(
        self, source: Source, goal: Goal, point: Point, multipliers: Vector, sizes: Vector, first_value: float
    ) -> None:
        evaluator, jacobian = source.evaluator, source.jacobian(point)
        tolerance, value = evaluator.options.tolerance, goal.value(point.rows)
        weights = np.maximum(np.abs(goal.slopes(point.rows)), np.abs(multipliers))
        # How much the rows that count would change if one variable doubled.
        self.sensitivity = float((_weighted(weights, jacobian) * sizes).max())
        # An optimum where value and slopes vanish together offers no scale but the start's.
        vanishing = min(abs(first_value), 1.0)
        rounding = 2e-15 * (abs(value) + self.sensitivity) + 1e-22 * vanishing
        self.noise = float(weights @ evaluator.noise(point)) + rounding
        size = max(min(abs(value), self.sensitivity), 1e-3 * self.sensitivity, tolerance * vanishing)
        self.threshold = max(tolerance * size, self.noise)
        self.headroom = value - goal.norm.least
        self.violation = goal.violation(point.rows)
        # The largest slope of the Lagrangian that no bound blocks.
        gradient = multipliers @ jacobian
        room = np.where(gradient > 0, point.z - evaluator.lower, evaluator.upper - point.z)
        self.slope = float((np.abs(gradient) * np.minimum(room, sizes)).max())
        self.slope_noise = 10 * source.slope_noise * self.sensitivity
        self.slope_limit = max(0.1 * np.sqrt(tolerance) * self.sensitivity, self.slope_noise, self.threshold)

    def judge(self, gain: float, confined: bool, exhausted: bool) -> Verdict | None:
        """None to go on. A `confined` step ends at the radius; an `exhausted` one is too short to matter."""
        if self.headroom <= self.threshold and self.violation <= FEASIBLE:
            return Verdict("optimal", f"the objective is within {self.threshold:.1e} of the least it can be")
        promising = gain > self.noise and not exhausted
        if promising and (gain > self.threshold or self.violation > FEASIBLE):
            return None
        evidence = f"the predicted gain {np.clip(gain, 0, self.threshold):.1e} is within {self.threshold:.1e}"
        # A small gain means little if it comes from a small radius or from a Hessian that is too large.
        limit = max(self.threshold, self.slope_noise) if confined and promising else self.slope_limit
        if self.slope <= limit and gain <= self.threshold:
            return Verdict("optimal", evidence)
        if promising:
            return None
        if confined or gain > self.threshold:
            return Verdict("stuck", f"no step gains, though the slope {self.slope:.1e} is above {limit:.1e}")
        return Verdict("flat", evidence)


def _weighted(weights: Vector, jacobian: Matrix) -> Vector:
    used = np.flatnonzero(weights)
    return weights[used] @ np.abs(jacobian[used])
