"""`netopt schema`."""

import click

from netopt.blocks import BLOCKS
from netopt.cli import console
from netopt.report.json_schema import schema_text


@click.command("schema", short_help="A JSON Schema of netlists, for editors.")
def command() -> None:
    """Print a JSON Schema that lets an editor complete and check netlists.

    \b
    Example:
      netopt schema > netlist.schema.json
    and as the first line of a netlist:
      # yaml-language-server: $schema=netlist.schema.json
    """
    console.emit(schema_text(BLOCKS))
