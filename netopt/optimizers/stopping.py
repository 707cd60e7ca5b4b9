"""When a search may stop, measured in ways that do not depend on the units of variables or errors."""

from collections import deque
from typing import Literal, NamedTuple

import numpy as np

from netopt.optimizers.evaluator import Evaluator, Point
from netopt.optimizers.goal import Goal
from netopt.optimizers.norms import Minimax
from netopt.optimizers.problem import FEASIBLE, Matrix, Vector
from netopt.optimizers.region import Model
from netopt.optimizers.sources import Source
from netopt.optimizers.steps import best_step

_WINDOW = 20  # steps
_PATIENCE = 8e9  # of work: a hundred steps on 200 variables and 2000 rows are a fifth of it


class Verdict(NamedTuple):
    """Flat: no gain is left if the Hessian is right. Stuck: the slopes promise a gain that steps do not find."""

    kind: Literal["optimal", "flat", "stuck"]
    evidence: str


class Gauge:
    """The sizes against which gains and slopes at one point are large or small."""

    def __init__(self, source: Source, goal: Goal, point: Point, multipliers: Vector, sizes: Vector) -> None:
        evaluator, jacobian = source.evaluator, source.jacobian(point)
        tolerance, value = evaluator.options.tolerance, goal.value(point.rows)
        weights = np.maximum(np.abs(goal.slopes(point.rows)), np.abs(multipliers))
        # How much the rows that count would change if one variable doubled.
        self.sensitivity = float((_weighted(weights, jacobian) * sizes).max())
        # An optimum where value and slopes vanish together offers no scale but the start's.
        assert evaluator.first is not None
        vanishing = min(abs(goal.value(evaluator.first.rows)), 1.0)
        self.vanished = abs(value) <= 1e-12 * vanishing and self.sensitivity <= 1e-5 * vanishing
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
        if self.sensitivity == 0 and self.violation <= FEASIBLE:
            return Verdict("optimal", "no variable has any effect on the objective here")
        if self.vanished and confined and self.violation <= FEASIBLE:
            return Verdict("optimal", f"the objective and its slope, {self.slope:.1e}, have both vanished")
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


class Corner:
    """Slopes seen around a point. At a corner, such as a magnitude of zero, only together do they show a minimum."""

    def __init__(self, evaluator: Evaluator, goal: Goal) -> None:
        self.evaluator, self.goal = evaluator, goal
        self.samples: deque[tuple[Vector, Vector]] = deque(maxlen=40 + 2 * evaluator.free.size)

    def add(self, point: Point) -> None:
        if point.jacobian is not None:
            self.samples.append((point.z, self.goal.slopes(point.rows) @ point.jacobian))

    def slope(self, point: Point, sizes: Vector) -> float:
        """The steepest descent that every slope within a millionth of the point agrees on."""
        near = [gradient * sizes for z, gradient in self.samples if np.all(np.abs(z - point.z) < 1e-6 * sizes)]
        if not near or point.jacobian is None:
            return np.inf
        unit = np.abs(near).max() or 1.0
        lower = np.maximum((self.evaluator.lower - point.z) / sizes, -1)
        upper = np.minimum((self.evaluator.upper - point.z) / sizes, 1)
        region = self.goal.region(point.rows, point.jacobian * sizes, lower, upper)
        model = Model(
            Minimax(np.zeros(len(near), bool)), np.zeros(len(near)), np.array(near) / unit, np.eye(sizes.size)
        )
        return float(unit * np.abs(best_step(model, region).move).max())


class Pace:
    """Ends a search that creeps on without converging, as one with far more variables than it needs will.

    The gain asked of each run of steps grows with the work done, so that small problems get all the time they
    need. A budget set by the caller replaces this rule.
    """

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.merits: list[float] = []

    def creep(self, merit: float, gain: float, gauge: Gauge) -> str | None:
        """The evidence, if the search is creeping."""
        self.merits.append(merit)
        if len(self.merits) <= _WINDOW or self.evaluator.options.max_evaluations is not None:
            return None
        n, rows = self.evaluator.free.size, self.evaluator.two_sided.size
        total = self.merits[0] - merit
        work = len(self.merits) * n * n * (n + rows / 10)
        asked = min(work / _PATIENCE, 1.0) ** 2 * min(total, gauge.sensitivity, max(abs(merit), total / 100))
        recent = self.merits[-1 - _WINDOW] - merit
        # Gains that have fallen far below the recent ones are convergence.
        if work < _PATIENCE / 300 or recent >= asked or gain < 1e-3 * recent or gain < 100 * gauge.threshold:
            return None
        return f"the last {_WINDOW} steps gained {recent:.1e}, below {asked:.1e}; set a budget of evaluations to go on"


def _weighted(weights: Vector, jacobian: Matrix) -> Vector:
    used = np.flatnonzero(weights)
    return weights[used] @ np.abs(jacobian[used])
