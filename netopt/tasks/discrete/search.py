"""The plan of a discrete search: enumerate where that is affordable, and otherwise search near the relaxed optima."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from netopt.errors import InputError
from netopt.netlist.design import Design
from netopt.tasks.attempts import Effort, limited, unsolved
from netopt.tasks.criterion import Criterion, Solution
from netopt.tasks.discrete.branching import ROUGH, Branching
from netopt.tasks.discrete.enumeration import enumerate_all, planned
from netopt.tasks.discrete.lattice import Lattice, Points
from netopt.tasks.discrete.ledger import CALL, SECOND, Ledger, OutOfBudget
from netopt.tasks.discrete.neighbours import Flood, descend, pair_moves, single_moves
from netopt.tasks.discrete.screens import NO_SCREENS
from netopt.tasks.run import Run
from netopt.tasks.settings import flag
from netopt.tasks.spread import spread_starts
from netopt.tasks.starts import Starts, from_starts

_FEW_AXES = 6
_PROOF_WORK = {True: 12 * SECOND, False: 3 * SECOND}  # with few axes, and with more
_ALWAYS_ENUMERATED = 24
_OPTIMIZED_IN_TURN = 64  # combinations, where each needs an optimization
_OWN_STARTS = 8
_ROOTS = 6
_RANDOM_SEEDS = 20_000
_CHEAP = 5e-5 * SECOND  # where a combination costs more, floods reach less far and branching gets more work
_RELAXATION_SHARE = 0.5  # of --max-evaluations


class Choice(NamedTuple):
    """How the combination was chosen."""

    combinations: int
    proven: bool
    doubt: str  # where every combination was tried, why that is no proof
    files: dict[str, str]  # by the name of the block
    relaxed: float | None  # the objective with the discrete variables free, where that was found


def discrete_search(design: Design, run: Run, criterion: Criterion) -> Solution:
    for name in filter(run.settings.given, ("jacobian", "save_jacobian")):
        raise InputError(f"{flag(name)} is for one nominal point, and cannot go with discrete choices", design.place)
    search = _Search(Ledger(Lattice(design), run, criterion))
    try:
        search.ledger.measure_repeats()
        search.mixed() if search.lattice.continuous else search.pure()
    except OutOfBudget:
        return search.result("budget")
    except KeyboardInterrupt:
        return search.result("interrupted")
    return search.result("budget" if run.remaining == 0 and not search.all_tried else "")


class _Search:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.lattice, self.run = ledger, ledger.lattice, ledger.run
        self.seed = (self.run.settings.seed or 0) if self.run.settings.starts else 0
        self.random = np.random.default_rng(self.seed)
        self.all_tried = False
        self.roots: list[Solution] = []
        self.starts: Starts | None = None

    def pure(self) -> None:
        """No continuous variable is left, so batches of combinations can be compared as they are."""
        ledger, lattice = self.ledger, self.lattice
        ledger.confirm(ledger.point)
        if self._enumerated(0.3 * SECOND):
            return
        flood = Flood(ledger, self.random) if not ledger.costly else None
        proof_work = _PROOF_WORK[len(lattice.sizes) <= _FEW_AXES]
        if ledger.costly or self.run.settings.for_yield:  # runs are dear, and a sampled yield allows no proof
            proof_work = 0.0 if ledger.costly else 1.5 * SECOND
        if flood:
            flood.run(self._random_points(0.3 * SECOND), 0.8 * SECOND)
            if self._enumerated(proof_work):
                return
        self._branch(1.2 * SECOND if ledger.batch_work < _CHEAP else 4 * SECOND)
        if flood:
            for root in self.roots:
                if root.figure < ledger.to_beat:
                    flood.run(lattice.nearest(root.design)[None], 2 * SECOND / max(len(self.roots), 2))
            flood.run(np.array([np.frombuffer(key, int) for key in ledger.tried]), 1.5 * SECOND)
        if not self._enumerated(proof_work):
            self._step_around(2 * SECOND if ledger.costly else 0.3 * SECOND)

    def mixed(self) -> None:
        ledger, lattice = self.ledger, self.lattice
        self._branch(5 * SECOND)
        if lattice.count <= (len(lattice.sizes) * 2 + 1 if ledger.costly else _OPTIMIZED_IN_TURN):
            for point in lattice.numbered(0, lattice.count):
                ledger.confirm(point)
            self.all_tried = True
        else:
            self._step_around(3 * SECOND)

    def _enumerated(self, most_work: float) -> bool:
        """Enumerate if that takes no more than this work, or if --max-evaluations allows for it."""
        ledger, count = self.ledger, self.lattice.count
        remaining = self.run.remaining
        if remaining is not None and remaining < (count + 2) * ledger.repeats:
            return False
        small = count <= _ALWAYS_ENUMERATED
        screens, work = (NO_SCREENS, 0.0) if small else planned(ledger, self.random)
        granted = remaining is not None and (most_work > SECOND or ledger.costly)
        if work > most_work and not granted:
            return False
        self.all_tried = enumerate_all(ledger, screens)
        return True

    def _random_points(self, work: float) -> Points:
        each = self.ledger.batch_work + 2 * CALL * bool(self.lattice.files)
        count = int(min(work / each, _RANDOM_SEEDS, (self.run.remaining or math.inf) / (10 * self.ledger.repeats)))
        drawn = self.random.integers(0, self.lattice.sizes, (count, len(self.lattice.sizes)))
        return np.concatenate([self.ledger.point[None], drawn])

    def _branch(self, work: float) -> None:
        share = None if self.run.remaining is None else int(self.run.remaining * _RELAXATION_SHARE)
        try:
            with limited(self.run, Effort(share)):
                self._relax(work)
        except OutOfBudget:
            pass  # the rest is for combinations
        self.roots = sorted(self.roots, key=lambda root: root.figure)[:_ROOTS]
        branching = Branching(self.ledger)
        for root in self.roots:
            if root.figure < self.ledger.to_beat:
                self.ledger.confirm(self.lattice.nearest(root.design), root.design)
                branching.add(root)
        self.ledger.confirm(self.ledger.point)
        branching.run(work)

    def _relax(self, work: float) -> None:
        """Find optima of the relaxation, from several starts and then with other files."""
        ledger, lattice = self.ledger, self.lattice
        design = lattice.between(lattice.design, *lattice.ends(ledger.point))
        if self.run.settings.starts:
            best, self.starts = from_starts(design, self.run, ledger.criterion, self.run.settings.starts)
            if best.status == "interrupted":
                self.roots = [best]
                raise KeyboardInterrupt
            optima = [each for optimum in self.starts.optima for each in optimum.solutions[:2]]
            self.roots = optima if optima and optima[0].figure <= best.figure else [best, *optima]
        else:
            limit = ledger.work + work
            for start in spread_starts(design, 1 if ledger.costly else _OWN_STARTS, self.seed):
                if ledger.work < limit:
                    self._add_root(ledger.improved(start, ROUGH))
        if lattice.files and lattice.continuous:
            self._relax_with_other_files(ledger.work + 2 * work)

    def _add_root(self, solution: Solution) -> None:
        point = self.lattice.nearest(solution.design)
        twins = [each for each in self.roots if np.array_equal(self.lattice.nearest(each.design), point)]
        if all(solution.figure < each.figure for each in twins):
            self.roots = [each for each in self.roots if not any(each is twin for twin in twins)] + [solution]

    def _relax_with_other_files(self, limit: float) -> None:
        lattice, figures = self.lattice, dict[bytes, float]()

        def figure_of(point: Points) -> float:
            if point.tobytes() not in figures:
                near = min(self.roots, key=lambda root: root.figure).design
                solution = self.ledger.improved(lattice.between(near, *lattice.ends(point)), ROUGH)
                figures[point.tobytes()] = solution.figure
                self._add_root(solution)
            return figures[point.tobytes()]

        count, axes = len(lattice.sizes), range(len(lattice.files))
        moves = np.array([*single_moves(count, axes, (1, 2, 3, 5, 8, 16, 32)), *pair_moves(count, axes)])
        descend(lattice, self.ledger.point, moves, figure_of, lambda: self.ledger.work < limit)

    def _step_around(self, work: float) -> None:
        """Single steps until none helps; then steps of two choices at once, for as long as `work` lasts."""
        ledger, count = self.ledger, len(self.lattice.sizes)
        singles, limit = single_moves(count, range(count), (1,)), ledger.work + work

        def figure_of(point: Points) -> float:
            return ledger.confirm(point).figure

        descend(self.lattice, ledger.point, singles, figure_of, lambda: ledger.work < limit + 4 * work)
        moves = np.array([*singles, *pair_moves(count, range(min(count, 40)))])
        descend(self.lattice, ledger.point, moves, figure_of, lambda: ledger.work < limit)

    def result(self, cut_short: str) -> Solution:
        """`cut_short` is the status, if the search did not run to its end."""
        ledger, lattice = self.ledger, self.lattice
        root = min(self.roots, key=lambda each: each.figure, default=None)
        near = root.design if root else lattice.design
        best = ledger.best or unsolved(lattice.between(near, *[lattice.nearest(near)] * 2), cut_short, "")
        doubt = self._doubt()
        proven = self.all_tried and not doubt and not cut_short and math.isfinite(best.figure)
        relaxed = root.objective if root and root.figure <= best.figure and lattice.values else None
        elements = best.design.circuit.elements if best.design.circuit else ()
        files = {each.name: each.options["file"].name for each in elements if each.alternatives}
        details = {**best.details, "discrete": Choice(lattice.count, proven, doubt * self.all_tried, files, relaxed)}
        if self.starts:
            details = {"starts": self.starts._replace(relaxed=bool(lattice.values)), **details}
        elif self.run.settings.starts and self.all_tried:
            self.run.warn("--starts has no effect here: every combination was tried")
        status, message = self._ending(best, cut_short)
        return best._replace(design=lattice.released(best.design), status=status, message=message, details=details)

    def _doubt(self) -> str:
        if self.lattice.continuous:
            return "the continuous variables were optimized locally"
        if self.run.settings.for_yield:
            return "their yields were compared on a sample of outcomes"
        return "some could not be computed" if self.run.model(self.lattice.design).failure else ""

    def _ending(self, best: Solution, cut_short: str) -> tuple[str, str]:
        if cut_short:
            cause = "interrupted" if cut_short == "interrupted" else "--max-evaluations ended the search"
            return cut_short, f"{cause} after {self.run.evaluations} evaluations; this is the best combination so far"
        if best.status == "failed":
            return best.status, best.message
        if math.isinf(best.figure):
            which = "no combination" if self.all_tried and not self.lattice.continuous else "no combination tried"
            return "infeasible", f"{which} holds the constraints and the hard specs"
        if self.lattice.continuous:
            return best.status, best.message
        return "converged", "every combination was tried" if self.all_tried else "no combination tried is better"
