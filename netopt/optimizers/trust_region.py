"""Trust-region sequential quadratic programming, for any norm and any source of Jacobians."""

from dataclasses import dataclass

import numpy as np

from netopt.optimizers.evaluator import Point
from netopt.optimizers.goal import Goal, Inconsistent, Proposal
from netopt.optimizers.problem import FEASIBLE, Matrix, Vector
from netopt.optimizers.quadratic import StepFailure
from netopt.optimizers.sources import NoDerivative, Source

FIRST_RADIUS = 0.3
_SMALLEST_RADIUS = 1e-13
_DIVERGED = 1e30  # times a variable's scale


@dataclass(frozen=True)
class Ending:
    status: str
    message: str
    point: Point
    conflicts: tuple[int, ...] = ()


class TrustRegion:
    """Steps are judged by the objective plus a penalty on the largest violation."""

    def __init__(self, source: Source, goal: Goal, point: Point, radius: float = FIRST_RADIUS) -> None:
        self.source, self.evaluator, self.goal = source, source.evaluator, goal
        self.point, self.radius = point, radius
        self.multipliers = goal.slopes(point.rows)
        self.hessian: Matrix | None = None
        self.penalty = self.least_penalty = 0.0
        self.first_value = abs(goal.value(point.rows))
        self.doubted = np.inf  # the merit when the model was last distrusted
        self.restorations = 0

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

    def _iterate(self) -> Ending | None:
        if self.goal.value(self.point.rows) <= self.goal.enough:
            return Ending("converged", "the constraints hold", self.point)
        if np.abs(self.point.z).max() > _DIVERGED:
            return self._stalled(f"a variable has grown to over {_DIVERGED:.0e} times its scale; give it a bound")
        jacobian = self.source.jacobian(self.point)
        proposal = self._propose(jacobian)
        gain = self._merit(self.point) - proposal.value - self.penalty * proposal.violation
        if verdict := self._judge(proposal, gain, jacobian):
            return self._conclude(*verdict, jacobian)
        self.evaluator.iterations += 1
        self._advance(proposal, gain, jacobian)
        return None

    def _propose(self, jacobian: Matrix) -> Proposal:
        for _ in range(1):
            self.hessian = self.source.hessian(self.point, self.multipliers)
            proposal = self._solve(self.point.rows, jacobian)
            shift = np.abs(proposal.multipliers - self.multipliers).sum()
            self.multipliers = proposal.multipliers
            if self.hessian is None or shift <= 0.3 * np.abs(self.multipliers).sum():
                break
        needed = max(1.5 * proposal.price, self.least_penalty, 1e-3 * self._sensitivity(jacobian))
        self.penalty = max(needed, (self.penalty + needed) / 2 if self.penalty else self._sensitivity(jacobian)) or 1.0
        return proposal

    def _solve(self, rows: Vector, jacobian: Matrix) -> Proposal:
        z, sizes = self.point.z, self._sizes()
        lower = np.maximum(self.evaluator.lower - z, -self.radius * sizes)
        upper = np.minimum(self.evaluator.upper - z, self.radius * sizes)
        # A little curvature keeps variables of little effect from running to the corners of the box.
        slope = (np.abs(self.goal.slopes(self.point.rows) @ jacobian) * sizes).max()
        hessian = np.diag(0.1 * slope / self.radius / sizes**2) if self.hessian is None else self.hessian
        return self.goal.propose(rows, jacobian, hessian, lower, upper)

    def _advance(self, proposal: Proposal, gain: float, jacobian: Matrix) -> None:
        """Try the step, corrected for the rows' curvature, and set the next radius."""
        point, step = self.point, proposal.step
        fresh = self.source.is_fresh(point)
        for _ in range(1):
            step = self._corrected(step, self.source.bend(point, step), jacobian)
        trial = self._evaluate(step)
        ratio = (self._merit(point) - self._merit(trial)) / gain
        if ratio < 0.1 and not trial.failed and (fresh or 0):
            bend = trial.rows - point.rows - jacobian @ step
            second = self._corrected(step, bend, jacobian)
            hoped = self._merit_of(point.rows + bend + jacobian @ second)
            if second is not step and self._merit(point) - hoped > 0.3 * gain:
                other = self._evaluate(second)
                if self._merit(other) < self._merit(trial):
                    trial, other = other, trial
                self.source.learn(point, other, False)
                ratio = (self._merit(point) - self._merit(trial)) / gain
        accepted = ratio > 1e-4 and self._has_derivatives(trial)
        length = self._length(step)
        if not accepted:
            self.radius = length * (0.4 if fresh or trial.failed else 0.6)
        elif ratio < 0.25:
            self.radius = length * (0.6 if fresh else 0.9)
        else:
            self.radius = min(max(self.radius, length * (2 if ratio > 0.7 else 1)), 10 * length)
        if accepted:
            self.point = trial
        self.source.learn(point, trial, accepted)

    def _has_derivatives(self, point: Point) -> bool:
        return self.source.can_differentiate(point)

    def _corrected(self, step: Vector, bend: Vector | None, jacobian: Matrix) -> Vector:
        """The second-order correction: the step again, with the rows shifted by their bend along it."""
        if bend is None:
            return step
        try:
            corrected = self._solve(self.point.rows + bend, jacobian).step
        except (Inconsistent, StepFailure):
            return step
        return corrected if 0 < self._length(corrected - step) <= 0.7 * self._length(step) else step

    def _evaluate(self, step: Vector) -> Point:
        z, lower, upper = self.point.z, self.evaluator.lower, self.evaluator.upper
        return self.source.evaluate(np.where(step <= lower - z, lower, np.where(step >= upper - z, upper, z + step)))

    def _judge(self, proposal: Proposal, gain: float, jacobian: Matrix) -> tuple[str, str] | None:
        """Whether to stop: "optimal", "flat" (only if the curvature is right) or "stuck", with the evidence."""
        threshold, noise = self._thresholds(jacobian)
        length = self._length(proposal.step)
        if gain > threshold and self.radius >= _SMALLEST_RADIUS and length > 1e-15:
            return None
        if self.goal.violation(self.point.rows) > FEASIBLE and gain > noise and self.radius >= _SMALLEST_RADIUS:
            return None
        evidence = f"the predicted gain {max(gain, 0):.1e} is below {max(threshold, gain):.1e}"
        confined = length > 0.9 * self.radius
        # The Lagrangian's slope: a small gain means little if it comes from a small radius or a large Hessian.
        slope = self._residual(proposal, jacobian)
        limit = max(np.sqrt(self.evaluator.options.tolerance) * 1, 10 * self.source.slope_noise) * self._sensitivity(
            jacobian
        )
        if (
            slope <= limit
            and gain <= threshold
            and (
                not confined
                or slope <= max(threshold, 10 * self.source.slope_noise * self._sensitivity(jacobian))
                or gain <= noise
            )
        ):
            return "optimal", evidence
        if gain > noise and self.radius >= _SMALLEST_RADIUS and length > 1e-15:
            return None
        if confined:
            return (
                "stuck",
                f"steps down to {self.radius:.1e} gain nothing, yet the slope {slope:.1e} is above {limit:.1e}",
            )
        return "flat", evidence

    def _conclude(self, verdict: str, evidence: str, jacobian: Matrix) -> Ending | None:
        """Stop, unless a better Jacobian or a new Hessian might overturn the verdict."""
        if self.source.refresh(self.point):
            self.radius = max(self.radius, 1e-3)
            return None
        merit = self._merit(self.point)
        if verdict != "optimal" and merit < self.doubted - 10 * self._thresholds(jacobian)[0]:
            self.doubted, self.radius = merit, 1e-2
            self.source.forget()
            return None
        if self.goal.violation(self.point.rows) > FEASIBLE and (ending := self._restore()):
            return ending
        return self._stalled(evidence) if verdict == "stuck" else Ending("converged", evidence, self.point)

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

    def _thresholds(self, jacobian: Matrix) -> tuple[float, float]:
        """The gain below which the point counts as optimal, and the gain that is lost in noise."""
        value, sensitivity = abs(self.goal.value(self.point.rows)), self._sensitivity(jacobian)
        slopes = np.abs(self.goal.slopes(self.point.rows))
        responses = max(value, float(slopes @ np.abs(self.point.rows)))
        noise = self.evaluator.problem.precision * (responses + 0.1 * sensitivity) + 1e-15 * sensitivity
        noise = max(noise, 1e-18 * min(self.first_value, 1.0) ** 2 * 0 + 1e-300)
        size = max(min(value, sensitivity), 1e-3 * sensitivity)
        return max(self.evaluator.options.tolerance * size, noise), noise

    def _sensitivity(self, jacobian: Matrix) -> float:
        """How much the rows that count would change if a variable doubled."""
        slopes = np.maximum(np.abs(self.goal.slopes(self.point.rows)), np.abs(self.multipliers))
        used = np.flatnonzero(slopes)
        return float((slopes[used] @ np.abs(jacobian[used]) * self._sizes()).max())

    def _residual(self, proposal: Proposal, jacobian: Matrix) -> float:
        """The largest slope of the Lagrangian that no bound blocks."""
        gradient, z = proposal.multipliers @ jacobian, self.point.z
        room = np.where(gradient > 0, z - self.evaluator.lower, self.evaluator.upper - z)
        return float((np.abs(gradient) * np.minimum(room, self._sizes())).max())

    def _merit(self, point: Point) -> float:
        return np.inf if point.failed else self._merit_of(point.rows)

    def _merit_of(self, rows: Vector) -> float:
        return self.goal.value(rows) + self.penalty * self.goal.violation(rows)

    def _sizes(self) -> Vector:
        return np.maximum(np.abs(self.point.z), 1.0)

    def _length(self, step: Vector) -> float:
        return float(np.abs(step / self._sizes()).max())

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
