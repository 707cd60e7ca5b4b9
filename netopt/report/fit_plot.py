"""Model and data overlaid: reflections on Smith charts, other complex values on polar charts, the rest by frequency."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from netopt.errors import ComputationError
from netopt.netlist import dimensions as dim
from netopt.netlist.responses import s_ports
from netopt.problems.fit.errors import FitErrors
from netopt.problems.fit.trust import Comparison, Trust
from netopt.report.figures import COLOURS, LIMIT, axis_unit, circle, smith_chart
from netopt.report.fit import data_labels
from netopt.report.layout import printable, quantity
from netopt.tasks.fit_review import model_values
from netopt.tasks.run import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from netopt.tasks.results import OptimizeResult

_PANELS, _LEGEND, _CURVE_POINTS, _MARKERS = 16, 12, 400, 150
_GRID = "#dcdcdc"


class _Series:
    """One trace, and the model on a grid that is fine enough for a smooth line."""

    def __init__(self, comparison: Comparison, label: str, colour: str) -> None:
        self.comparison, self.trace, self.label, self.colour = comparison, comparison.trace, label, colour
        self.frequency, self.curve = comparison.trace.frequency, comparison.model


def draw_fit(figure: Figure, trust: Trust, result: OptimizeResult) -> None:
    labels = data_labels(trust.comparisons)
    colours = {label: COLOURS[index % len(COLOURS)] for index, label in enumerate(dict.fromkeys(labels))}
    series = [_Series(each, label, colours[label]) for each, label in zip(trust.comparisons, labels)]
    _smooth(series, result)
    by_response: dict[str, list[_Series]] = {}
    for each in sorted(series, key=lambda each: s_ports(each.trace.name) or (np.inf,)):
        by_response.setdefault(each.trace.response.text, []).append(each)
    shown = list(by_response.items())[:_PANELS]
    columns = int(np.ceil(np.sqrt(len(shown))))
    rows = -(-len(shown) // columns)
    side = 4.6 if columns <= 2 else 3.6
    figure.set_size_inches(max(side * columns, 7), side * rows + 0.8)
    for index, (text, own) in enumerate(shown):
        axes = figure.add_subplot(rows, columns, index + 1)
        (_draw_complex if np.iscomplexobj(own[0].trace.values) else _draw_real)(axes, printable(text), own)
    left_out = f"{len(by_response) - _PANELS} more responses are not drawn" if len(by_response) > _PANELS else None
    _legend(figure, colours, any(each.outliers.any() for each in trust.comparisons), left_out)


def _smooth(series: Sequence[_Series], result: OptimizeResult) -> None:
    """A simulator is not run again for a picture."""
    sparse = [each for each in series if 1 < len(np.unique(each.frequency)) < _CURVE_POINTS]
    if not sparse or result.design.simulator:
        return
    traces = []
    for each in sparse:
        known = np.unique(each.frequency)
        grid = np.interp(np.linspace(0, len(known) - 1, _CURVE_POINTS), np.arange(len(known)), known)
        values = np.interp(grid, each.frequency, each.trace.values)
        traces.append(each.trace._replace(frequency=grid, values=values, weights=np.ones(len(grid))))
    with Run(result.settings) as run:
        try:
            curves = model_values(FitErrors(result.design, traces=traces), run.model(result.design))
        except ComputationError:
            return
    for each, trace, curve in zip(sparse, traces, curves):
        each.frequency, each.curve = trace.frequency, curve


def _points(axes: Axes, each: _Series, x: np.ndarray, y: np.ndarray) -> None:
    dense = len(x) > _MARKERS
    style = {"markersize": 2.5, "alpha": 0.35, "markeredgewidth": 0} if dense else {"markersize": 4, "mfc": "none"}
    axes.plot(x, y, "o", color=each.colour, rasterized=len(x) > 5000, **style)
    outliers = each.comparison.outliers
    axes.plot(x[outliers], y[outliers], "x", color=LIMIT, markersize=3 if dense else 7, zorder=3)


def _draw_complex(axes: Axes, text: str, series: Sequence[_Series]) -> None:
    ports = s_ports(series[0].trace.name)
    if ports and ports[0] == ports[1]:
        smith_chart(axes)
        rim = 1.0
    else:
        sizes = np.abs(np.concatenate([each.trace.values[~each.comparison.outliers] for each in series]))
        sizes = np.concatenate([sizes, *(np.abs(each.comparison.model) for each in series)])
        rim = _polar_chart(axes, float(np.max(sizes, where=np.isfinite(sizes), initial=0.0)) or 1.0, series[0])
    for each in series:
        axes.plot(each.curve.real, each.curve.imag, color=each.colour, linewidth=1.1)
        values = each.trace.values  # an outlier beyond the chart is drawn on its rim
        values = np.where(each.comparison.outliers, values * rim / np.maximum(np.abs(values), rim), values)
        _points(axes, each, values.real, values.imag)
    first = series[0].trace._replace(values=series[0].comparison.model)
    for end in {0, len(first.frequency) - 1} if len(first.frequency) else ():
        label, point = quantity(first.frequency[end], dim.HERTZ, 3), first.values[end]
        offset = (4, 4 if end else -10)
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}  # a trace can hide a digit
        axes.annotate(
            label,
            (point.real, point.imag),
            offset,
            textcoords="offset points",
            fontsize=7,
            color="#444444",
            bbox=backing,
        )
    axes.set_title(text)


def _polar_chart(axes: Axes, largest: float, series: _Series) -> float:
    """Draws the grid and gives its radius."""
    from matplotlib.ticker import MaxNLocator

    radii = np.asarray(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]).tick_values(0, largest))[1:]
    for radius in radii:
        circle(axes, radius, color="#777777" if radius == radii[-1] else _GRID, linewidth=0.7, zorder=0)
        label = quantity(float(radius), series.trace.response.dimension, 3)
        axes.text(radius * 0.72, -radius * 0.72, label, color="#888888", fontsize=7, va="top", zorder=0)
    for spoke in radii[-1] * np.exp(1j * np.radians(np.arange(0, 180, 30))):
        axes.plot([-spoke.real, spoke.real], [-spoke.imag, spoke.imag], color=_GRID, linewidth=0.6, zorder=0)
    axes.set_aspect("equal")
    axes.set_axis_off()
    return float(radii[-1])


def _draw_real(axes: Axes, text: str, series: Sequence[_Series]) -> None:
    values = np.concatenate([each.trace.values for each in series])
    factor, label = axis_unit(values, series[0].trace.response.dimension, text)
    axes.set_ylabel(label)
    if not all(len(each.frequency) for each in series):
        _draw_by_case(axes, series, factor)
        return
    frequency = np.concatenate([each.trace.frequency for each in series])
    hertz, label = axis_unit(frequency, dim.HERTZ, "frequency")
    axes.set_xlabel(label)
    if frequency.min() > 0 and np.median(frequency) < frequency.max() / 10:
        axes.set_xscale("log")
    for each in series:
        curve = each.curve.copy()
        if each.trace.response.is_phase:  # no line across a jump of a whole turn
            curve[1:][np.abs(np.diff(curve)) > 180] = np.nan
        axes.plot(each.frequency / hertz, curve / factor, color=each.colour, marker="_" * (len(curve) == 1))
        _points(axes, each, each.trace.frequency / hertz, each.trace.values / factor)


def _draw_by_case(axes: Axes, series: Sequence[_Series], factor: float) -> None:
    for place, each in enumerate(series):
        axes.plot([place - 0.3, place + 0.3], [each.curve[0] / factor] * 2, color=each.colour)
        _points(axes, each, np.full(len(each.trace.values), place), each.trace.values / factor)
    axes.set_xticks(range(len(series)), [each.label for each in series], rotation=45 * (len(series) > 5))


def _legend(figure: Figure, colours: dict[str, str], outliers: bool, title: str | None) -> None:
    from matplotlib.lines import Line2D

    entries = [
        ("data", Line2D([], [], color="#444444", marker="o", mfc="none", markersize=4, linestyle="")),
        ("model", Line2D([], [], color="#444444")),
        *[("outlier", Line2D([], [], color=LIMIT, marker="x", linestyle=""))] * outliers,
        *[(label, Line2D([], [], color=colour, linewidth=4)) for label, colour in list(colours.items())[:_LEGEND]],
    ]
    labels, handles = zip(*entries)
    figure.legend(handles, labels, loc="outside lower center", ncols=min(len(entries), 6), frameon=False, title=title)
