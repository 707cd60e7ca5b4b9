"""Run the method that the options name, and report the best point whatever ends the run."""

import random
from dataclasses import replace

import numpy as np

from netopt.optimizers.evaluator import BudgetSpent, Evaluator, Point
from netopt.optimizers.goal import Goal
from netopt.optimizers.norms import Huber, Minimax, make_norm
from netopt.optimizers.problem import DIRECT_SOLVERS, FEASIBLE, Matrix, Memory, Options, Problem, Result, Vector
from netopt.optimizers.sources import PerturbationSource, Source
from netopt.optimizers.stopping import Pace
from netopt.optimizers.trust_region import DIVERGED, FIRST_RADIUS, Ending, TrustRegion, restore

_WARM_RADIUS = 0.05  # a run ends with a tiny radius, too small for the changed problem that follows
_ROUNDINGS = (1e-3, 1e-5, 1e-7, 1e-9)  # relative changes of a variable


def solve(problem: Problem, options: Options, memory: Memory | None = None) -> Result:
    """Minimize a norm of the problem's errors. `memory` comes from the result of a similar problem."""
    run = _Run(Evaluator(problem, options), memory)
    evaluator = run.evaluator
    try:
        ending = run.search()
    except BudgetSpent:
        message = f"{evaluator.count} of {evaluator.budget} evaluations are spent, and the next step needs more"
        return run.result("budget", message)
    except KeyboardInterrupt:
        return run.result("interrupted", f"interrupted after {evaluator.count} evaluations")
    return run.result(ending.status, ending.message, ending)


def _source_type(gradient: str, is_large: bool) -> type[Source]:
    # Here and below, a method is imported when it is used: start-up is most of a small run.
    if gradient == "broyden" and is_large:
        from netopt.optimizers.large_broyden import LargeBroydenSource

        return LargeBroydenSource
    if gradient == "broyden":
        from netopt.optimizers.broyden import BroydenSource

        return BroydenSource
    return Source if gradient == "exact" else PerturbationSource


def _region_type(evaluator: Evaluator) -> type[TrustRegion]:
    if evaluator.is_large:
        from netopt.optimizers.damped import DampedRegion

        return DampedRegion
    return TrustRegion


class _Run:
    def __init__(self, evaluator: Evaluator, memory: Memory | None) -> None:
        self.evaluator, self.options, self.memory = evaluator, evaluator.options, memory
        gradient = "perturbation" if self.options.solver in DIRECT_SOLVERS else self.options.gradient
        if gradient == "exact" and evaluator.problem.linearize is None:
            raise ValueError("exact gradients need the problem's `linearize`; use perturbation or broyden")
        self.source = _source_type(gradient, evaluator.is_large)(evaluator, self._recalled_hessian())
        self.region: TrustRegion | None = None
        self.may_rescale = memory is None
        # Not from numpy.random, whose import takes as long as a small run.
        generator = random.Random(self.options.seed)
        self.skew = np.array([generator.uniform(-1, 1) for _ in evaluator.free])

    def search(self) -> Ending:
        evaluator = self.evaluator
        point = self.source.evaluate(evaluator.start)
        if point.failed:
            return Ending("failed", "the errors at the start are not all finite", point)
        if evaluator.free.size == 0:
            return self._fixed(point)
        if evaluator.error_count == 0 and point.feasible:
            return Ending("converged", "the constraints hold", point)
        if self.options.solver in DIRECT_SOLVERS:
            return self._direct(point)
        if evaluator.error_count == 0:
            return restore(self.source, point)
        return self._least_pth(point) if self.options.method == "least-pth" else self._descend(self._goal(), point)

    def _direct(self, point: Point) -> Ending:
        """Polish by differences: on smooth responses that leaves the creases on which direct searches stall."""
        from netopt.optimizers.direct import DirectSearch

        search = DirectSearch(self.evaluator, point)
        try:
            search.run()
        except BudgetSpent:
            if not search.point.feasible:
                restore(self.source, search.point)
            raise
        ending = self._descend(self._goal(), search.point)
        best = self.evaluator.best
        if best is None or not best.feasible:
            return ending
        message = f"{self.options.solver} finds no better point with steps down to {search.finest:.1e}"
        return Ending("converged", message, ending.point) if np.abs(best.z).max() < DIVERGED else ending

    def _least_pth(self, point: Point) -> Ending:
        """Line searches do the work; the trust region confirms the optimum, or finishes where they stall."""
        options = self.options
        # Line searches need a measured gradient at every step, which would undo what Broyden updates save.
        by_lines = self.memory is None and (options.solver is not None or options.gradient != "broyden")
        for p in options.p:
            goal = self._goal(p)
            if by_lines:
                from netopt.optimizers.variable_metric import VariableMetric

                point = VariableMetric(self.source, goal, point, options.solver == "fletcher-powell").run(self.skew)
            ending = self._descend(goal, point)
            if ending.status in ("failed", "infeasible"):
                break
            point = ending.point
        return ending

    def _descend(self, goal: Goal, point: Point) -> Ending:
        skew = None if self.memory or self.evaluator.iterations else self.skew
        self.region = _region_type(self.evaluator)(
            self.source, goal, point, self.memory.radius if self.memory else FIRST_RADIUS, skew
        )
        if self.memory and self.evaluator.is_large:
            self.region.damping, self.region.pace = self.memory.damping, Pace(self.evaluator, self.memory.effort)
        ending = self.region.run()
        if ending.status == "stalled" and self.options.method == "l1" and self.options.gradient == "exact":
            return self._round_tips(goal, ending)
        if ending.status != "converged" or not self.may_rescale or ending.point.objective <= goal.norm.least:
            return ending
        factors = self.region.scale_errors()
        return self._rescale(goal, ending, factors) if 100 < factors.max() < DIVERGED else ending

    def _round_tips(self, goal: Goal, ending: Ending) -> Ending:
        """A magnitude of zero is the tip of a cone, on which l1 steps jam. Huber's norm rounds it, less and less."""
        point, errors = ending.point, ending.point.rows[goal.errors]
        slopes = np.abs(self.source.jacobian(point)[goal.errors] * np.maximum(np.abs(point.z), 1)).max(axis=1)
        tips = goal.norm.two_sided & (np.abs(errors) < 1e-11 * slopes)
        if not tips.any() or not point.feasible:
            return ending
        for share in _ROUNDINGS:
            self.source.forget()
            rounded = replace(goal, norm=Huber(goal.norm.two_sided, share * slopes[tips].max()))
            last = TrustRegion(self.source, rounded, point, min(100 * share, 0.01)).run()
            if not last.point.feasible:
                return ending
            point = last.point
        if last.status != "converged" or point.objective > ending.point.objective + 1e-8 * slopes[tips].sum():
            return ending
        return last._replace(message=f"at a corner, and rounding it by {share:.0e} shows no further gain")

    def _rescale(self, goal: Goal, ending: Ending, factors: Vector) -> Ending:
        """A variable that starts far below its natural size looks as if it did not matter. Look once more."""
        self.memory, self.may_rescale = self._memory(), False
        point = self.evaluator.rescale(factors, ending.point)
        if point.responses is not None:
            point.jacobian = None  # differences need the new scales too
        self.source = type(self.source)(self.evaluator)
        self.region = _region_type(self.evaluator)(self.source, goal, point, _WARM_RADIUS)
        again = self.region.run()
        gained = again.point.feasible and again.point.objective < point.objective - 1e-6 * abs(point.objective)
        return again if gained else ending._replace(point=point)

    def _goal(self, p: float | None = None) -> Goal:
        two_sided = self.evaluator.two_sided[: self.evaluator.error_count]
        return Goal.optimum(self.evaluator, make_norm(two_sided, self.options, p))

    def _fixed(self, point: Point) -> Ending:
        if point.feasible:
            return Ending("converged", "no variable is free to move", point)
        m = self.evaluator.error_count
        broken = np.flatnonzero(Minimax(self.evaluator.two_sided[m:]).sizes(point.rows[m:]) > FEASIBLE)
        message = f"no variable is free to move, and the violation {point.violation:.3g} is above {FEASIBLE:.0e}"
        return Ending("infeasible", message, point, tuple(int(k) for k in broken))

    def result(self, status: str, message: str, ending: Ending | None = None) -> Result:
        evaluator = self.evaluator
        point = evaluator.best or Point(evaluator.start, np.zeros(0))
        # A perturbed neighbour that wins only by rounding would leave a variable a hair off its bound.
        if ending is not None and ending.point.feasible:
            noise = 10 * evaluator.problem.precision * abs(point.objective)
            point = ending.point if ending.point.objective <= point.objective + noise else point
        errors = point.rows[: evaluator.error_count]
        largest = float(Minimax(evaluator.two_sided[: errors.size]).value(errors)) if errors.size else 0.0
        slopes = self.source.slopes
        return Result(
            x=evaluator.unscale(point.z),
            fun=np.nan if point.failed else point.objective,
            max_error=np.nan if point.failed else largest,
            errors=errors,
            nfev=evaluator.count,
            nit=evaluator.iterations,
            status=status,
            message=message,
            violation=np.nan if point.failed else 0.0 if point.feasible else point.violation,
            conflicts=ending.conflicts if ending else (),
            memory=self._memory(),
            response_jacobian=None if slopes is None else evaluator.unscale_jacobian(slopes),
            responses=point.responses,
        )

    def _recalled_hessian(self) -> Matrix | None:
        free, scale = self.evaluator.free, self.evaluator.scale
        if self.memory is None:
            return None
        hessian = self.memory.hessian[np.ix_(free, free)] * np.outer(scale, scale)
        return hessian if np.all(hessian.diagonal() > 0) else None

    def _memory(self) -> Memory | None:
        if self.region is None or self.region.hessian is None:
            return self.memory
        free, scale = self.evaluator.free, self.evaluator.scale
        hessian = np.zeros((self.evaluator.origin.size,) * 2)
        hessian[np.ix_(free, free)] = self.region.hessian / np.outer(scale, scale)
        radius = float(np.clip(self.region.radius, _WARM_RADIUS, FIRST_RADIUS))
        return Memory(hessian, radius, self.region.damping, self.region.pace.effort)
