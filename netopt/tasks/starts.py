"""`--starts`: local optimizations from spread starts, and the distinct optima that they reach."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from netopt.netlist.design import Design
from netopt.problems.scales import variable_scales
from netopt.tasks.attempts import Effort, attempt, attempts, unsolved
from netopt.tasks.criterion import Criterion, Solution
from netopt.tasks.parallel import Workers
from netopt.tasks.run import Run
from netopt.tasks.spread import spread_starts

_ROUGH = 1e-5  # the tolerance of a start; looser ones stop on plateaus, which would pass for optima
_POLISHED = 3
_HELD_BACK = 0.25  # of --max-evaluations, for finishing the best
_LEAST_STEPS = 4  # times (variables + 1): a start with fewer evaluations is not worth making
_SAME_FIGURE = 1e-3, 1e-6  # relative and absolute
_SAME_VALUE = 0.02


class Optimum(NamedTuple):
    """The starts that ended equally well."""

    solutions: list[Solution]  # one for each different design, best first
    found: int


class Starts(NamedTuple):
    asked: int
    made: int
    failed: int
    infeasible: int
    unfinished: int  # cut short, so not counted at any optimum
    optima: list[Optimum]  # best first
    relaxed: bool = False  # discrete variables were free to take any value in their range


def from_starts(design: Design, run: Run, criterion: Criterion, count: int) -> tuple[Solution, Starts]:
    if run.remaining == 0:
        return attempt(design, run, criterion), _summary([], count)
    made, share = _affordable(design, run, count)
    settings = run.settings
    rough = not (settings.solver or settings.for_yield or run.model(design).costly)
    found: list[Solution] = []
    interrupted = False
    try:
        with Workers(settings) as workers:
            starts = spread_starts(design, made, settings.seed or 0)
            best = math.inf
            for solution in attempts(starts, run, criterion, Effort(share, _ROUGH if rough else None), workers):
                _keep(found, solution)
                best = min(best, solution.figure)
                run.report_progress(f"start {len(found)} of {made}, best {best:.6g}")
        _polish(found, run, criterion, rough)
    except KeyboardInterrupt:
        interrupted = True
    summary = _summary(found, count)
    solution = min(found, key=_rank, default=unsolved(design, "interrupted", ""))
    if interrupted:
        solution = solution._replace(status="interrupted", message=f"interrupted after {len(found)} of {count} starts")
    elif made < count and solution.status == "converged":
        solution = solution._replace(status="budget", message=f"the evaluations allowed for {made} of {count} starts")
    return solution._replace(details={**solution.details, "starts": summary}), summary


def _keep(found: list[Solution], solution: Solution) -> None:
    found.append(solution)
    if solution.status == "interrupted":
        raise KeyboardInterrupt


def _rank(solution: Solution) -> tuple[float, bool]:
    """Where no start is sound, an infeasible one says more than a failed one."""
    return solution.figure, solution.status == "failed" or math.isnan(solution.objective)


def _affordable(design: Design, run: Run, count: int) -> tuple[int, int | None]:
    """How many starts to make, and the evaluations of each. Fixed shares keep the starts independent."""
    free = sum(each.lower < each.upper for each in design.variables.values())
    count = count if free else 1
    if run.remaining is None:
        return count, None
    budget = int(run.remaining * (1 - _HELD_BACK))
    made = min(count, max(budget // (_LEAST_STEPS * (free + 1)), 1))
    return made, budget // made if made > 1 else run.remaining


def _polish(found: list[Solution], run: Run, criterion: Criterion, rough: bool) -> None:
    """Finish the best, and those close enough behind to overtake it."""
    order = sorted(range(len(found)), key=lambda index: _rank(found[index]))
    leader = found[order[0]]
    for index in order[:_POLISHED]:
        before = found[index]
        close = _equally_good(before, leader) and not _same_design(before.design, leader.design)
        if before.status == "budget" or (rough and math.isfinite(before.figure) and (before is leader or close)):
            after = attempt(before.design, run, criterion)
            if _rank(after) <= _rank(before) or (_equally_good(after, before) and before.status == "budget"):
                found[index] = after
            if after.status == "interrupted":
                raise KeyboardInterrupt


def _summary(found: list[Solution], asked: int) -> Starts:
    finished = [each for each in found if each.status in ("converged", "stalled") and math.isfinite(each.figure)]
    groups: list[list[Solution]] = []
    for solution in sorted(finished, key=_rank):
        if groups and _equally_good(solution, groups[-1][0]):
            groups[-1].append(solution)
        else:
            groups.append([solution])
    failed = sum(each.status == "failed" for each in found)
    unfinished = sum(each.status in ("budget", "interrupted") for each in found)
    infeasible = len(found) - len(finished) - failed - unfinished
    optima = [Optimum(_different(group), len(group)) for group in groups]
    return Starts(asked, len(found), failed, infeasible, unfinished, optima)


def _different(solutions: list[Solution], most: int = 20) -> list[Solution]:
    kept: list[Solution] = []
    for solution in solutions:
        if len(kept) < most and not any(_same_design(solution.design, other.design) for other in kept):
            kept.append(solution)
    return kept


def _equally_good(first: Solution, second: Solution) -> bool:
    return math.isclose(first.figure, second.figure, rel_tol=_SAME_FIGURE[0], abs_tol=_SAME_FIGURE[1])


def _same_design(first: Design, second: Design) -> bool:
    gaps = np.abs(np.subtract(list(first.values.values()), list(second.values.values())))
    return bool(np.all(gaps <= _SAME_VALUE * np.maximum(variable_scales(first), variable_scales(second))))
