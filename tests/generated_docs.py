"""The files in docs/ that are made from the blocks. Run this script to write them again."""

from pathlib import Path

from netopt.blocks import BLOCKS
from netopt.report.catalog import markdown
from netopt.report.json_schema import schema_text

DOCS = Path(__file__).resolve().parent.parent / "docs"
INTRODUCTION = """# Blocks

Generated from the blocks' own definitions, as `netopt blocks NAME` prints them. Any number may be an
[expression](netlist.md#expressions). In a [network](networks.md) a block also takes `nodes`, and any block a `name`.
"""


def generated():
    return {
        DOCS / "blocks.md": f"{INTRODUCTION}\n{markdown(BLOCKS)}",
        DOCS / "netlist.schema.json": schema_text(BLOCKS),
    }


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")
