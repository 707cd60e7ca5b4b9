"""Reflections on a Smith chart, with the circles that their limits allow."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from netopt.netlist.design import Response, Spec
from netopt.netlist.expressions import Number, outputs_in
from netopt.netlist.responses import s_ports
from netopt.report.figures import BEFORE, COLOURS, LIMIT, circle, legend, smith_chart
from netopt.report.response_plot import traces_of
from netopt.tasks.analyze import AnalysisResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def reflections_in(response: Response) -> list[str]:
    names = ["s11" if name == "zin" else "s22" if name == "zout" else name for name in outputs_in(response.expression)]
    ports = [s_ports(name) for name in names]
    return names if all(pair and pair[0] == pair[1] for pair in ports) else []


def draw_smith(axes: Axes, sweeps: Mapping[str, Sequence[AnalysisResult]], specs: Sequence[Spec] = ()) -> None:
    """`sweeps` has, for each reflection, its result and then any earlier one. Only the specs' frequencies are drawn."""
    smith_chart(axes)
    colours = cycle(COLOURS)
    for name, results in sweeps.items():
        own = [spec for spec in specs if name in reflections_in(spec.response)]
        for result in reversed(results):
            for label, frequency, values in traces_of(result, name, None):
                inside = _specified(own, frequency)
                shown = np.where(inside, values, np.nan * (1 + 1j))
                # A dot starts each band, and is all there is of a single frequency.
                dots = np.flatnonzero(np.diff(inside.astype(int), prepend=0) > 0).tolist()
                earlier = result is not results[0]
                style, colour = ("--o", BEFORE) if earlier else ("-o", next(colours))
                label = "before" if earlier else f"{name} {label}".strip()
                axes.plot(shown.real, shown.imag, style, color=colour, markevery=dots, markersize=4, label=label)
        for radius in {_limit_radius(spec) for spec in own} - {None}:
            circle(axes, radius or 0.0, color=LIMIT, linewidth=1, label="limit")
    axes.set_title("a dot marks the start of a band", fontsize=8, color="#666666")
    legend(axes, loc="upper left", bbox_to_anchor=(0.95, 1))


def _specified(specs: Sequence[Spec], frequency: np.ndarray) -> np.ndarray:
    inside = np.full(len(frequency), not specs)
    for span in (span for spec in specs for span in spec.spans.values()):
        inside |= (
            (frequency >= span.band[0]) & (frequency <= span.band[1]) if span.band else np.isin(frequency, span.at)
        )
    return inside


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
