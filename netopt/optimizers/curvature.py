"""The Hessian of the Lagrangian, from changes of the Jacobian."""

import math

import numpy as np

from netopt.optimizers.problem import Matrix, Vector

_MOST_PAIRS = 20
_MOST_NUMBERS = 4_000_000  # in the stored changes: 32 MB
_SPANNING = 15  # steps from which a bend is foreseen
_DISTRUST = 1e-3 * 1.5 ** np.arange(_SPANNING)[::-1]  # grows with a step's age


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


def _damped_bfgs(hessian: Matrix, step: Vector, change: Vector) -> Matrix:
    """`bfgs` of `damp`, in a third of the time: on small problems this is the innermost loop."""
    pushed = hessian.dot(step)
    expected, found = float(step.dot(pushed)), float(step.dot(change))
    if not expected > 0:
        return hessian
    if found < 0.2 * expected:
        change, found = pushed + (change - pushed) * (0.8 * expected / (expected - found)), 0.2 * expected
    pair = np.array((change, pushed))
    return hessian + pair.T.dot(pair / ((found,), (-expected,)))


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
        self.pairs: list[tuple[Vector, Matrix]] = []  # the changes are complex where they are those of phasors

    def add(self, step: Vector, change: Matrix) -> None:
        length = math.sqrt(step.dot(step))
        if length > 0:
            self.pairs.append((step / length, change * (1 / length)))
            del self.pairs[: -self._capacity() - 2]  # line searches add steps without asking for a Hessian

    def hessian(self, multipliers: np.ndarray, known: Matrix | None = None) -> Matrix | None:
        """None while nothing is learnt. `known` is a further part, of which the stored changes show nothing."""
        weight = float(np.abs(multipliers).sum())
        if not self.pairs:
            return self.settled if known is None or self.settled is None else self.settled + known
        used = multipliers.nonzero()[0]
        if multipliers.size > 100 and used.size < multipliers.size / 4:
            secants = [(step, multipliers[used].dot(change[used]).real) for step, change in self.pairs]
        else:
            secants = [(step, multipliers.dot(change).real) for step, change in self.pairs]
        if self.settled is None:
            typical = math.exp(sum(math.log(abs(step.dot(change)) + 1e-100) for step, change in secants) / len(secants))
            hessian = np.eye(secants[0][0].size) * typical
        else:
            hessian = self.settled * (weight / self.settled_weight if weight and self.settled_weight else 1.0)
        while len(self.pairs) > self._capacity():
            step, change = secants.pop(0)
            hessian = _damped_bfgs(hessian, step, change)
            self.settled, self.settled_weight = hessian, weight
            del self.pairs[0]
        hessian = hessian if known is None else hessian + known
        for step, change in secants:
            hessian = _damped_bfgs(hessian, step, change if known is None else change + known @ step)
        return hessian

    def bend(self, step: Vector) -> Vector | None:
        """Each row's second-order change along a step, as far as recent steps span it."""
        if not self.pairs:
            return None
        basis, solved, changes = self._recent()
        shares = solved @ step
        twice = (2 * step - shares @ basis).astype(changes[0].dtype)
        return shares @ np.array([change.dot(twice) for change in changes]) / 2

    def bend_slopes(self, step: Vector, rows: np.ndarray) -> Matrix | float:
        """The derivatives of `bend` for some rows."""
        if not self.pairs or not step.any():
            return 0.0
        basis, solved, changes = self._recent()
        shares, own = solved @ step, np.array([change[rows] for change in changes])
        mixed = np.tensordot(shares.astype(own.dtype), own, 1)
        along = own @ (2 * step - shares @ basis).astype(own.dtype)
        return mixed + (along.T - mixed @ basis.T) @ solved / 2

    def _recent(self) -> tuple[Matrix, Matrix, list[Matrix]]:
        """The last directions, the matrix that splits a step among them, and their changes."""
        recent = self.pairs[-_SPANNING:]
        basis = np.array([direction for direction, _ in recent])
        solved = np.linalg.solve(basis @ basis.T + np.diag(_DISTRUST[-len(recent) :]), basis)
        return basis, solved, [change for _, change in recent]

    def _capacity(self) -> int:
        return min(max(_MOST_NUMBERS // self.pairs[0][1].size, 2), _MOST_PAIRS)
