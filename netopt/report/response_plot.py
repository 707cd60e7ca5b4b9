"""Responses against frequency with their limit lines, before and after, and Smith charts of reflections."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from netopt.errors import InputError, NetoptError
from netopt.netlist import dimensions as dim
from netopt.netlist.design import Design, Response, Spec
from netopt.netlist.expressions import Expression, Number, outputs_in
from netopt.netlist.responses import s_ports
from netopt.netlist.scope import Scope
from netopt.problems.sampling import WIDE_BAND, span_of_specs
from netopt.problems.verdict import SpecResult
from netopt.report.figures import BEFORE, COLOURS, LIMIT, axis_unit, circle, panels, smith_chart
from netopt.report.layout import quantity
from netopt.tasks.analyze import AnalysisResult, CaseResponses, analyzed
from netopt.tasks.run import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS = 601
_CLOSE_UPS = 3
_DEEPEST_DB = 30.0  # shown beyond the furthest limit, so that a null does not flatten the rest


def draw_design(
    figure: Figure, run: Run, design: Design, start: Design | None = None, results: Sequence[SpecResult] = ()
) -> dict[str, Axes]:
    """The specs' responses. Returns the axes by response, with frequency and response in their display units."""
    model = run.model(design)
    if not model.sweeps:
        from netopt.report.periodic_plot import draw_periodic

        draw_periodic(figure, design, model)
        return {}
    swept = [spec for spec in design.specs if any(span.band or span.at for span in spec.spans.values())]
    if not swept:
        _draw_margins(panels(figure, 1)[0], design, results)
        return {}
    texts = list(dict.fromkeys(spec.response.text for spec in swept))
    reflections = [] if design.simulator else _reflections(swept)
    after = _sweep(design, run, texts + reflections, results)
    before = analyzed(start, run, after.frequency, texts + reflections) if start else None
    close_ups = [spec for spec in swept if _is_dwarfed(spec, after)][:_CLOSE_UPS]
    axes = panels(figure, len(texts) + len(close_ups) + bool(reflections))
    for text, own in zip(texts, axes):
        _draw_response(own, text, after, before, [spec for spec in swept if spec.response.text == text])
    for spec, own in zip(close_ups, axes[len(texts) :]):
        band = np.linspace(*_edges(spec), _POINTS)
        close = after if model.costly else analyzed(design, run, band, [spec.response.text], cases=list(spec.spans))
        _draw_response(own, spec.response.text, _within(close, band[0], band[-1]), None, [spec])
        own.set_title(f"{spec.name}, close up", fontsize=8, color="#666666")
    if reflections:
        _draw_smith(axes[-1], reflections, after, before, swept)
    return dict(zip(texts, axes))


def _edges(spec: Spec) -> tuple[float, float]:
    frequencies = [f for span in spec.spans.values() for f in span.band or span.at]
    return min(frequencies), max(frequencies)


def _within(result: AnalysisResult, low: float, high: float) -> AnalysisResult:
    rows = (result.frequency >= low) & (result.frequency <= high)
    cases = {
        case: CaseResponses({text: values[rows] for text, values in found.responses.items()}, {})
        for case, found in result.cases.items()
    }
    return replace(result, frequency=result.frequency[rows], cases=cases)


def _is_dwarfed(spec: Spec, result: AnalysisResult) -> bool:
    """Whether the ripple in a spec's band is too small to see beside the rest of the sweep, as a passband's is."""
    if not all(span.band for span in spec.spans.values()) or spec.response.is_complex:
        return False
    inside, whole = (each.responses[spec.response.text] for each in (_within(result, *_edges(spec)), result))
    return bool(np.isfinite(inside).all() and np.ptp(inside) < 0.08 * np.ptp(whole[np.isfinite(whole)]))


def draw_analysis(figure: Figure, run: Run, result: AnalysisResult) -> None:
    design = result.design
    if not len(result.frequency) and not result.varied:
        if not design.harmonic_balance:
            raise InputError("single numbers make no plot", remedy="Give --sweep or --vary.")
        draw_design(figure, run, design)
        return
    for text, axes in zip(result.responses, panels(figure, len(result.responses))):
        specs = [spec for spec in design.specs if spec.response.text == text and spec.offset is None]
        if result.varied and len(np.unique(result.frequency)) <= 1:
            _draw_varied(axes, text, result)
        elif s_ports(text.lower()) and _reflections_in(_asked(result, text)):
            _draw_smith(axes, [text], result, None, ())
        else:
            _draw_response(axes, text, result, None, specs)


def _asked(result: AnalysisResult, text: str) -> Response:
    return result.asked[list(result.responses).index(text)]


def _reflections_in(response: Response) -> list[str]:
    names = ["s11" if name == "zin" else "s22" if name == "zout" else name for name in outputs_in(response.expression)]
    ports = [s_ports(name) for name in names]
    return names if all(pair and pair[0] == pair[1] for pair in ports) else []


def _reflections(specs: Sequence[Spec]) -> list[str]:
    return list(dict.fromkeys(name for spec in specs for name in _reflections_in(spec.response)))


def _sweep(design: Design, run: Run, texts: list[str], results: Sequence[SpecResult]) -> AnalysisResult:
    """Over the specs' span and, where the model reaches that far, a little beyond."""
    span = span_of_specs(design)
    assert span is not None
    low, high = span
    costly = run.model(design).costly
    marked = [f for spec in design.specs for each in spec.spans.values() for f in each.band or each.at]
    marked += [result.at for result in results if result.at is not None]

    def grid(beyond: float) -> np.ndarray:
        spacing = np.geomspace if 0 < low < high / WIDE_BAND / 5 else np.linspace
        even = spacing(max(low - beyond, low * 0.7), high + beyond, 101 if costly else _POINTS)
        return np.union1d(even, marked)

    try:
        return analyzed(design, run, grid(0.0 if costly else 0.08 * (high - low) or 0.1 * high), texts)
    except NetoptError:
        return analyzed(design, run, grid(0.0), texts)


def _traces(result: AnalysisResult, text: str, spec: Spec | None) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """(label, frequency, values) for each case and varied value."""
    traces = []
    for case, found in result.cases.items():
        values = found.responses[text]
        if spec and spec.offset is not None:
            values = values - _limit_values(result.design, case, spec.offset, result.frequency)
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


def _limit_values(design: Design, case: str, expression: Expression, frequency: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.broadcast_to(Scope(design, case, {}, (), frequency).evaluate(expression), frequency.shape)


def _draw_response(
    axes: Axes, text: str, after: AnalysisResult, before: AnalysisResult | None, specs: Sequence[Spec]
) -> None:
    dimension, first = _asked(after, text).dimension, specs[0] if specs else None
    traces, earlier = _traces(after, text, first), _traces(before, text, first) if before else []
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
    _legend(axes)


def _draw_limits(axes: Axes, design: Design, spec: Spec, x_factor: float, y_factor: float) -> list[np.ndarray]:
    drawn = []
    for case, span in spec.spans.items():
        frequency = np.linspace(*span.band, 101) if span.band else np.array(span.at)

        def values(limit: Sequence[Expression], case: str = case, frequency: np.ndarray = frequency) -> np.ndarray:
            each = np.array([_limit_values(design, case, expression, frequency) for expression in limit]).real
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


def _draw_smith(
    axes: Axes, names: Sequence[str], after: AnalysisResult, before: AnalysisResult | None, specs: Sequence[Spec]
) -> None:
    smith_chart(axes)
    colours = iter(COLOURS * 100)
    for name in names:
        own = [spec for spec in specs if name in _reflections_in(spec.response)]
        edges = [f for spec in own for span in spec.spans.values() for f in span.band or span.at] or after.frequency
        for result in filter(None, (before, after)):
            for label, frequency, values in _traces(result, name, None):
                inside = values[(frequency >= min(edges)) & (frequency <= max(edges))]
                style, colour = ("--o", BEFORE) if result is before else ("-o", next(colours))
                label = "before" if result is before else f"{name} {label}".strip()
                axes.plot(inside.real, inside.imag, style, color=colour, markevery=[0], markersize=4, label=label)
        for radius in {_limit_radius(spec) for spec in own} - {None}:
            circle(axes, radius or 0.0, color=LIMIT, linewidth=1, label="limit")
    axes.set_title("the dot marks the lowest frequency", fontsize=8, color="#666666")
    _legend(axes, loc="upper left", bbox_to_anchor=(0.95, 1))


def _limit_radius(spec: Spec) -> float | None:
    """The reflection that a constant limit allows."""
    text = spec.response.text.lower().replace(" ", "")
    limit = spec.minimum if text == "return_loss" else spec.maximum
    if len(limit) != 1 or not isinstance(limit[0], Number) or spec.offset is not None:
        return None
    value = limit[0].value.real
    if text == "return_loss" or (text[:3] == "db(" and s_ports(text[3:-1])):
        return 10 ** (-abs(value) / 20)
    if text == "vswr":
        return (value - 1) / (abs(value) + 1)
    return value if text == "reflection" or (text[:4] == "abs(" and s_ports(text[4:-1])) else None


def _draw_varied(axes: Axes, text: str, result: AnalysisResult) -> None:
    assert result.varied is not None
    x, dimension = result.varied.values, result.design.dimension_of(result.varied.name)
    if dimension == dim.WATT and np.all(x > 0):
        x, dimension = 10 * np.log10(x) + 30, dim.DBM
    x_factor, x_label = axis_unit(x, dimension, result.varied.name)
    name = f"abs({text})" if np.iscomplexobj(result.responses[text]) else text
    y_factor, y_label = axis_unit(result.responses[text], _asked(result, text).dimension, name)
    for (case, found), colour in zip(result.cases.items(), COLOURS * 200):
        values = found.responses[text] if name == text else np.abs(found.responses[text])
        axes.plot(x / x_factor, values / y_factor, ".-", color=colour, label=case or None)
    axes.set(xlabel=x_label, ylabel=y_label)
    _legend(axes)


def _draw_margins(axes: Axes, design: Design, results: Sequence[SpecResult]) -> None:
    """For specs on single numbers: each one's weighted error."""
    axes.barh(
        range(len(results)),
        [each.error for each in results],
        color=[COLOURS[0] if each.met else LIMIT for each in results],
    )
    axes.set_yticks(range(len(results)), [each.name for each in results])
    axes.axvline(0, color="black", linewidth=0.8)
    axes.invert_yaxis()
    axes.set_xlabel("weighted error (negative where a limit is met)")


def _legend(axes: Axes, **placement: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    unique = dict(zip(labels, handles))
    if 0 < len(unique) <= 14:
        axes.legend(unique.values(), unique.keys(), fontsize=8, **placement)
