"""A fit's findings: the errors by case and response, the outliers, and what the data leave open."""

from __future__ import annotations

import math
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from netopt.netlist import dimensions as dim
from netopt.problems.fit.trust import Comparison, Determination, Trust, poorly_fitted, runs_of
from netopt.report.layout import bad, counted, printable, quantity, table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from netopt.tasks.results import OptimizeResult

_WIDTH = 110
_ROWS, _COLUMNS = 8, 5  # of the table of errors
_OUTLIER_ROWS, _GROUPS, _NAMES, _LEAST_CERTAIN = 5, 4, 12, 3


def draw(figure: Figure, trust: Trust, result: OptimizeResult) -> None:
    from netopt.report.fit_plot import draw_fit

    draw_fit(figure, trust, result)


def lines(trust: Trust) -> list[str]:
    findings = [*_on_bound(trust), *_determination(trust)]
    if trust.judged_specs:
        findings.append("Specs are judged after the fit and do not steer it, unless they have `hard: true`.")
    wrapped = [line for text in findings for line in textwrap.wrap(text, _WIDTH, subsequent_indent="  ")]
    return [*_errors(trust.comparisons), *_outliers(trust), *wrapped]


def data_labels(comparisons: Sequence[Comparison]) -> list[str]:
    """The case of each, and the file too where that is needed to tell them apart."""
    sources = dict.fromkeys((each.trace.case, each.trace.file) for each in comparisons)
    files = Counter(case for case, _ in sources)
    names = Counter((case, Path(file).name) for case, file in sources)
    labels = {}
    for case, file in sources:
        shown = Path(file).name if names[case, Path(file).name] == 1 else file
        labels[case, file] = printable(case if case and files[case] == 1 else f"{case} {shown}".strip())
    return [labels[each.trace.case, each.trace.file] for each in comparisons]


def _distance(comparison: Comparison, value: float) -> str:
    dimension = comparison.trace.response.dimension
    return quantity(float(f"{value:.2g}"), dim.DECIBEL if dimension == dim.DBM else dimension, 3)


def _errors(comparisons: Sequence[Comparison]) -> list[str]:
    """A grid of data by response, or a list of the worst where that would not fit a screen."""
    labels = data_labels(comparisons)
    cells = {(label, each.trace.response.text): each for label, each in zip(labels, comparisons)}
    rows, columns = (list(dict.fromkeys(names)) for names in zip(*cells))

    def cell(each: Comparison | None) -> str:
        return f"{_distance(each, each.rms)} / {_distance(each, each.errors[~each.outliers].max())}" if each else "-"

    title = "error (rms / largest)"
    if len(rows) <= _ROWS and len(columns) <= _COLUMNS and len(cells) == len(comparisons):
        grid = [[row, *(cell(cells.get((row, column))) for column in columns)] for row in rows]
        return table([title, *map(printable, columns)], grid, right=range(1, len(columns) + 1))
    ranked = sorted(zip(labels, comparisons), key=lambda pair: -pair[1].rms * np.mean(pair[1].trace.weights))
    listed = [[label, printable(each.trace.response.text), cell(each)] for label, each in ranked[:_ROWS]]
    return table(["data", "response", title], listed, right=(2,)) + _more(len(ranked) - _ROWS, "with smaller errors")


def _more(count: int, what: str) -> list[str]:
    return [f"  and {count} more {what}; --json lists all"] * (count > 0)


def _outliers(trust: Trust) -> list[str]:
    """Neighbouring outliers share a row; the worst come first."""
    runs = []
    for label, each in zip(data_labels(trust.comparisons), trust.comparisons):
        for run in runs_of(each.outliers):
            off = f"off by {_distance(each, each.errors[run].max())}"
            row = ["  " + label, printable(each.trace.response.text), _place(each, run), off]
            runs.append((-float((each.errors * each.trace.weights)[run].max()), row))
    if not runs:
        return ["No outliers."]
    count = counted(sum(int(each.outliers.sum()) for each in trust.comparisons), "outlier")
    heading = f"{count} rejected," if trust.robust else f"{count} pulling the fit (--method l1 rejects them),"
    rows = table([""] * 4, [row for _, row in sorted(runs)[:_OUTLIER_ROWS]])
    return [f"{heading} left out of the errors above:", *rows, *_more(len(runs) - _OUTLIER_ROWS, "places")]


def _place(comparison: Comparison, run: np.ndarray) -> str:
    frequency = comparison.trace.frequency
    first, last = (quantity(frequency[k], dim.HERTZ) if len(frequency) else f"value {k + 1}" for k in run[[0, -1]])
    return first if len(run) == 1 else f"{first} to {last} ({len(run)} points)"


def _listed(names: Sequence[str]) -> str:
    rest = f" and {len(names) - _NAMES} more" * (len(names) > _NAMES)
    return printable(", ".join(names[:_NAMES]) + rest)


def _on_bound(trust: Trust) -> Iterator[str]:
    if trust.on_bound:
        yield f"{bad('On a bound')}, which sets the value instead of the data: {_listed(trust.on_bound)}"


def _determination(trust: Trust) -> Iterator[str]:
    found = trust.determination
    if found is None:
        yield "Whether the data determine the variables is not known: there are no derivatives at the result."
        return
    if found.undetermined:
        yield f"{bad('The data do not determine')}: {_listed(found.undetermined)}"
    for group in found.indistinguishable[:_GROUPS]:
        yield f"{bad('The data cannot tell apart')}: {_listed(group)}"
    yield from _more(len(found.indistinguishable) - _GROUPS, "such groups")
    if poorly_fitted(trust.comparisons):
        yield f"{bad('The fit is poor')}: the model does not describe the data, so its values mean little."
        return
    if found.undetermined or found.indistinguishable:
        yield "Fix such a value, share it between cases, or add data that depend on it differently."
    elif len(found.standard_errors) > len(trust.on_bound):
        yield f"The data determine every {'other ' * bool(trust.on_bound)}variable."
    if shares := _least_certain(trust, found):
        yield f"Largest standard errors, if the errors are random: {shares}"


def _least_certain(trust: Trust, found: Determination) -> str:
    named = {*trust.on_bound, *found.undetermined, *(name for group in found.indistinguishable for name in group)}
    shares = {name: share for name, share in found.relative_errors.items() if name not in named and share < math.inf}
    ranked = sorted(shares, key=lambda name: -shares[name])[:_LEAST_CERTAIN]
    return printable(", ".join(f"{name} {float(f'{100 * shares[name]:.2g}'):g}%" for name in ranked))


def _source(each: Comparison) -> dict[str, Any]:
    return {"case": each.trace.case or None, "file": each.trace.file, "response": each.trace.response.text}


def json_fields(trust: Trust) -> dict[str, Any]:
    errors = [
        _source(each) | {"points": len(each.model), "rms": each.rms, "largest": each.errors[~each.outliers].max()}
        for each in trust.comparisons
    ]
    outliers = []
    for each in trust.comparisons:
        frequency, distances = each.trace.frequency, each.errors
        for k in np.flatnonzero(each.outliers):
            point = {"data": each.trace.values[k], "model": each.model[k], "error": distances[k]}
            outliers.append(_source(each) | {"at": frequency[k] if len(frequency) else None} | point)
    names = ("undetermined", "indistinguishable", "standard_errors", "singular_values")
    found = {name: getattr(trust.determination, name) if trust.determination else None for name in names}
    return {"fit": {"errors": errors, "outliers": outliers, "poor": poorly_fitted(trust.comparisons), **found}}


def csv_rows(trust: Trust) -> Iterator[Sequence[object]]:
    """A row for each point."""
    yield ["case", "file", "response", "frequency", "data", "data_imag", "model", "model_imag", "error", "outlier"]
    for each in trust.comparisons:
        trace, blank = each.trace, [None] * len(each.model)
        columns = [trace.frequency.tolist() or blank]
        for values in (trace.values, each.model):
            columns += [values.real.tolist(), values.imag.tolist() if np.iscomplexobj(values) else blank]
        columns += [each.errors.tolist(), ["true" if flag else "false" for flag in each.outliers]]
        yield from ([trace.case, trace.file, trace.response.text, *row] for row in zip(*columns))
