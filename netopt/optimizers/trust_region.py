"""Trust-region sequential quadratic programming, for any norm and any source of Jacobians."""

from typing import NamedTuple

import numpy as np

from netopt.optimizers.evaluator import Point
from netopt.optimizers.goal import Goal, Inconsistent, Proposal
from netopt.optimizers.norms import L1
from netopt.optimizers.problem import FEASIBLE, Effort, Matrix, Vector
from netopt.optimizers.quadratic import StepFailure
from netopt.optimizers.sources import LAST_STEPS, NoDerivative, Source
from netopt.optimizers.stopping import Corner, Gauge, Pace, Verdict

FIRST_RADIUS = 0.15  # relative to the size of each variable
DIVERGED = 1e30  # times a variable's scale
_SECOND_LOOK = 1e-2  # the radius with which a doubtful verdict is tested
_SMALLEST_RADIUS = 1e-14
_SMOOTH_SUM = 10_000  # rows: so many kinks blur into a curve, which needs no correction
_MANY_VARIABLES = 16  # from here on the corners of the box are four radii away


class Ending(NamedTuple):
    status: str
    message: str
    point: Point
    conflicts: tuple[int, ...] = ()


class TrustRegion:
    """Steps are judged by their merit: the objective plus a penalty on the largest violation."""

    def __init__(
        self, source: Source, goal: Goal, point: Point, radius: float = FIRST_RADIUS, skew: Vector | None = None
    ) -> None:
        self.source, self.evaluator, self.goal = source, source.evaluator, goal
        self.point, self.radius = point, radius
        self.skew = skew  # a random direction that breaks the symmetry of a start
        self.multipliers = goal.slopes(point.rows)
        self.hessian: Matrix | None = None
        self.penalty = self.least_penalty = 0.0
        self.influence = np.zeros(point.z.size)  # each variable's largest effect so far, as a share of the strongest
        self.doubted = np.inf  # the merit at the last doubtful verdict
        self.restorations = 0
        self.pace, self.corner = Pace(self.evaluator, Effort()), Corner(self.evaluator, goal)
        self.damping = 0.0  # a share of the slope that the radius held back in the last step

    @property
    def point(self) -> Point:
        return self._point

    @point.setter
    def point(self, point: Point) -> None:
        self._point, self._value, self._sizes = point, self.goal.value(point.rows), np.maximum(np.abs(point.z), 1.0)

    def run(self) -> Ending:
        while True:
            try:
                ending = self._iterate()
            except Inconsistent:
                ending = self._restore()
            except StepFailure:
                self.source.forget()
                self.radius /= 4
                ending = self._stalled("no step could be computed") if self.radius < _SMALLEST_RADIUS else None
            except NoDerivative:
                ending = Ending("failed", "the derivatives could not be evaluated", self.point)
            if ending is not None:
                return ending

    def scale_errors(self) -> Vector:
        """By what factor each scale may be too small: a variable has outgrown it, or has hardly had an effect."""
        sizes, share = self._sizes, self.influence
        room = (self.evaluator.upper - self.evaluator.lower) / sizes
        weak = (share > 1e-18) & (share < 1e-4) & (room > 100)
        return sizes * np.where(weak, np.minimum(0.1 / np.maximum(share, 1e-18), room), 1.0)

    def _iterate(self) -> Ending | None:
        if self._value <= self.goal.enough:
            return Ending("converged", "the constraints hold", self.point)
        if np.abs(self.point.z).max() > DIVERGED:
            return self._stalled(f"a variable has grown to over {DIVERGED:.0e} times its scale; give it a bound")
        if self.source.steps_left <= LAST_STEPS and self.goal.violation(self.point.rows) > FEASIBLE:
            return self._restore()
        jacobian = self.source.jacobian(self.point)
        if fresh := self.source.is_fresh(self.point):
            effects = np.abs(jacobian[self.goal.errors]).max(axis=0) * self._sizes
            self.influence = np.maximum(self.influence, effects / (effects.max() or 1.0))
        proposal = self._propose_step(jacobian)
        self.multipliers = proposal.multipliers
        gauge = Gauge(self.source, self.goal, self.point, self.multipliers, self._sizes)
        needed = max(1.5 * proposal.price, self.least_penalty, 1e-3 * gauge.sensitivity)
        self.penalty = max(needed, ((self.penalty or gauge.sensitivity) + needed) / 2) or 1.0
        gain = self._merit(self.point) - proposal.value - self.penalty * proposal.violation
        confined = self._is_confined(proposal.step, gain)
        if verdict := gauge.judge(gain, confined, self._length(proposal.step) < _SMALLEST_RADIUS):
            return self._conclude(verdict, gauge)
        paced = self.point.feasible or (self.evaluator.is_large and self.goal.equalities.size > 0)
        if paced and (creep := self.pace.creep(self._merit(self.point), gain, gauge, fresh)):
            return (None if self.point.feasible else self._restore()) or self._stalled(creep)
        self.evaluator.iterations += 1
        self._take(proposal.step, gain, jacobian, gauge)
        return None

    def _propose_step(self, jacobian: Matrix) -> Proposal:
        self.hessian = self.source.hessian(self.point, self.multipliers)
        return self._propose(self.point.rows, jacobian)

    def _is_confined(self, step: Vector, gain: float) -> bool:
        return self._length(step) > 0.9 * self.radius

    def _take(self, step: Vector, gain: float, jacobian: Matrix, gauge: Gauge) -> None:
        damped = step.size >= _MANY_VARIABLES and self._is_confined(step, gain)
        self._try(self._skewed(self._corrected(step, jacobian), gain, jacobian), gain)
        self.damping = gauge.slope / 2 if damped else 0.0

    def _learn(self, point: Point, trial: Point, accepted: bool) -> None:
        self.source.learn(point, trial, accepted)

    def _box(self, radius: float) -> tuple[Vector, Vector]:
        z, reach = self.point.z, radius * self._sizes
        return np.maximum(self.evaluator.lower - z, -reach), np.minimum(self.evaluator.upper - z, reach)

    def _propose(self, rows: Vector, jacobian: Matrix) -> Proposal:
        sizes, hessian = self._sizes, self.hessian
        lower, upper = self._box(self.radius)
        # Added curvature keeps variables of little effect from running to the corners of the box.
        if hessian is None:
            slope = (np.abs(self.goal.slopes(self.point.rows) @ jacobian) * sizes).max()
            hessian = np.diag(0.1 * slope / self.radius / sizes**2)
        hessian = hessian + np.diag(self.damping / self.radius / sizes**2)
        return self.goal.propose(rows, jacobian, hessian, lower, upper, self.multipliers)

    def _corrected(self, step: Vector, jacobian: Matrix) -> Vector:
        """The second-order correction: the step again, with the rows shifted by their expected bend along it."""
        if isinstance(self.goal.norm, L1) and len(jacobian) > _SMOOTH_SUM and not self.goal.equalities.size:
            return step
        bend = self.source.bend(self.point, step)
        if bend is None:
            return step
        try:
            corrected = self._propose(self.point.rows + bend, jacobian).step
        except (Inconsistent, StepFailure):
            return step
        return corrected if self._length(corrected - step) <= 0.7 * self._length(step) else step

    def _skewed(self, step: Vector, gain: float, jacobian: Matrix) -> Vector:
        """Steps from a symmetric start stay symmetric and can end on a saddle, unless the first is slightly off."""
        if self.skew is None:
            return step
        weights = np.abs(self.multipliers)
        weights[self.goal.constraints] = self.penalty * (weights[self.goal.constraints] > 0)
        z, lower, upper = self.point.z, self.evaluator.lower, self.evaluator.upper
        shift = np.minimum(np.minimum(step - (lower - z), upper - z - step), 0.02 * self._length(step) * self._sizes)
        harm = weights @ np.abs(jacobian) * shift * np.sqrt(step.size) / (0.1 * gain)
        return step + self.skew * shift / np.maximum(harm, 1)

    def _try(self, step: Vector, gain: float) -> None:
        """Take the step if it pays, and set the next radius. A stale Jacobian takes part of the blame."""
        point, fresh = self.point, self.source.is_fresh(self.point)
        trial, length = self._evaluate(step), self._length(step)
        ratio = (self._merit(point) - self._merit(trial)) / gain
        accepted = ratio > 1e-4 and self.source.can_differentiate(trial)
        if not accepted:
            self.radius = length * (0.4 if fresh or trial.failed else 0.6)
        elif ratio < 0.25:
            self.radius = length * (0.6 if fresh else 0.9)
        else:
            self.radius = min(max(self.radius, length * (2 if ratio > 0.6 else 1)), 10 * length)
        if accepted:
            self.point, self.skew = trial, None
        self._learn(point, trial, accepted)
        self.corner.add(trial)

    def _conclude(self, verdict: Verdict, gauge: Gauge) -> Ending | None:
        """Stop, unless a closer look might overturn the verdict."""
        merit, self.damping = self._merit(self.point), 0.0
        if gauge.headroom > gauge.threshold:
            if self.source.refresh(self.point):
                self.radius = max(self.radius, _SECOND_LOOK / 10)
                return None
            if self._leave_start(gauge):
                return None
        if verdict.kind != "optimal" and merit < self.doubted - 10 * gauge.threshold:
            self.doubted, self.radius = merit, _SECOND_LOOK
            self.source.forget()
            return None
        if gauge.violation > FEASIBLE and (ending := self._restore()):
            return ending
        if verdict.kind != "stuck":
            return Ending("converged", verdict.evidence, self.point)
        slope, limit = self.corner.slope(self.point, self._sizes), 100 * gauge.slope_limit
        if slope <= limit:
            return Ending("converged", f"at a corner, where the slope {slope:.1e} is within {limit:.1e}", self.point)
        return self._stalled(verdict.evidence)

    def _leave_start(self, gauge: Gauge) -> bool:
        """A start without slope may be a maximum: look to both sides."""
        skew, self.skew = self.skew, None
        if skew is None:
            return False
        for sign in (1, -1):
            trial = self._evaluate(sign * 0.05 * skew * self._sizes)
            if self._merit(trial) < self._merit(self.point) - gauge.threshold and self.source.can_differentiate(trial):
                self.point, self.radius = trial, FIRST_RADIUS
                return True
        return False

    def _restore(self) -> Ending | None:
        """Move to a feasible point, and weigh violations more if that was needed before."""
        ending = restore(self.source, self.point)
        best = self.evaluator.best
        self.restorations += 1
        if self.restorations > 1:
            self.least_penalty = 2 * self.penalty
        if ending.point.feasible:
            self.radius = max(self.radius, self._length(ending.point.z - self.point.z))
            self.point = ending.point
        elif best is not None and best.feasible:
            self.point, self.radius = best, self._length(best.z - self.point.z) / 4
        else:
            return ending
        return self._stalled("steps keep leaving the feasible region") if self.restorations > 100 else None

    def _evaluate(self, step: Vector) -> Point:
        z, lower, upper = self.point.z, self.evaluator.lower, self.evaluator.upper
        end = np.minimum(np.maximum(z + step, lower), upper)
        return self.source.evaluate(np.where(step <= lower - z, lower, np.where(step >= upper - z, upper, end)))

    def _merit(self, point: Point) -> float:
        if point.failed:
            return np.inf
        value = self._value if point is self.point else self.goal.value(point.rows)
        return value + self.penalty * self.goal.violation(point.rows)

    def _length(self, step: Vector) -> float:
        return float(np.abs(step / self._sizes).max())

    def _stalled(self, message: str) -> Ending:
        return Ending("stalled", message, self.point)


def restore(source: Source, point: Point) -> Ending:
    """Find a feasible point near this one, or the constraints that rule it out."""
    evaluator = source.evaluator
    goal, random = Goal.feasibility(evaluator), np.random.default_rng(evaluator.options.seed)
    attempts: list[tuple[Ending, Vector]] = []
    # A stationary violation may be a maximum or a local minimum, so start again from further and further away.
    for spread in (0.0, 0.1, 0.5):
        shift = spread * np.maximum(np.abs(point.z), 1) * random.uniform(-1, 1, point.z.size)
        start = source.evaluate(np.clip(point.z + shift, evaluator.lower, evaluator.upper)) if spread else point
        if start.failed:
            continue
        search = TrustRegion(source.fork(), goal, start)
        ending = search.run()
        if ending.point.feasible:
            return Ending("converged", "the constraints hold", ending.point)
        attempts.append((ending, np.abs(search.multipliers[goal.errors])))
    ending, shares = min(attempts, key=lambda attempt: attempt[0].point.violation)
    if ending.status == "failed":
        return ending
    conflicts = tuple(int(k) for k in np.flatnonzero(shares >= 1e-6 * shares.max()))
    message = f"the least violation found, {ending.point.violation:.3g}, is above {FEASIBLE:.0e}"
    return Ending("infeasible", message, ending.point, conflicts)
