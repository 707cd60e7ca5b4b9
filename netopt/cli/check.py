"""`netopt check`."""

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
from netopt.errors import InputError, NetoptError
from netopt.report.json_form import check_fields
from netopt.report.text import check_report
from netopt.tasks.results import CheckResult

Outcome = tuple[str, CheckResult | NetoptError]


@click.command("check", short_help="Pass or fail against the specs, changing nothing.")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=options.PATH)
@options.netlist
@options.worst_case
@options.seed
@options.together(options.as_json, options.junit, options.csv, options.touchstone, options.plot, options.quiet)
@options.running
def command(files: Sequence[Path], spec: Path | None, overrides: Sequence[str], **given: Any) -> None:
    """Judge each FILE against its specs, over whole bands. A file that cannot be read does not stop the others.

    \b
    Examples:
      netopt check filter.yaml
      netopt check designs/*.yaml --junit report.xml
      netopt check filter.yaml --worst-case --plot envelope.png
    """
    outputs = Outputs(given)
    if len(files) > 1 and outputs.paths.keys() & {"plot", "touchstone"}:
        raise InputError("--plot and --touchstone are for one FILE")
    outcomes: list[Outcome] = []
    for file in files:
        try:
            design = read_netlist(file, spec, overrides)
        except NetoptError as error:
            outcomes.append((str(file), error))
            continue
        outputs.check_against(design)
        try:
            with console.progress_line(outputs.quiet) as progress:
                outcomes.append((str(file), api.check(design, progress=progress, **given)))
        except NetoptError as error:
            outcomes.append((str(file), error))
    _deliver(outputs, outcomes)


def _deliver(outputs: Outputs, outcomes: Sequence[Outcome]) -> None:
    results = [outcome for _, outcome in outcomes if isinstance(outcome, CheckResult)]
    errors = [outcome for _, outcome in outcomes if isinstance(outcome, NetoptError)]
    for error in errors:
        console.error(str(error))
    write_verdicts(outputs, outcomes)
    if results or len(outcomes) > 1:
        warnings = [text for result in results for text in result.warnings]
        outputs.finish(lambda: "\n".join(map(check_report, results)), lambda: _fields(outcomes), warnings)
    verdicts = [console.MET if result.met else console.NOT_MET for result in results]
    raise click.exceptions.Exit(max([*verdicts, *map(console.exit_status_of, errors)]))


def _fields(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    files: list[dict[str, Any]] = [
        check_fields(outcome) if isinstance(outcome, CheckResult) else {"met": False, "error": str(outcome)}
        for _, outcome in outcomes
    ]
    if len(files) == 1:
        return files[0]
    named = [{"file": name, **fields} for (name, _), fields in zip(outcomes, files)]
    return {"met": all(fields["met"] for fields in files), "files": named}
