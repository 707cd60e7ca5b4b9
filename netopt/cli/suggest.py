"""`netopt suggest`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from netopt import api
from netopt.cli import console, options
from netopt.cli.inputs import read_netlist
from netopt.cli.outputs import Outputs
from netopt.cli.verdicts import write_verdicts
from netopt.errors import InputError
from netopt.report.json_form import check_fields
from netopt.report.suggestions import variable_lines
from netopt.report.text import check_report
from netopt.tasks.suggest import MOST_PARTS, Suggestions


@click.command("suggest", short_help="Find the parts that, added to the cascade, would help most.")
@options.file_argument
@click.option("--grow", type=options.COUNT, help="Add up to so many parts, stopping once the specs are met.")
@click.option("--parts", metavar="NAME,...", help="Choose among these: lc, lines, resistors, or names of blocks.")
@options.netlist
@options.together(options.output, options.as_json, options.plot, options.quiet)
@options.norm
@options.starts
@options.seed
@click.option("-j", "--jobs", type=options.COUNT, help="Work in so many local processes.")
def command(
    file: Path, grow: int | None, parts: str | None, spec: Path | None, overrides: Sequence[str], **given: Any
) -> None:
    """Rank the parts that could be added to the cascade of FILE, and name those that can be removed.

    \b
    Examples:
      netopt suggest filter.yaml
      netopt suggest antenna.yaml --grow 4 --parts lc -o matched.yaml
    """
    outputs = Outputs(given)
    if grow is not None and grow < 1:
        raise InputError(f"--grow must be from 1 to {MOST_PARTS}, not {grow}")
    if "output" in outputs.paths and grow is None:
        raise InputError("-o needs --grow", remedy="--grow 1 adds the best part.")
    design = read_netlist(file, spec, overrides)
    outputs.check_against(design)
    names = [] if parts is None else [name.strip() for name in parts.split(",")]
    with console.progress_line(outputs.quiet) as progress:
        result = api.suggest(design, grow=grow or 0, parts=names, progress=progress, **given)
    outputs.write_netlist(result.design)
    write_verdicts(outputs, [(design.place.file, result)])
    fields = {"variables": result.variables, "evaluations": result.evaluations, **check_fields(result)}
    outputs.finish(lambda: _report(result), lambda: fields, result.warnings)
    verdict = console.MET if result.met else console.NOT_MET
    raise click.exceptions.Exit(console.INTERRUPTED if result.advice.status == "interrupted" else verdict)


def _report(result: Suggestions) -> str:
    title, rest = check_report(result).split("\n\n", 1)
    return "\n\n".join(filter(None, [title, "\n".join(variable_lines(result)), rest]))
