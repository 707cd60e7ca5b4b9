"""When a search may stop, measured in ways that do not depend on the units of variables or errors."""

from collections import deque
from typing import Literal, NamedTuple

import numpy as np

from netopt.optimizers.evaluator import Evaluator, Point
from netopt.optimizers.goal import Goal
from netopt.optimizers.norms import Minimax
from netopt.optimizers.problem import FEASIBLE, Effort, Matrix, Vector
from netopt.optimizers.region import Model
from netopt.optimizers.sources import Source
from netopt.optimizers.steps import best_step

_WINDOW = 20  # steps
_PATIENCE = 8e9  # of work: a hundred steps on 200 variables and 2000 rows are a fifth of it
_LARGE_STEPS, _LARGE_SIZE = 120, 200 * 2000  # the most steps of minimax on a Jacobian of that size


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
        evidence = f"the predicted gain {min(max(gain, 0), self.threshold):.1e} is within {self.threshold:.1e}"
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

    def __init__(self, evaluator: Evaluator, earlier: Effort) -> None:
        self.evaluator, self.earlier = evaluator, earlier
        self.merits: list[float] = []
        self.measured: dict[float, int] = {}  # the step at each merit where the Jacobian was measured
        self.asked = earlier.asked

    @property
    def effort(self) -> Effort:
        gained = self.merits[0] - self.merits[-1] if self.merits else 0.0
        return Effort(self.earlier.steps + len(self.merits), self.earlier.gained + gained, self.asked)

    def creep(self, merit: float, gain: float, gauge: Gauge, fresh: bool) -> str | None:
        """The evidence, if the search is creeping. `fresh` says that the Jacobian was measured here."""
        self.merits.append(merit)
        if self.evaluator.options.max_evaluations is not None:
            return None
        since = len(self.merits) - 1 - _WINDOW
        if self.evaluator.is_large:
            if not fresh:
                return None
            # Steps on an updated Jacobian gain in bursts, so look back over several measurements.
            self.measured[merit] = len(self.merits) - 1
            since = min(since, [-1, *self.measured.values()][-4:][0])
        # Going on from a search that crept, only mend what the change of the rows has spoilt.
        if 5 * max(gain, (self.merits[-3:][0] - merit) / 2) < self.earlier.asked:
            return self._evidence()
        if since < 0 or not (share := self._share(merit)):
            return None
        total, recent = self.effort.gained, self.merits[since] - merit
        asked = share * min(total, gauge.sensitivity, max(abs(merit), total / 100))
        # Gains that have fallen far below the recent ones are convergence.
        converging = gain < 1e-3 * recent or gain < 100 * gauge.threshold
        if recent >= asked or (converging and share <= 1):
            return None
        self.asked = asked
        return self._evidence()

    def _share(self, merit: float) -> float:
        """Of the objective's size, asked of the last steps."""
        n, rows, steps = self.evaluator.free.size, self.evaluator.two_sided.size, self.effort.steps
        if not self.evaluator.is_large:
            spent = steps * n * n * (n + rows / 10) / _PATIENCE
            return min(spent, 1.0) ** 2 if spent >= 1 / 300 else 0.0
        # Below zero every limit is met, and only the margin is at stake.
        longer = (_LARGE_SIZE / (n * max(rows, n))) ** 0.7 / (1.5 if merit < 0 else 1.0)
        return float((steps / (_LARGE_STEPS * max(longer, 1.0))) ** 6)

    def _evidence(self) -> str:
        return f"{_WINDOW} steps in a row gained less than {self.asked:.1e}; set a budget of evaluations to go on"


def _weighted(weights: Vector, jacobian: Matrix) -> Vector:
    used = weights.nonzero()[0]
    return weights[used] @ np.abs(jacobian[used])
