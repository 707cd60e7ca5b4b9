"""Branch and bound on the relaxation, in which discrete variables take any value between two of theirs.

A relaxation is solved locally, so its figure is an estimate and no true bound: this finds results, but proves none.
"""

from __future__ import annotations

import heapq
import math
from itertools import count

import numpy as np

from netopt.tasks.attempts import Effort
from netopt.tasks.criterion import Solution
from netopt.tasks.discrete.lattice import Points
from netopt.tasks.discrete.ledger import Ledger

ROUGH = Effort(tolerance=1e-4)
_ON_A_VALUE = 1e-6  # of the distance to the next


class Branching:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.lattice = ledger, ledger.lattice
        self._order = count()
        self._open: list[tuple[float, int, Solution, Points, Points]] = []

    def add(self, relaxed: Solution) -> None:
        """An optimum over all the values."""
        self._postpone(relaxed, *self.lattice.ends(self.lattice.nearest(relaxed.design)))

    def run(self, work: float) -> None:
        """Dive from the most promising open branch to a combination, again and again."""
        limit = self.ledger.work + work
        while self._open and self._open[0][0] < self.ledger.to_beat and self.ledger.work < limit:
            self._dive(*heapq.heappop(self._open)[2:], limit)

    def _postpone(self, relaxed: Solution, low: Points, high: Points) -> None:
        if math.isfinite(relaxed.figure):
            heapq.heappush(self._open, (relaxed.figure, next(self._order), relaxed, low, high))

    def _dive(self, relaxed: Solution, low: Points, high: Points, limit: float) -> None:
        while relaxed.figure < self.ledger.to_beat:
            position = self.lattice.position(relaxed.design)
            off = np.abs(position - np.rint(position))
            if off.max() < _ON_A_VALUE or self.ledger.work > limit:
                self.ledger.confirm(np.rint(position).astype(int), relaxed.design)
                return
            axis = int(np.argmax(off))
            below, above = high.copy(), low.copy()
            below[axis], above[axis] = math.floor(position[axis]), math.ceil(position[axis])
            halves = [(self._relaxed(relaxed, *ends), *ends) for ends in ((low, below), (above, high))]
            (relaxed, low, high), other = sorted(halves, key=lambda half: half[0].figure)
            self._postpone(*other)

    def _relaxed(self, parent: Solution, low: Points, high: Points) -> Solution:
        return self.ledger.improved(self.lattice.between(parent.design, low, high), ROUGH)
