"""The local program of a step: a model of the objective, and the region in which the step may end."""

from typing import NamedTuple

import numpy as np

from netopt.optimizers.norms import Norm
from netopt.optimizers.problem import Matrix, Vector
from netopt.optimizers.quadratic import solve_quadratic

_FLATTEST = 1e-8  # least curvature, relative to the slopes, at which the dual active-set method stays accurate


class Model(NamedTuple):
    """The convex model of the objective around a point."""

    norm: Norm
    errors: Vector
    jacobian: Matrix
    hessian: Matrix
    hint: Vector | None = None  # the multipliers of a similar step

    def errors_at(self, move: Vector) -> Vector:
        return self.errors + self.jacobian @ move

    def value(self, move: Vector) -> float:
        return float(self.norm.value(self.errors_at(move)) + move @ self.hessian @ move / 2)


class Step(NamedTuple):
    """A step with the Lagrange multipliers of the errors and of the constraints."""

    move: Vector
    slopes: Vector
    prices: Vector


class Region(NamedTuple):
    """lower <= step <= upper, within the unit box, and low <= normals @ step <= high. `inside` is such a step."""

    lower: Vector
    upper: Vector
    normals: Matrix
    low: Vector
    high: Vector
    inside: Vector

    @classmethod
    def box(cls, lower: Vector, upper: Vector) -> "Region":
        return cls(lower, upper, np.zeros((0, lower.size)), np.zeros(0), np.zeros(0), np.zeros(lower.size))

    def span(self, jacobian: Matrix) -> tuple[Vector, Vector]:
        """The least and the greatest change of each row within the box."""
        middle = jacobian @ ((self.upper + self.lower) / 2)
        reach = np.abs(jacobian) @ ((self.upper - self.lower) / 2)
        return middle - reach, middle + reach

    def around(self, centre: Vector) -> "Region":
        """The same region, for steps that start at `centre`, a point in it."""
        shift = self.normals @ centre
        low, high = np.minimum(self.low - shift, 0), np.maximum(self.high - shift, 0)
        return Region(self.lower - centre, self.upper - centre, self.normals, low, high, np.zeros(centre.size))

    def snapped(self, move: Vector, lower: Vector, upper: Vector) -> Vector:
        """The move as a step in the box that this region is the scaled form of, exactly on the walls it touches."""
        step = np.where(move <= self.lower + 1e-9, lower, move * np.maximum(-lower, upper))
        return np.where(move >= self.upper - 1e-9, upper, step)

    def minimize(self, hessian: Matrix, gradient: Vector) -> tuple[Vector, Vector]:
        """The minimum of a quadratic, and the constraints' multipliers."""
        unit = max(np.abs(gradient).max(), 1e-6 * hessian.diagonal().max()) or 1.0
        none = np.zeros(0)
        step = self.minimize_slack(hessian / unit, gradient / unit, np.zeros((0, gradient.size)), none, none, 0.0)
        return step.move, step.prices * unit

    def minimize_slack(
        self,
        hessian: Matrix,
        cost: Vector,
        rows: Matrix,
        limits: Vector,
        floors: Vector,
        firmness: float,
        hint: Vector | None = None,
    ) -> Step:
        """Minimize over the step and slacks >= floors, with rows @ [step, slacks] <= limits.

        The slacks get the small curvature `firmness`, which makes the program strictly convex.
        Rows with a positive `hint` are tried first.
        """
        n, size = self.lower.size, cost.size
        full = np.zeros((size, size))
        full[:n, :n] = hessian
        diagonal = full.reshape(-1)[:: size + 1]
        diagonal += _FLATTEST + 1e-13 * diagonal
        diagonal[n:] = firmness
        high = np.concatenate([self.upper, np.full(size - n, np.inf), limits])
        low = np.full(high.size, -np.inf)
        low[:n], low[n:size] = self.lower, floors
        active = None if hint is None else size + np.flatnonzero(hint > 0)
        prices = np.zeros(len(self.normals))
        if prices.size:
            least, most = self.span(self.normals)
            near = np.flatnonzero(((most > self.high) | (least < self.low)) & (most > least))
            lengths = np.abs(self.normals[near]).max(axis=1, initial=0)
            matrix = np.zeros((len(rows) + near.size, size))
            matrix[: len(rows)], matrix[len(rows) :, :n] = rows, self.normals[near] / lengths[:, None]
            low, high = np.append(low, self.low[near] / lengths), np.append(high, self.high[near] / lengths)
            x, multipliers = solve_quadratic(full, cost, matrix, low, high, active)
            prices[near] = multipliers[len(rows) :] / lengths
        else:
            x, multipliers = solve_quadratic(full, cost, rows, low, high, active)
        return Step(np.minimum(np.maximum(x[:n], self.lower), self.upper), multipliers[: len(rows)], prices)
