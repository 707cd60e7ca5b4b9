"""Spectra and waveforms of a harmonic balance."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from netopt.analysis.harmonic import HarmonicBalanceModel
from netopt.analysis.model import Model
from netopt.netlist import dimensions as dim
from netopt.netlist.design import Design
from netopt.netlist.periodic_responses import shown_nodes
from netopt.report.figures import COLOURS, axis_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RANGE_DB = 100.0
_MOST_CASES = 4
_MOST_PERIODS = 40  # of the faster tone, where a beat is slow
_SAMPLES_A_PERIOD = 128


def draw_periodic(figure: Figure, design: Design, model: Model) -> None:
    """A row for each case, at the design's present values."""
    assert isinstance(model, HarmonicBalanceModel)
    nodes, cases = shown_nodes(design), list(design.cases)[:_MOST_CASES]
    figure.set_size_inches(11, 1.0 + 3.4 * len(cases))
    for case, (left, right) in zip(cases, figure.subplots(len(cases), 2, squeeze=False)):
        frequency, phasors = model.spectra(design, case, nodes)
        _draw_spectra(left, frequency, phasors)
        _draw_waveforms(right, frequency, phasors, nodes, design.harmonic_balance.fundamentals[case])
        left.set_title(case, fontsize=9, loc="left")
    if len(design.cases) > len(cases):
        figure.supxlabel(f"the first {len(cases)} of {len(design.cases)} cases", fontsize=8, color="#666666")


def _draw_spectra(axes: Axes, frequency: np.ndarray, phasors: np.ndarray) -> None:
    levels = 20 * np.log10(np.maximum(abs(phasors), 1e-30))
    top = 10 * np.ceil(levels.max() / 10 + 0.2)
    floor = top - _RANGE_DB
    factor, label = axis_unit(frequency, dim.HERTZ, "frequency")
    # The nodes' lines stand side by side, so that none hides another.
    shifts = (np.arange(len(phasors)) - (len(phasors) - 1) / 2) * 0.7 * np.diff(frequency).min() / (len(phasors) + 1)
    for level, shift, colour in zip(levels, shifts, COLOURS):
        places, heights = (frequency[level > floor] + shift) / factor, level[level > floor]
        axes.vlines(places, floor, heights, color=colour, linewidth=1.1)
        axes.plot(places, heights, "o", color=colour, markersize=2.5)
    axes.set(xlabel=label, ylabel="peak voltage (dB above 1 V)", ylim=(floor, top))


def _draw_waveforms(
    axes: Axes, frequency: np.ndarray, phasors: np.ndarray, nodes: list[str], fundamentals: tuple[float, ...]
) -> None:
    """Two periods of one tone, or two beats of two."""
    fastest = max(fundamentals)
    slowest = min(*fundamentals, np.ptp(fundamentals) or fastest)
    periods = min(2 * fastest / slowest, _MOST_PERIODS)
    samples = max(periods * _SAMPLES_A_PERIOD, min(16 * periods * frequency[-1] / fastest, 8000))
    time = np.linspace(0, periods / fastest, int(samples) + 1)
    waveforms = (phasors @ np.exp(2j * np.pi * frequency[:, None] * time)).real
    time_factor, time_label = axis_unit(time, dim.SECOND, "time")
    factor, label = axis_unit(waveforms, dim.VOLT, "voltage")
    lines = [axes.plot(time / time_factor, wave / factor, color=colour)[0] for wave, colour in zip(waveforms, COLOURS)]
    axes.set(xlabel=time_label, ylabel=label, xlim=(0, time[-1] / time_factor))
    axes.legend(lines, [f"v({node})" for node in nodes], fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
