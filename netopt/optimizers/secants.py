"""The weighted Broyden update, over many steps at once and with curvature.

For one step h centred on the present point, this is the update of Bandler, Chen, Daijavad and Madsen (1988):
g + (df - g'h) Wh / (h'Wh). In general each response gets the least weighted change of its gradient, and the least
terms of degree two to four, that reproduce the changes along recent steps; distant steps count for less. That is
kernel regression with a Taylor series as the kernel, so all responses with equal weights share one linear system.
"""

from dataclasses import dataclass
from math import factorial

import numpy as np

from netopt.optimizers.problem import Matrix, Vector

_ORDERS = np.arange(1, 4)  # powers of the distance in the slopes: degrees two to four in the responses
_NODES = (-(12**-0.5), 12**-0.5)  # Gauss's two points, which average such slopes along a step exactly
_LARGEST_SYSTEM = 300


@dataclass(frozen=True)
class Secant:
    midpoint: Vector
    step: Vector
    change: Vector  # of the responses


@dataclass(frozen=True)
class _Bending:
    """The terms of degree two and more of some responses, as a sum over the nodes of the steps."""

    responses: np.ndarray
    shares: Matrix  # (response, node)
    along: Matrix  # the direction of each node's step
    away: Matrix  # the node's place, from the centre
    series: Vector

    def at(self, step: Vector) -> tuple[Vector, Matrix]:
        parallel, near = self.along @ step, (self.away @ step)[:, None]
        first, second = near**_ORDERS @ self.series, near ** (_ORDERS - 1) @ (_ORDERS * self.series)
        slopes = first[:, None] * self.along + (parallel * second)[:, None] * self.away
        return self.shares @ (parallel * first), self.shares @ slopes


@dataclass(frozen=True)
class ResponseModel:
    """The responses around one point."""

    slopes: Matrix
    bendings: tuple[_Bending, ...] = ()

    def at(self, step: Vector) -> tuple[Vector, Matrix]:
        """The change of the responses along a step, and their slopes at its end."""
        change, slopes = self.slopes @ step, self.slopes.copy()
        for part in self.bendings:
            bend, turn = part.at(step)
            change[part.responses] += bend
            slopes[part.responses] += turn
        return change, slopes


class Updater:
    """Keeps the recent steps, and fits a model of the responses to them."""

    def __init__(self, weights: Matrix, precision: float) -> None:
        largest = weights.max(axis=1, keepdims=True, initial=0)
        distinct, which = np.unique(weights / np.where(largest > 0, largest, 1), axis=0, return_inverse=True)
        self.families = [
            _Family(row, np.flatnonzero(which.ravel() == k), precision) for k, row in enumerate(distinct) if row.any()
        ]
        self.secants: list[Secant] = []
        size, affordable = weights.shape[1], int(_LARGEST_SYSTEM / np.sqrt(max(len(self.families), 1)))
        self.capacity = max(min((size + 1) * (size + 2) + 20, affordable), 2 * size)

    def add(self, secant: Secant) -> None:
        self.secants = [*self.secants, secant][-self.capacity :]

    def fit(self, slopes: Matrix, centre: Vector, stride: float) -> ResponseModel:
        """The model at `centre` that agrees with the steps and is nearest to `slopes`, which are a stride old."""
        if not self.secants:
            return ResponseModel(slopes)
        steps = np.array([secant.step for secant in self.secants])
        offsets = np.array([secant.midpoint for secant in self.secants]) - centre
        surprises = np.array([secant.change for secant in self.secants]) - steps @ slopes.T
        slopes, freedom = slopes.copy(), 100 * (stride**2 + 1e-6)
        bendings = [family.fit(slopes, steps, offsets, surprises, freedom) for family in self.families]
        return ResponseModel(slopes, tuple(part for part in bendings if part is not None))


class _Family:
    """The responses that share one row of weights."""

    def __init__(self, weights: Vector, responses: np.ndarray, precision: float) -> None:
        self.weights, self.responses, self.precision = weights, responses, precision
        self.influence = np.zeros(weights.size)  # of each variable, averaged over recent points
        self.roughness = 1.0  # how fast the Taylor terms grow with their degree

    def fit(self, slopes: Matrix, steps: Matrix, offsets: Matrix, surprises: Matrix, freedom: float) -> _Bending | None:
        """Correct this family's rows of `slopes` in place, and return its higher terms."""
        metric = self._metric(slopes[self.responses])
        lengths = np.linalg.norm(steps * metric, axis=1)
        seen = lengths > 1e-6 * np.linalg.norm(steps, axis=1)
        if not seen.any():
            return None
        steps, offsets, lengths = steps[seen] * metric, offsets[seen] * metric, lengths[seen]
        along = steps / lengths[:, None]
        twice, away = np.vstack([along, along]), np.vstack([offsets + node * steps for node in _NODES])
        linear = freedom * along @ along.T + np.diag((self.precision / lengths) ** 2)
        remainder = np.diag((np.square(offsets).sum(axis=1) + lengths**2 / 4) ** (_ORDERS[-1] + 1))
        quotients = surprises[np.ix_(seen, self.responses)] / lengths[:, None]
        shares = self._likeliest(linear, [*_kernels(twice, away), remainder], quotients)
        if not np.isfinite(shares).all():
            return None
        slopes[self.responses] += freedom * shares.T @ (along * metric)
        series = _series(self.roughness)[:-1]
        return _Bending(self.responses, np.tile(shares.T / 2, 2), twice * metric, away * metric, series)

    def _metric(self, slopes: Matrix) -> Vector:
        """The roots of the weights. A variable with steep slopes is also expected to change its slopes more."""
        squares = np.square(slopes).sum(axis=0) * (self.weights > 0)
        self.influence = 0.7 * self.influence + 0.3 * squares / (squares.max() or 1.0)
        return np.sqrt(self.weights * (self.influence / (self.influence.max() or 1.0) + 1e-3) ** 0.75)

    def _likeliest(self, linear: Matrix, terms: list[Matrix], quotients: Matrix) -> Matrix:
        """Solve for the shares, after moving the roughness a notch towards its maximum likelihood."""
        count = len(linear)
        notches = (1.0, 0.25, 4.0) if count > np.count_nonzero(self.weights) + 1 else (1.0,)
        best, best_shares, start = np.inf, np.full(quotients.shape, np.nan), self.roughness
        for roughness in (start * notch for notch in notches):
            kernel = linear + sum(size * term for size, term in zip(_series(roughness), terms))
            roots = np.sqrt(kernel.diagonal())[:, None]
            kernel = kernel / roots / roots.T + 1e-13 * np.eye(count)
            shares = np.linalg.solve(kernel, quotients / roots) / roots
            misfit = abs(float((shares * quotients).sum())) + 1e-300
            volume = np.linalg.slogdet(kernel)[1] + 2 * np.log(roots).sum()
            if (score := count * np.log(misfit) + volume + 0.1 * np.log(roughness) ** 2) < best:
                best, best_shares, self.roughness = score, shares, roughness
        return best_shares


def _series(roughness: float) -> Vector:
    """The expected squared size of each order of the slopes, and of the first order left out."""
    return np.array([roughness**k / factorial(k + 1) for k in range(_ORDERS.size + 1)])


def _kernels(along: Matrix, away: Matrix) -> list[Matrix]:
    """For each order, the covariance of the mean slopes along the steps."""
    near, across = away @ away.T, along @ away.T
    both, crossed = along @ along.T * near, across * across.T
    half, kernels = len(along) // 2, []
    for order in _ORDERS:
        kernels.append((both + order * crossed).reshape(2, half, 2, half).mean(axis=(0, 2)))
        both, crossed = both * near, crossed * near
    return kernels
