"""Factors of a large network that fills in, point by point."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from netopt.analysis.elimination import Rows, parity
from netopt.dual import Value


class SuperFactors:
    def __init__(self, rows: Rows, weights: list[Value], units: Sequence[float], shape: tuple[int, int]) -> None:
        self._weights = np.array([np.broadcast_to(weight, shape) for weight in weights])
        self._units = np.array(units)
        places = np.array([(number, column) for number, row in enumerate(rows) for column in row]).T
        values = np.empty((places.shape[1], *shape), complex)
        for number, entry in enumerate(entry for row in rows for entry in row.values()):
            values[number] = entry
        values *= self._weights[places[0]] * self._units[places[1], None, None]
        self._factors: dict[tuple[int, ...], Any] = {}
        self.weakest = np.full(shape, np.inf)
        for point in np.ndindex(shape):
            if np.isfinite(entries := values[:, *point]).all():
                self.weakest[point] = 0
                with suppress(RuntimeError):  # exactly singular
                    self._factors[point] = splu(csc_array((entries, tuple(places)), shape=(len(rows), len(rows))))
                    self.weakest[point] = abs(self._factors[point].U.diagonal()).min()

    def solve(self, vector: np.ndarray, transposed: bool = False) -> np.ndarray:
        solution = np.full_like(vector, np.nan)
        for (member, column), factors in self._factors.items():
            scales = self._weights[:, member, column], self._units
            found = factors.solve(vector[:, member, column] * scales[transposed], "T" if transposed else "N")
            solution[:, member, column] = found * scales[not transposed]
        return solution

    def log_determinant(self) -> Value:
        total = np.full(self.weakest.shape, np.nan, complex)
        for point, factors in self._factors.items():
            turns = parity(factors.perm_r.tolist()) + parity(factors.perm_c.tolist())
            total[point] = np.log(factors.U.diagonal()).sum() + 1j * np.pi * turns
        return total - np.log(self._weights).sum(axis=0) - np.log(self._units).sum()
