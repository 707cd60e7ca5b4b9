"""Plain-text tables. Colour is always written; the command line strips it where it is not wanted."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from netopt.netlist.dimensions import Dimension, engineering_unit, format_quantity

_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def bold(text: str) -> str:
    return f"\x1b[1m{text}\x1b[0m"


def good(text: str) -> str:
    return f"\x1b[32m{text}\x1b[0m"


def bad(text: str) -> str:
    return f"\x1b[31m{text}\x1b[0m"


def printable(text: str) -> str:
    """A user's text on one line, with nothing in it that a terminal would obey."""
    return _CONTROL.sub(" ", text)


def quantity(value: float | complex | None, dimension: Dimension, digits: int = 6) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if not isinstance(value, complex):
        return format_quantity(value, dimension, digits)
    factor, unit = engineering_unit(abs(value), dimension)
    return f"{value.real / factor:.{digits}g}{value.imag / factor:+.{digits}g}j {unit}".rstrip()


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def table(header: Sequence[str], rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> list[str]:
    """Aligned lines. Columns in `right` are set flush right; one that is empty in every row is left out."""
    kept = [column for column in range(len(header)) if any(row[column] for row in rows)]
    widths = {column: max(_width(row[column]) for row in [header, *rows]) for column in kept}

    def line(row: Sequence[str]) -> str:
        padding = {column: " " * (widths[column] - _width(row[column])) for column in kept}
        return "  ".join(padding[c] + row[c] if c in right else row[c] + padding[c] for c in kept).rstrip()

    return [bold(line(header))] * any(header) + [line(row) for row in rows]


def _width(text: str) -> int:
    return len(_COLOUR.sub("", text)) if "\x1b" in text else len(text)
