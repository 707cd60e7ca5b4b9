"""The plot of an optimization or a check."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from netopt.report.design_plot import draw_analysis, draw_design
from netopt.report.details import presenters
from netopt.report.figures import rendered
from netopt.tasks.analyze import AnalysisResult
from netopt.tasks.results import CheckResult, OptimizeResult
from netopt.tasks.run import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def result_plot(result: CheckResult | AnalysisResult, path: Path) -> bytes:
    return rendered(lambda figure: _draw(figure, result), path, result.design.title)


def _draw(figure: Figure, result: CheckResult | AnalysisResult) -> None:
    for presenter, detail in presenters(result.details if isinstance(result, CheckResult) else {}):
        if hasattr(presenter, "draw"):
            presenter.draw(figure, detail, result)
            return
    with Run(result.settings) as run:
        if isinstance(result, AnalysisResult):
            draw_analysis(figure, run, result)
        else:
            # Space mapping never runs the fine model at the netlist's start, and a plot should not either.
            start = result.start if isinstance(result, OptimizeResult) and result.method != "space-mapping" else None
            draw_design(figure, run, result.design, start, result.specs)
