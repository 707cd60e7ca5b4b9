"""`netopt example`."""

from __future__ import annotations

from pathlib import Path

import click

from netopt.cli import console, options
from netopt.errors import InputError
from netopt.files import write_atomically
from netopt.report.layout import table
from netopt.tasks.examples import example_files, example_titles


@click.command("example", short_help="A netlist to start from.")
@click.argument(
    "name",
    required=False,
    shell_complete=lambda ctx, param, start: [n for n in example_titles() if n.startswith(start)],
)
@click.option("--into", type=options.PATH, metavar="FOLDER", help="Write the netlist and its data files there.")
def command(name: str | None, into: Path | None) -> None:
    """Print the example netlist NAME; without NAME, list the examples.

    \b
    Examples:
      netopt example transformer3 > circuit.yaml
      netopt example lna --into lna
    """
    if name is None:
        if into:
            raise InputError("--into needs the NAME of an example", remedy="`netopt example` lists them.")
        console.show("\n".join(table(["example", ""], list(example_titles().items()))) + "\n")
        return
    files = example_files(name)
    if into:
        _write_all({into / path: content for path, content in files.items()})
        return
    console.emit(next(iter(files.values())).decode("utf-8"))
    if len(files) > 1:
        console.warn([f"this example reads data files; `netopt example {name} --into FOLDER` writes them too"])


def _write_all(files: dict[Path, bytes]) -> None:
    for path, content in files.items():
        if path.exists() and (not path.is_file() or path.read_bytes() != content):
            raise InputError(f"'{path}' exists, and would be lost", remedy="Name another folder.")
    for path, content in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder '{path.parent}': {error.strerror}") from None
        write_atomically(path, content)
        console.show(f"Wrote {path}\n")
