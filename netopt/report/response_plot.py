"""One response on one pair of axes: against frequency with its limit lines, or against a varied name."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from netopt.netlist import dimensions as dim
from netopt.netlist.design import Design, Response, Spec
from netopt.netlist.expressions import Expression
from netopt.netlist.scope import Scope
from netopt.problems.sampling import WIDE_BAND
from netopt.report.figures import BEFORE, COLOURS, LIMIT, axis_unit, legend
from netopt.report.layout import quantity
from netopt.tasks.analyze import AnalysisResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DEEPEST_DB = 30.0  # shown beyond the furthest limit, so that a null does not flatten the rest


def response_named(result: AnalysisResult, text: str) -> Response:
    return result.asked[list(result.responses).index(text)]


def traces_of(result: AnalysisResult, text: str, spec: Spec | None) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """(label, frequency, values) for each case and varied value."""
    traces = []
    for case, found in result.cases.items():
        values = found.responses[text]
        if spec and spec.offset is not None:
            values = values - limit_values(result.design, case, spec.offset, result.frequency)
        groups = dict.fromkeys(result.varied.values.tolist()) if result.varied else {None: None}
        for value in groups:
            rows = np.flatnonzero(result.varied.values == value) if result.varied else np.arange(len(values))
            rows = rows[np.argsort(result.frequency[rows])]
            label = (
                f"{result.varied.name} = {quantity(value, result.design.dimension_of(result.varied.name), 4)}"
                if result.varied
                else ""
            )
            traces.append((", ".join(filter(None, [case, label])), result.frequency[rows], values[rows]))
    return traces


def limit_values(design: Design, case: str, expression: Expression, frequency: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.broadcast_to(Scope(design, case, {}, (), frequency).evaluate(expression), frequency.shape)


def draw_response(
    axes: Axes, text: str, after: AnalysisResult, before: AnalysisResult | None, specs: Sequence[Spec]
) -> None:
    dimension, first = response_named(after, text).dimension, specs[0] if specs else None
    traces, earlier = traces_of(after, text, first), traces_of(before, text, first) if before else []
    x_factor, x_label = axis_unit(after.frequency, dim.HERTZ, "frequency")
    name = text + " less its offset" * bool(first and first.offset is not None)
    y_factor, y_label = axis_unit(np.concatenate([values for _, _, values in traces]), dimension, name)
    marker = "o" if len(traces[0][1]) == 1 else ""
    for index, (_, frequency, values) in enumerate(earlier):
        axes.plot(
            frequency / x_factor, values.real / y_factor, "--", color=BEFORE, lw=1, label=None if index else "before"
        )
    for index, (label, frequency, values) in enumerate(traces):
        colour, label = COLOURS[index % len(COLOURS)], label or ("after" if before else "")
        parts = (
            [("-", values.real, "real "), (":", values.imag, "imag ")]
            if np.iscomplexobj(values)
            else [("-", values, "")]
        )
        for style, part, prefix in parts:
            axes.plot(frequency / x_factor, part / y_factor, style + marker, color=colour, label=prefix + label or None)
    drawn = [values for spec in specs for values in _draw_limits(axes, after.design, spec, x_factor, y_factor)]
    if dimension == dim.DECIBEL and drawn:
        (bottom, top), levels = axes.get_ylim(), np.concatenate(drawn)
        shown = np.concatenate([values for _, _, values in traces]).real
        axes.set_ylim(
            max(bottom, min(levels.min(), np.nanmedian(shown)) - _DEEPEST_DB),
            min(top, max(levels.max(), np.nanmedian(shown)) + _DEEPEST_DB),
        )
    if 0 < after.frequency.min() < after.frequency.max() / WIDE_BAND / 5:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlabel=x_label, ylabel=y_label)
    legend(axes)


def _draw_limits(axes: Axes, design: Design, spec: Spec, x_factor: float, y_factor: float) -> list[np.ndarray]:
    drawn = []
    for case, span in spec.spans.items():
        frequency = np.linspace(*span.band, 101) if span.band else np.array(span.at)

        def values(limit: Sequence[Expression], case: str = case, frequency: np.ndarray = frequency) -> np.ndarray:
            each = np.array([limit_values(design, case, expression, frequency) for expression in limit]).real
            return each[0] if len(limit) == 1 else each.diagonal()

        lines = [(values(limit), mark) for limit, mark in ((spec.minimum, "^"), (spec.maximum, "v")) if limit]
        if spec.within:
            lines += [(values(spec.target) + sign * values(spec.within), mark) for sign, mark in ((-1, "^"), (1, "v"))]
        lines += [(values(spec.target), "x")] if spec.target else []
        for level, mark in lines:
            style = (":" if mark == "x" else "-") if span.band else mark
            axes.plot(
                frequency / x_factor, level / y_factor, style, color=LIMIT, label="aim" if mark == "x" else "limit"
            )
            drawn.append(level)
    return drawn


def draw_varied(axes: Axes, text: str, result: AnalysisResult) -> None:
    assert result.varied is not None
    x, dimension = result.varied.values, result.design.dimension_of(result.varied.name)
    if dimension == dim.WATT and np.all(x > 0):
        x, dimension = 10 * np.log10(x) + 30, dim.DBM
    x_factor, x_label = axis_unit(x, dimension, result.varied.name)
    name = f"abs({text})" if np.iscomplexobj(result.responses[text]) else text
    y_factor, y_label = axis_unit(result.responses[text], response_named(result, text).dimension, name)
    for (case, found), colour in zip(result.cases.items(), COLOURS * 200):
        values = found.responses[text] if name == text else np.abs(found.responses[text])
        axes.plot(x / x_factor, values / y_factor, ".-", color=colour, label=case or None)
    axes.set(xlabel=x_label, ylabel=y_label)
    legend(axes)
