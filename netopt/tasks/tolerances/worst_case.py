"""`--worst-case`: a design is as good as its worst outcome within the tolerances."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netopt.errors import InputError
from netopt.netlist.design import Design
from netopt.netlist.scope import Inputs
from netopt.optimizers.problem import FEASIBLE
from netopt.problems.constraints import Constraints
from netopt.problems.sampling import initial_samples
from netopt.problems.spec_errors import SpecErrors
from netopt.problems.tolerances.extremes import Gauge
from netopt.problems.tolerances.outcome_bands import MOST_CELLS
from netopt.problems.tolerances.outcomes import Distribution
from netopt.problems.tolerances.tolerance_box import Box, distinct
from netopt.problems.tolerances.vertex_search import Coverage, effort_for, verify
from netopt.problems.verdict import Verdict, judge, worst_of
from netopt.tasks.criterion import Assessment, Criterion, Solution
from netopt.tasks.run import Run
from netopt.tasks.tolerances.vertex_design import VertexDesign

_DRAWN = 1024


class Envelope(NamedTuple):
    """Points are those of the tolerance box, from -1 to 1."""

    design: Design
    nominal: Verdict
    worst: np.ndarray  # (specs, names): where each does worst
    points: np.ndarray  # those evaluated, as far as a plot needs them
    coverage: Coverage
    searched_bands: bool
    sampled_bands: bool


class WorstCase(Criterion):
    def improve(self, design: Design, run: Run) -> Solution:
        _check_method(run)
        return VertexDesign(design, run).solve()

    def figures(self, design: Design, run: Run, candidates: Inputs) -> np.ndarray:
        """The largest error at the vertices that do worst at the design's present values."""
        model = run.model(design)

        def spend(count: int) -> None:
            run.evaluations += count

        box = Box(Gauge(design, model, whole=False, sampled=True), model.exact, spend)
        points = np.vstack([np.zeros(box.size), box.sign_vertices(min(effort_for(model, model.exact).picked, 4))])
        errors = SpecErrors(design, initial_samples(design, model))
        count = max((np.size(x) for x in candidates.values()), default=1)
        spend(count * len(points))
        figures = []
        for some in np.array_split(
            np.arange(count), min(1 + count * len(points) * len(errors.hard) // MOST_CELLS, count)
        ):
            inputs = {name: np.repeat(np.broadcast_to(x, count)[some], len(points)) for name, x in candidates.items()}
            values = errors.evaluate(model, inputs | box.inputs(np.tile(points, (len(some), 1)))).value
            figures.append(_largest(errors, values.reshape(len(some), len(points), -1)))
        return np.where(Constraints(design).hold(candidates).all(axis=1), np.concatenate(figures), np.inf)

    def assess(self, design: Design, run: Run, start: Assessment | None = None) -> Assessment:
        return _assessed(design, run, thorough=True)

    def assess_start(self, design: Design, run: Run) -> Assessment:
        _check_method(run)
        return _assessed(design, run, thorough=not run.model(design).costly)


def _check_method(run: Run) -> None:
    if run.method not in ("minimax", "least-pth"):
        cause = f"--method {run.method} adds errors up, and a sum over vertices is no worst case"
        raise InputError(cause, remedy="With --worst-case, use minimax or least-pth; --yield trades outcomes off.")


def _largest(errors: SpecErrors, values: np.ndarray) -> np.ndarray:
    """From (candidates, points, rows), of which the first point is the nominal one."""
    sizes = np.where(errors.two_sided, np.abs(values), values)
    sizes[:, 1:, errors.two_sided & errors.hard] = 0.0
    worst = sizes.max(axis=1)
    held = np.all(worst[:, errors.hard] <= FEASIBLE, axis=1) & ~np.isnan(worst).any(axis=1)
    return np.where(held, 0.0 if errors.hard.all() else worst[:, ~errors.hard].max(axis=1), np.inf)


def _assessed(design: Design, run: Run, thorough: bool) -> Assessment:
    model = run.model(design)
    nominal = judge(design, model, between=thorough)
    gauge = Gauge(design, model, whole=thorough, sampled=True)
    box = Box(gauge, model.exact, lambda count: run.report_progress("searching the tolerances"))
    effort = effort_for(model, model.exact)
    if thorough:
        coverage = verify(box, effort, run.settings.seed or 0)
    else:
        box.visit(box.sign_vertices(effort.picked))
        coverage = Coverage(False, len(box.points), 0)
    _warn_of_reversed_signs(box.distribution, run)
    points = distinct(box.points[box.worst()])
    verdicts = [judge(design, model, box.inputs(point[None]), between=thorough) for point in points]
    # Constraints hold at the nominal values.
    verdict = worst_of(verdicts)._replace(broken_constraints=nominal.broken_constraints)
    worst = [
        next(p for p, each in zip(points, verdicts) if each.specs[k] is spec) for k, spec in enumerate(verdict.specs)
    ]
    drawn = distinct(np.vstack([points, box.points[:_DRAWN]]))
    has_bands = any(span.band for spec in design.specs for span in spec.spans.values())
    detail = Envelope(design, nominal, np.array(worst), drawn, coverage, gauge.searches, has_bands and model.costly)
    return Assessment(verdict, {"worst_case": detail})


def _warn_of_reversed_signs(distribution: Distribution, run: Run) -> None:
    for name in distribution.reversed_signs(-distribution.reach[None]):
        place = distribution.design.spreads[name].place
        run.warn(f"{place}: the `sigma` of '{name}' is so wide that the worst case reverses its sign")
