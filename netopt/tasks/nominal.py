"""Nominal design: optimize on samples, search the bands, add the peaks that were missed, and repeat."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from netopt.netlist.design import Design
from netopt.netlist.scope import Inputs
from netopt.optimizers.problem import DIRECT_SOLVERS, Memory
from netopt.problems.formulation import Formulation
from netopt.problems.refinement import PeakErrors, continuous, with_missed_peaks
from netopt.problems.sampling import initial_samples
from netopt.problems.spec_errors import HARD_BACKOFF, ROUNDING, Samples, SpecErrors, error_scale, is_hard
from netopt.problems.verdict import Curves, judge, survey
from netopt.tasks.criterion import Assessment, Criterion, Solution, norms_of, solution_of
from netopt.tasks.run import Run

_FIXED_SAMPLE_ROUNDS = 6  # after these, the samples follow the peaks
_MOST_ROUNDS = 25
_BACKOFF = 1e-5  # of each limit, for norms that are content to reach it from outside
_LARGE_P = 100


class Nominal(Criterion):
    def improve(self, design: Design, run: Run) -> Solution:
        return _Refinement(design, run).solve()

    def figures(self, design: Design, run: Run, candidates: Inputs) -> np.ndarray:
        model = run.model(design)
        errors = SpecErrors(design, initial_samples(design, model))
        values = errors.evaluate(model, candidates).value
        run.evaluations += len(values)
        return norms_of(errors, values, run, candidates)

    def assess(self, design: Design, run: Run, start: Assessment | None = None) -> Assessment:
        return Assessment(judge(design, run.model(design)))

    def assess_start(self, design: Design, run: Run) -> Assessment:
        model = run.model(design)
        return Assessment(judge(design, model, between=not model.costly))


def follows_worst(run: Run) -> bool:
    """Whether the norm is, or is close to, the largest error."""
    large_p = run.method == "least-pth" and (run.settings.p or (2,))[-1] >= _LARGE_P
    return run.method in ("minimax", "space-mapping") or large_p


class _Refinement:
    def __init__(self, design: Design, run: Run) -> None:
        self.design, self.run, self.model = design, run, run.model(design)
        self.samples: Samples = initial_samples(design, self.model)
        self.searches = not self.model.costly and any(continuous(design, key) for key in self.samples)
        self.backoff = 0.0
        self.on_peaks = self.touching = False
        self.memory: Memory | None = None
        self.best: tuple[tuple[float, float], Solution] | None = None

    def solve(self) -> Solution:
        solution = Solution(
            self.design, "interrupted", "interrupted before the first step", math.nan, math.nan, math.inf
        )
        try:
            for round_ in range(_MOST_ROUNDS):
                solution = self._solve_on_samples(solution.design, round_)
                if solution.status in ("failed", "infeasible") or not self._refine(solution):
                    return self._finished(solution, solution.status, solution.message)
                if solution.status in ("budget", "interrupted"):
                    return self._finished(solution, solution.status, solution.message)
                if self.run.remaining == 0:
                    return self._finished(solution, "budget", f"all {self.run.evaluations} evaluations are spent")
            message = f"after {_MOST_ROUNDS} refinements of the samples, the error still peaks between them"
            return self._finished(solution, "stalled", message)
        except KeyboardInterrupt:
            return self._finished(solution, "interrupted", f"interrupted after {self.run.evaluations} evaluations")

    def _solve_on_samples(self, design: Design, round_: int) -> Solution:
        settings = self.run.settings
        exact = settings.gradient_for(design) == "exact" and settings.solver not in DIRECT_SOLVERS
        if round_ >= _FIXED_SAMPLE_ROUNDS and exact:
            errors: SpecErrors = PeakErrors(design, initial_samples(design, self.model), self.backoff, self.touching)
        else:
            errors = SpecErrors(design, self.samples, self.backoff, self.touching)
        self.on_peaks = isinstance(errors, PeakErrors)
        changes: dict[str, Any] = {"p": tuple(settings.p[-1:])} if round_ and settings.p else {}
        if round_ and settings.solver == "differential-evolution":
            changes["solver"] = "nelder-mead"  # the global search is done
        formulation = Formulation(errors, self.model)
        result = self.run.solve(formulation, self.memory, **changes)
        only_backoff = result.status == "infeasible" and result.violation < 2 * HARD_BACKOFF
        if only_backoff and not self.touching and self.run.remaining != 0:
            self.touching = True
            return self._solve_on_samples(design, round_)
        self.memory = result.memory
        return solution_of(formulation, result)

    def _refine(self, solution: Solution) -> bool:
        """Prepare another round; False where none is needed."""
        one_sided = self.run.method in ("l1", "least-squares", "huber")
        if not self.searches and not one_sided:
            return False
        design = solution.design
        curves = survey(design, self.model, {}, between=self.searches)
        self._keep_if_best(solution, curves)
        tolerance = max(100 * (self.run.settings.tolerance or 0), 1e-5 if self.run.settings.solver else 1e-7)
        refined = None
        if self.searches and not self.on_peaks:
            refined = with_missed_peaks(design, self.samples, curves, follows_worst(self.run), tolerance)
        self.samples = refined or self.samples
        if one_sided and not self.backoff and _barely_fails(curves):
            self.backoff = _BACKOFF
            return True
        return refined is not None

    def _keep_if_best(self, solution: Solution, curves: Curves) -> None:
        """With minimax, solutions on different samples compare by their true worst error."""
        if self.run.method != "minimax" or not self.searches or all(spec.hard for spec in self.design.specs):
            return
        broken, worst = 0.0, -math.inf
        for (index, case), found in curves.items():
            spec = self.design.specs[index]
            for curve in found if continuous(self.design, (index, case)) else ():
                if is_hard(spec, curve.kind):
                    broken = max(broken, float(np.max(curve.excess / curve.size)) - ROUNDING)
                elif spec.weight:
                    worst = max(worst, float(curve.excess.max()) * error_scale(spec))
        worst = max(worst, solution.max_error)
        rank = (broken if math.isfinite(solution.figure) else math.inf, worst)
        if self.best is None or rank <= self.best[0]:
            self.best = rank, solution._replace(objective=worst, max_error=worst, figure=math.inf if rank[0] else worst)

    def _finished(self, last: Solution, status: str, message: str) -> Solution:
        solution = last if self.best is None or status in ("failed", "infeasible") else self.best[1]
        if self.backoff and status not in ("failed", "interrupted"):  # report the limits as they are written
            errors = SpecErrors(solution.design, self.samples)
            values = errors.evaluate(self.model, {}).value
            norm = float(norms_of(errors, values, self.run, {})[0])
            largest = np.where(errors.two_sided, np.abs(values[0]), values[0])[~errors.hard].max(initial=-np.inf)
            solution = solution._replace(objective=norm, max_error=float(largest), figure=norm)
        return solution._replace(status=status, message=message)


def _barely_fails(curves: Curves) -> bool:
    limits = [curve for found in curves.values() for curve in found if curve.kind != "target"]
    return 0 < max((float(np.max(curve.excess / curve.size)) for curve in limits), default=0.0) < 100 * _BACKOFF
