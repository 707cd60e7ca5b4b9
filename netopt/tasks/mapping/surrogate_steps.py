"""Run the fine model at the surrogate's optimum within a trust region, fit the surrogate again, and repeat."""

from __future__ import annotations

import math

import numpy as np

from netopt.optimizers.problem import Memory, Options, Problem, Result
from netopt.optimizers.solve import solve
from netopt.problems.matching import Comparison
from netopt.problems.surrogate import Surrogate
from netopt.tasks.mapping.runs import FIRST_RADIUS, FineRuns, Point

_WORTH_A_RUN = 1e-5  # of the errors' size, as a gain that a step promises
_SURROGATE_OPTIONS = Options(tolerance=1e-7, max_evaluations=60)
_MOST_FITTED = 30  # runs


class SurrogateSteps:
    def __init__(self, runs: FineRuns) -> None:
        self.runs, self.fine, self.run = runs, runs.fine, runs.run
        comparison = Comparison(self.fine, runs.best.x, runs.best.responses)
        self.surrogate = Surrogate(self.fine, self.run.circuit_model(self.fine.design), comparison, runs.size)
        self.count = int((self.fine.lower < self.fine.upper).sum())

    def follow(self) -> Memory | None:
        """Step while that pays. Gives the curvature learnt, if the surrogate has proved a good guide."""
        try:
            return self._steps()
        finally:
            self.run.tally("coarse_evaluations", self.surrogate.coarse_evaluations)

    def _steps(self) -> Memory | None:
        radius, setbacks = FIRST_RADIUS, 0
        for _ in range(4 * self.count + 8):
            if self.run.remaining == 0 or setbacks > 2 + self.count // 2:
                break
            best = self.runs.best
            found = self._optimum(best, radius)
            if found.status == "failed":
                break
            promised = best.violation - found.violation if best.violation else best.error - found.max_error
            if not promised > self._least_gain(best):
                return found.memory
            trial = self.runs.evaluate(found.x)
            ratio = _gain(best, trial) / promised
            setbacks = setbacks + 1 if ratio < 0.1 else 0
            radius = _next_radius(radius, self.runs.distance(found.x, best.x), ratio)
        return None

    def _least_gain(self, best: Point) -> float:
        rows = self.fine.rows(best.x, best.responses, None)[0]
        size = np.abs(rows[np.isfinite(rows)]).max(initial=0.0)
        return max(_WORTH_A_RUN, self.fine.model.precision, self.run.settings.tolerance or 0) * float(size)

    def _optimum(self, best: Point, radius: float) -> Result:
        fine, runs = self.fine, self.runs
        sound = [point for point in runs.points if math.isfinite(point.error)]
        nearest = sorted(sound, key=lambda point: (point is not best, runs.distance(point.x, best.x)))
        nearest = nearest[: min(2 * self.count + 6, _MOST_FITTED)]
        self.surrogate.fit(np.array([point.x for point in nearest]), np.array([point.responses for point in nearest]))

        def linearize(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            with np.errstate(all="ignore"):
                rows, jacobian = fine.rows(x, *self.surrogate.at(x))
            assert jacobian is not None
            return rows, jacobian

        problem = Problem(
            best.x,
            *runs.region(best.x, radius),
            runs.size,
            lambda points: np.array([linearize(point)[0] for point in points]),
            linearize=linearize,
            constraints=fine.constraint_count,
            two_sided=fine.two_sided,
        )
        found = solve(problem, _SURROGATE_OPTIONS)
        if found.status == "interrupted":
            raise KeyboardInterrupt
        return found


def _gain(best: Point, trial: Point) -> float:
    """In the violation of the constraints while there is one, and then in the largest error."""
    return best.violation - trial.violation if best.violation or trial.violation else best.error - trial.error


def _next_radius(radius: float, length: float, ratio: float) -> float:
    """`ratio` is the share of its promise that a step of this length kept. A miss teaches too, so shrink gently."""
    if ratio == -math.inf:
        return length / 2
    if ratio <= 0:
        return max(0.7 * length, radius / 4)
    return max(radius / 2, 2 * length) if ratio > 0.5 else radius
