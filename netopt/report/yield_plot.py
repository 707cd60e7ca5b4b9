"""Histograms of each spec's worst value over the outcomes, and the parameters that cost most yield."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from netopt.netlist import dimensions as dim
from netopt.netlist.design import Spec
from netopt.netlist.expressions import Number
from netopt.report.figures import BEFORE, COLOURS, LIMIT, axis_unit, panels
from netopt.report.yields import percent
from netopt.tasks.tolerances.yields import YieldResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_SPECS, _MOST_PARAMETERS = 11, 6


def draw_yield(figure: Figure, result: YieldResult, before: YieldResult | None = None) -> None:
    judged = [index for index, each in enumerate(result.specs) if each.fraction is not None]
    shown = sorted(sorted(judged, key=lambda index: result.specs[index].fraction or 0.0)[:_MOST_SPECS])
    axes = panels(figure, len(shown) + 1)
    for index, own in zip(shown, axes):
        _draw_histogram(own, index, result, before)
    _draw_contributors(axes[-1], result)


def constant_limits(spec: Spec) -> list[float]:
    """Empty unless the spec's limits are the same real numbers everywhere."""
    written = [each for each in (spec.minimum, spec.maximum, *[spec.target, spec.within] * bool(spec.within)) if each]
    values = [each[0].value for each in written if len(each) == 1 and isinstance(each[0], Number)]
    if len(values) < len(written) or spec.response.is_complex:
        return []
    levels = [value.real for value in values]
    return [*levels[:-2], levels[-2] - levels[-1], levels[-2] + levels[-1]] if spec.within else levels


def _series(result: YieldResult, index: int, as_margin: bool) -> dict[str, np.ndarray]:
    """By label. A response that is limited on both sides has a lowest and a highest value in each outcome."""

    def worst(*kinds: str) -> np.ndarray | None:
        own = [k for k, column in enumerate(result.columns) if column.spec == index and column.kind in kinds]
        if not own:
            return None
        excess = result.kept.excess[:, own]
        values = (-excess if as_margin else result.kept.response[:, own])[np.arange(len(excess)), excess.argmax(axis=1)]
        return values[np.isfinite(values)]

    low, high = worst("min", "below"), worst("max", "above")
    if as_margin or low is None or high is None or np.array_equal(low, high):
        either = worst("min", "below", "max", "above")
        return {} if either is None else {"": either}
    return {"lowest": low, "highest": high}


def _draw_histogram(axes: Axes, index: int, result: YieldResult, before: YieldResult | None) -> None:
    spec = result.design.specs[index]
    limits = constant_limits(spec)
    series, earlier = (_series(each, index, not limits) if each else {} for each in (result, before))
    everything = [values for values in (*series.values(), *earlier.values()) if len(values)]
    ends = np.concatenate([limits or [0.0], *(np.quantile(values, [0.0005, 0.9995]) for values in everything)])
    dimension = dim.DECIBEL if spec.response.dimension == dim.DBM and not limits else spec.response.dimension
    factor, label = axis_unit(ends, dimension, f"worst {spec.response.text}" if limits else "margin")
    for values, name, colour in [
        *((values, "" if k else "before", BEFORE) for k, values in enumerate(earlier.values())),
        *((values, name or "after" * bool(before), colour) for (name, values), colour in zip(series.items(), COLOURS)),
    ]:
        if len(values):
            heights, edges = _histogram(values / factor, float(np.ptp(ends)) / factor)
            axes.stairs(heights / heights.max(), edges, fill=True, color=colour, alpha=0.7, label=name or None)
    for k, level in enumerate(limits or [0.0]):
        axes.axvline(level / factor, color=LIMIT, label=None if k else "limit")
    own = [percent(each.specs[index].fraction or 0.0, 1) for each in (before, result) if each]
    axes.set(
        xlabel=label, ylabel="outcomes, scaled to each peak", yticks=[], title=f"{spec.name}: {' to '.join(own)} pass"
    )
    axes.legend(fontsize=8)


def _histogram(values: np.ndarray, axis_span: float) -> tuple[np.ndarray, np.ndarray]:
    """The rarest outcomes go in the end bins, or one of them would squeeze the rest out of sight."""
    low, high = np.quantile(values, [0.0005, 0.9995])
    padding = max(0.01 * (axis_span or abs(low) or 1.0) - (high - low), 0.0) / 2
    bins = int(np.clip(np.sqrt(len(values)), 8, 60))
    return np.histogram(np.clip(values, low, high), bins, (low - padding, high + padding))


def _draw_contributors(axes: Axes, result: YieldResult) -> None:
    shown = [each for each in result.contributors if each.significant][:_MOST_PARAMETERS]
    lines = [axes.plot(100 * np.array(each.yields), "o-", color=colour)[0] for each, colour in zip(shown, COLOURS)]
    overall = axes.axhline(100 * result.fraction, color="black", linestyle="--", linewidth=0.8)
    axes.legend([*lines, overall], [*(each.name for each in shown), "all outcomes"], fontsize=8, ncols=2)
    axes.set_xticks(range(5), ["lowest", "low", "central", "high", "highest"])
    axes.set(xlabel="fifth of the parameter's distribution", ylabel="yield (%)")
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, -1), min(high, 100 + (high - low) / 20))
    axes.set_title(
        f"yield {percent(result.fraction, 1)}" + (": what costs most" if shown else "; no parameter stands out")
    )
