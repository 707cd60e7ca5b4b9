"""Space mapping: the circuit is a cheap guide to the simulator.

Optimize the coarse model. From its optimum, and with its Jacobian, drive the fine responses to the coarse optimal ones
by Broyden steps in a trust region. Then optimize the fine model on the specs themselves, since it may be unable to
give those responses, or able to give better ones.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netopt.errors import InputError
from netopt.netlist.design import Design
from netopt.netlist.expressions import outputs_in
from netopt.optimizers.problem import FEASIBLE, Options, Problem
from netopt.problems.constraints import Constraints
from netopt.problems.formulation import Formulation
from netopt.problems.matching import Comparison, coarse_responses
from netopt.problems.sampling import initial_samples
from netopt.problems.spec_errors import SpecErrors
from netopt.problems.verdict import judge
from netopt.tasks.criterion import Assessment, Solution, solution_of
from netopt.tasks.nominal import Nominal
from netopt.tasks.run import Run
from netopt.tasks.settings import Settings

_FIRST_RADIUS = 0.25  # of each variable's size
_WORTH_A_RUN = 0.2  # the share of the mismatch that a step must promise to remove
_MATCHED = 1e-3  # a mismatch too small to be worth one
_MOST_SETBACKS = 2  # steps that do not improve on the specs


class Mapping(NamedTuple):
    """How the fine model's largest error fell."""

    step_rule: str
    coarse_design: Design  # at the coarse optimum
    coarse_error: float
    fine_errors: tuple[float, ...]  # there, and after each step towards the coarse responses


class _Point(NamedTuple):
    x: np.ndarray
    responses: np.ndarray
    violation: float
    error: float  # infinite where the run failed


class SpaceMapping(Nominal):
    def assess_start(self, design: Design, run: Run) -> Assessment:
        """By the coarse model: the fine one is never run at the netlist's start."""
        run.model(design)  # refuses a simulator that may not run
        if run.settings.jacobian:
            raise InputError(
                "--method space-mapping takes its Jacobian from the circuit", remedy="Leave out --jacobian."
            )
        coarse, model = replace(design, simulator=None), run.circuit_model(design)
        errors = SpecErrors(coarse, initial_samples(coarse, model))
        for probe, outputs in zip(errors.probes, model.respond_all(errors.requests({}))):
            for response in probe.responses:
                for name in set(outputs_in(response.expression)) - outputs.keys():
                    cause = f"space mapping needs every response from both models, but the circuit gives no '{name}'"
                    raise InputError(cause, response.place, "Use --method minimax, which needs the simulator alone.")
        return Assessment(judge(coarse, model))

    def improve(self, design: Design, run: Run) -> Solution:
        samples = initial_samples(design, run.model(design))
        coarse = _coarse_optimum(SpecErrors(replace(design, simulator=None), samples), run)
        design = design.with_values(coarse.design.values)
        if coarse.status in ("failed", "interrupted"):
            return coarse._replace(design=design, message=f"with the coarse model, {coarse.message}", figure=math.inf)
        matcher = _Matcher(Formulation(SpecErrors(design, samples), run.model(design)), run)
        try:
            solution = matcher.solve()
        except KeyboardInterrupt:
            solution = matcher.stopped("interrupted", f"interrupted after {run.evaluations} evaluations")
        errors = tuple(point.error for point in matcher.points)
        return solution._replace(details={"space_mapping": Mapping(matcher.rule, design, coarse.max_error, errors)})


def _coarse_optimum(errors: SpecErrors, run: Run) -> Solution:
    formulation = Formulation(errors, run.circuit_model(errors.design))
    result = Run(Settings()).solve(formulation)
    run.tally("coarse_evaluations", result.nfev)
    return solution_of(formulation, result)


def _next_radius(radius: float, length: float, ratio: float) -> float:
    """`ratio` is the share of its promise that a step of this length kept."""
    if ratio < 0.25:
        return length / 2
    return max(radius, 2 * length) if ratio > 0.75 else radius


class _Matcher:
    def __init__(self, fine: Formulation, run: Run) -> None:
        self.fine, self.run = fine, run
        self.rule = run.settings.step_rule or "least-squares"
        self.points: list[_Point] = []
        self.size = np.maximum(np.abs(fine.start), 0.3 * fine.scale)

    @property
    def best(self) -> _Point:
        return min(self.points, key=lambda point: (point.violation, point.error))

    def solve(self) -> Solution:
        start = self._evaluate(self.fine.start)
        if not math.isfinite(start.error):
            return self.stopped(
                "failed", f"at the coarse optimum, {self.fine.model.failure or 'an error is undefined'}"
            )
        slopes = self._match(start) if self.fine.slots else None
        if self.run.remaining == 0:
            return self.stopped("budget", f"all {self.run.evaluations} evaluations are spent")
        design = self.fine.design.with_values(self.fine.values_at(self.best.x))
        assert isinstance(self.fine.error_set, SpecErrors)
        last = Formulation(SpecErrors(design, self.fine.error_set.samples), self.fine.model)
        self.run.evaluations -= 1  # its start has been run
        solution = solution_of(last, self.run.solve(last, jacobian=slopes))
        # The optimizer's own messages count the last phase only.
        spent = f"{self.run.evaluations} evaluations"
        messages = {
            "budget": f"{spent} are spent, and the next step needs more",
            "interrupted": f"interrupted after {spent}",
        }
        return solution._replace(message=messages.get(solution.status, solution.message))

    def stopped(self, status: str, message: str) -> Solution:
        if not self.points:
            return Solution(self.fine.design, status, message, math.nan, math.nan, math.inf)
        best = self.best
        design = self.fine.design.with_values(self.fine.values_at(best.x))
        return Solution(design, status, message, best.error, best.error, math.inf if best.violation else best.error)

    def _evaluate(self, x: np.ndarray) -> _Point:
        fine = self.fine
        responses = fine.respond(x[None])[0]
        rows = fine.rows(x, responses, None)[0]
        sizes = np.where(fine.two_sided, np.abs(rows), rows)
        soft, hard = np.split(sizes, [len(sizes) - fine.constraint_count])
        violation, error = float(hard.max(initial=0.0)), float(soft.max()) if len(soft) else 0.0
        if np.isnan(rows).any() or not np.isfinite(responses).all():
            violation = error = math.inf
        self.points.append(_Point(x, responses, violation if violation > FEASIBLE else 0.0, error))
        self.run.evaluations += 1
        self.run.report_progress(f"{self.run.evaluations} evaluations, best {self.best.error:.6g}")
        return self.points[-1]

    def _match(self, here: _Point) -> np.ndarray:
        """Step towards the coarse optimal responses while that pays. Gives the Jacobian learnt."""
        coarse, slopes = coarse_responses(self.fine, self.run.circuit_model(self.fine.design), here.x)
        self.run.tally("coarse_evaluations", 1)
        comparison = Comparison(self.fine, here.x, here.responses)
        with np.errstate(all="ignore"):
            aim = comparison.of(coarse, slopes)[0]
        slopes = comparison.aligned(coarse, slopes, here.responses)
        radius, setbacks = _FIRST_RADIUS, 0
        while self.run.remaining != 0 and setbacks < _MOST_SETBACKS and np.isfinite(aim).all():
            values, jacobian = comparison.of(here.responses, slopes)
            x, left = self._step(here.x, values - aim, jacobian, radius)
            mismatch = self._norm(values - aim)
            promised, gained = mismatch - self._norm(left), -math.inf
            if not promised > _WORTH_A_RUN * mismatch + _MATCHED:
                break
            trial = self._evaluate(x)
            setbacks += trial is not self.best
            if math.isfinite(trial.error):
                slopes = self._updated(slopes, here, trial)
                gained = mismatch - self._norm(comparison.of(trial.responses, slopes)[0] - aim)
            radius = _next_radius(radius, float(np.max(np.abs(x - here.x) / self.size)), gained / promised)
            here = trial if gained > 0 else here
        return slopes

    def _norm(self, miss: np.ndarray) -> float:
        return float(np.linalg.norm(miss, 2 if self.rule == "least-squares" else np.inf))

    def _updated(self, slopes: np.ndarray, here: _Point, trial: _Point) -> np.ndarray:
        """Broyden's update in scaled variables, of the derivatives that the structure allows."""
        step = trial.x - here.x
        weighted = self.fine.pattern() * step / self.size**2
        lengths = weighted @ step
        surprise = trial.responses - here.responses - slopes @ step
        return slopes + weighted * (surprise / np.where(lengths > 0, lengths, np.inf))[:, None]

    def _step(
        self, x: np.ndarray, miss: np.ndarray, jacobian: np.ndarray, radius: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The quasi-Newton point within the region, the bounds and the constraints, and the mismatch it would leave."""
        from netopt.optimizers.solve import solve

        fine, constraints = self.fine, Constraints(self.fine.design)
        if self.rule == "largest":
            chosen = np.argsort(-np.abs(miss), kind="stable")[: int((fine.lower < fine.upper).sum())]
            miss, jacobian = miss[chosen], jacobian[chosen]

        def linearize(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            held = constraints.evaluate(fine.values_at(point), fine.names)
            assert held.jacobian is not None
            return np.concatenate([miss + jacobian @ (point - x), held.value[0]]), np.vstack(
                [jacobian, held.jacobian[0]]
            )

        problem = Problem(
            x,
            np.maximum(fine.lower, x - radius * self.size),
            np.minimum(fine.upper, x + radius * self.size),
            self.size,
            lambda points: np.array([linearize(point)[0] for point in points]),
            linearize=linearize,
            constraints=len(constraints.equalities),
            two_sided=np.concatenate([np.ones(len(miss), bool), constraints.equalities]),
        )
        found = solve(problem, Options(method="least-squares", tolerance=1e-6))
        if found.status == "interrupted":
            raise KeyboardInterrupt
        return found.x, found.errors
