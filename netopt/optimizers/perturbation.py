"""Jacobians of the responses by differences, within the bounds and in as few evaluations as the pattern allows."""

import numpy as np

from netopt.optimizers.evaluator import Evaluator, Point
from netopt.optimizers.problem import BoolMatrix, Matrix, Vector


def independent_groups(pattern: BoolMatrix) -> list[list[int]]:
    """Group variables that share no response, greedily and the most connected first."""
    groups: list[list[int]] = []
    touched: list[np.ndarray] = []
    for variable in np.argsort(-pattern.sum(axis=0), kind="stable"):
        column = pattern[:, variable]
        place = next((k for k, rows in enumerate(touched) if not (rows & column).any()), len(groups))
        if place == len(groups):
            groups.append([])
            touched.append(np.zeros_like(column))
        groups[place].append(int(variable))
        touched[place] |= column
    return groups


class Perturber:
    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        pattern, count = evaluator.problem.pattern, evaluator.free.size
        self.pattern = None if pattern is None else np.asarray(pattern, bool)[:, evaluator.free]
        self.groups = [[k] for k in range(count)] if self.pattern is None else independent_groups(self.pattern)
        self.size = float(np.sqrt(max(evaluator.problem.precision, 1e-15)))  # balances noise against curvature

    def supplied(self, point: Point) -> Matrix | None:
        """The problem's stored Jacobian, if this is its start."""
        stored = self.evaluator.problem.start_jacobian
        if stored is None or not np.array_equal(point.z, self.evaluator.start):
            return None
        return self._masked(self.evaluator.scale_jacobian(stored))

    def measure(self, point: Point) -> tuple[Matrix, list[Point]]:
        """The Jacobian, NaN where no neighbour could be evaluated, and the neighbours it comes from."""
        assert point.responses is not None
        slopes = np.full((point.responses.size, point.z.size), np.nan)
        neighbours, groups = [], self.groups
        # A failed neighbour is tried again on the other side. One that changes nothing is tried further away,
        # as a variable much smaller than its natural size would otherwise look as if it had no effect.
        factors = np.ones(point.z.size)
        for _ in range(3):
            targets = self.targets(point.z, factors * self.size)
            batch = np.tile(point.z, (len(groups), 1))
            for z, group in zip(batch, groups):
                z[group] = targets[group]
            again = []
            for group, neighbour in zip(groups, self.evaluator.respond(batch)):
                if neighbour.failed or neighbour.responses is None:
                    factors[group] *= -1.0 if factors[group[0]] == 1 else -0.1
                    again += [group] * bool(np.isnan(slopes[:, group]).any())
                    continue
                change = neighbour.responses - point.responses
                slopes[:, group] = change[:, None] / (targets - point.z)[group]
                if factors[group[0]] == 1 and self._is_lost(change, point.responses, group):
                    factors[group] = min(1e4, 0.05 / self.size)
                    again.append(group)
                else:
                    neighbours.append(neighbour)
            if not (groups := again):
                break
        return self._masked(slopes), neighbours

    def _is_lost(self, change: Vector, responses: Vector, group: list[int]) -> bool:
        if self.pattern is not None and not self.pattern[:, group].any():
            return False
        return bool(np.all(np.abs(change) <= 3 * self.size**2 * np.abs(responses)))

    def targets(self, z: Vector, relative: Vector | float) -> Vector:
        """Each variable after a relative shift, turned round or shortened to stay within its bounds."""
        lower, upper = self.evaluator.lower, self.evaluator.upper
        shift = relative * np.maximum(np.abs(z), 0.3)
        roomier = np.where(upper - z >= z - lower, 1.0, -1.0)
        shift = np.where((z + shift > upper) | (z + shift < lower), roomier * np.abs(shift), shift)
        return np.clip(z + shift, lower, upper)

    def _masked(self, slopes: Matrix) -> Matrix:
        return slopes if self.pattern is None else np.where(self.pattern, slopes, 0.0)
