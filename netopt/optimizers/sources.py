"""Where Jacobians come from. The search loops see only `Source`."""

import numpy as np

from netopt.optimizers.curvature import Curvature
from netopt.optimizers.evaluator import Evaluator, Point
from netopt.optimizers.perturbation import Perturber
from netopt.optimizers.problem import Matrix, Phasors, Vector

LAST_STEPS = 4  # of a budget, spent on becoming feasible: steps approach a curved constraint from outside


class NoDerivative(Exception):
    """The derivatives at a point cannot be had."""


class Source:
    """Exact Jacobians, one with every evaluation."""

    def __init__(self, evaluator: Evaluator, hessian: Matrix | None = None) -> None:
        self.evaluator = evaluator
        self.curvature = Curvature(hessian)
        self.slopes: Matrix | None = None  # the last approximate Jacobian of the responses

    @property
    def slope_noise(self) -> float:
        """The relative error of a fresh Jacobian."""
        return self.evaluator.problem.precision

    @property
    def steps_left(self) -> float:
        """About how many more steps the budget pays for."""
        return self.evaluator.points_left

    def evaluate(self, z: Vector) -> Point:
        return self.evaluator.linearize(z)

    def jacobian(self, point: Point) -> Matrix:
        if point.jacobian is None:
            raise NoDerivative
        return point.jacobian

    def can_differentiate(self, point: Point) -> bool:
        """Whether the search may move to this point."""
        try:
            return not point.failed and self.jacobian(point) is not None
        except NoDerivative:
            return False

    def hessian(self, point: Point, multipliers: Vector) -> Matrix | None:
        """A positive semidefinite Hessian of multipliers @ rows, or None while nothing is known."""
        return self.curvature.hessian(multipliers)

    def bend(self, point: Point, step: Vector) -> Vector | None:
        """How far the rows are expected to leave their tangents along a step."""
        return self.curvature.bend(step)

    def learn(self, point: Point, trial: Point, accepted: bool) -> None:
        """Take note of a step from `point`, and of the curvature along it."""
        if point.jacobian is not None and trial.jacobian is not None:
            self.curvature.add(trial.z - point.z, trial.jacobian - point.jacobian)

    def note(self, point: Point, trial: Point, accepted: bool) -> None:
        """The same, for a search that sees to the curvature itself."""

    def is_fresh(self, point: Point) -> bool:
        """Whether the Jacobian was measured at this point."""
        return True

    def refresh(self, point: Point) -> bool:
        """Make the Jacobian more accurate; False if that is impossible."""
        return False

    def forget(self) -> None:
        """Drop the curvature learnt so far."""
        self.curvature = Curvature()

    def fork(self) -> "Source":
        """A source for another objective on the same rows."""
        return type(self)(self.evaluator)


class PerturbationSource(Source):
    """Differences of the responses, taken only at points that the search moves to."""

    def __init__(self, evaluator: Evaluator, hessian: Matrix | None = None) -> None:
        super().__init__(evaluator, hessian)
        self.perturber = Perturber(evaluator)
        self.rejected: tuple[Vector, Vector] | None = None  # the last step, if it failed, and the rows' bend on it
        self.stored: Point | None = None  # the point whose Jacobian was supplied, not measured

    @property
    def slope_noise(self) -> float:
        return self.perturber.size

    @property
    def steps_left(self) -> float:
        return self.evaluator.points_left / (len(self.perturber.groups) + 1)

    def evaluate(self, z: Vector) -> Point:
        return self.evaluator.respond(z[None])[0]

    def jacobian(self, point: Point) -> Matrix:
        if point.jacobian is None:
            self.slopes = self.perturber.supplied(point)
            if self.slopes is None:
                self._measure(point)
            else:
                self.stored = point
                self._chain(point)
        return super().jacobian(point)

    def bend(self, point: Point, step: Vector) -> Vector | None:
        if self.rejected is None:
            return super().bend(point, step)
        tried, bend = self.rejected
        return bend * (step @ tried / (tried @ tried)) ** 2

    def learn(self, point: Point, trial: Point, accepted: bool) -> None:
        self.rejected, step = None, trial.z - point.z
        if self.is_fresh(point):
            if not accepted and not trial.failed and step.any():
                self.rejected = step, trial.rows - point.rows - self.jacobian(point) @ step
            super().learn(point, trial, accepted)
        self.note(point, trial, accepted)

    def note(self, point: Point, trial: Point, accepted: bool) -> None:
        if not accepted:
            self.refresh(point)

    def is_fresh(self, point: Point) -> bool:
        return point is not self.stored

    def refresh(self, point: Point) -> bool:
        if self.is_fresh(point):
            return False
        self.stored = None
        self._measure(point)
        return True

    def _measure(self, point: Point) -> None:
        slopes, _ = self.perturber.measure(point)
        if not np.isfinite(slopes).all():
            raise NoDerivative
        self.slopes = slopes
        self._chain(point)

    def _chain(self, point: Point) -> None:
        assert point.responses is not None and self.slopes is not None
        point.jacobian = self.evaluator.chain(point.z, point.responses, self.slopes)[1]
        if self.evaluator.is_large and self.evaluator.problem.phasors:
            found = self.evaluator.problem.phasors(point.responses, self.slopes)
            point.phasors = Phasors(*found) if found else None
