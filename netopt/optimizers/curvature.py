"""The Hessian of the Lagrangian, from changes of the Jacobian."""

import numpy as np

from netopt.optimizers.problem import Matrix, Vector

_MOST_PAIRS = 20
_MOST_NUMBERS = 4_000_000  # in the stored changes: 32 MB


def damp(hessian: Matrix, step: Vector, change: Vector) -> Vector:
    """Powell's damping: bend the gradient's change just enough to keep an update positive definite."""
    pushed = hessian @ step
    expected, found = step @ pushed, step @ change
    if found >= 0.2 * expected:
        return change
    share = 0.8 * expected / (expected - found)
    return share * change + (1 - share) * pushed


def bfgs(hessian: Matrix, step: Vector, change: Vector) -> Matrix:
    pushed = hessian @ step
    if not (step @ pushed > 0 and step @ change > 0):
        return hessian
    return hessian + np.outer(change, change / (step @ change)) - np.outer(pushed, pushed / (step @ pushed))


def dfp(hessian: Matrix, step: Vector, change: Vector) -> Matrix:
    if not step @ change > 0:
        return hessian
    projection = np.eye(step.size) - np.outer(change, step / (step @ change))
    return projection @ hessian @ projection.T + np.outer(change, change / (step @ change))


def convexify(hessian: Matrix) -> Matrix:
    """The same matrix with its negative eigenvalues set to zero."""
    values, vectors = np.linalg.eigh(hessian)
    return (vectors * np.maximum(values, 0)) @ vectors.T


class Curvature:
    """Damped BFGS, replayed over the recent steps with the newest multipliers.

    The rows that matter change from step to step. Keeping each step's whole change of the Jacobian lets
    a row that has just become active bring its curvature with it.
    """

    def __init__(self, hessian: Matrix | None = None) -> None:
        self.settled = hessian  # stands for the steps no longer kept
        self.settled_weight = 0.0
        self.pairs: list[tuple[Vector, Matrix]] = []

    def add(self, step: Vector, change: Matrix) -> None:
        length = np.linalg.norm(step)
        if length > 0:
            self.pairs.append((step / length, change / length))
            del self.pairs[: -self._capacity() - 2]  # line searches add steps without asking for a Hessian

    def hessian(self, multipliers: Vector) -> Matrix | None:
        """None while nothing is known."""
        weight = float(np.abs(multipliers).sum())
        if not self.pairs:
            return self.settled
        used = np.flatnonzero(multipliers)
        rows = used if used.size < multipliers.size / 4 else slice(None)
        secants = [(step, multipliers[rows] @ change[rows]) for step, change in self.pairs]
        if self.settled is None:
            typical = np.exp(np.mean([np.log(abs(step @ change) + 1e-100) for step, change in secants]))
            hessian = np.eye(secants[0][0].size) * typical
        else:
            hessian = self.settled * (weight / (self.settled_weight or weight))
        surplus = len(self.pairs) - self._capacity()
        for index, (step, change) in enumerate(secants):
            hessian = bfgs(hessian, step, damp(hessian, step, change))
            if index < surplus:
                self.settled, self.settled_weight = hessian, weight
                del self.pairs[0]
        return hessian

    def bend(self, step: Vector) -> Vector | None:
        """Each row's second-order change along a step, as far as recent steps span it."""
        recent = self.pairs[-15:]
        if not recent:
            return None
        basis = np.array([direction for direction, _ in recent])
        distrust = 1e-3 * 1.5 ** np.arange(len(recent))[::-1]  # grows with a step's age
        shares = np.linalg.solve(basis @ basis.T + np.diag(distrust), basis @ step)
        twice = 2 * step - shares @ basis
        return shares @ np.array([change @ twice for _, change in recent]) / 2

    def _capacity(self) -> int:
        return min(max(_MOST_NUMBERS // self.pairs[0][1].size, 2), _MOST_PAIRS)
