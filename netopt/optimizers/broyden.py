"""Jacobians from the steps themselves: weighted Broyden updates, Powell's special iterations and refreshes."""

from dataclasses import replace

import numpy as np

from netopt.optimizers.curvature import convexify
from netopt.optimizers.evaluator import Evaluator, Point
from netopt.optimizers.problem import Matrix, Vector
from netopt.optimizers.secants import ResponseModel, Secant, Updater
from netopt.optimizers.sources import NoDerivative, PerturbationSource, Source


class Directions:
    """Powell's orthogonal directions: the first is the longest unexplored, the last the newest step."""

    def __init__(self, size: int) -> None:
        self.rows = np.eye(size)

    def follow(self, step: Vector) -> None:
        """Make the step the last direction, and keep the order of the others."""
        shares = self.rows @ step
        replaced = np.flatnonzero(np.abs(shares) > 1e-12 * np.abs(shares).max())[0]
        newest_first = np.vstack([step, np.delete(self.rows, replaced, axis=0)[::-1]])
        self.rows = np.linalg.qr(newest_first.T)[0].T[::-1]

    def take(self) -> Vector:
        self.rows = np.roll(self.rows, -1, axis=0)
        return self.rows[-1]


class BroydenSource(PerturbationSource):
    def __init__(self, evaluator: Evaluator, hessian: Matrix | None = None) -> None:
        super().__init__(evaluator, hessian)
        self.directions = Directions(evaluator.free.size)
        self.updater = Updater(np.zeros((0, evaluator.free.size)), 0.0)  # replaced once the responses are counted
        self.model = ResponseModel(np.zeros((0, evaluator.free.size)))
        self.centre = evaluator.start
        self.measured: Point | None = None
        self.stride = 0.0  # the length of the last ordinary step
        self.steps = self.since_special = self.since_refresh = self.failures = 0

    @property
    def steps_left(self) -> float:
        return self.evaluator.points_left / 2

    def jacobian(self, point: Point) -> Matrix:
        if self.slopes is None:
            self._begin(point)
        elif not np.array_equal(point.z, self.centre):
            self._update(point)
        self._chain(point)
        return Source.jacobian(self, point)

    def can_differentiate(self, point: Point) -> bool:
        return not point.failed

    def hessian(self, point: Point, multipliers: Vector) -> Matrix | None:
        """Differences of the model, so that the exact curvature of the rows counts too."""
        if self.curvature.settled is not None and self.steps < point.z.size:
            return self.curvature.settled
        gradient, columns = multipliers @ self.jacobian(point), []
        shifts = self.perturber.targets(point.z, 1e-6) - point.z
        for shift, step in zip(shifts, np.diag(shifts)):
            jacobian = self.evaluator.chain(point.z + step, *self._predict(point, step))[1]
            columns.append(np.zeros_like(step) if jacobian is None else (multipliers @ jacobian - gradient) / shift)
        hessian = np.array(columns)
        return convexify((hessian + hessian.T) / 2)

    def bend(self, point: Point, step: Vector) -> Vector | None:
        rows = self.evaluator.rows(point.z + step, self._predict(point, step)[0])
        return rows - point.rows - self.jacobian(point) @ step if np.isfinite(rows).all() else None

    def learn(self, point: Point, trial: Point, accepted: bool) -> None:
        if trial.failed or np.array_equal(trial.z, point.z):
            return
        assert point.responses is not None and trial.responses is not None
        step, here = trial.z - point.z, trial if accepted else point
        miss = np.linalg.norm(trial.responses - self._predict(point, step)[0])
        foreseen = miss < 0.1 * np.linalg.norm(trial.responses - point.responses)
        self.stride = float(np.linalg.norm(step))
        self.directions.follow(step)
        self._note(point, trial)
        self.steps += 1
        self.since_special += 1
        self.since_refresh += 1
        self.failures = 0 if accepted else self.failures + 1
        if self._is_refresh_due() and self.refresh(here):
            return
        if 0 < self.evaluator.options.special_every <= self.since_special + 1:
            self.since_special = 0
            if not foreseen and self.evaluator.points_left > 1:
                self._explore(here)
        self._update(here)

    def is_fresh(self, point: Point) -> bool:
        return point is self.measured

    def refresh(self, point: Point) -> bool:
        if self.is_fresh(point):
            return False
        if self.slopes is None:
            self._make_updater(point)
        slopes, neighbours = self.perturber.measure(point)
        if not np.isfinite(slopes).all():
            raise NoDerivative
        for neighbour in neighbours:
            self._note(point, neighbour)
        self.measured, self.centre, self.model = point, point.z, ResponseModel(slopes)
        self.since_refresh = self.since_special = self.failures = 0
        self._update(point)
        self.slopes, self.model = slopes, replace(self.model, slopes=slopes)  # a verdict rests on measured slopes alone
        return True

    def forget(self) -> None:
        super().forget()
        del self.updater.secants[: -len(self.perturber.groups)]
        self.model = ResponseModel(self.model.slopes)

    def fork(self) -> Source:
        return self

    def _begin(self, point: Point) -> None:
        self.slopes = self.perturber.supplied(point)
        if self.slopes is None:
            self.refresh(point)
        else:
            self._make_updater(point)
            self.model = ResponseModel(self.slopes)

    def _make_updater(self, point: Point) -> None:
        assert point.responses is not None
        problem, pattern = self.evaluator.problem, self.perturber.pattern
        weights = np.ones((point.responses.size, point.z.size))
        if problem.weights is not None:
            weights = np.asarray(problem.weights, float)[:, self.evaluator.free]
        self.updater = Updater(weights if pattern is None else weights * pattern, problem.precision)

    def _is_refresh_due(self) -> bool:
        price, every = len(self.perturber.groups), self.evaluator.options.refresh_every
        if self.evaluator.points_left <= price + 1:
            return False
        return self.failures >= 3 + price / 4 or self.since_refresh >= (every or 4 * price + 10)

    def _explore(self, point: Point) -> None:
        """Powell's special iteration: a step, only to learn from, in the direction longest unexplored."""
        # Shorter than an ordinary step, so that it measures slope more than curvature.
        length = max(0.3 * self.stride, self.slope_noise)
        step, lower, upper = length * self.directions.take(), self.evaluator.lower, self.evaluator.upper
        ends = [np.clip(point.z + sign * step, lower, upper) for sign in (1, -1)]
        distances = [np.linalg.norm(end - point.z) / length for end in ends]
        if max(distances) > 0.01:
            self._note(point, self.evaluate(ends[int(distances[1] > distances[0] + 0.01)]))

    def _note(self, point: Point, other: Point) -> None:
        if not other.failed and point.responses is not None and other.responses is not None:
            self.updater.add(Secant((point.z + other.z) / 2, other.z - point.z, other.responses - point.responses))

    def _update(self, point: Point) -> None:
        self.model = self.updater.fit(self.model.at(point.z - self.centre)[1], point.z, self.stride)
        self.centre, self.slopes = point.z, self.model.slopes

    def _predict(self, point: Point, step: Vector) -> tuple[Vector, Matrix]:
        """The responses and their slopes after a step."""
        assert point.responses is not None
        change, slopes = self.model.at(step)
        return point.responses + change, slopes
