"""Pick the most promising additions to a layout, and find out by optimizing what each is worth."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, product, zip_longest
from typing import NamedTuple

import numpy as np

from netopt.netlist.design import Design, Span
from netopt.problems.spec_errors import Samples
from netopt.problems.verdict import judge
from netopt.tasks.attempts import Effort, attempt, attempts
from netopt.tasks.criterion import Solution
from netopt.tasks.growth.layouts import Cascade, Layout, inserted, parts_of
from netopt.tasks.growth.parts import RESONATORS, SECTIONS
from netopt.tasks.growth.slopes import slopes_of
from netopt.tasks.nominal import Nominal
from netopt.tasks.parallel import Workers
from netopt.tasks.run import Run

_TOLERANCE = 1e-4
_STEPS = 30, 6  # evaluations of a trial: so many, and so many more for each variable
_SCANNED = 60  # additions to one layout, by their slopes
_IDLE = 1e-4  # a part that ends weaker than this is not wanted
_LEAST_SHARE = 10  # evaluations that make a trial worth starting


class Trial(NamedTuple):
    layout: Layout
    values: dict[str, float]
    figure: float
    slope: float | None = None  # of the last addition, before it was made


class Confirmed(NamedTuple):
    """A trial optimized and judged over whole bands."""

    trial: Trial
    solution: Solution
    met: bool


class OutOfBudget(Exception):
    """--max-evaluations allows no more."""


class Trials:
    """Trials are optimized on fixed samples, which is quick and gives a lower bound on the figure over the bands."""

    def __init__(self, cascade: Cascade, kinds: Sequence[str], samples: Samples, run: Run, workers: Workers) -> None:
        self.cascade, self.kinds, self.samples, self.run, self.workers = cascade, kinds, samples, run, workers
        self._specs = tuple(
            spec._replace(spans={case: Span(at=tuple(samples[index, case].tolist())) for case in spec.spans})
            for index, spec in enumerate(cascade.design.specs)
        )

    def singles(self, parent: Trial) -> list[Trial]:
        """One part more, not yet optimized: in turn the next best by slope, and by a scan of finite sizes."""
        self._require(1)
        slopes = slopes_of(self.cascade, parent.layout, parent.values, self.kinds, self.samples, self.run)
        moves = [
            (junction, (kind,), slopes[junction, kind]) for junction, kind in sorted(slopes, key=slopes.__getitem__)
        ]
        by_slope = list(self._sized(parent, moves))
        mixed = chain.from_iterable(zip_longest(by_slope, sorted(by_slope, key=lambda trial: trial.figure)))
        return list({trial.layout: trial for trial in mixed}.values())

    def pairs(self, parent: Trial) -> list[Trial]:
        """Two parts more: in turn a resonator and an L-section, each by a scan."""
        junctions = sorted(range(len(parent.layout) + 1), key=lambda j: min(j, len(parent.layout) - j))
        ranked = []
        for family, places in ((RESONATORS, junctions), (SECTIONS, junctions[:2])):
            moves = [(j, pair, None) for j in places for pair in family if set(pair) <= set(self.kinds)]
            ranked.append(sorted(self._sized(parent, moves), key=lambda trial: trial.figure))
        return [trial for trial in chain.from_iterable(zip_longest(*ranked)) if trial]

    def _sized(self, parent: Trial, moves: Sequence[tuple[int, Sequence[str], float | None]]) -> Iterator[Trial]:
        """Each starts at the best point of a grid, and clearly present: at zero it may rest on a saddle."""
        seen: set[Hashable] = {None}
        for junction, kinds, slope in moves:
            layout = inserted(parent.layout, junction, kinds)
            if (signature := self.cascade.signature(layout)) in seen or len(seen) > _SCANNED:
                continue
            seen.add(signature)
            new = parts_of(layout[junction : junction + len(kinds)])
            thinned = 1 if self.run.remaining is None or self.run.remaining > 1e5 else 6
            grids = {name: size.grid[::thinned] for part in new for name, size in part.sizes.items()}
            points = np.array(list(product(*grids.values())))
            self._require(len(points))
            design = self._sampled(layout, parent.values)
            figures = Nominal().figures(design, self.run, dict(zip(grids, points.T)))
            best = int(np.argmin(figures))
            yield Trial(layout, parent.values | dict(zip(grids, points[best].tolist())), float(figures[best]), slope)

    def least_harmful(self, trials: Sequence[Trial], most: int) -> Sequence[Trial]:
        """So many of them, by their figures as they stand."""
        if len(trials) <= most:
            return trials
        self._require(len(trials))
        figures = [Nominal().figures(self._sampled(each.layout, each.values), self.run, {})[0] for each in trials]
        return [trials[index] for index in np.argsort(figures, kind="stable")[:most]]

    def optimized(self, trials: Sequence[Trial]) -> list[Trial]:
        """Without the parts that the optimizer has shrunk to nothing."""
        designs = [self._sampled(trial.layout, trial.values) for trial in trials]
        share = _STEPS[0] + _STEPS[1] * max((len(design.variables) for design in designs), default=0)
        settings = self.run.settings
        share *= 40 if settings.solver else 3 * len(settings.p or (2,)) if self.run.method == "least-pth" else 1
        if self.run.remaining is not None and designs:
            self._require(2 * _LEAST_SHARE)
            designs = designs[: self.run.remaining // (2 * _LEAST_SHARE)]
            share = min(share, self.run.remaining // (2 * len(designs)))
        found = []
        for trial, solution in zip(
            trials, attempts(designs, self.run, Nominal(), Effort(share, _TOLERANCE), self.workers)
        ):
            if solution.status == "interrupted":
                raise KeyboardInterrupt
            values = solution.design.values
            idle = [
                part
                for part in parts_of(trial.layout)
                if values[part.strength] < _IDLE * part.sizes[part.strength].grid[0]
            ]
            found.append(Trial(tuple(x for x in trial.layout if x not in idle), values, solution.figure, trial.slope))
            self.run.report_progress(f"{self.run.evaluations} evaluations")
        return sorted((each for each in found if math.isfinite(each.figure)), key=lambda each: each.figure)

    def confirmed(self, trial: Trial) -> Confirmed:
        self._require(1)
        solution = attempt(self.cascade.built(trial.layout, trial.values), self.run, Nominal())
        if solution.status == "interrupted":
            raise KeyboardInterrupt
        design = solution.design
        met = math.isfinite(solution.figure) and judge(design, self.run.model(design)).met
        return Confirmed(trial._replace(values=design.values, figure=solution.figure), solution, met)

    def _sampled(self, layout: Layout, values: dict[str, float]) -> Design:
        return replace(self.cascade.built(layout, values), specs=self._specs)

    def _require(self, evaluations: int) -> None:
        if self.run.remaining is not None and self.run.remaining < evaluations:
            raise OutOfBudget


def gains(before: float, after: float, fraction: float = 1e-3) -> bool:
    """Whether a figure has fallen by enough to be worth a part."""
    return after < before and (math.isinf(before) or before - after > fraction * abs(before) + 1e-6)
