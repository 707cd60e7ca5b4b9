"""Starting points spread over the variables' ranges."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netopt.netlist import dimensions as dim
from netopt.netlist.design import Design, Variable
from netopt.problems.scales import variable_scales

_DECADE = 10.0
_REACH = 4.0  # of an open side, as a factor on the start; inductances and capacitances reach a decade
_FAR_BELOW = 100.0  # a start this far below `max` shows that a range from zero spans decades


class Range(NamedTuple):
    low: float
    high: float

    @property
    def logarithmic(self) -> bool:
        return self.low * self.high > 0 and not 1 / _DECADE < self.high / self.low < _DECADE

    def at(self, fraction: np.ndarray) -> np.ndarray:
        if self.logarithmic:
            return self.low * (self.high / self.low) ** fraction
        return self.low + (self.high - self.low) * fraction


def start_range(variable: Variable, scale: float) -> Range:
    """The bounds where they are given. An open side keeps the start's sign: nobody said that it may change."""
    lower, upper, start = variable.lower, variable.upper, variable.start
    reach = _DECADE if variable.dimension in (dim.HENRY, dim.FARAD) else _REACH
    size = max(abs(start), scale)
    if math.isfinite(upper - lower):
        return Range(start / reach if lower == 0 < start < upper / _FAR_BELOW else lower, upper)
    if start > 0 or lower == 0:
        low = lower if math.isfinite(lower) and lower else min(size, upper) / reach
        return Range(low, upper if math.isfinite(upper) else size * reach)
    if start < 0 or upper == 0:
        high = upper if math.isfinite(upper) and upper else max(-size, lower) / reach
        return Range(lower if math.isfinite(lower) else -size * reach, high)
    return Range(lower if math.isfinite(lower) else -size * reach, upper if math.isfinite(upper) else size * reach)


def spread_starts(design: Design, count: int, seed: int) -> Iterator[Design]:
    """The design itself, then a Latin hypercube: each variable visits every one of count - 1 slices of its range."""
    random, others = np.random.default_rng(seed), count - 1
    columns = {}
    for variable, scale in zip(design.variables.values(), variable_scales(design)):
        fractions = (random.permutation(others) + random.random(others)) / max(others, 1)
        columns[variable.name] = np.clip(start_range(variable, scale).at(fractions), variable.lower, variable.upper)
    yield design
    for row in range(others):
        yield design.with_values({name: column[row] for name, column in columns.items()})
