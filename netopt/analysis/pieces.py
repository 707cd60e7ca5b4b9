"""Work on many points in pieces, so that the intermediate arrays stay in the processor's cache."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Callable
from functools import cache
from itertools import product

import numpy as np

from netopt import dual
from netopt.analysis.model import Outputs
from netopt.dual import Dual, Value
from netopt.netlist.responses import STABILITY_FACTORS
from netopt.netlist.scope import Scope

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # of mallopt(3)


@cache
def keep_freed_memory() -> None:
    """glibc returns each large array to the system, and the page faults of the next one double an analysis's time."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 512 * 2**20)


def in_pieces(solve: Callable[[Scope, np.ndarray], Outputs], scope: Scope, frequency: np.ndarray, size: int) -> Outputs:
    """What `solve(scope, frequency)` gives, from calls on at most `size` points each."""
    shape = (scope.batch, len(frequency))
    if shape[0] * shape[1] <= size:
        return solve(scope, frequency)
    whole: Outputs = {}
    for rows, columns in product(_slices(shape[0], max(size // shape[1], 1)), _slices(shape[1], size)):
        inputs = {name: x[rows] if np.ndim(x) and len(x) > 1 else x for name, x in scope.inputs.items()}
        for name, value in solve(Scope(scope.design, scope.case, inputs, scope.wrt), frequency[columns]).items():
            plain = dual.primal(value)
            if name not in whole:
                # Real in one piece may be complex in the next; only these outputs are always real.
                kind = float if name.startswith(("group_delay", "noise")) or name in STABILITY_FACTORS else complex
                whole[name] = np.empty(shape, kind)
                if type(value) is Dual:
                    whole[name] = Dual(whole[name], {dual.ALL: np.empty((len(scope.wrt), *shape), kind)})
            dual.primal(whole[name])[rows, columns] = plain
            for gradient in dual.partials_of(whole[name]).values():
                gradient[:, rows, columns] = value.partials[dual.ALL]
    return whole


def spread_over(value: Value, columns: np.ndarray, length: int) -> Value:
    """A value at some `columns` of a sweep, with zeros at the others."""

    def spread(part: np.ndarray) -> np.ndarray:
        whole = np.zeros((*part.shape[:-1], length), part.dtype)
        whole[..., columns] = part
        return whole

    return dual.leafwise(spread, value)


def _slices(total: int, largest: int) -> list[slice]:
    count = -(-total // largest)
    return [slice(total * k // count, total * (k + 1) // count) for k in range(count)]
