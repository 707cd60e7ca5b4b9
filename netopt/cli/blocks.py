"""`netopt blocks`."""

from __future__ import annotations

import click

from netopt.blocks import BLOCKS
from netopt.cli import console, options
from netopt.errors import InputError, did_you_mean
from netopt.netlist.nodes import keyword
from netopt.report import catalog
from netopt.report.json_form import json_text


@click.command("blocks", short_help="The blocks and their fields, units and defaults.")
@click.argument(
    "name", required=False, shell_complete=lambda ctx, param, start: [n for n in BLOCKS if n.startswith(start)]
)
@options.as_json
def command(name: str | None, as_json: bool) -> None:
    """List the blocks, or the fields of the block NAME.

    \b
    Examples:
      netopt blocks
      netopt blocks shunt_open_stub
    """
    if name is not None and keyword(name) not in BLOCKS:
        raise InputError(f"there is no block '{name}'", remedy=did_you_mean(name, BLOCKS))
    chosen = BLOCKS if name is None else {keyword(name): BLOCKS[keyword(name)]}
    if as_json:
        console.emit(json_text({"blocks": {key: catalog.block_fields(block) for key, block in chosen.items()}}, ()))
    else:
        console.show(catalog.overview(BLOCKS) if name is None else catalog.description(BLOCKS[keyword(name)]))
