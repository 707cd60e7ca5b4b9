"""Results as columns: the table of `analyze`, and CSV."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from netopt.netlist.dimensions import HERTZ, Dimension, engineering_unit
from netopt.report.details import presenters
from netopt.report.layout import printable, table

if TYPE_CHECKING:
    from netopt.tasks.analyze import AnalysisResult
    from netopt.tasks.results import CheckResult


_WIDEST_ROW = 6  # a single row of more columns is printed downwards


class Column(NamedTuple):
    name: str
    dimension: Dimension
    values: np.ndarray
    per: str = ""  # the unit of the variable, in a derivative


def _columns(result: AnalysisResult) -> Iterator[Column]:
    """All cases, one after another."""
    cases = list(result.cases.values())
    if result.varied:
        yield Column(
            result.varied.name,
            result.design.dimension_of(result.varied.name),
            np.tile(result.varied.values, len(cases)),
        )
    if len(result.frequency):
        yield Column("frequency", HERTZ, np.tile(result.frequency, len(cases)))
    for text, response in zip(result.responses, result.asked):
        yield from _real(Column(text, response.dimension, np.concatenate([each.responses[text] for each in cases])))
        for name in result.sensitivities.get(text, ()):
            values = np.concatenate([each.sensitivities[text][name] for each in cases])
            per = result.design.variables[name].dimension.unit
            yield from _real(Column(f"d {text} / d {name}", response.dimension, values, per or "1"))


def _real(column: Column) -> Iterator[Column]:
    if np.iscomplexobj(column.values):
        yield column._replace(name=f"real({column.name})", values=column.values.real)
        yield column._replace(name=f"imag({column.name})", values=column.values.imag)
    else:
        yield column


def _case_names(result: AnalysisResult) -> list[str]:
    return [case for case, found in result.cases.items() for _ in next(iter(found.responses.values()))]


def analysis_table(result: AnalysisResult) -> str:
    header, cells = ["case"], [[printable(case) for case in _case_names(result)]]
    for column in _columns(result):
        largest = np.max(np.abs(column.values), where=np.isfinite(column.values), initial=0.0)
        factor, unit = engineering_unit(0.0 if column.per else float(largest), column.dimension)
        if column.per not in ("", "1"):
            unit = f"{unit or 1}/{column.per}"
        digits = 9 if column.dimension == HERTZ else 6
        header.append(printable(column.name) + (f" ({unit})" if unit else ""))
        cells.append([f"{value / factor + 0.0:.{digits}g}" for value in column.values.tolist()])
    if len(cells[0]) == 1 and len(header) > _WIDEST_ROW:
        lines = table(["", ""], [[name, value] for name, (value,) in zip(header, cells) if value], right=(1,))
    else:
        lines = table(header, list(zip(*cells)), right=range(1, len(header)))
    return "\n".join(lines) + "\n"


def analysis_csv(result: AnalysisResult) -> str:
    columns = list(_columns(result))
    header: list[object] = [column.name for column in columns]
    values: list[Sequence[object]] = [column.values.tolist() for column in columns]
    if any(result.cases):
        header, values = ["case", *header], [_case_names(result), *values]
    return csv_text([header, *zip(*values)])


def results_csv(results: Sequence[CheckResult]) -> str:
    """A row for each spec, unless a task has a table of its own."""
    for presenter, detail in presenters(results[0].details if len(results) == 1 else {}):
        if hasattr(presenter, "csv_rows"):
            return csv_text(presenter.csv_rows(detail))
    rows: list[Sequence[object]] = [["file", "name", "response", "case", "worst", "at", "margin", "met"]]
    for result in results:
        file = result.design.place.file
        rows += [
            [file, each.name, each.response, each.case, each.worst, each.at, each.margin, str(each.met).lower()]
            for each in result.specs
        ]
        rows += [[file, text, "constraint", None, None, None, None, "false"] for text in result.broken_constraints]
    return csv_text(rows)


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: object) -> object:
        is_formula = isinstance(value, str) and (value.lstrip().startswith(tuple("=+-@")) or value[:1] in ("\t", "\r"))
        return f"'{value}" if is_formula else value

    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return stream.getvalue()
