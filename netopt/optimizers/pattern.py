"""Hooke and Jeeves's pattern search, with the random restarts of razor search."""

from collections.abc import Callable

import numpy as np

from netopt.optimizers.problem import Matrix, Vector

RESTARTS = 3  # in a row without gain, before giving up


def is_gain(before: float, after: float, finest: float) -> bool:
    """Whether a restart gained more than the last, finest steps of a search would."""
    return after < before - min(30 * finest, 0.01) * abs(before) - finest**2


class PatternSearch:
    def __init__(self, merits: Callable[[Matrix], Vector], lower: Vector, upper: Vector, finest: float) -> None:
        self.merits, self.lower, self.upper, self.finest = merits, lower, upper, finest

    def razor(self, z: Vector, mesh: float, random: np.random.Generator) -> Vector:
        """Axis moves stall on a crease. A second stall nearby gives its direction, which is then followed."""
        z, value = self._descend(z, self._merit(z), mesh)
        failures = 0
        while failures < RESTARTS:
            jump = mesh * 0.1**failures
            other = self._inside(z + jump * np.maximum(np.abs(z), 1) * random.uniform(-1, 1, z.size))
            other, other_value = self._descend(other, self._merit(other), jump)
            (low, low_z), (_, high_z) = sorted([(value, z), (other_value, other)], key=lambda pair: pair[0])
            low_z, low = self._follow(low_z, low, low_z - high_z)
            failures = 0 if is_gain(value, low, self.finest) else failures + 1
            z, value = low_z, low
        return z

    def _follow(self, z: Vector, value: float, heading: Vector) -> tuple[Vector, float]:
        """Stride along a crease, falling back onto it after each stride."""
        while (length := float(np.abs(heading).max())) > self.finest:
            ahead = self._inside(z + heading)
            ahead, found = self._descend(ahead, self._merit(ahead), length / 4, max(length / 100, self.finest))
            if is_gain(value, found, self.finest / 30):
                z, value, heading = ahead, found, 2 * (ahead - z)
            else:
                heading = heading / 4
        return z, value

    def _descend(self, z: Vector, value: float, mesh: float, finest: float | None = None) -> tuple[Vector, float]:
        while mesh >= (finest or self.finest):
            moved, found = self._explore(z, value, mesh)
            if found >= value:
                mesh /= 4
            # A move of much less than the mesh is rounding error, and would repeat for ever.
            while found < value:
                previous, z, value = z, moved, found
                if np.abs(z - previous).max() < mesh / 2:
                    break
                ahead = self._inside(2 * z - previous)
                moved, found = self._explore(ahead, self._merit(ahead), mesh)
        return z, value

    def _explore(self, z: Vector, value: float, mesh: float) -> tuple[Vector, float]:
        """Try each axis in turn, both ways in one batch."""
        for axis in range(z.size):
            pair = np.tile(z, (2, 1))
            pair[:, axis] += np.array([mesh, -mesh]) * max(abs(z[axis]), 1)
            pair = self._inside(pair)
            pair = pair[pair[:, axis] != z[axis]]
            if len(pair) and (found := self.merits(pair)).min() < value:
                z, value = pair[np.argmin(found)], float(found.min())
        return z, value

    def _merit(self, z: Vector) -> float:
        return float(self.merits(z[None])[0])

    def _inside(self, z: Matrix) -> Matrix:
        return np.clip(z, self.lower, self.upper)
