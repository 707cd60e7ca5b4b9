"""What a search minimizes, and the local program that gives its next step."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netopt.optimizers.evaluator import Evaluator
from netopt.optimizers.norms import Minimax, Norm
from netopt.optimizers.problem import FEASIBLE, BoolVector, Matrix, Vector
from netopt.optimizers.region import Model, Region
from netopt.optimizers.steps import best_step


class Inconsistent(Exception):
    """The linearized constraints cannot hold within the box."""


class Proposal(NamedTuple):
    """A step in scaled variables, and what the model expects of it."""

    step: Vector
    multipliers: Vector  # one per row
    price: float  # the sum of the constraints' multipliers: the least penalty that is exact
    value: float  # the model's objective
    violation: float  # of the linearized constraints


@dataclass(frozen=True)
class Goal:
    """A norm of some rows, subject to others."""

    norm: Norm
    errors: slice
    constraints: slice
    equalities: BoolVector
    enough: float = -np.inf  # a value at which to stop

    @classmethod
    def optimum(cls, evaluator: Evaluator, norm: Norm) -> "Goal":
        m = evaluator.error_count
        return cls(norm, slice(0, m), slice(m, None), evaluator.two_sided[m:])

    @classmethod
    def feasibility(cls, evaluator: Evaluator) -> "Goal":
        """The largest violation, aimed just far enough inside that noise does not undo it."""
        m = evaluator.error_count
        norm = Minimax(evaluator.two_sided[m:], -10 * evaluator.problem.precision)
        return cls(norm, slice(m, None), slice(0, 0), np.zeros(0, dtype=bool), FEASIBLE / 10)

    def value(self, rows: Vector) -> float:
        return float(self.norm.value(rows[self.errors]))

    def violation(self, rows: Vector) -> float:
        return float(Minimax(self.equalities, 0.0).value(rows[self.constraints])) if self.equalities.size else 0.0

    def slopes(self, rows: Vector) -> Vector:
        """The objective's derivative with respect to each row."""
        slopes = np.zeros(rows.size)
        slopes[self.errors] = self.norm.slopes(rows[self.errors])
        return slopes

    def propose(
        self, rows: Vector, jacobian: Matrix, hessian: Matrix, lower: Vector, upper: Vector, hint: Vector | None = None
    ) -> Proposal:
        """The best step of the model within lower <= step <= upper. `hint` holds the last multipliers."""
        width = np.maximum(-lower, upper)
        stretched = jacobian * width
        region = self.region(rows, stretched, lower / width, upper / width)
        hessian = hessian * (width * width[:, None])
        model = Model(
            self.norm, rows[self.errors], stretched[self.errors], hessian, None if hint is None else hint[self.errors]
        )
        found = best_step(model, region)
        step = region.snapped(found.move, lower, upper)
        multipliers = np.zeros(rows.size)
        multipliers[self.errors], multipliers[self.constraints] = found.slopes, found.prices
        if not found.prices.size:
            return Proposal(step, multipliers, 0.0, model.value(found.move), 0.0)
        price = float(np.abs(found.prices).sum())
        return Proposal(step, multipliers, price, model.value(found.move), self.violation(rows + jacobian @ step))

    def region(self, rows: Vector, jacobian: Matrix, lower: Vector, upper: Vector) -> Region:
        return self.region_of(rows[self.constraints], jacobian[self.constraints], lower, upper)

    def region_of(self, values: Vector, normals: Matrix, lower: Vector, upper: Vector) -> Region:
        """The box with the linearized constraints, eased by what is left of a negligible violation."""
        box = Region.box(lower, upper)
        if not values.size:
            return box
        violation = float(Minimax(self.equalities, 0.0).value(values))
        inside, level = box.inside, violation
        if level > 1e-14:
            flat = np.zeros((lower.size, lower.size))
            nearest = Model(Minimax(self.equalities, 0.0), values, normals, flat)
            move = best_step(nearest, box).move
            if nearest.value(move) < level:
                inside, level = move, nearest.value(move)
            if level > max(FEASIBLE / 2, 1e-6 * violation):
                raise Inconsistent
        reached = values + normals @ inside
        low = np.where(self.equalities, np.minimum(reached, 0) - values, -np.inf)
        return box._replace(normals=normals, low=low, high=np.maximum(reached, 0) - values, inside=inside)
