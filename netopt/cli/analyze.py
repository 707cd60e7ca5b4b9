"""`netopt analyze`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from netopt import api
from netopt.cli import console, options
from netopt.cli.inputs import read_frequency, read_list, read_netlist, read_range
from netopt.cli.outputs import Outputs
from netopt.errors import InputError, Place, did_you_mean
from netopt.netlist.design import Design
from netopt.report.columns import analysis_csv, analysis_table
from netopt.report.json_form import analysis_fields


@click.command("analyze", short_help="Responses over a sweep, and their derivatives.")
@options.file_argument
@options.netlist
@click.option(
    "--sweep", metavar="START:STOP:POINTS", help="Frequencies; add :log for equal ratios. Default: the specs' span."
)
@click.option("--at", multiple=True, metavar="F,F,...", help="Just these frequencies.")
@click.option(
    "-r", "--response", "responses", multiple=True, metavar="R", help="Repeatable. Default: those of the specs."
)
@click.option("--sensitivity", is_flag=True, help="Add the derivatives by each variable.")
@click.option("--case", "cases", multiple=True, metavar="NAME", help="Repeatable. Default: all cases.")
@click.option("--vary", metavar="NAME=START:STOP:POINTS", help="Repeat for these values of a name; or NAME=A,B,...")
@options.gradient
@options.together(options.as_json, options.csv, options.touchstone, options.plot, options.quiet)
@options.running
def command(
    file: Path,
    spec: Path | None,
    overrides: Sequence[str],
    sweep: str | None,
    at: Sequence[str],
    vary: str | None,
    **given: Any,
) -> None:
    """Print responses of FILE at its present values. It judges nothing.

    \b
    Examples:
      netopt analyze filter.yaml --sweep 1GHz:3GHz:201 -r 'db(s21)' -r group_delay --csv
      netopt analyze filter.yaml --at 2GHz -r return_loss --sensitivity
      netopt analyze filter.yaml --sweep 1GHz:3GHz:201 --touchstone filter.s2p
      netopt analyze doubler.yaml --vary PIN=-10dBm:6dBm:17 --plot drive.png
    """
    outputs = Outputs(given)
    if vary and "touchstone" in outputs.paths:
        raise InputError("--touchstone writes one network, so it does not go with --vary", remedy="Use --set.")
    design = read_netlist(file, spec, overrides)
    outputs.check_against(design, given["cases"][0] if len(given["cases"]) == 1 else None)
    frequency = read_frequency(design, sweep, at)
    with console.progress_line(outputs.quiet) as progress:
        result = api.analyze(
            design, frequency, vary=_varied(design, vary) if vary else None, progress=progress, **given
        )
    outputs.write("csv", lambda: analysis_csv(result))
    outputs.write_touchstone(design, result.frequency, list(result.cases), result.settings)
    if "plot" in outputs.paths:
        from netopt.report.result_plot import result_plot

        outputs.write("plot", lambda: result_plot(result, outputs.paths["plot"]))
    # A long table would bury the terminal when the user asked for a file.
    buries = outputs.paths and len(result.frequency) > 20
    written = "".join(f"Wrote {path}\n" for path in outputs.paths.values())
    outputs.finish(
        lambda: written if buries else analysis_table(result), lambda: analysis_fields(result), result.warnings
    )


def _varied(design: Design, text: str) -> tuple[str, np.ndarray]:
    name, found, values = (part.strip() for part in text.partition("="))
    if not found:
        raise InputError(f"'{text}' is not NAME=START:STOP:POINTS", Place("--vary"))
    if name not in design.names and name not in design.variables:
        remedy = did_you_mean(name, design.names)
        raise InputError(f"'{name}' is neither a variable nor a parameter", Place("--vary"), remedy)
    return name, (read_range if ":" in values else read_list)(design, values, design.dimension_of(name), "--vary")
