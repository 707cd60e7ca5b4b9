"""Where the table lies in a CSV file: its separator, its headings and its rows of data."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from typing import NamedTuple

from netopt import limits
from netopt.errors import InputError, Place
from netopt.measured.characters import shorten
from netopt.measured.table_cells import as_unit, is_blank, parse_quantity, split_heading, split_prefix

MAX_COLUMNS = 10_000
_SEPARATORS = "\t;|, "  # of two that fit equally well the first wins: commas and spaces also occur within numbers
_SAMPLE_LINES = 2000
_COMMENT = re.compile(r"\s*(?:!|#(?!N/A|NV|[A-Z/0]+[!?])|%|//)+ ?")
_BLOCK_MARK = re.compile(r"(BEGIN|END)(\b|_)", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]  # without trailing empty ones
    is_comment: bool = False

    def numbers(self) -> int:
        return sum(parse_quantity(cell) is not None for cell in self.cells)

    def first(self) -> str:
        return next((cell for cell in self.cells if not is_blank(cell)), "")


class Layout(NamedTuple):
    separator: str
    headings: list[tuple[str, str]]  # name and unit; empty if the table has no header
    rows: list[Row]
    warnings: list[str]


def find_table(lines: list[str], name: str) -> Layout:
    if sum(map(bool, lines)) > limits.POINTS + _SAMPLE_LINES:
        raise InputError(f"the table has more than the limit of {limits.POINTS} rows", Place(name))
    if declared := re.match(r'\s*"?sep=(.)', lines[0], re.IGNORECASE):
        separator, lines = declared[1], ["", *lines[1:]]
    else:
        separator = _detect_separator(lines[:_SAMPLE_LINES], name)
    rows = list(_split(lines, separator, name))
    start = _first_data_row(rows)
    if start is None:
        remedy = (
            "A table needs a column of frequencies and a column of values, separated by commas, semicolons or tabs."
        )
        raise InputError("there is no row with two numbers", Place(name), remedy)
    header = _header_rows(rows[:start], rows[start], name)
    data, warnings = _data_rows(rows[start:], header, name)
    return Layout(separator, _headings(header, name), data, warnings)


def _detect_separator(lines: list[str], name: str) -> str:
    scores = {}
    for separator in _SEPARATORS:
        try:
            scores[separator] = _score(list(_split(lines, separator, name)))
        except InputError:
            scores[separator] = 0.0
    # Cutting at commas or spaces finds numbers in any table, so the unmistakable separators need only come close.
    best = max(scores.values())
    clear = [separator for separator in "\t;|" if scores[separator] > 0.6 * best]
    return max(clear or ", ", key=scores.__getitem__)


def _score(rows: list[Row]) -> float:
    """About the share of numbers in the rows of data, and a little more if a header has their width."""
    start = _first_data_row(rows)
    if start is None:
        return 0.0
    data = [row for row in rows[start : start + 50] if not row.is_comment]
    score = sum(row.numbers() / sum(map(bool, row.cells)) for row in data if len(row.cells) > 1) / len(data)
    return score * (1.1 if start and len(rows[start - 1].cells) == len(rows[start].cells) else 1.0)


def _split(lines: list[str], separator: str, name: str) -> Iterator[Row]:
    """The rows that are not empty."""
    for number, line in _records(lines):
        comment = _COMMENT.match(line)
        cells = _cells(line[comment.end() :] if comment else line, separator, Place(name, number))
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"this row has more than the limit of {MAX_COLUMNS} columns", Place(name, number))
        if cells:
            yield Row(number, cells, bool(comment or _COMMENT.match(cells[0])))


def _records(lines: list[str]) -> Iterator[tuple[int, str]]:
    """Lines with their numbers, joined where a quoted cell has a line break. A stray quote joins nothing."""
    resume = 0
    for index, line in enumerate(lines):
        if index < resume or not line:
            continue
        if line.count('"') % 2 and re.search(r'(^|[,;\t|])"[^"]*$', line) and not _COMMENT.match(line):
            for end in range(index + 1, min(index + 4, len(lines))):
                if lines[end].count('"') % 2:
                    line, resume = " ".join(lines[index : end + 1]), end + 1
                    break
        yield index + 1, line


def _cells(line: str, separator: str, place: Place) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except (csv.Error, ValueError) as error:
        raise InputError(f"this row cannot be split into cells: {error}", place) from None


def _first_data_row(rows: list[Row]) -> int | None:
    """The first row of several numbers. A preamble's settings may be numbers too, but follow a word."""
    candidates = (index for index, row in enumerate(rows) if not row.is_comment and row.numbers() > 1)
    first = next(candidates, None)
    if first is None:
        return None
    if not parse_quantity(rows[first].first()):
        first = next((index for index in candidates if parse_quantity(rows[index].first())), first)
    start = first
    for index in range(first - 1, -1, -1):  # earlier rows with blank or mistyped values
        if not rows[index].is_comment:
            if not parse_quantity(rows[index].first()):
                break
            start = index
    return start


def _header_rows(preamble: list[Row], first_data: Row, name: str) -> list[Row]:
    """The row of names and the row of units, as far as there are any."""
    width = len(first_data.cells)
    rows = [Row(row.line, _rejoin(row.cells, width), row.is_comment) for row in preamble[-_SAMPLE_LINES:]]
    rows = [row for row in rows if not re.fullmatch(r"[-=_*+: ]*", "".join(row.cells))]
    plain = [row for row in rows if not row.is_comment and not _is_block_mark(row)]
    if not plain or (len(plain[-1].cells) != width and rows[-1].is_comment):
        commented = [row for row in rows[-2:] if len(row.cells) == width and not row.numbers()]
        plain = commented or plain
    if len(plain) > 1 and len(plain[-2].cells) > 1 and all(as_unit(cell) is not None for cell in plain[-1].cells):
        return plain[-2:]
    if not plain or len(plain[-1].cells) < 2:
        return []
    if plain[-1].numbers() and any(len(row.cells) == width and not row.numbers() for row in plain[:-1]):
        cause = f"it is unclear whether this row is the header or data: '{shorten(plain[-1].first())}' is not a number"
        raise InputError(cause, Place(name, plain[-1].line), "Correct it, or start the row with '#' to leave it out.")
    return plain[-1:]


def _rejoin(cells: list[str], width: int) -> list[str]:
    """Headings that the separator cut apart: dB(S(2,1)) at its comma, Freq (GHz) at its space."""
    if len(cells) <= width:
        return cells
    joined = cells[:1]
    for cell in cells[1:]:
        last = joined[-1][-100:]
        if last.count("(") + last.count("[") > last.count(")") + last.count("]"):
            joined[-1] += "," + cell
        elif cell[:1] in ("(", "[") and as_unit(cell) is not None:
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    return joined


def _headings(header: list[Row], file: str) -> list[tuple[str, str]]:
    names = header[0].cells if header else []
    units = header[1].cells if len(header) > 1 else []
    headings = []
    for heading, below in zip_longest(names, units, fillvalue=""):
        (name, unit), stated = split_heading(heading), as_unit(below)
        if unit and stated and split_prefix(unit) != split_prefix(stated):
            cause = f"the unit '{shorten(stated)}' contradicts '{shorten(heading)}'"
            raise InputError(cause, Place(file, header[1].line), "Remove the one that is wrong.")
        headings.append((name, unit or stated or ""))
    return headings


def _is_block_mark(row: Row) -> bool:
    return len(row.cells) <= 2 and bool(_BLOCK_MARK.match(row.cells[0])) and not row.numbers()


def _data_rows(rows: Iterable[Row], header: list[Row], name: str) -> tuple[list[Row], list[str]]:
    """The rows of data. Text may follow them, but not stand between them."""
    data: list[Row] = []
    after: list[Row] = []
    for row in rows:
        if row.is_comment or all(map(is_blank, row.cells)) or any(row.cells == known.cells for known in header):
            continue
        if not _is_data(row, data[0] if data else row):
            after.append(row)
        elif after:
            cause = f"'{shorten(after[0].first())}' is not a number, and more data follow on line {row.line}"
            remedy = "Keep one table in each file, and start comments with '#'."
            raise InputError(cause, Place(name, after[0].line), remedy)
        else:
            data.append(row)
    notes = [row for row in after if not _is_block_mark(row)]
    warnings = [f"{Place(name, row.line)}: the table ends before '{shorten(row.first())}'" for row in notes[:1]]
    return data, warnings


def _is_data(row: Row, model: Row) -> bool:
    """Not so a note or a summary, which has words where the first row has its first number."""
    column = next((index for index, cell in enumerate(model.cells) if parse_quantity(cell)), 0)
    cell = row.cells[column] if column < len(row.cells) else ""
    if parse_quantity(cell):
        return True
    return row.numbers() > 0 and (is_blank(cell) or not re.match(r"[^\W\d]{2}", cell))
