"""A model of the rows that is linear in the complex numbers behind them, not in their magnitudes.

A reflection or a return loss is a cone around a complex zero, and most of its curvature is the cone's. That part
follows from first derivatives, as in the Gauss-Newton method, where BFGS would need a step for each variable.
"""

from copy import copy

import numpy as np

from netopt.optimizers.problem import BoolVector, Matrix, Phasors, Vector

_FIT = 1e-6  # the share of a row's squared slope that its magnitude may leave unexplained
_LARGEST = 0.7  # a reflection beyond this mostly turns along the unit circle, which is nothing like a straight line


class Cones:
    """Each row is offset + gain * abs(value), or the real part of the value where it is not `conic`.

    Where it is `logarithmic`, that is only its tangent.
    """

    def __init__(self, rows: Vector, jacobian: Matrix, phasors: Phasors | None, two_sided: BoolVector) -> None:
        self.conic = np.zeros(rows.size, dtype=bool)
        self.logarithmic = self.conic.copy()
        self.values: np.ndarray = rows
        self.slopes: np.ndarray = jacobian
        self.gains, self.offsets = np.ones(rows.size), np.zeros(rows.size)
        if phasors is not None:
            self._adopt(rows, jacobian, phasors, two_sided)

    def _adopt(self, rows: Vector, jacobian: Matrix, phasors: Phasors, two_sided: BoolVector) -> None:
        """Take the small ones whose slopes show that they grow with their magnitude, and depend on nothing else."""
        with np.errstate(all="ignore"):
            sizes, own = np.abs(phasors.values), jacobian[phasors.rows]
            radial = (phasors.slopes * (phasors.values.conj() / sizes)[:, None]).real
            shared = np.einsum("ij,ij->i", radial, own)
            gains = shared / np.einsum("ij,ij->i", radial, radial)
            fits = (gains > 0) & np.isfinite(gains) & (gains * shared >= (1 - _FIT) * np.einsum("ij,ij->i", own, own))
        fits &= sizes < _LARGEST
        index = phasors.rows[fits]
        self.conic[index], self.logarithmic[index] = True, phasors.logarithmic[fits] & ~two_sided[index]
        self.gains[index], self.offsets[index] = gains[fits], rows[index] - (gains * sizes)[fits]
        self.values, self.slopes = rows.astype(complex), jacobian.astype(complex, order="C")
        self.values[index], self.slopes[index] = phasors.values[fits], phasors.slopes[fits]

    def aimed_at(self, level: float) -> "Cones":
        """With the tangent of each logarithm taken where its row reaches the level, and so starts to matter.

        The tangent beside a null is so steep that it would forbid the null to move.
        """
        index, aimed = np.flatnonzero(self.logarithmic), copy(self)
        per_neper = self.gains[index] * np.abs(self.values[index])
        nepers = np.clip((level - self.offsets[index]) / per_neper - 1, -50, 50)
        aimed.offsets, aimed.gains = self.offsets.copy(), self.gains.copy()
        aimed.offsets[index] += per_neper * nepers
        aimed.gains[index] *= np.exp(-nepers)
        return aimed

    def rows(self, values: np.ndarray) -> Vector:
        sizes, index = np.where(self.conic, np.abs(values), values.real), np.flatnonzero(self.logarithmic)
        start = np.abs(self.values[index])
        sizes[index] = start * (1 + np.log(sizes[index] / start + 1e-30))
        return self.offsets + self.gains * sizes

    def headings(self, values: np.ndarray) -> np.ndarray:
        """The tangents at these values: there a row is offset + gain * (heading * value).real."""
        return np.where(self.conic, np.exp(-1j * np.angle(values)), 1.0) if self.conic.any() else np.ones(values.size)

    def hessian(self, values: np.ndarray, multipliers: Vector) -> Matrix:
        """That of multipliers @ rows, as far as it is due to the cones."""
        used = np.flatnonzero(self.conic & (multipliers > 0) & (values != 0))
        turns = (self.slopes[used] / values[used, None]).imag
        return (turns.T * (multipliers * self.gains * np.abs(values))[used]) @ turns

    def change_to(self, other: "Cones") -> np.ndarray:
        """Of the slopes, in single precision where that keeps the size of a real matrix."""
        change = other.slopes - self.slopes
        change[self.conic != other.conic] = 0
        return change.astype(np.complex64) if np.iscomplexobj(change) else change
