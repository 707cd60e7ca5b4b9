"""Which panels the plot of a design or of an analysis has, and over which frequencies."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from netopt.errors import InputError, NetoptError
from netopt.grids import merged
from netopt.netlist.design import Design, Spec
from netopt.netlist.expressions import Expression
from netopt.netlist.responses import s_ports
from netopt.problems.sampling import WIDE_BAND
from netopt.problems.verdict import SpecResult
from netopt.report.figures import COLOURS, LIMIT, panels
from netopt.report.response_plot import draw_response, draw_varied, response_named
from netopt.report.smith_plot import draw_smith, reflections_in
from netopt.tasks.analyze import AnalysisResult, CaseResponses, analyzed
from netopt.tasks.run import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS, _BAND_POINTS, _COSTLY_POINTS = 601, 201, 101
_CLOSE_UPS = 3


def draw_design(
    figure: Figure, run: Run, design: Design, start: Design | None = None, results: Sequence[SpecResult] = ()
) -> None:
    """The specs' responses, with those of `start` behind them."""
    model = run.model(design)
    if not model.sweeps:
        from netopt.report.periodic_plot import draw_periodic

        draw_periodic(figure, design, model)
        return
    swept = [spec for spec in design.specs if _frequencies([spec])]
    if not swept:
        _draw_margins(panels(figure, 1)[0], results)
        return
    alike: dict[tuple[str, Expression | None], list[Spec]] = {}
    for spec in swept:
        alike.setdefault((spec.response.text, spec.offset), []).append(spec)
    reflections = [] if design.simulator else [name for spec in swept for name in reflections_in(spec.response)]
    worst = [result.at for result in results if result.at is not None]
    sweeps = {
        text: _sweeps(run, design, start, text, worst) for text in dict.fromkeys([t for t, _ in alike] + reflections)
    }
    close_ups = [spec for spec in swept if _is_dwarfed(spec, sweeps[spec.response.text][0])][:_CLOSE_UPS]
    axes = panels(figure, len(alike) + len(close_ups) + bool(reflections))
    for ((text, _), specs), own in zip(alike.items(), axes):
        draw_response(own, text, sweeps[text][0], sweeps[text][1] if start else None, specs)
    for spec, own in zip(close_ups, axes[len(alike) :]):
        draw_response(own, spec.response.text, _within(sweeps[spec.response.text][0], spec), None, [spec])
        own.set_title(f"{spec.name}, close up", fontsize=8, color="#666666")
    if reflections:
        draw_smith(axes[-1], {name: sweeps[name] for name in reflections}, swept)


def _frequencies(specs: Sequence[Spec]) -> list[float]:
    return [f for spec in specs for span in spec.spans.values() for f in span.band or span.at]


def _sweeps(run: Run, design: Design, start: Design | None, text: str, worst: Sequence[float]) -> list[AnalysisResult]:
    """A response of the design and of its start: a little beyond all the specs, or as far as the data reach."""
    costly = run.model(design).costly
    own = [spec for spec in design.specs if spec.response.text == text and _frequencies([spec])] or design.specs

    def over(specs: Sequence[Spec], beyond: float) -> list[AnalysisResult]:
        marked = _frequencies(specs)
        low, high = min(marked), max(marked)
        reach = beyond * (high - low or high)
        spacing = np.geomspace if 0 < low < high / WIDE_BAND / 5 else np.linspace
        even = spacing(max(low - reach, low * 0.7), high + reach, _COSTLY_POINTS if costly else _POINTS)
        bands = {span.band for spec in specs for span in spec.spans.values() if span.band and not costly}
        inner = [np.linspace(*band, _BAND_POINTS) for band in bands]
        grid = merged(even, marked, [f for f in worst if low <= f <= high], *inner)
        return [analyzed(each, run, grid, [text]) for each in (design, start) if each]

    for beyond in (0.0,) if costly else (0.08, 0.0):
        with suppress(NetoptError):
            return over(design.specs, beyond)
    return over(own, 0.0)


def _within(result: AnalysisResult, spec: Spec) -> AnalysisResult:
    edges = _frequencies([spec])
    rows = (result.frequency >= min(edges)) & (result.frequency <= max(edges))
    cases = {
        case: CaseResponses({text: values[rows] for text, values in result.cases[case].responses.items()}, {})
        for case in spec.spans
    }
    return replace(result, frequency=result.frequency[rows], cases=cases)


def _is_dwarfed(spec: Spec, result: AnalysisResult) -> bool:
    """Whether the ripple in a spec's band is too small to see beside the rest of the sweep, as a passband's is."""
    if not all(span.band for span in spec.spans.values()) or spec.response.is_complex:
        return False
    inside, whole = (each.responses[spec.response.text] for each in (_within(result, spec), result))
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
            draw_varied(axes, text, result)
        elif s_ports(text.lower()) and reflections_in(response_named(result, text)):
            draw_smith(axes, {text: [result]})
        else:
            draw_response(axes, text, result, None, specs)


def _draw_margins(axes: Axes, results: Sequence[SpecResult]) -> None:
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
