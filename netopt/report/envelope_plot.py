"""The band within which each response stays over the tolerances."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from netopt.analysis.model import Model
from netopt.netlist import dimensions as dim
from netopt.netlist.design import Design
from netopt.problems.sampling import WIDE_BAND, samples_of
from netopt.problems.spec_errors import Reading, Samples, SpecErrors
from netopt.problems.tolerances.extremes import Gauge, readings_of
from netopt.problems.tolerances.outcomes import Distribution
from netopt.report.figures import COLOURS, LIMIT, axis_unit, panels
from netopt.tasks.run import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from netopt.tasks.results import CheckResult
    from netopt.tasks.tolerances.worst_case import Envelope

_POINTS = 241
_MOST_CELLS = 600_000
_DEEPEST_DB = 30.0  # shown beyond the limit, so that a null does not flatten the rest
_MOST_PANELS = 12


def draw_envelope(figure: Figure, detail: Envelope, result: CheckResult) -> None:
    """A panel for each spec; of many, those with the largest errors."""
    design = detail.design
    shown = sorted(sorted(range(len(design.specs)), key=lambda index: -result.specs[index].error)[:_MOST_PANELS])
    with Run(result.settings) as run:
        model = run.model(design)
        samples = _samples(design, model, result, shown)
        points = detail.points
        if not model.costly:  # the opposite vertices give the side that no limit looks at
            points = points[: max(_MOST_CELLS // max(sum(map(len, samples.values())), 1), 2 * len(design.specs))]
            points = np.vstack([points, -points[: None if model.sweeps else len(design.specs)]])
        distribution = Distribution(design)
        inputs = distribution.inputs(np.vstack([0 * points[:1], points]) * distribution.reach)
        readings, _ = readings_of(SpecErrors(design, samples), model, inputs)
    for index, axes in zip(shown, panels(figure, len(shown))):
        own = [(case, samples[spec, case], reading) for (spec, case), reading in readings.items() if spec == index]
        _draw_spec(axes, design, index, own, len(points) + 1)


def _samples(design: Design, model: Model, result: CheckResult, shown: Sequence[int]) -> Samples:
    if model.costly:  # the runs that the search has made already
        return Gauge(design, model).samples
    return {
        (index, case): np.union1d(
            samples_of(span._replace(points=None), _POINTS), np.clip(result.specs[index].at or 0, *span.band)
        )
        if span.band
        else np.array(span.at)
        for index in shown
        for case, span in design.specs[index].spans.items()
    }


def _draw_spec(
    axes: Axes, design: Design, index: int, cases: list[tuple[str, np.ndarray, Reading]], count: int
) -> None:
    spec = design.specs[index]
    traces = [_traces(reading, (count, max(len(frequency), 1))) for _, frequency, reading in cases]
    frequencies = np.concatenate([frequency for _, frequency, _ in cases])
    x_factor, x_label = axis_unit(frequencies, dim.HERTZ, "frequency")
    name = (
        "distance from the aim"
        if spec.response.is_complex
        else spec.response.text + " less its offset" * (spec.offset is not None)
    )
    y_factor, y_label = axis_unit(np.concatenate([values[0] for values, _ in traces]), spec.response.dimension, name)
    for number, ((case, frequency, _), (values, limits)) in enumerate(zip(cases, traces)):
        x = frequency / x_factor if len(frequency) else np.array([number])
        colour, is_band = COLOURS[number % len(COLOURS)], bool(spec.spans[case].band)
        low, high = np.fmin.reduce(values) / y_factor, np.fmax.reduce(values) / y_factor
        label = "" if number else "within the tolerances"
        if is_band:
            axes.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0, label=label)
        else:
            axes.vlines(x, low, high, color=colour, alpha=0.35, linewidth=7, label=label)
        axes.plot(x, values[0] / y_factor, "-" if is_band else "o", color=colour, label=f"nominal {case}".strip())
        for k, (kind, level) in enumerate(limits):
            style = (":" if kind == "target" else "-") if is_band else "x" if kind == "target" else "_"
            label = "" if number or (k and kind != "target") else "aim" if kind == "target" else "limit"
            axes.plot(x, level / y_factor, style, color=LIMIT, markersize=14, markeredgewidth=1.5, label=label)
    if spec.response.dimension == dim.DECIBEL:
        levels = np.concatenate([[np.nanmedian(traces[0][0][0])], *(level for _, each in traces for _, level in each)])
        (bottom, top), levels = axes.get_ylim(), levels[np.isfinite(levels)]
        axes.set_ylim(max(bottom, levels.min() - _DEEPEST_DB), min(top, levels.max() + _DEEPEST_DB))
    if not len(frequencies):
        axes.set_xticks(range(len(cases)), [case for case, _, _ in cases])
    elif 0 < frequencies.min() < frequencies.max() / WIDE_BAND / 5:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    axes.set(title=spec.name, xlabel=x_label if len(frequencies) else "", ylabel=y_label)
    axes.legend(fontsize=8)


def _traces(reading: Reading, shape: tuple[int, int]) -> tuple[np.ndarray, list[tuple[str, np.ndarray]]]:
    """The response of each outcome, and the nominal outcome's limits."""
    values = np.broadcast_to(reading.response, shape)
    excess = {side.kind: np.broadcast_to(side.excess, shape) for side in reading.sides}
    with np.errstate(all="ignore"):
        if np.iscomplexobj(values):
            values = excess["target"] if "target" in excess else (excess["above"] - excess["below"]) / 2
            excess.pop("below", None)
        limits = [
            (kind, values[0] + (1 if kind in ("min", "below") else -1) * each[0]) for kind, each in excess.items()
        ]
    return np.where(np.isfinite(values), values, np.nan), limits
