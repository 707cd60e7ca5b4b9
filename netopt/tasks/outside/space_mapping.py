"""Space mapping: the circuit is a cheap guide to the simulator.

Optimize the coarse model, and run the fine one there. With a step rule, drive the fine responses to the coarse optimal
ones. Then optimize a surrogate, the coarse model fitted to all fine runs so far, and run the fine model at each of its
optima. Last, optimize the fine model alone, which shows whether that is its own optimum.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from netopt.errors import InputError
from netopt.netlist.design import Design
from netopt.netlist.expressions import outputs_in
from netopt.problems.formulation import Formulation
from netopt.problems.sampling import initial_samples
from netopt.problems.spec_errors import Samples, SpecErrors
from netopt.problems.verdict import judge
from netopt.tasks.criterion import Assessment, Solution, solution_of
from netopt.tasks.mapping.matching_steps import MatchingSteps
from netopt.tasks.mapping.runs import FineRuns
from netopt.tasks.mapping.surrogate_steps import SurrogateSteps
from netopt.tasks.nominal import Nominal
from netopt.tasks.run import Run
from netopt.tasks.settings import Settings


class Mapping(NamedTuple):
    """How the fine model's largest error fell."""

    step_rule: str | None
    coarse_design: Design  # at the coarse optimum
    coarse_error: float
    fine_errors: tuple[float, ...]  # there, and after each step that the coarse model guided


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
        runs = FineRuns(Formulation(SpecErrors(design, samples), run.model(design)), run)
        try:
            solution = _fine_optimum(runs, samples)
        except KeyboardInterrupt:
            solution = _stopped(runs, "interrupted", f"interrupted after {run.evaluations} evaluations")
        mapping = Mapping(run.settings.step_rule, design, coarse.max_error, tuple(each.error for each in runs.points))
        return solution._replace(details={"space_mapping": mapping})


def _coarse_optimum(errors: SpecErrors, run: Run) -> Solution:
    formulation = Formulation(errors, run.circuit_model(errors.design))
    result = Run(Settings()).solve(formulation)
    run.tally("coarse_evaluations", result.nfev)
    return solution_of(formulation, result)


def _fine_optimum(runs: FineRuns, samples: Samples) -> Solution:
    fine, run, memory = runs.fine, runs.run, None
    if not math.isfinite(runs.evaluate(fine.start).error):
        return _stopped(runs, "failed", f"at the coarse optimum, {fine.model.failure or 'an error is undefined'}")
    if fine.slots and (fine.lower < fine.upper).any():
        if run.settings.step_rule:
            MatchingSteps(runs, run.settings.step_rule).follow()
        memory = SurrogateSteps(runs).follow()
    if run.remaining == 0:
        if path := run.settings.save_jacobian:
            run.warn(f"the run ended before it had a Jacobian of the fine model, so '{path}' is not written")
        return _stopped(runs, "budget", f"all {run.evaluations} evaluations are spent")
    last = Formulation(SpecErrors(fine.design.with_values(fine.values_at(runs.best.x)), samples), fine.model)
    run.evaluations -= 1  # its start has been run
    solution = solution_of(last, run.solve(last, memory))
    if solution.status == "interrupted":  # the optimizer's own message counts the last phase only
        return solution._replace(message=f"interrupted after {run.evaluations} evaluations")
    return solution


def _stopped(runs: FineRuns, status: str, message: str) -> Solution:
    if not runs.points:
        return Solution(runs.fine.design, status, message, math.nan, math.nan, math.inf)
    best = runs.best
    design = runs.fine.design.with_values(runs.fine.values_at(best.x))
    return Solution(design, status, message, best.error, best.error, math.inf if best.violation else best.error)
