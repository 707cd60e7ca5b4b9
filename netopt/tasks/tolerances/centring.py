"""`optimize --yield`: one-sided l1 phases find the region of high yield, and a smoothed yield finds its top."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from netopt.errors import InputError
from netopt.netlist.design import Design
from netopt.netlist.scope import Inputs
from netopt.optimizers.evaluator import BudgetSpent
from netopt.optimizers.problem import DIRECT_SOLVERS, Memory, Result
from netopt.problems.constraints import Constraints
from netopt.problems.formulation import Formulation
from netopt.problems.sampling import initial_samples
from netopt.problems.spec_errors import Samples
from netopt.problems.tolerances.outcomes import Distribution
from netopt.problems.tolerances.yield_errors import FlooredErrors, SmoothedFailures, Trial, WeightedErrors
from netopt.problems.tolerances.yield_samples import with_hard_peaks, with_outcome_peaks
from netopt.problems.verdict import judge
from netopt.tasks.criterion import Assessment, Criterion, Solution, solution_of
from netopt.tasks.run import Run
from netopt.tasks.tolerances.yield_ranking import Ranking
from netopt.tasks.tolerances.yields import LINEAR, YieldResult, estimated, pace_of, require_statistics

_FEWEST = 8  # outcomes in a phase
_MOST_CELLS, _MOST_ENTRIES = 300_000, 3_000_000  # outcomes times samples, and those times variables
_SCOUTS = 128  # outcomes whose bands are searched before a phase
_HARD_ROUNDS = 8
_RESTARTS, _SCATTER = 16, 0.5  # of a nominal design that misses the specs; the scatter is in nepers
_ENDINGS = ("failed", "infeasible", "interrupted")


class Centring(NamedTuple):
    before: YieldResult
    after: YieldResult


class YieldCentring(Criterion):
    def __init__(self) -> None:
        self._ranked = 0

    def _ranking(self, design: Design, run: Run) -> Ranking:
        """Its size is fixed at the first call, as a search gives each of its steps another budget."""
        self._ranked = self._ranked or _outcome_count(design, run, run.settings.starts or 1, 1024)
        return Ranking(design, run, self._ranked)

    def improve(self, design: Design, run: Run) -> Solution:
        _prepare(design, run)
        return _Phases(design, run, self._ranking(design, run)).solve()

    def figures(self, design: Design, run: Run, candidates: Inputs) -> np.ndarray:
        ranking = self._ranking(design, run)
        columns = np.broadcast_arrays(*(np.atleast_1d(x) for x in candidates.values()))
        points = [dict(zip(candidates, values)) for values in zip(*columns)] or [{}]
        return np.array([ranking.figure(point) for point in points])

    def repeats(self, design: Design, run: Run) -> int:
        return self._ranking(design, run).cost

    def assess(self, design: Design, run: Run, start: Assessment | None = None) -> Assessment:
        _prepare(design, run)
        after = estimated(design, run)
        if not after.fraction and not run.settings.starts:
            run.warn("no outcome passes; --starts 20 looks elsewhere, unless the tolerances are too wide for the specs")
        before = start.details["centring"].before if start else after
        return Assessment(after.nominal, {"centring": Centring(before, after)})

    def assess_start(self, design: Design, run: Run) -> Assessment:
        _prepare(design, run)
        self._ranking(design, run)
        before = estimated(design, run, "at the start, ")
        return Assessment(before.nominal, {"centring": Centring(before, before)})


def _prepare(design: Design, run: Run) -> None:
    require_statistics(design)
    if run.settings.method == "minimax":
        remedy = "Leave --method out, or use --worst-case."
        raise InputError("--method minimax follows the worst outcome, which says little of the yield", remedy=remedy)
    run.method = run.settings.method or "l1"
    for spec in design.specs:
        if not spec.has_limit and not spec.hard:
            run.warn(f"{spec.place}: '{spec.name}' has no limit, so --yield leaves it out; give it `within`")


def _outcome_count(design: Design, run: Run, searches: int, most: int) -> int:
    """As many as each of so many searches can afford; a power of two, as Sobol points want."""
    model, settings = run.model(design), run.settings
    count = (settings.outcomes or pace_of(model).outcomes) / 3.5
    exact = settings.gradient_for(design) in ("exact", "fast") and settings.solver not in DIRECT_SOLVERS
    if pace_of(model) is LINEAR:
        cells = sum(max(len(each), 1) for each in initial_samples(design, model).values())
        affordable = min(_MOST_CELLS / cells, _MOST_ENTRIES / cells / max(len(design.variables), 1))
        count = max(min(affordable, most) / (1 if exact else 4), 128)
    elif not exact and not model.costly:
        count /= 4
    if run.remaining is not None:
        count = min(count, run.remaining / searches / (14 if exact else 16 + 3 * len(design.variables)))
    return 2 ** int(math.log2(min(max(count, _FEWEST), most)))


class _Stop(Exception):
    """Carries the status and the message."""


class _Watch:
    """Ends a phase that has stopped gaining, as its outcomes are too few to be worth an exact optimum."""

    def __init__(self, run: Run, patience: float, enough: float, is_share: bool) -> None:
        self.run, self.patience, self.enough, self.is_share = run, int(patience), enough, is_share
        self.history: list[float] = []
        self.settled = False

    def __call__(self, evaluations: int, best: float) -> None:
        self.run.report_progress(f"{self.run.evaluations + evaluations} evaluations, best {best:.6g}")
        self.history.append(best)
        if len(self.history) > self.patience and best < self.history[0]:
            size = min(best, 1 - best) if self.is_share else abs(best)
            self.settled = 0 <= self.history[-1 - self.patience] - best <= self.enough * size
            if self.settled:
                raise BudgetSpent


class _Phases:
    def __init__(self, design: Design, run: Run, ranking: Ranking) -> None:
        self.start = self.design = design
        self.run, self.model = run, run.model(design)
        self.distribution = Distribution(design)
        self.samples: Samples = initial_samples(design, self.model)
        self.ranking = ranking
        self.count = _outcome_count(design, run, 1, 4096)
        self.quick = not self.model.costly
        self.free = sum(each.lower < each.upper for each in design.variables.values())
        self.phase = 0
        self.memory: Memory | None = None
        # The first step is of the size of the tolerances, as the yield is flat a few of them away.
        sizes = [spread.size for spread in design.spreads.values() if spread.relative] or [0.05]
        self.first_memory = Memory(np.zeros((len(design.variables),) * 2), float(np.median(sizes)))

    def solve(self) -> Solution:
        stage = self.run.stage
        try:
            status, message = self._centre() if self.free else ("converged", "no variable is free to move")
        except _Stop as stop:
            status, message = stop.args
        except KeyboardInterrupt:
            status, message = "interrupted", f"interrupted after {self.run.evaluations} evaluations"
        finally:
            self.run.stage = stage
        return self._finished(status, message)

    def _centre(self) -> tuple[str, str]:
        few = int(np.clip(self.count // 4, _FEWEST, 128 if self.model.sweeps else 64))
        trial = self._trial(few)
        if not trial.passing:
            self._meet_nominally(trial)
            trial = self._trial(few)
        for _ in range(3 if self.quick else 1):
            self._solve(WeightedErrors(trial).formulation(), 8 if self.quick else 5, 1e-2)
            earlier, trial = trial.passing, self._trial(few if self.quick else self.count)
            if trial.passing < earlier + 0.03:
                break
        if self.quick:
            if self.count >= 512:  # most of the way with fewer
                self._smooth(trial if self.count <= 4 * few else self._trial(self.count // 4))
            trial = self._trial(self.count)
        result = self._smooth(trial)
        for _ in range(_HARD_ROUNDS):
            if not (refined := with_hard_peaks(self.design, self.model, self.samples)):
                break
            self.samples = refined
            result = self._smooth(self._trial_of(trial.outcomes))
        text = f"after {self.phase} phases, the smoothed yield of {self.count} outcomes"
        if result.status == "converged":
            return "converged", f"{text} no longer rises"
        if result.status == "budget" and self._left() < (self.free + 2) * self.count:
            return "budget", f"{text} may still rise, but another step would pass --max-evaluations"
        return "stalled", f"{text} may still rise; go on from the result of -o"

    def _meet_nominally(self, trial: Trial) -> None:
        """Far from the limits all outcomes move alike, so one does for all. That is cheap enough to try again."""

        def largest_error_from(design: Design) -> tuple[float, Design]:
            formulation = Formulation(FlooredErrors(design, trial), self.model)
            return self._solve(formulation, 60, 1e-4, method="minimax").fun, self.design

        start, random = self.design, np.random.default_rng(self.run.settings.seed or 0)
        best = largest_error_from(start)
        bounds = {name: (each.lower, each.upper) for name, each in start.variables.items()}
        for _ in range(_RESTARTS if pace_of(self.model) is LINEAR and not self.run.settings.starts else 0):
            if best[0] <= 0 or self._left() < 20 * self.count:
                break
            # About the best so far, but a part that has shrunk to nothing gets another chance.
            centre = {name: max(value, best[1].values[name], key=abs) for name, value in start.values.items()}
            scattered = {name: value * random.lognormal(0, _SCATTER) for name, value in centre.items()}
            try:
                found = largest_error_from(start.with_values(scattered).with_bounds(bounds))
                best = found if found[0] < 0.9 * best[0] and self._holds() else best
            except _Stop as stop:
                if stop.args[0] == "interrupted":
                    raise
            finally:
                self.design = best[1]

    def _holds(self) -> bool:
        return bool(Constraints(self.design).hold({}).all())

    def _smooth(self, trial: Trial) -> Result:
        # A gain far below the sampling error is not worth another step.
        formulation = SmoothedFailures(trial).formulation()
        return self._solve(formulation, 40 if self.quick else 15, 0.1 / math.sqrt(self.count), method="least-squares")

    def _trial(self, count: int) -> Trial:
        self.phase += 1
        self.run.stage = self.run.stage.partition("phase ")[0] + f"phase {self.phase}: "
        outcomes = self.distribution.even(self.run.settings.seed or 0, self.phase, count)
        self.samples = with_outcome_peaks(self.design, self.model, self.samples, outcomes[:_SCOUTS])
        return self._trial_of(outcomes)

    def _trial_of(self, outcomes: np.ndarray) -> Trial:
        self._spend(len(outcomes))
        trial = Trial(self.design, self.model, self.samples, outcomes)
        if len(trial.outcomes) < 2:
            raise _Stop("failed", f"hardly any outcome could be computed: {self.model.failure}".removesuffix(": "))
        return trial

    def _left(self) -> float:
        """Of the budget, with the ranking of the start and the result put aside."""
        return math.inf if self.run.remaining is None else self.run.remaining - 2 * self.ranking.cost

    def _spend(self, evaluations: int, ahead: int = 0) -> None:
        if self._left() < evaluations + ahead:
            raise _Stop("budget", f"{self.run.evaluations} evaluations are spent, and the next step needs more")
        self.run.evaluations += evaluations

    def _solve(self, formulation: Formulation, steps: int, enough: float, **changes: Any) -> Result:
        """It has converged once a few steps together gain less than the fraction `enough`."""
        settings = self.run.settings
        self._spend(0, ahead=2 * formulation.outcomes)
        gradient = settings.gradient_for(self.design)
        per_step = {"perturbation": self.free + 1, "broyden": 1.5 + self.free / 4}.get(gradient, 1)
        if settings.solver in DIRECT_SOLVERS:
            per_step = 10 * (self.free + 1)
        elif changes:
            changes["solver"] = None  # a least pth solver serves only the phases of that norm
        smooth = isinstance(formulation.error_set, SmoothedFailures)
        # Steps along a curved constraint count as gains only once they are back on it.
        leeway = 3 if formulation.constraint_count else 1
        steps, patience = steps * leeway, (5 if self.quick else 3) * leeway
        watch = _Watch(self.run, patience * per_step, settings.tolerance or enough, smooth)
        budget = int(min((steps * per_step + self.free * (per_step > 1)) * formulation.outcomes, self._left()))
        memory = None if settings.solver else self.memory if smooth and self.memory else self.first_memory
        changes |= {"max_evaluations": budget, "tolerance": settings.tolerance or enough / 10, "progress": watch}
        result = self.run.solve(formulation, memory, **changes)
        self.memory = result.memory if smooth else None
        solution = solution_of(formulation, result)
        self.design = self.design.with_values(solution.design.values)
        if solution.status in _ENDINGS:
            raise _Stop(solution.status, solution.message)
        return replace(result, status="converged") if watch.settled or result.fun < 0.01 / self.count else result

    def _finished(self, status: str, message: str) -> Solution:
        design, figure = self.design, math.inf
        if status not in _ENDINGS and self._left() < -self.ranking.cost:
            status, message = "budget", f"{self.run.evaluations} evaluations are spent, and the next step needs more"
        elif status not in _ENDINGS:
            figure = at_start = self.ranking.figure(design.values)
            if design.values != self.start.values and self._left() >= -self.ranking.cost:
                at_start = self.ranking.figure(self.start.values)
            # Only a clear loss counts: fewer outcomes rank two designs than placed the second.
            noise = math.sqrt(at_start * (1 - min(at_start, 1)) / self.ranking.count) if at_start < math.inf else 0
            if at_start + max(noise, 1 / self.ranking.count) < figure:
                design, figure, message = self.start, at_start, "no design that was found has a higher yield"
            if figure == math.inf and status != "budget":
                status, message = "infeasible", "the constraints and hard specs do not all hold at the nominal values"
        if status == "failed":
            return Solution(design, status, message, math.nan, math.nan, figure)
        largest = judge(design, self.model, between=not self.model.costly).max_error
        return Solution(design, status, message, figure, largest, figure)
