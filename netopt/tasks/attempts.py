"""Local optimizations as steps of a larger search: each within its share of the budget, and free to fail."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from netopt.errors import ComputationError
from netopt.netlist.design import Design
from netopt.tasks.criterion import Criterion, Solution
from netopt.tasks.parallel import Workers, worker_settings
from netopt.tasks.run import Run
from netopt.tasks.settings import Settings


class Effort(NamedTuple):
    """Limits on one step. They only ever lessen what the user's flags ask for."""

    evaluations: int | None = None
    tolerance: float | None = None

    def applied(self, settings: Settings, spent: int) -> Settings:
        if self.evaluations is not None:
            most = min(settings.max_evaluations or math.inf, spent + max(self.evaluations, 1))
            settings = replace(settings, max_evaluations=int(most))
        return replace(settings, tolerance=max(self.tolerance, settings.tolerance or 0)) if self.tolerance else settings


FULL_EFFORT = Effort()


@contextmanager
def limited(run: Run, effort: Effort) -> Iterator[None]:
    settings = run.settings
    run.settings = effort.applied(settings, run.evaluations)
    try:
        yield
    finally:
        run.settings = settings


def unsolved(design: Design, status: str, message: str) -> Solution:
    return Solution(design, status, message, math.nan, math.nan, math.inf)


def attempt(design: Design, run: Run, criterion: Criterion, effort: Effort = FULL_EFFORT) -> Solution:
    """`criterion.improve`, with a computation that breaks down as a failed solution."""
    if run.remaining == 0:
        return unsolved(design, "budget", f"all {run.evaluations} evaluations are spent")
    try:
        with limited(run, effort):
            return criterion.improve(design, run)
    except ComputationError as error:
        return unsolved(design, "failed", error.cause)


def attempts(
    designs: Iterable[Design], run: Run, criterion: Criterion, effort: Effort, workers: Workers
) -> Iterator[Solution]:
    """In order, and the same however the work is split. The caller sees to it that the efforts fit the budget."""
    queue = iter(designs)
    for first in queue:
        if first.simulator:  # one model keeps the journal, and shares out its own runs
            yield attempt(first, run, criterion, effort)
            continue
        settings = effort.applied(worker_settings(run.settings), 0)
        jobs = (_Job(each, criterion, settings, run.method) for part in ([first], queue) for each in part)
        for solution, evaluations, counts in workers.map(_work, jobs):
            run.evaluations += evaluations
            for name, count in counts.items():
                run.tally(name, count)
            yield solution


class _Job(NamedTuple):
    design: Design
    criterion: Criterion
    settings: Settings
    method: str


def _work(job: _Job) -> tuple[Solution, int, dict[str, int]]:
    with Run(job.settings, job.method) as run:
        return attempt(job.design, run, job.criterion), run.evaluations, run.counts()
