"""Grids on which no resonance can hide.

A resonance can be far too narrow for any grid to show in a response. It cannot hide in the circuit's characteristic
function, whose phase turns by half a circle across it. So cells are divided until that function is smooth.
"""

from __future__ import annotations

import numpy as np

from netopt.grids import merged
from netopt.netlist.design import Design
from netopt.problems.sampling import WIDE_BAND

COSTLY_BAND_POINTS = 201  # on which a band is judged where the model is too costly to search
NEGLIGIBLE = 1e-9  # of a band's top: lower frequencies are as good as 0 Hz
DIVISION = np.array([0.23, 0.49, 0.76])  # where a cell is divided


def first_grid(design: Design, low: float, high: float, cells: int) -> np.ndarray:
    """With a point close to each edge, to show the slope there, and the rows of the data files."""
    # Uneven steps, so that no delay turns the phase by whole circles from each sample to the next.
    steps = np.arange(1, cells)
    inner = steps + 0.6 * (steps * steps * 0.6180339887498949 % 1 - 0.5)
    fractions = np.concatenate([[1e-3], inner, [cells - 1e-3]]) / cells
    parts = [np.array([low, high]), low + (high - low) * fractions]
    if 0 < low < high / WIDE_BAND:
        parts.append(np.geomspace(low, high, cells)[1:-1])
    for data in design.circuit.measurements if design.circuit else ():
        parts.append(data.frequency[(data.frequency > low) & (data.frequency < high)])
    return merged(*parts)


def rough_cells(characteristic: np.ndarray, frequency: np.ndarray, smooth: float) -> np.ndarray:
    """Where a model's RESONANCE (..., frequency) changes by more than `smooth` radians or nepers."""
    width = np.diff(frequency)
    with np.errstate(all="ignore"):
        step = np.diff(characteristic)
        step.imag -= 2 * np.pi * np.rint(step.imag / (2 * np.pi))
        # Two resonances in one cell turn the phase full circle, but still bend the magnitude beside it.
        bent = np.abs(np.diff(step * (1 / width))) * np.maximum(width[:-1], width[1:]) > smooth
    rough = np.abs(step.imag) > smooth
    rough[..., :-1] |= bent & (width[:-1] > width[1:] / 4)
    rough[..., 1:] |= bent & (width[1:] > width[:-1] / 4)
    return rough & (frequency[1:] > NEGLIGIBLE * frequency[-1])


def dividing(frequency: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """New frequencies inside the marked cells."""
    return (frequency[:-1][cells, None] + np.diff(frequency)[cells, None] * DIVISION).ravel()
