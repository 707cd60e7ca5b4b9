"""Every evaluation of the discrete search passes here: the best combination so far, and the work spent.

Work is counted, not timed, so that a search gives the same result on every machine. Its unit is one block at one
frequency; SECOND of them take about a second.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from netopt.netlist.design import Design, Spec
from netopt.problems.sampling import initial_samples
from netopt.tasks.attempts import FULL_EFFORT, Effort, attempt
from netopt.tasks.criterion import Criterion, Solution
from netopt.tasks.discrete.lattice import Lattice, Points
from netopt.tasks.discrete.screens import NO_SCREENS, Screens, best_screens, single_samples
from netopt.tasks.run import Run

SECOND = 4e7
CALL = 1e-3 * SECOND  # Python's share of one call to the model
_STEP = 3e-3 * SECOND  # and of one step of an optimizer
_NODAL, _PERIODIC = 4, 0.02 * SECOND
_COSTLY_RUNS = 4  # for each variable, that count as a SECOND
_YIELD_PACE = 3.0  # a search for yield may take so many times as long
_SEARCHED_BAND = 130  # frequencies, as a yield looks at the whole of each band
_FIT_SAMPLES = 200
_BATCH_ROWS = 2_000_000
_TIE = 1e-12
_TYPICAL = 600  # combinations from which screens are picked


class OutOfBudget(Exception):
    """--max-evaluations allows no more."""


class Ledger:
    def __init__(self, lattice: Lattice, run: Run, criterion: Criterion) -> None:
        self.lattice, self.run, self.criterion = lattice, run, criterion
        design, model = lattice.design, run.model(lattice.design)
        self.costly = model.costly
        self.work = 0.0
        self.best: Solution | None = None
        self.point = lattice.nearest(design)  # of `best`
        self.tried: dict[bytes, Solution] = {}
        self.repeats = 1  # evaluations for each combination, such as the outcomes of a yield
        samples = initial_samples(design, model)
        rows = sum(max(len(each), 1) for each in samples.values()) + _FIT_SAMPLES * len(design.cases) * bool(design.fit)
        bands = sum(bool(design.specs[index].spans[case].band) for index, case in samples)
        self._rows = max(rows, _SEARCHED_BAND * bands * run.settings.for_yield, 1)
        self._evaluation = _evaluation_work(design, self._rows)
        screened = not (self.costly or design.harmonic_balance or design.fit or run.settings.for_yield)
        self.pace = _YIELD_PACE if run.settings.for_yield and not self.costly else 1.0
        self._single_samples = single_samples(design.specs, samples) if screened and rows > 2 else []

    @property
    def figure(self) -> float:
        return self.best.figure if self.best else math.inf

    @property
    def to_beat(self) -> float:
        """A combination must lie below this to be better by more than rounding."""
        return self.figure - _TIE * abs(self.figure) if math.isfinite(self.figure) else math.inf

    @property
    def batch_work(self) -> float:
        """Of one combination in a batch."""
        return self._evaluation * self.repeats / self.pace

    def spent(self, evaluations: int) -> None:
        """Book an optimization."""
        each = self._evaluation if self.costly else 3 * self._evaluation + _STEP / self.repeats
        self.work += evaluations * each / self.pace

    def improved(self, design: Design, effort: Effort = FULL_EFFORT) -> Solution:
        if self.run.remaining is not None and self.run.remaining < self.repeats:
            raise OutOfBudget
        before = self.run.evaluations
        solution = attempt(design, self.run, self.criterion, effort)
        self.spent(self.run.evaluations - before)
        self.work += 0 if self.costly else 3 * _STEP
        if solution.status == "interrupted":
            raise KeyboardInterrupt
        return solution

    def confirm(self, point: Points, near: Design | None = None) -> Solution:
        """A combination judged in full, its continuous variables optimized from their values in `near`."""
        key = point.astype(int).tobytes()
        if key not in self.tried:
            near = near or (self.best.design if self.best else self.lattice.design)
            solution = self.improved(self.lattice.between(near, point, point))
            if solution.status == "budget" and not self.lattice.continuous and self.best:
                raise OutOfBudget  # judged only in part, so its figure may be too low
            self._offer(point, solution)
        return self.tried[key]

    def _offer(self, point: Points, solution: Solution) -> None:
        self.tried[point.astype(int).tobytes()] = solution
        if self.best is None or solution.figure < self.to_beat or self.best.status == "failed":
            self.best, self.point = solution, point.astype(int)
        self.run.report_progress(f"{self.run.evaluations} evaluations, best combination {self.figure:.6g}")

    def settle(self, points: Points, bounds: np.ndarray, most: int) -> bool:
        """Confirm, best first, those whose lower bound could beat the best. False if `most` are too few for that."""
        for done, row in enumerate(np.argsort(bounds, kind="stable")[: most + 1]):
            if bounds[row] >= self.to_beat:
                break
            if done == most:
                return False
            self.confirm(points[row])
        return True

    def bounds(self, points: Points, cutoff: float = math.inf, screens: Screens = NO_SCREENS) -> np.ndarray:
        """Lower bounds on the figures; infinite for those that a screen shows to be at or above `cutoff`."""
        if self.run.remaining is not None and self.run.remaining < (len(points) + 1) * self.repeats:
            raise OutOfBudget
        found = np.full(len(points), math.inf)
        for rows in self.lattice.by_files(points):
            design = self._like(points[rows[0]])
            self.work += CALL * bool(self.lattice.files)
            given = len(rows)
            for spec in screens.specs:
                if len(rows) * self.batch_work > 2 * CALL:
                    rows = rows[self._passes(design, spec, points[rows], cutoff)]
            self.run.evaluations += (given - len(rows)) * self.repeats
            found[rows] = self._figures(design, points[rows], self._rows)
        return found

    def measure_repeats(self) -> None:
        """Find what one combination costs, where the criterion looks at more than the nominal point."""
        if (self.run.settings.worst_case or self.run.settings.for_yield) and not self.costly:
            design = self.lattice.design
            most = 2 + len(design.spreads) + 8 * len(design.specs) * len(design.cases)  # slopes, then a few vertices
            if self.run.remaining is not None and self.run.remaining < most:
                raise OutOfBudget
            # A combination that breaks a hard spec is dismissed early, so measuring alone could say too little.
            self.repeats = self.criterion.repeats(design, self.run)
            before = self.run.evaluations
            self.bounds(self.point[None])
            self.repeats = max(self.run.evaluations - before, self.repeats)

    def screens_for(self, points: Points, cutoff: float) -> Screens:
        """The screens that best thin out combinations like these."""
        if not self._single_samples or not len(points) or math.isinf(cutoff):
            return NO_SCREENS
        rows = max(self.lattice.by_files(points), key=len)
        typical = points[rows[:: len(rows) * self.repeats // (4 * _TYPICAL) + 1]]
        design = self._like(typical[0])
        return best_screens(
            self._single_samples, lambda spec: self._passes(design, spec, typical, cutoff), 2 / self._rows
        )

    def _like(self, point: Points) -> Design:
        """With this point's files and the best values, from which a criterion may pick its worst cases."""
        return self.lattice.with_files(
            self.lattice.design.with_values(self.best.design.values if self.best else {}), point
        )

    def _passes(self, design: Design, spec: Spec, points: Points, cutoff: float) -> np.ndarray:
        counted = self.run.evaluations  # a combination counts once, however many screens it meets
        figures = self._figures(replace(design, specs=(spec,)), points, 2)
        self.run.evaluations = counted
        return figures < (math.inf if spec.hard else cutoff)

    def _figures(self, design: Design, points: Points, rows: int) -> np.ndarray:
        size = max(_BATCH_ROWS // (rows * self.repeats), 1)
        pieces = [np.zeros(0)]
        for first in range(0, len(points), size):
            piece = points[first : first + size]
            figures = self.criterion.figures(design, self.run, self.lattice.inputs(piece))
            pieces.append(np.broadcast_to(figures, len(piece)))
            self.work += CALL + len(piece) * self.batch_work * rows / self._rows
        return np.concatenate(pieces)


def _evaluation_work(design: Design, rows: int) -> float:
    if design.simulator or design.circuit is None:
        return SECOND / (_COSTLY_RUNS * (len(design.variables) + 1))
    if design.harmonic_balance:
        return _PERIODIC * len(design.cases)
    return rows * (len(design.circuit.elements) + 2) * (1 if design.circuit.is_cascade else _NODAL)
