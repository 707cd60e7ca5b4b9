"""`netopt optimize`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from netopt import api
from netopt.cli import console, options
from netopt.cli.inputs import read_netlist
from netopt.cli.outputs import Outputs
from netopt.cli.verdicts import write_verdicts
from netopt.errors import ComputationError
from netopt.report.json_form import optimization_fields
from netopt.report.text import optimization_report
from netopt.tasks.results import OptimizeResult

results = options.together(
    options.output, options.as_json, options.csv, options.junit, options.touchstone, options.plot, options.quiet
)


@click.command("optimize", short_help="Move the variables to meet the specs with the best margin.")
@options.file_argument
@options.netlist
@results
@options.norm
@options.starts
@options.seed
@options.worst_case
@click.option("--yield", "for_yield", is_flag=True, help="Maximize the manufacturing yield.")
@options.outcomes
@options.derivatives
@options.step_rule
@options.running
def command(**given: Any) -> None:
    """Move the variables of FILE to meet its specs with the best margin. FILE may be - for standard input.

    \b
    Examples:
      netopt optimize filter.yaml -o best.yaml --plot best.png
      netopt optimize filter.yaml --method least-pth -p 2,10,1000
      netopt optimize match.yaml --starts 32 --jobs 4
      netopt optimize filter.yaml -o - | netopt check - --spec tight.yaml
    """
    run_optimization(api.optimize, **given)


def run_optimization(
    task: Callable[..., OptimizeResult], file: Path, spec: Path | None, overrides: Sequence[str], **given: Any
) -> None:
    outputs = Outputs(given)
    design = read_netlist(file, spec, overrides)
    outputs.check_against(design)
    with console.progress_line(outputs.quiet) as progress:
        result = task(design, progress=progress, **given)
    if result.status == "failed":
        console.warn(result.warnings)
        raise ComputationError(f"the optimization failed: {result.message}", design.place)
    outputs.write_netlist(result.design)
    write_verdicts(outputs, [(design.place.file, result)])
    outputs.finish(lambda: optimization_report(result), lambda: optimization_fields(result), result.warnings)
    verdict = console.MET if result.met else console.NOT_MET
    raise click.exceptions.Exit(console.INTERRUPTED if result.status == "interrupted" else verdict)
