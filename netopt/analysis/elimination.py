"""LU factors of one sparse pattern at many points: each step is an array operation over all of them.

Circuits have a few entries a row, so this is linear in their size and many times faster than a dense or a sparse solver
called point by point. Networks that fill in, such as large meshes, go to SuperLU instead.
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from functools import reduce
from typing import Protocol

import numpy as np

from netopt.dual import Value

Rows = list[dict[int, Value]]

_THRESHOLD = 10.0  # a pivot may be this many times smaller than the largest entry of its column
_WORK_PER_ROW, _SMALL_WORK = 100, 20_000  # array operations past which SuperLU is faster


class Factored(Protocol):
    weakest: np.ndarray  # each point's smallest pivot, with the rows and unknowns scaled to 1

    def solve(self, vector: np.ndarray, transposed: bool = False) -> np.ndarray:
        """For a vector (size, batch, frequency), which is used up."""

    def log_determinant(self) -> Value: ...


def column_order(rows: Rows) -> list[int] | None:
    """An order that keeps the fill small whichever rows become pivots, or None where it is large all the same."""
    fronts = {number: (1, set(row)) for number, row in enumerate(rows)}  # rows that share a pattern: (how many, which)
    holders = _holders(rows)

    def merged(column: int) -> tuple[int, set[int]]:
        found = [fronts[number] for number in holders[column]]
        return max(sum(count for count, _ in found) - 1, 0), set().union(*(pattern for _, pattern in found))

    def cost(column: int) -> int:
        count, pattern = merged(column)
        return count * len(pattern)

    queue = sorted((cost(column), column) for column in range(len(rows)))
    order: list[int] = []
    budget = _SMALL_WORK + _WORK_PER_ROW * len(rows)
    while queue and budget > 0:
        known, column = heapq.heappop(queue)
        if (work := cost(column)) > known:
            heapq.heappush(queue, (work, column))
            continue
        count, pattern = merged(column)
        pattern.discard(column)
        fronts[len(rows) + column] = count, pattern
        for other in pattern:
            holders[other] = holders[other] - holders[column] | {len(rows) + column}
        order.append(column)
        budget -= work
    return None if queue else order


def factored(rows: Rows, order: list[int] | None, units: Sequence[float], shape: tuple[int, int]) -> Factored:
    """`units` are the typical sizes of the unknowns. The rows are used up."""
    weights = [_weight(row, units) for row in rows]
    if order is None:
        from netopt.analysis.superlu import SuperFactors

        return SuperFactors(rows, weights, units, shape)
    return Factors(rows, weights, order, units, shape)


def _holders(rows: Rows) -> list[set[int]]:
    holders: list[set[int]] = [set() for _ in rows]
    for number, row in enumerate(rows):
        for column in row:
            holders[column].add(number)
    return holders


def _weight(row: dict[int, Value], units: Sequence[float]) -> Value:
    """What scales a row's largest term to 1."""
    return 1 / reduce(np.maximum, [abs(entry) * units[column] for column, entry in row.items()], 1e-300)


def parity(permutation: Sequence[int]) -> int:
    """0 for an even permutation, 1 for an odd one."""
    places, swaps = list(permutation), 0
    for start in range(len(places)):
        while (target := places[start]) != start:
            places[start], places[target] = places[target], target
            swaps += 1
    return swaps % 2


class Factors:
    """Gaussian elimination with threshold pivoting at each point."""

    def __init__(
        self, rows: Rows, weights: list[Value], order: list[int], units: Sequence[float], shape: tuple[int, int]
    ) -> None:
        self._rows, self._weights, self._holders = rows, weights, _holders(rows)
        self._steps: list[tuple[int, int, Value, bool]] = []  # row, other, then a multiplier or else where they swap
        self._pivots: list[tuple[int, int, Value]] = []  # row, column, 1 / pivot
        self.weakest = np.full(shape, np.inf)
        for column in order:
            self._eliminate(column, units[column])

    def _eliminate(self, column: int, unit: float) -> None:
        rows, holders = self._rows, self._holders
        candidates = sorted(holders[column], key=lambda number: (len(rows[number]), number))
        if not candidates:
            self.weakest[:] = 0
            return
        pivot, size = self._chosen(candidates, column)
        np.fmin(self.weakest, size * unit, out=self.weakest)
        source = rows[pivot]
        inverse = np.divide(1.0, source.pop(column))
        self._pivots.append((pivot, column, inverse))
        for other in source:
            holders[other].discard(pivot)
        for number in candidates:
            if number != pivot:
                target = rows[number]
                multiplier = target.pop(column) * -inverse
                self._steps.append((number, pivot, multiplier, False))
                for other, entry in source.items():
                    target[other] = target[other] + multiplier * entry if other in target else multiplier * entry
                    holders[other].add(number)

    def _chosen(self, candidates: list[int], column: int) -> tuple[int, Value]:
        """The sparsest row that is a sound pivot everywhere, or else one made so by swaps."""
        sizes = [abs(self._rows[number][column]) * self._weights[number] for number in candidates]
        if len(sizes) == 1:
            return candidates[0], sizes[0]
        enough = reduce(np.maximum, sizes) / _THRESHOLD
        for number, size in zip(candidates, sizes):
            if not np.count_nonzero(size < enough):
                return number, size
        best = sizes[0]
        for number, size in zip(candidates[1:], sizes[1:]):
            if np.count_nonzero(better := (size > best) & (best < enough)):
                self._swap(candidates[0], number, better)
                best = np.where(better, size, best)
        return candidates[0], best

    def _swap(self, first: int, second: int, where: np.ndarray) -> None:
        upper, lower, weights = self._rows[first], self._rows[second], self._weights
        for column in upper.keys() | lower.keys():
            upper[column], lower[column] = _swapped(where, upper.get(column, 0.0), lower.get(column, 0.0))
            self._holders[column].update((first, second))
        weights[first], weights[second] = _swapped(where, weights[first], weights[second])
        self._steps.append((first, second, where, True))

    def solve(self, vector: np.ndarray, transposed: bool = False) -> np.ndarray:
        if len(self._pivots) < len(self._rows):
            return vector * np.nan
        return self._solve_transposed(vector) if transposed else self._solve(vector)

    def _solve(self, vector: np.ndarray) -> np.ndarray:
        solution = np.empty_like(vector)
        work = list(vector)
        for row, other, operand, swap in self._steps:
            if swap:
                work[row], work[other] = _swapped(operand, work[row], work[other])
            else:
                work[row] += operand * work[other]
        for row, column, inverse in reversed(self._pivots):
            total = work[row]
            for other, entry in self._rows[row].items():
                total -= entry * solution[other]
            np.multiply(total, inverse, out=solution[column])
        return solution

    def _solve_transposed(self, vector: np.ndarray) -> np.ndarray:
        solution = np.empty_like(vector)
        work, found = list(vector), list(solution)
        for row, column, inverse in self._pivots:
            np.multiply(work[column], inverse, out=found[row])
            for other, entry in self._rows[row].items():
                work[other] -= entry * found[row]
        for row, other, operand, swap in reversed(self._steps):
            if swap:
                solution[row], solution[other] = _swapped(operand, found[row], found[other])
            else:
                found[other] += operand * found[row]
        return solution

    def log_determinant(self) -> Value:
        turns = parity([row for row, _, _ in self._pivots]) + parity([column for _, column, _ in self._pivots])
        turns = turns + sum(where.astype(int) for _, _, where, swap in self._steps if swap)
        phase: Value = 1 - 2 * (turns % 2) + 0j
        size: Value = 0.0
        for _, _, inverse in self._pivots:  # a real logarithm is many times faster than a complex one
            magnitude = abs(inverse)
            phase, size = phase * (inverse / magnitude), size + np.log(magnitude)
        return -size - 1j * np.angle(phase)


def _swapped(where: np.ndarray, first: Value, second: Value) -> tuple[Value, Value]:
    return np.where(where, second, first), np.where(where, first, second)
