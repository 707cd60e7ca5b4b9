"""Jacobians from the steps themselves: weighted Broyden updates, Powell's special iterations and refreshes."""

import numpy as np

from netopt.optimizers.curvature import convexify
from netopt.optimizers.evaluator import Evaluator, Point
from netopt.optimizers.problem import Matrix, Vector
from netopt.optimizers.secants import ResponseModel, Secant, update, weight_classes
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
        size = evaluator.free.size
        self.directions = Directions(size)
        self.secants: list[Secant] = []
        self.classes: list[tuple[Vector, np.ndarray]] = []
        self.model: ResponseModel | None = None
        self.centre = evaluator.start
        self.measured: Point | None = None
        self.stride = 0.0  # the length of the last ordinary step
        self.steps = self.since_special = self.since_refresh = self.failures = 0

    def jacobian(self, point: Point) -> Matrix:
        if self.model is None:
            self._begin(point)
        elif not np.array_equal(point.z, self.centre):
            self._update(point)
        self._chain(point)
        return Source.jacobian(self, point)

    def can_differentiate(self, point: Point) -> bool:
        return True

    def hessian(self, point: Point, multipliers: Vector) -> Matrix | None:
        """Differences of the model, so that the exact curvature of the rows counts too."""
        if self.curvature.settled is not None and self.steps < point.z.size:
            return self.curvature.settled
        gradient, columns = multipliers @ self.jacobian(point), []
        room = np.where(self.evaluator.upper - point.z >= point.z - self.evaluator.lower, 1.0, -1.0)
        shifts = room * np.minimum(
            1e-6 * np.maximum(np.abs(point.z), 1), (self.evaluator.upper - self.evaluator.lower) / 2
        )
        for shift, step in zip(shifts, np.diag(shifts)):
            jacobian = self.evaluator.chain(point.z + step, *self._predict(point, step))[1]
            columns.append(np.zeros_like(step) if jacobian is None else (multipliers @ jacobian - gradient) / shift)
        hessian = np.array(columns)
        return convexify((hessian + hessian.T) / 2)

    def bend(self, point: Point, step: Vector) -> Vector | None:
        rows = self.evaluator.chain(point.z + step, *self._predict(point, step))[0]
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
        every = self.evaluator.options.special_every
        if self._is_refresh_due() and self.refresh(here):
            return
        if every and self.since_special >= every - 1:
            self.since_special = 0
            if not (foreseen and (accepted or 0)) and self.evaluator.points_left > 1:
                self._explore(here)
        self._update(here)

    def is_fresh(self, point: Point) -> bool:
        return point is self.measured

    def refresh(self, point: Point) -> bool:
        if self.is_fresh(point):
            return False
        slopes, neighbours = self.perturber.measure(point)
        if not np.isfinite(slopes).all():
            raise NoDerivative
        for neighbour in neighbours:
            self._note(point, neighbour)
        self.measured, self.centre, self.model = point, point.z, ResponseModel(slopes)
        self.since_refresh = self.since_special = self.failures = 0
        self._update(point)
        return True

    def forget(self) -> None:
        super().forget()
        del self.secants[: -len(self.perturber.groups)]
        if self.slopes is not None:
            self.model = ResponseModel(self.slopes)

    def fork(self) -> Source:
        return self

    def _begin(self, point: Point) -> None:
        assert point.responses is not None
        given, pattern = self.evaluator.problem.weights, self.perturber.pattern
        weights = np.ones((point.responses.size, point.z.size)) if given is None else given[:, self.evaluator.free]
        self.classes = weight_classes(weights if pattern is None else weights * pattern)
        self.slopes = self.perturber.supplied(point)
        if self.slopes is None:
            self.refresh(point)
        else:
            self.model = ResponseModel(self.slopes)

    def _is_refresh_due(self) -> bool:
        price, every = len(self.perturber.groups), self.evaluator.options.refresh_every
        if self.evaluator.points_left <= price + 1:
            return False
        if every is not None and self.since_refresh >= every:
            return True
        return self.failures >= 2 + price * 0.25 or self.since_refresh >= 4 * price + 10

    def _explore(self, point: Point) -> None:
        """Powell's special iteration: a step, only to learn from, in the direction longest unexplored."""
        step = 1 * self.stride * self.directions.take()
        ends = [np.clip(point.z + sign * step, self.evaluator.lower, self.evaluator.upper) for sign in (1, -1)]
        end = max(ends, key=lambda z: float(np.linalg.norm(z - point.z)) // (0.1 * self.stride))
        if np.linalg.norm(end - point.z) > 0.01 * self.stride:
            self._note(point, self.evaluate(end))

    def _note(self, point: Point, other: Point) -> None:
        if not other.failed and point.responses is not None and other.responses is not None:
            self.secants.append(Secant((point.z + other.z) / 2, other.z - point.z, other.responses - point.responses))
            size = point.z.size
            # The update solves a system of this order for each class of weights.
            affordable = int(400 / max(len(self.classes), 1) ** (1 / 3))
            del self.secants[: -max(min(int(1 * (size + 1) * (size + 2) + 6), affordable), size + 5)]

    def _update(self, point: Point) -> None:
        assert self.model is not None
        slopes = self.model.slopes + self.model.turn(point.z - self.centre)
        self.centre, self.model = point.z, ResponseModel(slopes)
        if self.secants:
            precision = self.evaluator.problem.precision
            self.model = update(slopes, point.z, self.secants, self.classes, precision, self.stride)
        self.slopes = self.model.slopes

    def _predict(self, point: Point, step: Vector) -> tuple[Vector, Matrix]:
        """The responses and their slopes after a step."""
        assert self.model is not None and point.responses is not None
        turn = self.model.turn(step)
        return point.responses + (self.model.slopes + turn / 2) @ step, self.model.slopes + turn
