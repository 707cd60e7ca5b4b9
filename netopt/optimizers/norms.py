"""The norms that turn errors into one objective, with the derivatives of the smooth ones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netopt.optimizers.problem import BoolVector, Matrix, Options, Vector


@dataclass(frozen=True)
class Norm:
    """A convex function of the errors. `value` is batched over leading axes."""

    two_sided: BoolVector

    def value(self, errors: Matrix) -> Vector:
        raise NotImplementedError

    def slopes(self, errors: Vector) -> Vector:
        """The derivative with respect to each error; a subgradient at a kink."""
        raise NotImplementedError

    @property
    def least(self) -> float:
        """A value below which the norm cannot go."""
        return 0.0

    def sizes(self, errors: Matrix) -> Matrix:
        return np.where(self.two_sided, np.abs(errors), errors)

    def excess(self, errors: Matrix) -> Matrix:
        return np.where(self.two_sided, errors, np.maximum(errors, 0.0))

    def signs(self, errors: Vector) -> Vector:
        return np.where(self.two_sided & (errors < 0), -1.0, 1.0)


class SmoothNorm(Norm):
    def hessian(self, errors: Vector, jacobian: Matrix) -> Matrix:
        """The Hessian of value(errors + jacobian @ step) at a step of zero."""
        raise NotImplementedError


@dataclass(frozen=True)
class Minimax(Norm):
    floor: float = -np.inf  # nothing is gained below this

    @cached_property
    def least(self) -> float:
        return max(self.floor, 0.0) if self.two_sided.any() else self.floor

    def value(self, errors: Matrix) -> Vector:
        return self.sizes(errors).max(axis=-1, initial=self.floor)

    def slopes(self, errors: Vector) -> Vector:
        slopes, top = np.zeros(errors.size), self.sizes(errors).argmax()
        slopes[top] = -1.0 if self.two_sided[top] and errors[top] < 0 else 1.0
        return slopes


class L1(Norm):
    def value(self, errors: Matrix) -> Vector:
        return np.abs(self.excess(errors)).sum(axis=-1)

    def slopes(self, errors: Vector) -> Vector:
        return np.sign(self.excess(errors))


class LeastSquares(SmoothNorm):
    def value(self, errors: Matrix) -> Vector:
        return np.square(self.excess(errors)).sum(axis=-1)

    def slopes(self, errors: Vector) -> Vector:
        return 2 * self.excess(errors)

    def hessian(self, errors: Vector, jacobian: Matrix) -> Matrix:
        counted = jacobian[self.two_sided | (errors > 0)]
        return 2 * counted.T @ counted


@dataclass(frozen=True)
class Huber(SmoothNorm):
    """e²/2 up to the threshold k, then k (|e| - k/2)."""

    threshold: float

    def value(self, errors: Matrix) -> Vector:
        size = np.abs(self.excess(errors))
        inner = np.minimum(size, self.threshold)
        return (inner * (size - inner / 2)).sum(axis=-1)

    def slopes(self, errors: Vector) -> Vector:
        return np.clip(self.excess(errors), -self.threshold, self.threshold)

    def hessian(self, errors: Vector, jacobian: Matrix) -> Matrix:
        # The straight parts get a little curvature, or Newton's method overshoots when most rows lie there.
        share = self.threshold / np.maximum(np.abs(errors), self.threshold)
        weights = np.where(share < 1, 0.02 * share, 1.0) * (self.two_sided | (errors > 0))
        return (jacobian.T * weights) @ jacobian


@dataclass(frozen=True)
class LeastPth(SmoothNorm):
    """The generalized least pth function of Bandler and Charalambous (1972)."""

    p: float
    margin: float

    @property
    def least(self) -> float:
        return -self.margin if self.two_sided.any() else -np.inf

    def value(self, errors: Matrix) -> Vector:
        largest, power, ratios = self._ratios(errors)
        return (largest * (ratios**self.p).sum(axis=-1, keepdims=True) ** (1 / power))[..., 0]

    def slopes(self, errors: Vector) -> Vector:
        _, power, ratios = self._ratios(errors)
        terms = np.where(ratios > 0, ratios ** (self.p - np.sign(power)), 0.0)
        return self.signs(errors) * terms / (ratios**self.p).sum() ** (1 - 1 / power)

    def hessian(self, errors: Vector, jacobian: Matrix) -> Matrix:
        _, power, ratios = self._ratios(errors)
        value, terms = self.value(errors), ratios**self.p
        if value == 0:
            return np.zeros((jacobian.shape[1],) * 2)
        # Written as a weighted covariance, which rounding cannot make indefinite.
        used = terms > 1e-30
        stretch = self.signs(errors)[used] * value / (self.sizes(errors)[used] - self.margin)
        centred = stretch[:, None] * jacobian[used] - self.slopes(errors) @ jacobian
        return (power - 1) / value * (centred.T * (terms[used] / terms.sum())) @ centred

    def _ratios(self, errors: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        """The largest error, the signed power, and ratios within [0, 1], which no p can overflow."""
        shifted = self.sizes(errors) - self.margin
        largest = shifted.max(axis=-1, keepdims=True)
        with np.errstate(all="ignore"):
            ratios = np.where(largest > 0, np.maximum(shifted, 0) / largest, np.abs(largest / shifted))
        return largest, np.where(largest > 0, self.p, -self.p), np.where(shifted == largest, 1.0, ratios)


def make_norm(two_sided: BoolVector, options: Options, p: float | None = None) -> Norm:
    """The norm that the options ask for; least pth at the last p unless one is given."""
    if two_sided.size == 0 or options.method == "l1":
        return L1(two_sided)
    if options.method == "least-pth":
        return LeastPth(two_sided, float(p or options.p[-1]), options.margin)
    if options.method == "huber":
        return Huber(two_sided, options.huber_threshold)
    return Minimax(two_sided) if options.method == "minimax" else LeastSquares(two_sided)


def objective(errors: Matrix, two_sided: BoolVector | None, options: Options) -> Vector:
    """The value of the norm for errors shaped (..., m); NaN where an error is NaN."""
    errors = np.asarray(errors, dtype=float)
    count = errors.shape[-1]
    sides = np.zeros(count, dtype=bool) if two_sided is None else np.asarray(two_sided, dtype=bool)[:count]
    with np.errstate(over="ignore", invalid="ignore"):
        return make_norm(sides, options).value(errors)
