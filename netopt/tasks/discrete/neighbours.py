"""Searches that step from combination to combination."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, product

import numpy as np

from netopt.tasks.discrete.lattice import Lattice, Points
from netopt.tasks.discrete.ledger import Ledger
from netopt.tasks.discrete.screens import NO_SCREENS

_POOL = 400
_EXPANDED = 24  # at once
_MOST_PAIRS = 200
_LEAPS = 100
_RESCREEN_EVERY = 12
_CONFIRMED = 12


def single_moves(count: int, axes: Sequence[int], lengths: Sequence[int]) -> Points:
    unit = np.eye(count, dtype=int)
    return np.array([sign * k * unit[axis] for k in lengths for axis in axes for sign in (1, -1)]).reshape(-1, count)


def pair_moves(count: int, axes: Sequence[int]) -> Iterator[Points]:
    unit = np.eye(count, dtype=int)
    for (first, second), (a, b) in product(combinations(axes, 2), product((1, -1), repeat=2)):
        yield a * unit[first] + b * unit[second]


def descend(
    lattice: Lattice, point: Points, moves: Points, figure_of: Callable[[Points], float], go_on: Callable[[], bool]
) -> None:
    """Take the first move that helps, until none does. `figure_of` remembers what it is asked."""
    figure, failures, turn = figure_of(point), 0, 0
    while failures < len(moves) and go_on():
        moved = lattice.inside((point + moves[turn])[None])
        if len(moved) and (found := figure_of(moved[0])) < figure:
            point, figure, failures = moved[0], found, 0
        else:
            failures, turn = failures + 1, (turn + 1) % len(moves)


class Flood:
    """Keep a pool of the best combinations seen, and evaluate the neighbours of each, best first.

    The pool fills a valley from the bottom up, and so gets past combinations that are poor only by rounding. Besides
    short steps it tries the differences between its members, which point along the valley however that lies.
    """

    def __init__(self, ledger: Ledger, random: np.random.Generator) -> None:
        self.ledger, self.lattice, self.random = ledger, ledger.lattice, random
        axes = range(len(self.lattice.sizes))
        self._singles = single_moves(len(axes), axes, (1, 2))
        self._hashing = random.integers(1, 2**62, len(axes))

    def run(self, seeds: Points, work: float) -> None:
        """Until the whole pool is expanded or `work` is spent. The best of the pool are then confirmed."""
        ledger, limit = self.ledger, self.ledger.work + work
        seen: set[int] = set()
        pool, bounds, fresh = seeds[:0], np.zeros(0), np.zeros(0, bool)
        candidates, screens, round_ = seeds, NO_SCREENS, 0
        while len(candidates := self._unseen(candidates, seen)) or fresh.any():
            cutoff = bounds[-1] if len(pool) == _POOL else math.inf
            if round_ % _RESCREEN_EVERY == 2 and not self.lattice.files:
                screens = ledger.screens_for(candidates, cutoff)
            candidates = candidates[: min(self._affordable(), int(work / ledger.batch_work) + len(self._singles))]
            bounds = np.concatenate([bounds, ledger.bounds(candidates, cutoff, screens)])
            kept = np.argsort(bounds, kind="stable")[:_POOL]
            pool, bounds = np.concatenate([pool, candidates])[kept], bounds[kept]
            fresh = np.concatenate([fresh, np.ones(len(candidates), bool)])[kept]
            ledger.work += len(candidates) * (10 + len(self.lattice.sizes))  # the bookkeeping
            if ledger.work > limit or not self._affordable() or bounds[0] == 0 == bounds[-1]:
                break
            chosen = np.flatnonzero(fresh)[: self._width(work)]
            fresh[chosen] = False
            candidates, round_ = self._around(pool[chosen], pool), round_ + 1
        ledger.settle(pool, bounds, _CONFIRMED)

    def _affordable(self) -> int:
        remaining = self.ledger.run.remaining
        return 10**9 if remaining is None else max(remaining // self.ledger.repeats - _CONFIRMED, 0)

    def _width(self, work: float) -> int:
        """So many are expanded at once that the work lasts for some tens of rounds."""
        moves = len(self._singles) + _MOST_PAIRS + _LEAPS
        rounds = min(work / self.ledger.batch_work, self._affordable()) / moves
        return 1 if self.lattice.files else int(np.clip(rounds / 15, 1, _EXPANDED))

    def _around(self, points: Points, pool: Points) -> Points:
        count, axes = points.shape
        pairs = np.zeros((count, min(_MOST_PAIRS, 6 * axes * (axes - 1)), axes), int)
        for _ in range(2):
            axis = self.random.integers(0, axes, (*pairs.shape[:2], 1))
            np.put_along_axis(pairs, axis, self.random.choice((-1, 1), axis.shape), axis=2)
        first, second = self.random.integers(0, len(pool), (2, count, _LEAPS))
        leaps = pool[first] - pool[second]
        leaps[:, :, : len(self.lattice.files)] = 0  # each new set of files costs a call of its own
        moves = np.concatenate([np.broadcast_to(self._singles, (count, *self._singles.shape)), pairs, leaps], axis=1)
        return self.lattice.inside((points[:, None] + moves).reshape(-1, axes))

    def _unseen(self, points: Points, seen: set[int]) -> Points:
        rows = []
        for row, key in enumerate((points @ self._hashing).tolist()):
            if key not in seen:
                seen.add(key)
                rows.append(row)
        return points[rows]
