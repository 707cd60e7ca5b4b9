"""The search of `bands`, for many outcomes at once.

All outcomes start on one coarse grid. A cell is divided for those in which it may hide a resonance, or a peak higher
than their worst sample. Outcomes that need the same cells go on together, so that batches stay large.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netopt.problems.band_grids import DIVISION, dividing, rough_cells

MOST_CELLS = 250_000  # outcomes times frequencies held at once
FIRST_CELLS = 32
_SMOOTH = 0.6  # radians or nepers from sample to sample
_NARROWEST = 1e-12  # of the frequency
_MOST_POINTS = 100_000
_MOST_ONCE_UNRESOLVED = 1000  # rounding noise would take every outcome to the limit
_CALL_COST = 1500  # a call of the model takes as long as so many cells of one outcome
_CUSP_DB = 2.0  # a peak this far above a neighbour may be a null, which in decibels has no top


class Swept(NamedTuple):
    frequency: np.ndarray
    excess: np.ndarray  # (sides, outcomes, frequency)
    characteristic: np.ndarray  # (outcomes, frequency): the model's RESONANCE

    def of(self, outcomes: np.ndarray) -> Swept:
        return Swept(self.frequency, self.excess[:, outcomes], self.characteristic[outcomes])

    def joined(self, other: Swept) -> Swept:
        order = np.argsort(np.concatenate([self.frequency, other.frequency]))
        return Swept(*(np.concatenate(pair, axis=-1)[..., order] for pair in zip(self, other)))


class BatchSearch(NamedTuple):
    """Outcomes are known by their indices. The callers' functions keep what is found."""

    sweep: Callable[[np.ndarray, np.ndarray], Swept]  # of these outcomes at these frequencies
    enough: Callable[[np.ndarray], np.ndarray]  # (sides, outcomes): a peak that cannot pass this need not be located
    in_decibels: np.ndarray  # (sides,)

    def run(self, outcomes: np.ndarray, grid: np.ndarray) -> bool:
        """False if a response has too many ripples to resolve."""
        resolved = True
        pending = [(outcomes, self.sweep(outcomes, grid))]
        while pending:
            outcomes, swept = pending.pop()
            cells = self._open_cells(outcomes, swept)
            for group in _groups(cells, np.flatnonzero(cells.any(axis=1)), len(swept.frequency)):
                added = dividing(swept.frequency, cells[group].any(axis=0))
                if len(swept.frequency) + added.size > (_MOST_POINTS if resolved else _MOST_ONCE_UNRESOLVED):
                    resolved = False
                    continue
                pending.append((outcomes[group], swept.of(group).joined(self.sweep(outcomes[group], added))))
        return resolved

    def _open_cells(self, outcomes: np.ndarray, swept: Swept) -> np.ndarray:
        frequency, width = swept.frequency, np.diff(swept.frequency)
        with np.errstate(all="ignore"):
            cells = rough_cells(swept.characteristic, frequency, _SMOOTH)
            for excess, enough, in_decibels in zip(swept.excess, self.enough(outcomes), self.in_decibels):
                rise = np.diff(excess)
                row, left = np.nonzero((rise[:, :-1] > 0) & (rise[:, 1:] <= 0))
                up, down, ratio = rise[row, left], -rise[row, left + 1], width[left + 1] / width[left]
                # A concave peak stays below the secants beside it; twice their rise allows for other shapes.
                may_matter = excess[row, left + 1] + 2 * np.maximum(up * ratio, down / ratio) > enough[row]
                may_matter |= in_decibels & (np.maximum(up, down) > _CUSP_DB) & (enough[row] <= 0)
                cells[row[may_matter], left[may_matter]] = cells[row[may_matter], left[may_matter] + 1] = True
        return cells & (width > _NARROWEST * frequency[1:]) & ~np.isnan(swept.excess).any(axis=(0, 2))[:, None]


def _groups(cells: np.ndarray, members: np.ndarray, points: int) -> list[np.ndarray]:
    """Halve a group until it fits in memory and its members have most of their open cells in common."""
    if len(members) <= 1:
        return [members] * len(members)
    own = cells[members]
    shared = int(own.any(axis=0).sum())
    fits = len(members) * (points + len(DIVISION) * shared) <= MOST_CELLS
    if fits and len(members) * shared <= 3 * own.sum() + _CALL_COST:
        return [members]
    ordered = members[np.argsort(own @ np.arange(own.shape[1]) / own.sum(axis=1), kind="stable")]
    return [group for half in np.array_split(ordered, 2) for group in _groups(cells, half, points)]
