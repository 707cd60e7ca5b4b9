"""The one door to the user's functions: scaling, bounds, counts, the budget, failures and the best point."""

import math
from dataclasses import dataclass, replace

import numpy as np

from netopt.optimizers.norms import Minimax, objective
from netopt.optimizers.problem import DIRECT_SOLVERS, FEASIBLE, Matrix, Options, Phasors, Problem, Vector, is_large

_FAR_BELOW = -1e30  # stands for minus infinity: a limit that is met infinitely well


class BudgetSpent(Exception):
    """The next evaluations would exceed the budget."""


@dataclass(eq=False)
class Point:
    """An evaluated point. `z` and the Jacobian's columns are the free variables over their scales."""

    z: Vector
    rows: Vector
    responses: Vector | None = None
    jacobian: Matrix | None = None
    objective: float = np.inf
    violation: float = np.inf
    phasors: Phasors | None = None

    @property
    def failed(self) -> bool:
        return not math.isfinite(self.objective)

    @property
    def feasible(self) -> bool:
        return self.violation <= FEASIBLE

    @property
    def rank(self) -> tuple[float, float]:
        return (0.0 if self.feasible else self.violation, self.objective)


class Evaluator:
    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options
        self.lowest, self.highest = np.asarray(problem.lower, float), np.asarray(problem.upper, float)
        self.origin = np.clip(np.asarray(problem.start, float), self.lowest, self.highest)
        self.free = np.flatnonzero(self.lowest < self.highest)
        self.scale: Vector = np.asarray(problem.scale, float)[self.free]
        self.start, self.lower, self.upper = (
            x[self.free] / self.scale for x in (self.origin, self.lowest, self.highest)
        )
        self.budget = options.max_evaluations or _default_budget(self.free.size, options) * problem.cost
        self.is_large = is_large(problem, options)
        self.count = self.iterations = 0
        self.first: Point | None = None
        self.best: Point | None = None
        self.two_sided = np.zeros(0, dtype=bool)  # sized by the first evaluation

    @property
    def error_count(self) -> int:
        return max(self.two_sided.size - self.problem.constraints, 0)

    @property
    def points_left(self) -> int:
        return int(self.budget - self.count) // self.problem.cost

    def unscale(self, z: Vector) -> Vector:
        """All variables in the user's units, free of rounding at the start and on the bounds."""
        free, x = self.free, self.origin.copy()
        moved = np.where(z == self.start, x[free], z * self.scale)
        x[free] = np.where(z <= self.lower, self.lowest[free], np.where(z >= self.upper, self.highest[free], moved))
        return np.minimum(np.maximum(x, self.lowest), self.highest)

    def rescale(self, factors: Vector, point: Point) -> Point:
        """Enlarge the scales by powers of two, which moves no point, and return `point` in the new ones."""
        factors = np.exp2(np.round(np.log2(factors)))

        def converted(old: Point) -> Point:
            jacobian = None if old.jacobian is None else old.jacobian * factors
            phasors = old.phasors and old.phasors._replace(slopes=old.phasors.slopes * factors)
            return replace(old, z=old.z / factors, jacobian=jacobian, phasors=phasors)

        self.best = converted(self.best or point)
        self.scale = self.scale * factors
        self.start, self.lower, self.upper = self.start / factors, self.lower / factors, self.upper / factors
        return converted(point)

    def scale_jacobian(self, jacobian: Matrix) -> Matrix:
        return np.asarray(jacobian, float)[:, self.free] * self.scale

    def unscale_jacobian(self, jacobian: Matrix) -> Matrix:
        full = np.zeros((len(jacobian), self.origin.size))
        full[:, self.free] = jacobian / self.scale
        return full

    def respond(self, points: Matrix) -> list[Point]:
        """Evaluate a batch without derivatives."""
        self._spend(len(points))
        batch = np.array(self.problem.respond(np.array([self.unscale(z) for z in points])), dtype=float)
        return [self._record(Point(z.copy(), self.rows(z, found), found)) for z, found in zip(points, batch)]

    def linearize(self, z: Vector) -> Point:
        """Evaluate one point with its exact Jacobian, which is left out if it is not finite."""
        assert self.problem.linearize is not None
        self._spend(1)
        if self.is_large and self.problem.expand:
            rows, jacobian, phasors = self.problem.expand(self.unscale(z))
        else:
            (rows, jacobian), phasors = self.problem.linearize(self.unscale(z)), None
        point = self._record(Point(z, _floored(rows)))
        if not point.failed:
            point.jacobian = self._finite(point.rows, self.scale_jacobian(jacobian))
            if phasors:
                found = Phasors(*phasors)
                point.phasors = found._replace(slopes=found.slopes[:, self.free] * self.scale)
        return point

    def chain(self, z: Vector, responses: Vector, slopes: Matrix) -> tuple[Vector, Matrix | None]:
        """The rows and their Jacobian from the responses and theirs. Costs no evaluation."""
        if self.problem.rows is None:
            return responses, slopes
        rows, jacobian = self.problem.rows(self.unscale(z), responses, self.unscale_jacobian(slopes))
        assert jacobian is not None
        rows = _floored(rows)
        return rows, self._finite(rows, self.scale_jacobian(jacobian))

    def noise(self, point: Point) -> Vector:
        """How far the noise of the responses can move each row."""
        relative = 3 * self.problem.precision
        if point.responses is None or relative < 1e-13:
            return relative * np.abs(point.rows)
        alternating = (-1.0) ** np.arange(point.responses.size)
        shaken = [self.rows(point.z, point.responses * (1 + relative * signs)) for signs in (1.0, alternating)]
        return np.nan_to_num(np.abs(shaken - point.rows).max(axis=0), posinf=0.0)

    def rows(self, z: Vector, responses: Vector) -> Vector:
        if self.problem.rows is None:
            return responses
        if np.isnan(responses).any():
            sides = self.two_sided if self.problem.two_sided is None else self.problem.two_sided
            return np.full(len(sides), np.nan)
        return _floored(self.problem.rows(self.unscale(z), responses, None)[0])

    def _finite(self, rows: Vector, jacobian: Matrix) -> Matrix | None:
        if np.isfinite(jacobian).all():
            return jacobian
        # A magnitude has no derivative at zero, where zero is a subgradient; nor has its level.
        at_zero = np.where(self.two_sided, rows == 0, rows == _FAR_BELOW)
        jacobian = np.where(at_zero[:, None] & ~np.isfinite(jacobian), 0.0, jacobian)
        return jacobian if np.isfinite(jacobian).all() else None

    def _spend(self, points: int) -> None:
        if points > self.points_left:
            raise BudgetSpent
        self.count += points * self.problem.cost

    def _record(self, point: Point) -> Point:
        if self.best is None:
            self.first, sides = point, self.problem.two_sided
            self.two_sided = np.zeros(point.rows.size, bool) if sides is None else np.asarray(sides, bool)
        responded = point.responses is None or np.isfinite(point.responses).all()
        if responded and np.isfinite(point.rows).all() and not (point.rows[self.two_sided] == _FAR_BELOW).any():
            m = self.error_count
            value = float(objective(point.rows[:m], self.two_sided, self.options))
            if math.isfinite(value):
                point.objective, held = value, point.rows[m:]
                point.violation = float(Minimax(self.two_sided[m:], 0.0).value(held)) if held.size else 0.0
        if self.best is None or point.rank < self.best.rank:
            self.best = point
        if self.options.progress is not None:
            self.options.progress(self.count, self.best.objective)
        return point


def _floored(rows: Vector) -> Vector:
    return np.where(np.equal(rows, -np.inf), _FAR_BELOW, np.asarray(rows, dtype=float))


def _default_budget(variables: int, options: Options) -> int:
    if options.solver in DIRECT_SOLVERS:
        return 10_000 * (variables + 1)
    runs = 2 * len(options.p) if options.method == "least-pth" else 1
    per_step = 1 if options.gradient == "exact" else 1 + min(variables, 20) // 2
    return (1000 + 20 * variables) * runs * per_step
