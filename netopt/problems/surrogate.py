"""The coarse model, mapped and corrected so that it agrees with the fine one wherever that has been run.

The surrogate is coarse(x + shift + stretch (x - centre)) + residual(x). The shift and the stretch of each variable are
the likeliest given the fine runs, which is space mapping's parameter extraction. The residual is a Gaussian process
through what they leave unexplained. Variables are measured in their sizes, from the centre.
"""

from __future__ import annotations

import numpy as np

from netopt.analysis.model import Model
from netopt.problems.formulation import Formulation
from netopt.problems.matching import Comparison, coarse_responses

_SHIFT, _STRETCH = 0.2, 0.15  # their expected sizes
_REACH = 0.5  # the distance over which the residual changes by about its own size
_EXTRACTION_STEPS = 15
_INDEPENDENT = 2  # responses for each variable, at most: those at neighbouring frequencies tell the same


class Surrogate:
    """Of the quantities that `comparison` compares. Call `fit` first."""

    def __init__(self, fine: Formulation, coarse: Model, comparison: Comparison, size: np.ndarray) -> None:
        self._fine, self._coarse, self._comparison, self._size = fine, coarse, comparison, size
        self.coarse_evaluations = 0
        self._mapping = np.zeros((2, len(size)))  # shift and stretch, in their expected sizes
        self._centre = fine.start
        self._places = self._shares = np.zeros((0, len(size)))
        self._residual = np.zeros(0)

    def fit(self, points: np.ndarray, responses: np.ndarray) -> None:
        """To the fine responses at some points, of which the first becomes the centre."""
        no_slopes = np.zeros((responses.shape[1], 0))
        values = np.array([self._comparison.of(each, no_slopes)[0] for each in responses])
        self._centre, self._places = points[0], (points - points[0]) / self._size
        covariance = _kernel(self._places, self._places)[0]
        noise = 1e-13 + 1e3 * self._fine.model.precision**2
        whitener = np.linalg.inv(np.linalg.cholesky(covariance + noise * np.eye(len(points))))
        starts = [self._mapping, np.zeros_like(self._mapping)][: 1 + bool(self._mapping.any())]
        found = [self._extracted(each, values, whitener) for each in starts]
        _, self._mapping, residuals = min(found, key=lambda each: each[0])
        self._shares = whitener.T @ whitener @ residuals
        self._residual = residuals[0] - covariance[0] @ self._shares  # so that it is exact at the centre

    def at(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fine responses as predicted, and their Jacobian."""
        place = (x - self._centre) / self._size
        values, slopes = self._mapped(self._mapping, place)
        kernel, kernel_slopes = _kernel(place[None], self._places)
        values = values + self._residual + kernel[0] @ self._shares
        slopes = slopes * (1 + _STRETCH * self._mapping[1]) + self._shares.T @ kernel_slopes[0]
        return self._comparison.responses(values, slopes / self._size)

    def _mapped(self, mapping: np.ndarray, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coarse model at the mapped place, with its slopes by that."""
        x = self._centre + self._size * (place + _SHIFT * mapping[0] + _STRETCH * mapping[1] * place)
        self.coarse_evaluations += 1
        with np.errstate(all="ignore"):
            values, slopes = self._comparison.of(*coarse_responses(self._fine, self._coarse, x))
        return values, slopes * self._size

    def _misses(self, mapping: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fine less mapped coarse values (point, response), and the latter's slopes by the mapping."""
        mapped, slopes = map(np.array, zip(*(self._mapped(mapping, place) for place in self._places)))
        return values - mapped, np.concatenate([_SHIFT * slopes, _STRETCH * slopes * self._places[:, None]], axis=2)

    def _extracted(
        self, mapping: np.ndarray, values: np.ndarray, whitener: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Damped Gauss-Newton steps on the log posterior, whose residuals have an unknown size.

        Gives its value, the mapping and the residuals.
        """
        count = len(values) * min(values.shape[1], _INDEPENDENT * len(self._size) + 2)

        def cost_of(trial: np.ndarray, misses: np.ndarray) -> float:
            cost = count * np.log(np.square(whitener @ misses).sum() + 1e-20) + np.square(trial).sum()
            return float(np.nan_to_num(cost, nan=np.inf, posinf=np.inf))

        misses, slopes = self._misses(mapping, values)
        cost, damping = cost_of(mapping, misses), 0.0
        for _ in range(_EXTRACTION_STEPS if np.isfinite(cost) else 0):
            left, jacobian = (whitener @ misses).ravel(), np.tensordot(whitener, slopes, 1).reshape(-1, mapping.size)
            weight = count / (left @ left + 1e-20)
            normal = weight * jacobian.T @ jacobian + np.eye(mapping.size)
            normal += damping * np.trace(normal) / mapping.size * np.eye(mapping.size)
            step = np.linalg.lstsq(normal, weight * left @ jacobian - mapping.ravel())[0]
            trial = mapping + step.reshape(mapping.shape) / max(abs(step).max(), 1)
            trial_misses, trial_slopes = self._misses(trial, values)
            gain = cost - cost_of(trial, trial_misses)
            if gain > 0:
                mapping, misses, slopes, cost = trial, trial_misses, trial_slopes, cost - gain
            damping = damping / 10 if gain > 0 else max(10 * damping, 1e-2)
            if abs(gain) < 0.1:
                break
        return cost, mapping, misses


def _kernel(these: np.ndarray, those: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Matérn's covariance of order 5/2, and its slopes by the first places."""
    apart = (these[:, None] - those[None]) / _REACH
    distance = np.sqrt(5 * np.square(apart).sum(axis=2))
    decay = np.exp(-distance)
    return (1 + distance + distance**2 / 3) * decay, (-5 / 3 / _REACH * (1 + distance) * decay)[..., None] * apart
