"""Drive the fine responses to the coarse optimal ones, by Broyden steps from the coarse Jacobian in a trust region."""

from __future__ import annotations

import math

import numpy as np

from netopt.optimizers.problem import Options, Problem
from netopt.optimizers.solve import solve
from netopt.problems.constraints import Constraints
from netopt.problems.matching import Comparison, coarse_responses
from netopt.tasks.mapping.runs import FIRST_RADIUS, FineRuns, Point

_WORTH_A_RUN = 0.2  # the share of the mismatch that a step must promise to remove
_MATCHED = 1e-3  # a mismatch too small to be worth one
_MOST_SETBACKS = 2  # steps that do not improve on the specs


def _next_radius(radius: float, length: float, ratio: float) -> float:
    """`ratio` is the share of its promise that a step of this length kept."""
    if ratio < 0.25:
        return length / 2
    return max(radius, 2 * length) if ratio > 0.75 else radius


class MatchingSteps:
    def __init__(self, runs: FineRuns, rule: str) -> None:
        self.runs, self.rule = runs, rule
        self.fine, self.run, self.size = runs.fine, runs.run, runs.size

    def follow(self) -> None:
        """Step towards the coarse optimal responses while that pays."""
        here = self.runs.best
        coarse, slopes = coarse_responses(self.fine, self.run.circuit_model(self.fine.design), here.x)
        self.run.tally("coarse_evaluations", 1)
        comparison = Comparison(self.fine, here.x, here.responses)
        with np.errstate(all="ignore"):
            aim = comparison.of(coarse, slopes)[0]
        slopes = comparison.aligned(coarse, slopes, here.responses)
        radius, setbacks = FIRST_RADIUS, 0
        while self.run.remaining != 0 and setbacks < _MOST_SETBACKS and np.isfinite(aim).all():
            values, jacobian = comparison.of(here.responses, slopes)
            x, left = self._step(here.x, values - aim, jacobian, radius)
            mismatch = self._norm(values - aim)
            promised, gained = mismatch - self._norm(left), -math.inf
            if not promised > _WORTH_A_RUN * mismatch + _MATCHED:
                break
            trial = self.runs.evaluate(x)
            setbacks += trial is not self.runs.best
            if math.isfinite(trial.error):
                slopes = self._updated(slopes, here, trial)
                gained = mismatch - self._norm(comparison.of(trial.responses, slopes)[0] - aim)
            radius = _next_radius(radius, self.runs.distance(x, here.x), gained / promised)
            here = trial if gained > 0 else here

    def _norm(self, miss: np.ndarray) -> float:
        return float(np.linalg.norm(miss, 2 if self.rule == "least-squares" else np.inf))

    def _updated(self, slopes: np.ndarray, here: Point, trial: Point) -> np.ndarray:
        """Broyden's update in scaled variables, of the derivatives that the structure allows."""
        step = trial.x - here.x
        weighted = self.fine.pattern() * step / self.size**2
        lengths = weighted @ step
        surprise = trial.responses - here.responses - slopes @ step
        return slopes + weighted * (surprise / np.where(lengths > 0, lengths, np.inf))[:, None]

    def _step(
        self, x: np.ndarray, miss: np.ndarray, jacobian: np.ndarray, radius: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The quasi-Newton point within the region, the bounds and the constraints, and the mismatch it would leave."""
        fine, constraints = self.fine, Constraints(self.fine.design)
        if self.rule == "largest":
            chosen = np.argsort(-np.abs(miss), kind="stable")[: int((fine.lower < fine.upper).sum())]
            miss, jacobian = miss[chosen], jacobian[chosen]

        def linearize(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            held = constraints.evaluate(fine.values_at(point), fine.names)
            assert held.jacobian is not None
            return np.concatenate([miss + jacobian @ (point - x), held.value[0]]), np.vstack(
                [jacobian, held.jacobian[0]]
            )

        problem = Problem(
            x,
            *self.runs.region(x, radius),
            self.size,
            lambda points: np.array([linearize(point)[0] for point in points]),
            linearize=linearize,
            constraints=len(constraints.equalities),
            two_sided=np.concatenate([np.ones(len(miss), bool), constraints.equalities]),
        )
        found = solve(problem, Options(method="least-squares", tolerance=1e-6))
        if found.status == "interrupted":
            raise KeyboardInterrupt
        return found.x, found.errors
