"""`netopt yield`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from netopt import api
from netopt.cli import console, options
from netopt.cli.inputs import read_netlist
from netopt.cli.outputs import Outputs
from netopt.report.columns import csv_text
from netopt.report.figures import rendered
from netopt.report.yield_plot import draw_yield
from netopt.report.yields import interval_text, outcome_rows, yield_fields, yield_report
from netopt.tasks.tolerances.yields import YieldResult


def _share(ctx: click.Context, param: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    number = text.strip().removesuffix("%")
    try:
        # By the exponent, so that 99.9% is the same number as 0.999.
        share = float(number.strip() + "e-2" * (number != text.strip()))
    except ValueError:
        share = -1.0
    if not 0 <= share <= 1:
        raise click.BadParameter(f"'{text}' is not a yield such as 95% or 0.95")
    return share


@click.command("yield", short_help="Estimate the manufacturing yield by Monte Carlo.")
@options.file_argument
@options.netlist
@options.outcomes
@options.seed
@click.option("--require", metavar="YIELD", callback=_share, help="Exit with 1 if the yield is below this: 95%.")
@options.together(options.as_json, options.csv, options.plot, options.quiet)
@options.running
def command(file: Path, spec: Path | None, overrides: Sequence[str], require: float | None, **given: Any) -> None:
    """Draw outcomes of FILE from its tolerances, and count those that meet every spec.

    \b
    Examples:
      netopt yield filter.yaml --plot yield.png
      netopt yield filter.yaml --outcomes 1e6 --jobs 4 --require 95%
      netopt yield filter.yaml --csv outcomes.csv
    """
    outputs = Outputs(given)
    design = read_netlist(file, spec, overrides)
    outputs.check_against(design)
    with console.progress_line(outputs.quiet) as progress:
        result = api.estimate_yield(design, progress=progress, **given)
    outputs.write("csv", lambda: csv_text(outcome_rows(result)))
    outputs.write("plot", lambda: rendered(lambda to: draw_yield(to, result), outputs.paths["plot"], design.title))
    warnings = [*result.warnings, *_cautions(result, require, "csv" in outputs.paths)]
    outputs.finish(lambda: yield_report(result, require), lambda: yield_fields(result, require), warnings)
    raise click.exceptions.Exit(console.MET if result.fraction >= (require or 0) else console.NOT_MET)


def _cautions(result: YieldResult, required: float | None, writes_csv: bool) -> Iterator[str]:
    for constraint in result.nominal.broken_constraints:
        yield f"constraint {constraint} does not hold"
    if writes_csv and len(result.kept.passed) < result.outcomes:
        yield f"the CSV has only the first {len(result.kept.passed)} of the {result.outcomes} outcomes"
    if required is not None and result.interval[0] < required <= result.interval[1]:
        interval = interval_text(result.interval, result.outcomes)
        yield f"the required yield lies within the 95% interval, {interval}; more --outcomes would make it surer"
