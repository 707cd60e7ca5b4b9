"""Comparing designs by yield, for the choice among starts and among discrete values."""

from __future__ import annotations

import math

import numpy as np

from netopt.netlist.design import Design
from netopt.netlist.scope import Inputs
from netopt.problems.constraints import Constraints
from netopt.problems.spec_errors import is_hard
from netopt.problems.tolerances.extremes import Gauge
from netopt.problems.tolerances.outcomes import Distribution
from netopt.problems.tolerances.tally import specs_met
from netopt.tasks.run import Run

_EQUAL_WITHIN = 1e-7  # of a hard target's size
_RANKING_PHASE = 0  # its outcomes are the same for every design


class Ranking:
    """The share of one fixed set of outcomes that fail. Less than one outcome's worth is added to part ties."""

    def __init__(self, design: Design, run: Run, count: int) -> None:
        self.design, self.run = design, run
        self.gauge = Gauge(design, run.model(design))
        self.count = count
        distribution = Distribution(design)
        self._deviations = distribution.inputs(distribution.even(run.settings.seed or 0, _RANKING_PHASE, self.count))
        self._limits = [column.kind != "target" for column in self.gauge.columns]
        self._held = Gauge(design, self.gauge.model, False, True) if any(s.hard for s in design.specs) else None
        self.cost = self.count + bool(self._held)

    def figure(self, values: Inputs) -> float:
        if not Constraints(self.design).hold(values).all() or not self._holds_hard_specs(values):
            return math.inf
        found = self.gauge.measure({**values, **self._deviations})
        self.run.evaluations += self.count
        worst = np.max((found.excess / found.size)[:, self._limits], axis=1)
        distance = np.mean(0.5 + np.arctan(np.nan_to_num(worst, nan=np.inf)) / np.pi)
        return float(np.sum(~specs_met(self.gauge, found).all(axis=1)) + 0.99 * distance) / self.count

    def _holds_hard_specs(self, values: Inputs) -> bool:
        if self._held is None:
            return True
        found = self._held.measure(values)
        self.run.evaluations += 1
        return all(
            excess <= _EQUAL_WITHIN * size if column.kind == "target" else met
            for column, excess, size, met in zip(self._held.columns, found.excess[0], found.size[0], found.met[0])
            if is_hard(self.design.specs[column.spec], column.kind)
        )
