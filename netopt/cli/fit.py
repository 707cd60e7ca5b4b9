"""`netopt fit`."""

from __future__ import annotations

from typing import Any

import click

from netopt import api
from netopt.cli import options
from netopt.cli.optimize import results, run_optimization


@click.command("fit", short_help="Move the variables to match measured data.")
@options.file_argument
@options.netlist
@results
@options.norm
@options.starts
@options.seed
@options.derivatives
@options.running
# Taken only so that the refusal can give its reason.
@click.option("--worst-case", is_flag=True, hidden=True)
@click.option("--yield", "for_yield", is_flag=True, hidden=True)
def command(**given: Any) -> None:
    """Move the variables of FILE to match its Touchstone files or CSV tables. FILE may be - for standard input.

    The report gives the errors, the outliers, and the variables that the data do not determine.

    \b
    Examples:
      netopt fit fet.yaml -o fitted.yaml --plot fit.png
      netopt fit inductor.yaml --method least-squares --csv points.csv
      netopt fit filter.yaml --starts 20
    """
    run_optimization(api.fit, **given)
