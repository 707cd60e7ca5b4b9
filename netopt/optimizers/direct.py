"""Search without gradients, for noisy or stepped responses. Constraints enter by an augmented Lagrangian."""

import warnings

import numpy as np

from netopt.optimizers.evaluator import BudgetSpent, Evaluator, Point
from netopt.optimizers.pattern import RESTARTS, PatternSearch, is_gain
from netopt.optimizers.problem import Matrix, Vector

_FAILED = 1e100  # the merit of a failed point: finite, as SciPy's line searches do arithmetic on it
_FIRST_MESH = 0.2


class DirectSearch:
    def __init__(self, evaluator: Evaluator, point: Point) -> None:
        self.evaluator, self.options, self.point = evaluator, evaluator.options, point
        self.random = np.random.default_rng(self.options.seed)
        self.finest = max(self.options.tolerance**0.5, evaluator.problem.precision)
        self.equalities = evaluator.two_sided[evaluator.error_count :]
        self.prices = np.zeros(self.equalities.size)
        self.stiffness = 10 * (abs(point.objective) or 1.0)
        # Evaluations held back to make the last point feasible.
        self.reserve = min(6 * (point.z.size + 1), evaluator.points_left // 3) if self.prices.size else 0

    def run(self) -> None:
        """Leave the best point found in `point`; it may violate the constraints slightly."""
        previous, mesh = np.inf, _FIRST_MESH
        for round_ in range(5):
            before = self.point.z
            self._search(mesh, round_ == 0)
            shifted = self._shifted(self.point)
            error = float(np.abs(shifted - self.prices).max(initial=0) / self.stiffness)
            if error <= 1e-3:
                return
            self.prices = shifted
            self.stiffness *= 10 if error > previous / 4 else 2
            previous, mesh = error, float(np.clip(np.abs(self.point.z - before).max() / 4, 1e-3, _FIRST_MESH))

    def _search(self, mesh: float, first: bool) -> None:
        evaluator, solver = self.evaluator, self.options.solver
        if solver == "pattern":
            PatternSearch(self._merits, evaluator.lower, evaluator.upper, self.finest).razor(
                self.point.z, mesh, self.random
            )
            return
        if solver == "differential-evolution" and first:
            self._evolve()
        # Both local methods can stall on a crease, so they start again along new, random axes.
        axes, failures = np.eye(self.point.z.size), 0
        while failures < RESTARTS:
            before = self._merit(self.point)
            self._minimize(mesh * 0.1**failures * axes * np.maximum(np.abs(self.point.z), 1))
            gained = is_gain(before, self._merit(self.point), self.finest)
            failures = 0 if gained else failures + 1
            axes = np.linalg.qr(self.random.normal(size=axes.shape))[0]

    def _minimize(self, axes: Matrix) -> None:
        from scipy.optimize import minimize

        start, lower, upper = self.point.z, self.evaluator.lower, self.evaluator.upper
        weight = abs(self._merit(self.point)) or 1.0

        def merit(z: Vector) -> float:
            # SciPy's own bounds flatten a simplex and make line searches span the whole range.
            inside = np.clip(z, lower, upper)
            return float(self._merits(inside[None])[0] + weight * np.abs(z - inside).sum())

        if self.options.solver == "powell":
            method, settings = "Powell", {"direc": axes, "xtol": 1e-4, "ftol": self.finest}
        else:
            simplex = np.vstack([start, start + axes])
            method = "Nelder-Mead"
            settings = {"initial_simplex": simplex, "xatol": self.finest, "fatol": np.inf, "adaptive": start.size > 2}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=RuntimeWarning, module="scipy")
            minimize(merit, start, method=method, options={**settings, "maxfev": 200 * start.size})

    def _evolve(self) -> None:
        """A side without a bound is searched to three times the variable's size from the start."""
        from scipy.optimize import differential_evolution

        z, lower, upper = self.point.z, self.evaluator.lower, self.evaluator.upper
        reach = 3 * np.maximum(np.abs(z), 1)
        lower, upper = np.where(np.isfinite(lower), lower, z - reach), np.where(np.isfinite(upper), upper, z + reach)
        raised: list[Exception] = []

        def merits(columns: Matrix) -> Vector:
            try:
                return self._merits(np.clip(columns.T, lower, upper))
            except (TypeError, ValueError) as error:  # SciPy would replace these with an error of its own
                raised.append(error)
                raise

        generations = max(int(0.5 * self.evaluator.points_left / (15 * z.size)) - 1, 1)
        try:
            differential_evolution(
                merits,
                list(zip(lower, upper)),
                maxiter=generations,
                tol=1e-2,
                atol=self.finest * abs(self._merit(self.point)),
                seed=self.random,
                polish=False,
                updating="deferred",
                vectorized=True,
            )
        except RuntimeError:
            if raised:
                raise raised[0] from None
            raise

    def _merits(self, points: Matrix) -> Vector:
        allowed = max(self.evaluator.points_left - self.reserve, 0)
        found = self.evaluator.respond(points[:allowed]) if allowed else []
        merits = np.array([self._merit(point) for point in found])
        if found and merits.min() < self._merit(self.point):
            self.point = found[int(np.argmin(merits))]
            self.evaluator.iterations += 1
        if allowed < len(points):
            raise BudgetSpent
        return merits

    def _merit(self, point: Point) -> float:
        if point.failed or np.abs(point.z).max() > 1e30:
            return _FAILED
        if not self.prices.size:
            return min(point.objective, _FAILED)
        with np.errstate(over="ignore"):
            return min(point.objective + float(np.square(self._shifted(point)).sum()) / (2 * self.stiffness), _FAILED)

    def _shifted(self, point: Point) -> Vector:
        """The constraints' multipliers as estimated at this point."""
        shifted = self.prices + self.stiffness * point.rows[self.evaluator.error_count :]
        return np.where(self.equalities, shifted, np.maximum(shifted, 0))
