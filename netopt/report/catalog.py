"""The blocks and their fields, for `netopt blocks` and for docs/blocks.md."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from netopt.netlist.schema import Block, Catalog, Field
from netopt.report.layout import bold, table

_INHERITED = {"f0": "the file's f0", "source_resistance": "the source resistance"}
_FORMS = {
    "flag": "true or false",
    "file": "path",
    "count": "whole number",
    "formula": "formula",
    "record": "name or { }",
}
_LISTED_CHOICES = 4  # more go below the table
_HEADER = ["field", "unit", "default", "meaning"]


def overview(catalog: Catalog) -> str:
    def first_sentence(block: Block) -> str:
        return textwrap.shorten(block.help.split(". ")[0].rstrip(".") + ".", 80, placeholder=" ...")

    rows = [[name, _where(block), first_sentence(block)] for name, block in catalog.items()]
    return "\n".join([*table(["block", "for", ""], rows), "", "`netopt blocks NAME` lists a block's fields."]) + "\n"


def description(block: Block) -> str:
    lines = [bold(block.name), *textwrap.wrap(block.help, 100), "", *table(_HEADER, list(_rows(block.fields)))]
    return "\n".join([*lines, "", *_rules(block)]) + "\n"


def markdown(catalog: Catalog) -> str:
    """Blocks that share their fields are described together."""
    families: dict[int, list[Block]] = {}
    for block in catalog.values():
        families.setdefault(id(block.fields), []).append(block)
    parts = []
    for blocks in families.values():
        shared = blocks[0].help.removesuffix(" In series.")
        rows = [[f"`{row[0]}`", *(cell.replace("|", "\\|") for cell in row[1:])] for row in _rows(blocks[0].fields)]
        grid = ["| " + " | ".join(row) + " |" for row in (_HEADER, ["---"] * 4, *rows)] if rows else []
        heading = "## " + ", ".join(f"`{block.name}`" for block in blocks)
        parts += [heading, textwrap.fill(shared, 120), "\n".join(grid), textwrap.fill(" ".join(_rules(blocks[0])), 120)]
    return "\n\n".join(filter(None, parts)) + "\n"


def block_fields(block: Block) -> dict[str, Any]:
    fields = {row[0]: dict(zip(_HEADER[1:], row[1:])) for row in _rows(block.fields)}
    return {"help": block.help, "for": _where(block), "nodes": block.nodes, "one_of": block.one_of, "fields": fields}


def _where(block: Block) -> str:
    return "harmonic balance" if block.periodic else "any" if block.in_cascade else "network"


def _rows(fields: Mapping[str, Field], prefix: str = "") -> Iterator[list[str]]:
    for name, field in fields.items():
        many = len(field.choices) > _LISTED_CHOICES
        unit = ("name" if many else " | ".join(field.choices)) or _FORMS.get(field.form) or field.dimension.unit
        yield [
            prefix + name,
            f"table of {unit or 'numbers'}" if field.form == "table" else unit,
            _default(field),
            field.help,
        ]
        yield from _rows(field.members, f"{name}.")


def _default(field: Field) -> str:
    if field.inherit:
        return _INHERITED[field.inherit]
    if field.required or field.default is None:
        return "required" if field.required else "-"
    return f"{field.default:g}" if isinstance(field.default, float) else str(field.default).lower()


def _rules(block: Block) -> Iterator[str]:
    if block.one_of:
        yield "Give one of " + ", ".join(f"`{name}`" for name in block.one_of) + "."
    for name, field in block.fields.items():
        if len(field.choices) > _LISTED_CHOICES:
            yield textwrap.fill(f"`{name}` is one of {', '.join(field.choices)}.", 100, break_on_hyphens=False)
    if block.bare_field and block.in_cascade:
        yield f"`{block.bare_field}` may be written without its name."
    if block.nodes != (2,):
        yield f"In a network it takes {' or '.join(map(str, block.nodes)) or 'any number of'} `nodes`."
