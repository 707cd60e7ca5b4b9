"""Worst-case design: optimize over some vertices, look for worse outcomes, add them, and repeat until none is."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from netopt.errors import ComputationError
from netopt.netlist.design import Design
from netopt.optimizers.problem import DIRECT_SOLVERS, Memory
from netopt.problems.formulation import Formulation
from netopt.problems.refinement import continuous
from netopt.problems.sampling import initial_samples, samples_of
from netopt.problems.spec_errors import ROUNDING, SpecErrors, error_scale, is_hard
from netopt.problems.tolerances.extremes import Gauge
from netopt.problems.tolerances.interpolant import Interpolant
from netopt.problems.tolerances.tolerance_box import Box, distinct
from netopt.problems.tolerances.vertex_search import effort_for, select_vertices, verify
from netopt.problems.verdict import survey
from netopt.tasks.criterion import Solution, solution_of
from netopt.tasks.doubts import runaways
from netopt.tasks.run import Run
from netopt.tasks.tolerances.scouting import Scout, carried_jacobian, interpolated_jacobian

_MOST_ROUNDS = 40
_ALWAYS_ENUMERATED = 7  # names, up to which all vertices cost little more than following the signs
_DENSE = 201  # samples of a band where a further round costs many evaluations, and a sample none
_MOST_PEAKS = 20  # and two for each variable, added at once; rounding noise has thousands
_SEARCH_SHARE = 0.25  # of --max-evaluations, kept for verifying the result


class _BudgetSpent(Exception):
    pass


class VertexDesign:
    def __init__(self, design: Design, run: Run) -> None:
        self.design, self.run, self.model = design, run, run.model(design)
        settings = run.settings
        self.exact = settings.gradient_for(design) in ("exact", "fast") and settings.solver not in DIRECT_SOLVERS
        self.effort = effort_for(self.model, self.exact)
        self.tolerance = max(settings.tolerance or (0.0 if self.exact else 1e-3), 1e-7)
        self.samples = initial_samples(design, self.model)
        for key in self.samples if not self.exact and not self.model.costly else ():
            if continuous(design, key) and len(self.samples[key]) < _DENSE:
                self.samples[key] = samples_of(design.specs[key[0]].spans[key[1]], _DENSE)
        self.vertices = np.zeros((0, len(design.spreads)))  # those that the last search looked at
        self.points = np.zeros((0, len(design.spreads)))
        self.memory: Memory | None = None
        self.learnt: tuple[Formulation, np.ndarray] | None = None  # the last round's approximate Jacobian
        self.interpolant: Interpolant | None = None
        self.last = Solution(design, "", "", math.nan, math.nan, math.inf)
        self.best: Solution | None = None

    def solve(self) -> Solution:
        try:
            return self._rounds()
        except _BudgetSpent:
            return self._finished(
                "budget", f"{self.run.evaluations} evaluations are spent, and the next step needs more"
            )
        except KeyboardInterrupt:
            return self._finished("interrupted", f"interrupted after {self.run.evaluations} evaluations")
        except ComputationError as error:
            return self.last._replace(status="failed", message=error.cause, figure=math.inf)

    def _rounds(self) -> Solution:
        box = self._box(self.design)
        moves = any(each.lower < each.upper for each in self.design.variables.values())
        scouts = moves and not self.exact and not self.run.settings.solver
        if approach := scouts and Scout(SpecErrors(self.design, self.samples), self.run, _solved).approach():
            design, self.points, self.interpolant, self.memory = approach
            self.last = self.last._replace(design=design)
        else:
            self.points = box.sign_vertices(min(self.effort.picked, len(self.design.variables) + 1))
        if any(is_hard(self.design.specs[each.spec], each.kind) for each in box.gauge.columns if each.kind == "target"):
            self.points = distinct(np.vstack([np.zeros(box.size), self.points]))
        for round_ in range(_MOST_ROUNDS):
            solution = self.last = self._solve_on_points(box, round_)
            if solution.status in ("failed", "infeasible"):
                return solution
            if solution.status == "interrupted":
                return self._finished(solution.status, solution.message)
            box = self._box(solution.design)
            grown = self._search(box, solution)
            if grown and round_ and runaways(self.design, solution.design):
                return self._finished("stalled", "a variable grows without bound, and worse outcomes still turn up")
            if solution.status == "budget" or not grown:
                count = f"; no outcome was found that is worse than the {len(self.points)} in use" * (not grown)
                return self._finished(solution.status, solution.message + count)
        return self._finished("stalled", f"after {_MOST_ROUNDS} rounds, worse outcomes still turn up")

    def _box(self, design: Design) -> Box:
        return Box(Gauge(design, self.model, whole=False, sampled=True), self.exact, self._spend)

    def _spend(self, evaluations: int) -> None:
        if self.run.remaining is not None and evaluations > self.run.remaining:
            raise _BudgetSpent
        self.run.evaluations += evaluations

    def _solve_on_points(self, box: Box, round_: int) -> Solution:
        settings, remaining = self.run.settings, self.run.remaining
        errors = SpecErrors(self.last.design, self.samples)
        factors = None
        if np.any(equalities := errors.hard & errors.two_sided):  # which only the nominal values can meet
            factors = np.ones((len(self.points), len(equalities)))
            factors[1:, equalities] = 0.0
        changes: dict[str, Any] = {"p": tuple(settings.p[-1:])} if round_ and settings.p else {}
        if round_ and settings.solver == "differential-evolution":
            changes["solver"] = "nelder-mead"  # the global search is done
        if not self.exact and not settings.tolerance:
            changes["tolerance"] = 1e-5
        if remaining is not None:
            changes["max_evaluations"] = remaining - min(int(_SEARCH_SHARE * remaining), 3 * 2**self.effort.enumerated)
            if changes["max_evaluations"] < len(self.points):
                raise _BudgetSpent
        formulation = Formulation(errors, self.model, box.inputs(self.points), factors)
        jacobian = carried_jacobian(*self.learnt, formulation) if self.learnt else None
        if self.interpolant and not round_:
            jacobian = interpolated_jacobian(self.interpolant, formulation)
        result = self.run.solve(formulation, self.memory, jacobian, **changes)
        self.memory = result.memory
        self.learnt = None if result.response_jacobian is None else (formulation, result.response_jacobian)
        return solution_of(formulation, result)

    def _search(self, box: Box, solution: Solution) -> bool:
        """True if the next round has outcomes or samples that this one missed."""
        allowed = self._allowed(box, solution)
        box.visit(self.points, new=False)
        if box.size <= (_ALWAYS_ENUMERATED if self.exact else self.effort.enumerated):
            box.visit(box.all_vertices(), located=False)
        else:
            select_vertices(box, self.effort)
        complete = not np.any(box.found.excess > allowed + self._slack(box))
        if complete:
            verify(box, self.effort, self.run.settings.seed or 0)
        self.vertices = box.points[np.all(np.abs(box.points) == 1, axis=1)]
        grown = self._grow(box, allowed)
        self._keep_if_best(box, solution, final=not grown)
        return grown

    def _allowed(self, box: Box, solution: Solution) -> np.ndarray:
        """For each column, the excess up to which the solution stands."""
        allowed = []
        for column in box.gauge.columns:
            spec = self.design.specs[column.spec]
            if is_hard(spec, column.kind):
                allowed.append(math.inf if column.kind == "target" else 0.0)
            else:
                allowed.append(solution.max_error / error_scale(spec) if spec.weight else math.inf)
        return np.array(allowed)

    def _slack(self, box: Box) -> np.ndarray:
        hard = [is_hard(self.design.specs[column.spec], column.kind) for column in box.gauge.columns]
        excess, size = np.abs(box.found.excess.max(axis=0)), np.nanmax(box.found.size, axis=0)
        return np.where(hard, ROUNDING * size, self.tolerance * (excess + 1e-2 * size) + self.model.precision * size)

    def _grow(self, box: Box, allowed: np.ndarray) -> bool:
        before = len(self.points), sum(map(len, self.samples.values()))
        beyond = box.found.excess > allowed + self._slack(box)
        chosen = []
        for index, column in enumerate(box.gauge.columns):
            ranked = np.flatnonzero(beyond[:, index])
            ranked = ranked[np.argsort(-box.found.excess[ranked, index], kind="stable")]
            # The worst outcome of each ripple; the next worst of one ripple are mostly mended with it.
            edges = np.sort(self.samples[column.spec, column.case])
            edges = edges[:: 1 + len(edges) // (2 * len(self.design.variables) + 3)]
            _, first = np.unique(np.searchsorted(edges, box.found.frequency[ranked, index]), return_index=True)
            chosen += ranked[np.sort(first)][: self.effort.picked].tolist()
        points = box.points[sorted(set(chosen))]
        for index in sorted(set(chosen)) if box.gauge.searches else ():
            if self.exact or index < len(self.points):  # new samples would make the Jacobian useless
                self._add_peaks(box, box.points[index], allowed)
        self.points = distinct(np.vstack([self.points, points]))
        return (len(self.points), sum(map(len, self.samples.values()))) != before

    def _add_peaks(self, box: Box, point: np.ndarray, allowed: np.ndarray) -> None:
        curves = survey(box.design, self.model, box.inputs(point[None]))
        for (spec, case, kind, frequency), level in zip(box.gauge.columns, allowed):
            if frequency is None:
                curve, known = next(each for each in curves[spec, case] if each.kind == kind), self.samples[spec, case]
                peaks = curve.peaks()[: _MOST_PEAKS + 2 * len(self.design.variables)]
                peaks = np.setdiff1d(curve.frequency[peaks[curve.excess[peaks] > level]], known)
                # A sample close on each side of a peak lets the optimizer see the peak move.
                right = np.clip(np.searchsorted(known, peaks), 1, len(known) - 1)
                beside = [peaks + (known[side] - peaks) / 5 for side in (right - 1, right)]
                self.samples[spec, case] = np.unique(np.concatenate([known, peaks, *beside]))

    def _keep_if_best(self, box: Box, solution: Solution, final: bool) -> None:
        worst, soft = box.found.excess.max(axis=0), []
        held = math.isfinite(solution.figure)
        for column, excess, met in zip(box.gauge.columns, worst, np.ravel(box.found.met.all(axis=0))):
            spec = self.design.specs[column.spec]
            if is_hard(spec, column.kind):
                held &= bool(met) or column.kind == "target"
            elif spec.weight:
                soft.append(float(excess) * error_scale(spec))
        largest = max(soft, default=solution.max_error)
        objective = largest if self.run.method == "minimax" else solution.objective
        judged = solution._replace(objective=objective, max_error=largest, figure=largest if held else math.inf)
        # An earlier round's figure may be too low, as its search stopped at the first worse outcomes.
        if final or self.best is None or judged.figure <= self.best.figure:
            self.best = judged

    def _finished(self, status: str, message: str) -> Solution:
        return (self.best or self.last)._replace(status=status, message=message)


def _solved(design: Design, run: Run) -> tuple[Solution, np.ndarray, Memory | None]:
    search = VertexDesign(design, run)
    return search.solve(), distinct(np.vstack([search.points, search.vertices])), search.memory
