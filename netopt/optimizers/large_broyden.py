"""Broyden updates for minimax with many variables, where a run has fewer steps than there are directions to learn.

Each response takes its own weights from the measured Jacobians: a surprise is put down to the variables that are known
to move it, such as those of its own channel in a multiplexer. An update then costs as little as a matrix product.
"""

from copy import copy

import numpy as np

from netopt.optimizers.evaluator import Evaluator, Point
from netopt.optimizers.problem import Matrix, Vector
from netopt.optimizers.sources import PerturbationSource, Source

_LEAST_WEIGHT = 1e-3  # of a response's largest
# A secant is the slope halfway. Twice its correction gives the slope at the end, if that at the start is exact.
_ONWARD = 1.5
_RECENT = 6  # steps


class _Slopes:
    """A Jacobian, and the weights of its updates."""

    def __init__(self, measured: Matrix, earlier: "_Slopes | None", allowed: Matrix) -> None:
        squares = np.square(measured)
        self.influence: Matrix = squares / (squares.max(axis=1, keepdims=True) + 1e-300)
        if earlier is not None:
            self.influence += earlier.influence / 2
        self.matrix, self.weights = measured, allowed * (self.influence + _LEAST_WEIGHT)

    def updated(self, step: Vector, change: Vector, factor: float) -> "_Slopes":
        leaning, after = self.weights * step, copy(self)
        reach = leaning @ step
        shares = factor * (change - self.matrix @ step) / np.where(reach > 0, reach, np.inf)
        after.matrix = self.matrix + shares[:, None] * leaning
        return after


class LargeBroydenSource(PerturbationSource):
    """Errors other than reflections are updated as they are: the phase of a transmission soon outdates its slopes."""

    def __init__(self, evaluator: Evaluator, hessian: Matrix | None = None) -> None:
        super().__init__(evaluator, hessian)
        self.of_responses: _Slopes | None = None
        self.of_errors: _Slopes | None = None
        self.measured: Point | None = None
        self.gains: list[float] = []  # of each step since the last measurement

    @property
    def steps_left(self) -> float:
        return self.evaluator.points_left / 2

    def jacobian(self, point: Point) -> Matrix:
        if self.of_responses is None:
            super().jacobian(point)
            self._adopt(point)
        elif point.jacobian is None:
            self._chain(point)
        return Source.jacobian(self, point)

    def can_differentiate(self, point: Point) -> bool:
        return not point.failed

    def is_fresh(self, point: Point) -> bool:
        return point is self.measured

    def refresh(self, point: Point) -> bool:
        if self.is_fresh(point):
            return False
        self.stored = None
        self._measure(point)
        self._adopt(point)
        return True

    def learn(self, point: Point, trial: Point, accepted: bool) -> None:
        self.note(point, trial, accepted)

    def note(self, point: Point, trial: Point, accepted: bool) -> None:
        here = trial if accepted else point
        if self.is_fresh(here):
            return
        if not trial.failed:
            self._update(point, trial, here)
        self.gains.append(max(point.objective - here.objective, 0.0))
        if self._is_refresh_due():
            self.refresh(here)

    def fork(self) -> Source:
        other = copy(self)
        other.forget()
        other.gains = []
        return other

    def _adopt(self, point: Point) -> None:
        evaluator, problem, pattern = self.evaluator, self.evaluator.problem, self.perturber.pattern
        assert self.slopes is not None
        allowed = np.ones(self.slopes.shape) if pattern is None else 1.0 * pattern
        if problem.weights is not None:
            allowed *= np.asarray(problem.weights, float)[:, evaluator.free]
        self.of_responses = _Slopes(self.slopes, self.of_responses, allowed)
        if problem.rows is not None and problem.weights is None:  # given weights are those of the responses
            errors = Source.jacobian(self, point)[: evaluator.error_count]
            self.of_errors = _Slopes(errors, self.of_errors, 1.0 * (errors != 0))
        self.measured, self.gains = None if point is self.stored else point, []

    def _update(self, point: Point, trial: Point, here: Point) -> None:
        assert self.of_responses is not None and trial.responses is not None and point.responses is not None
        step, factor = trial.z - point.z, _ONWARD if here is trial else 1.0
        self.of_responses = self.of_responses.updated(step, trial.responses - point.responses, factor)
        self.slopes = self.of_responses.matrix
        self._chain(here)
        if self.of_errors is not None and here.jacobian is not None:
            count = self.evaluator.error_count
            self.of_errors = self.of_errors.updated(step, (trial.rows - point.rows)[:count], factor)
            plain = np.setdiff1d(np.arange(count), here.phasors.rows if here.phasors else [])
            here.jacobian[plain] = self.of_errors.matrix[plain]

    def _is_refresh_due(self) -> bool:
        """Once recent steps gain under half of what an evaluation has gained on average, the measurement included."""
        price, every, count = len(self.perturber.groups), self.evaluator.options.refresh_every, len(self.gains)
        if self.evaluator.points_left <= price + 1:
            return False
        if every is not None and count >= every:
            return True
        return count > _RECENT and sum(self.gains[-_RECENT:]) / _RECENT <= sum(self.gains) / (count + price) / 2
