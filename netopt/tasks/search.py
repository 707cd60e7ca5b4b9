"""The search beyond one local optimum: several starts, and variables or files that come from a list."""

from __future__ import annotations

from netopt.netlist.design import Design
from netopt.tasks.criterion import Criterion, Solution
from netopt.tasks.optimize import has_choices
from netopt.tasks.run import Run


def global_search(design: Design, run: Run, criterion: Criterion) -> Solution:
    """The best solution found. Its details are filed under `starts` and `discrete`."""
    if has_choices(design):
        from netopt.tasks.discrete.search import discrete_search

        return discrete_search(design, run, criterion)
    from netopt.tasks.starts import from_starts

    return from_starts(design, run, criterion, run.settings.starts or 1)[0]
