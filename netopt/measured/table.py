"""Tables of numbers from CSV and TSV files, as spreadsheets and instruments save them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from netopt.errors import InputError, Place
from netopt.files import read_text
from netopt.measured.characters import MAX_BYTES, plain_lines, shorten
from netopt.measured.table_cells import Quantity, is_blank, parse_quantity, split_prefix
from netopt.measured.table_layout import Layout, find_table

MAX_CELLS = 10_000_000
_INSTRUMENT_NAN = 9.9e37  # SCPI's code for infinity; its not-a-number is 9.91e37


@dataclass(frozen=True, eq=False)
class Column:
    name: str  # the heading without its unit; "column 1", "column 2", ... where there is none
    unit: str  # as written in the header or the cells, or ""
    values: np.ndarray  # (R,) in that unit, NaN where blank


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    columns: tuple[Column, ...]
    lines: np.ndarray  # (R,) each row's line in the file
    warnings: tuple[str, ...] = ()
    cases: tuple[str, ...] = ()  # (R,) the text of a column headed `case`, if there is one


class _Written(NamedTuple):
    """A column before its spelling is settled."""

    name: str
    unit: str
    quantities: dict[int, Quantity]  # by line


def read_table(path: Path, cited_at: Place | None = None) -> Table:
    """The numeric columns of a file. `cited_at` is where a netlist names the file."""
    name = str(path)
    layout = find_table(plain_lines(read_text(path, MAX_BYTES, cited_at), name), name)
    warnings = list(layout.warnings)
    width = _width(layout, name)
    label = next((k for k, (heading, _) in enumerate(layout.headings) if heading.lower() == "case"), None)
    cases = () if label is None else tuple("".join(row.cells[label : label + 1]) for row in layout.rows)
    written = [column for k in range(width) if k != label and (column := _written(layout, k, name, warnings))]
    marks = [_evident_marks(column) for column in written]
    lines = np.array([row.line for row in layout.rows])
    columns = []
    for column, own in zip(written, marks):
        mark = _decimal_mark(column, own, set().union(*marks), layout.separator, name, warnings)
        columns.append(_column(column, mark, lines, name))
    return Table(name, tuple(columns), lines, tuple(warnings), cases)


def _width(layout: Layout, name: str) -> int:
    """The number of columns. Numbers beyond them mean that cells have slipped."""
    widths = sorted(len(row.cells) for row in layout.rows)
    width = len(layout.headings) or widths[len(widths) // 2]
    if width * len(widths) > MAX_CELLS:
        raise InputError(f"the table has more than the limit of {MAX_CELLS} cells", Place(name))
    for row in layout.rows:
        if any(map(parse_quantity, row.cells[width:])):
            remedy = "Give every column a heading. If numbers have commas, separate the columns with semicolons."
            cause = f"this row has {len(row.cells)} cells, but the table has {width} columns"
            raise InputError(cause, Place(name, row.line), remedy)
    short = next((row for row in layout.rows if len(row.cells) < width), None)
    if short and layout.separator == " ":
        cause = f"this row has {len(short.cells)} cells for {width} columns, and spaces do not show which are blank"
        raise InputError(cause, Place(name, short.line), "Separate the columns with commas, semicolons or tabs.")
    return width


def _written(layout: Layout, index: int, name: str, warnings: list[str]) -> _Written | None:
    """One column, or None if it has no number at all."""
    heading, unit = layout.headings[index] if layout.headings else ("", "")
    heading = heading or f"column {index + 1}"
    cells = {row.line: row.cells[index] for row in layout.rows if index < len(row.cells)}
    parsed = {line: parse_quantity(cell) for line, cell in cells.items() if not is_blank(cell)}
    quantities = {line: quantity for line, quantity in parsed.items() if quantity}
    wrong = next((line for line in parsed if line not in quantities), None)
    if wrong is not None:
        cause = f"'{shorten(cells[wrong])}' in '{shorten(heading)}' is not a number"
        if quantities:
            raise InputError(cause, Place(name, wrong), "Correct it, or leave the cell blank.")
        warnings.append(f"{Place(name, wrong)}: {cause}; that column is left out")
    return _Written(heading, unit, quantities) if quantities else None


def _evident_marks(column: _Written) -> set[str]:
    """The decimal marks of those numbers that can be read in only one way."""
    return {quantity.marks for quantity in column.quantities.values() if len(quantity.marks) == 1}


def _decimal_mark(
    column: _Written, own: set[str], shared: set[str], separator: str, name: str, warnings: list[str]
) -> str:
    """The mark for numbers like 1,234: the column's, else the table's, else the one that goes with the separator."""
    doubtful = {line: quantity.digits for line, quantity in column.quantities.items() if quantity.is_ambiguous()}
    if not doubtful:
        return "."
    line, digits = next(iter(doubtful.items()))
    usual = "," if separator == ";" else "."
    marks = own or shared or ({usual} if all(usual in other for other in doubtful.values()) else set())
    whole = digits.replace(".", "").replace(",", "")
    if len(marks) != 1:
        cause = f"'{digits}' in '{shorten(column.name)}' is ambiguous: {digits.replace(',', '.')} or {whole}"
        remedy = "Save the table without thousands separators, and with more or fewer than three decimals."
        raise InputError(cause, Place(name, line), remedy)
    (mark,) = marks
    if not own and mark not in digits:
        warnings.append(
            f"{Place(name, line)}: '{digits}' is read as {whole}, since other columns have decimal '{mark}'"
        )
    return mark


def _column(column: _Written, mark: str, lines: np.ndarray, name: str) -> Column:
    unit = _common_unit(column)
    shifts: dict[str, int] = {}
    values = dict.fromkeys(lines.tolist(), math.nan)
    for line, quantity in column.quantities.items():
        if quantity.unit not in shifts:
            shifts[quantity.unit] = _shift(quantity.unit, unit, column, Place(name, line))
        value = quantity.value(quantity.marks if len(quantity.marks) == 1 else mark, shifts[quantity.unit])
        if math.isinf(value):
            raise InputError(f"a number in '{shorten(column.name)}' is too large", Place(name, line))
        if not _INSTRUMENT_NAN <= abs(value) < 1e38:
            values[line] = value
    return Column(column.name, unit, np.array(list(values.values())))


def _common_unit(column: _Written) -> str:
    """The header's unit, or else the first in the cells. A lone prefix, as in 1.5k, is part of the number."""
    units = (quantity.unit for quantity in column.quantities.values())
    return column.unit or next((unit for unit in units if split_prefix(unit)[1]), "")


def _shift(written: str, unit: str, column: _Written, place: Place) -> int:
    """The power of ten that takes a cell's unit to the column's."""
    if written == unit or (column.unit and not written):
        return 0
    (power, base), (column_power, column_base) = split_prefix(written), split_prefix(unit)
    if base == column_base or (written and not base and not column_power):
        return power - column_power
    found = f"the unit '{written}'" if written else "no unit"
    cause = f"this cell has {found}, but its column '{shorten(column.name)}' is in '{shorten(unit)}'"
    raise InputError(cause, place, "Put the unit in the heading, or in every cell.")
