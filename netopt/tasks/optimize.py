"""`optimize` and `check`: pick the criterion, search with it, and judge the result."""

from __future__ import annotations

import math
from collections.abc import Callable

from netopt.errors import InputError
from netopt.netlist.design import Design
from netopt.optimizers.problem import DIRECT_SOLVERS
from netopt.problems.error_set import HUGE_ERROR, ErrorSet, check_jacobian_size
from netopt.problems.formulation import Formulation
from netopt.problems.gradient_check import full_check, quick_check
from netopt.problems.sampling import initial_samples
from netopt.problems.spec_errors import SpecErrors
from netopt.problems.verdict import Verdict
from netopt.tasks.criterion import Criterion, Details, Solution
from netopt.tasks.detours import with_detour
from netopt.tasks.doubts import result_warnings, unsettled_choices, unused_variables
from netopt.tasks.nominal import Nominal
from netopt.tasks.results import CheckResult, OptimizeResult
from netopt.tasks.run import Run
from netopt.tasks.settings import Settings, check_settings, idle_flags


def optimize(design: Design, settings: Settings) -> OptimizeResult:
    _require_specs(design)
    with Run(settings) as run:
        check_settings(settings, design, run.method)
        return optimized(design, run, criterion_for(settings), lambda start: _sampled_specs(start, run))


def check(design: Design, settings: Settings) -> CheckResult:
    _require_specs(design)
    with Run(settings) as run:
        check_settings(settings, design)
        run.warn(*idle_flags(settings, design), *unsettled_choices(design))
        verdict, details = criterion_for(settings).assess(design, run)
        figures = verdict.met, verdict.max_error, verdict.specs, verdict.broken_constraints
        return CheckResult(design, *figures, run.warnings(design), details, settings)


def criterion_for(settings: Settings) -> Criterion:
    if settings.method == "space-mapping":
        if settings.worst_case or settings.for_yield:
            remedy = "Run space mapping first, then --worst-case or --yield on its -o."
            raise InputError("--method space-mapping finds a nominal design only", remedy=remedy)
        from netopt.tasks.outside.space_mapping import SpaceMapping

        return SpaceMapping()
    if settings.worst_case:
        from netopt.tasks.tolerances.worst_case import WorstCase

        return WorstCase()
    if settings.for_yield:
        from netopt.tasks.tolerances.centring import YieldCentring

        return YieldCentring()
    return Nominal()


def optimized(
    design: Design, run: Run, criterion: Criterion, errors_of: Callable[[Design], ErrorSet]
) -> OptimizeResult:
    """Search from the design's values. `errors_of` gives the errors whose gradients are checked first."""
    if not design.variables and not has_choices(design):
        remedy = "List what may move under `variables`, or use `netopt check`."
        raise InputError("there is nothing to optimize: the netlist has no variables", design.place, remedy)
    points = sum(span.points or 0 for spec in design.specs for span in spec.spans.values())
    check_jacobian_size(points, len(design.variables))
    run.options(design)  # refuses a bad value before any work is done
    run.warn(*idle_flags(run.settings, design), *unused_variables(design))
    design = design.with_bounds({name: (each.lower, each.upper) for name, each in design.variables.items()})
    before = criterion.assess_start(design, run)
    checks = _check_gradients(design, run, errors_of)
    solution = search(design, run, criterion)
    if type(criterion) is Nominal and not run.settings.starts and not has_choices(design):
        solution = _no_worse_than(design, before.verdict, with_detour(design, before.verdict, solution, run), run)
    final = solution.design
    try:
        after = before if solution.status == "failed" else criterion.assess(final, run, before)
    except KeyboardInterrupt:  # the first Ctrl-C must not lose the design; a second one does
        solution = solution._replace(status="interrupted", message="interrupted while the result was being judged")
        after = criterion.assess(final, run, before)
    run.warn(*result_warnings(design, solution, after.verdict))
    if solution.max_error == 0 and final.specs and all(spec.hard for spec in final.specs) and not final.fit:
        solution = solution._replace(max_error=after.verdict.max_error)  # the optimizer had only constraints
    if final.circuit and not final.simulator and not final.harmonic_balance and final.specs:
        from netopt.analysis.stability import stability_warnings

        run.warn(*stability_warnings(final, run.model(final), final.values))
    return OptimizeResult(
        design=final,
        met=after.verdict.met and solution.status != "infeasible",
        max_error=_as_infinite(solution.max_error),
        specs=after.verdict.specs,
        broken_constraints=after.verdict.broken_constraints,
        warnings=run.warnings(final),
        details={**checks, **solution.details, **after.details},
        settings=run.settings,
        status=solution.status,
        message=solution.message,
        method=run.method,
        objective=_as_infinite(solution.objective),
        evaluations=run.evaluations,
        counts=run.counts(),
        start=design,
        before=before.verdict,
    )


def _no_worse_than(start: Design, before: Verdict, solution: Solution, run: Run) -> Solution:
    """A run that is cut short may have gained on its samples and lost between them."""
    held = not before.broken_constraints and all(each.met for spec, each in zip(start.specs, before.specs) if spec.hard)
    if (
        run.method != "minimax"
        or solution.status == "converged"
        or not held
        or not before.max_error < solution.max_error
    ):
        return solution
    return solution._replace(design=start, objective=before.max_error, max_error=before.max_error)


def _as_infinite(error: float) -> float:
    return math.copysign(math.inf, error) if abs(error) == HUGE_ERROR else error


def search(design: Design, run: Run, criterion: Criterion) -> Solution:
    """One local optimization, unless there are several starts or discrete choices to try."""
    if run.settings.starts or has_choices(design):
        from netopt.tasks.search import global_search

        return global_search(design, run, criterion)
    return criterion.improve(design, run)


def has_choices(design: Design) -> bool:
    elements = design.circuit.elements if design.circuit else ()
    return any(each.choices for each in design.variables.values()) or any(each.alternatives for each in elements)


def _require_specs(design: Design) -> None:
    if not design.specs:
        remedy = "Add `specs`, or pass --spec FILE." + " `netopt fit` matches measured data." * bool(design.fit)
        raise InputError("the netlist has no specs", design.place, remedy)


def _sampled_specs(design: Design, run: Run) -> ErrorSet:
    return SpecErrors(design, initial_samples(design, run.model(design)))


def _check_gradients(design: Design, run: Run, errors_of: Callable[[Design], ErrorSet]) -> Details:
    settings = run.settings
    in_use = settings.gradient_for(design) in ("exact", "fast") and settings.solver not in DIRECT_SOLVERS
    if not design.variables or not (settings.check_gradients or (in_use and (run.remaining or 3) > 2)):
        return {}
    formulation = Formulation(errors_of(design), run.model(design))
    if not settings.check_gradients:
        run.evaluations += 1
        run.warn(*filter(None, [quick_check(formulation)]))
        return {}
    if run.remaining is not None and run.remaining <= 2 * len(design.variables):
        raise InputError(f"--check-gradients alone takes {2 * len(design.variables)} of the --max-evaluations")
    table = full_check(formulation)
    run.evaluations += 2 * len(table)
    if disagree := [row.variable for row in table if not row.agrees]:
        run.warn(f"derivatives by {', '.join(disagree)} disagree with differences; a corner at the start does that")
    return {"gradient_check": table}
