"""The files that `optimize`, `fit` and `check` can all write."""

from __future__ import annotations

from collections.abc import Sequence

from netopt.cli.outputs import Outputs
from netopt.errors import NetoptError
from netopt.tasks.results import CheckResult


def write_verdicts(outputs: Outputs, outcomes: Sequence[tuple[str, CheckResult | NetoptError]]) -> None:
    results = [outcome for _, outcome in outcomes if isinstance(outcome, CheckResult)]
    if "junit" in outputs.paths:
        from netopt.report.junit import junit_text

        outputs.write("junit", lambda: junit_text(outcomes))
    if "csv" in outputs.paths:
        from netopt.report.columns import results_csv

        outputs.write("csv", lambda: results_csv(results))
    for result in results[:1]:
        outputs.write_touchstone(result.design, None, list(result.design.cases), result.settings)
        if "plot" in outputs.paths:
            from netopt.report.result_plot import result_plot

            outputs.write("plot", lambda: result_plot(results[0], outputs.paths["plot"]))
