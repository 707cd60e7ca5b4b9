"""Sets of frequencies. NumPy's own set functions import numpy.ma, which takes as long as a small optimization."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def merged(*grids: ArrayLike) -> np.ndarray:
    """The distinct values, ascending."""
    values = np.sort(np.concatenate([np.zeros(0), *map(np.ravel, grids)]))
    return values[np.diff(values, prepend=-np.inf) != 0]


def among(values: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    """Whether each of `values` is one of `ascending`."""
    return np.searchsorted(ascending, values, "right") > np.searchsorted(ascending, values, "left")
