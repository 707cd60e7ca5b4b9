"""`fit`: move the variables until the model matches measured data."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from netopt.errors import InputError
from netopt.netlist.design import Design
from netopt.netlist.scope import Inputs
from netopt.optimizers.problem import Result
from netopt.problems.fit.errors import FitErrors
from netopt.problems.formulation import Formulation
from netopt.problems.refinement import with_missed_peaks
from netopt.problems.sampling import initial_samples
from netopt.problems.scales import variable_scales
from netopt.problems.spec_errors import Samples, SpecErrors
from netopt.problems.verdict import judge, survey
from netopt.tasks.criterion import Assessment, Criterion, Solution, norms_of, solution_of
from netopt.tasks.fit_review import model_values, reviewed
from netopt.tasks.optimize import has_choices, optimized
from netopt.tasks.results import OptimizeResult
from netopt.tasks.run import Run
from netopt.tasks.settings import Settings, check_settings, flag

_MOST_ROUNDS = 25


def fit(design: Design, settings: Settings) -> OptimizeResult:
    _check(design, settings)
    with Run(settings, "l1") as run:
        check_settings(settings, design, run.method)
        measured = {trace.case for trace in design.fit.traces}
        run.warn(*(f"case '{case}' has no data, so it is not fitted" for case in design.cases if case not in measured))
        return optimized(design, run, Fitting(design), lambda start: _errors(start, run))


def _check(design: Design, settings: Settings) -> None:
    if not design.fit or not design.fit.traces:
        remedy = "Add `fit: {data: measured.s2p}`, or give each case its `data`."
        raise InputError("the netlist has no data to fit", design.place, remedy)
    if not design.variables and not has_choices(design):
        remedy = "List the values to find under `variables`."
        raise InputError("there is nothing to fit: the netlist has no variables", design.place, remedy)
    for name in ("worst_case", "for_yield"):
        if settings.given(name):
            cause = f"{flag(name)} does not apply to a fit: the data are of one device, not of its tolerances"
            raise InputError(cause, remedy=f"Fit first, then run `netopt optimize {flag(name)}` on the design.")
    if settings.method == "space-mapping":
        remedy = "Use l1, huber, least-squares, least-pth or minimax; these work with a simulator too."
        raise InputError("--method space-mapping designs to specs and cannot fit data", remedy=remedy)


def _holding(design: Design) -> Design:
    return replace(design, specs=tuple(spec for spec in design.specs if spec.hard))


def _errors(design: Design, run: Run, samples: Samples | None = None) -> FitErrors:
    samples = samples or initial_samples(_holding(design), run.model(design))
    return FitErrors(design, SpecErrors(_holding(design), samples) if samples else None)


class Fitting(Criterion):
    def __init__(self, start: Design) -> None:
        self._scales = variable_scales(start)
        self._last: tuple[dict[str, float], Samples, Result] | None = None

    def improve(self, design: Design, run: Run) -> Solution:
        """Hard specs hold on samples; peaks found between those join them for another round."""
        model = run.model(design)
        samples: Samples = initial_samples(_holding(design), model)
        memory = None
        for round_ in range(_MOST_ROUNDS):
            formulation = Formulation(_errors(design, run, samples), model)
            changes: dict[str, Any] = {"p": tuple(run.settings.p[-1:])} if round_ and run.settings.p else {}
            result = run.solve(formulation, memory, **changes)
            solution, memory = solution_of(formulation, result), result.memory
            design, self._last = solution.design, (solution.design.values, samples, result)
            if model.costly or not samples or solution.status not in ("converged", "stalled"):
                return solution
            try:
                refined = with_missed_peaks(_holding(design), samples, survey(_holding(design), model, {}), True)
            except KeyboardInterrupt:
                return solution._replace(status="interrupted", message="interrupted while checking the hard specs")
            if refined is None:
                return solution
            if run.remaining == 0:
                return solution._replace(status="budget", message=f"all {run.evaluations} evaluations are spent")
            samples = refined
        message = f"after {_MOST_ROUNDS} refinements of the samples, a hard spec still peaks between them"
        return solution._replace(status="stalled", message=message, figure=math.inf)

    def figures(self, design: Design, run: Run, candidates: Inputs) -> np.ndarray:
        errors = _errors(design, run)
        values = errors.evaluate(run.model(design), candidates).value
        run.evaluations += len(values)
        return norms_of(errors, values, run, candidates)

    def assess_start(self, design: Design, run: Run) -> Assessment:
        model = run.model(design)
        model_values(FitErrors(design), model)  # says where a start cannot be computed
        return Assessment(judge(design, model, between=not model.costly))

    def assess(self, design: Design, run: Run, start: Assessment | None = None) -> Assessment:
        known = None
        if self._last and self._last[0] == design.values and not run.model(design).exact:
            known = Formulation(_errors(design, run, self._last[1]), run.model(design)), self._last[2]
        return Assessment(judge(design, run.model(design)), {"fit": reviewed(design, run, self._scales, known)})
