"""Newton's method on the balance of the devices' ports, for a batch of points that each go their own way."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from netopt.analysis.harmonic.linear import Reduction
from netopt.analysis.harmonic.nonlinear import Evaluation, Values

# Shares of the largest state. The last step is taken too, which leaves about the square of it as error.
_TOLERANCE = 1e-8
_ROUNDING_STEP, _ROUNDING_RESIDUAL = 1e-4, 1e-11  # enough where rounding is all that remains of the residual
_SMALLEST_SCALE = 1e-6  # V
_SHORTEST_STEP = 1e-6
_MEMORY = 4  # a trial must beat one of so many earlier residuals
_LIMITED_GROWTH = 50.0  # or, while a junction is limited and residuals are only a guide, stay within this of the last

FULL_DRIVE = 2.0  # the bias rises while the level goes from 0 to 1, the tones from 1 to 2


class Balance:
    """The equations at a batch of points, and what is known of their solutions.

    The residual is each port's voltage as its device gives it, less that which the linear part gives.
    """

    def __init__(self, reduction: Reduction, values: Sequence[Values]) -> None:
        self.reduction, self.values, self.grid = reduction, values, reduction.grid
        batch, products, ports = reduction.open_voltage.shape
        size = 2 * products * ports
        self.states = np.zeros((batch, ports, products), complex)
        self.excess = np.zeros((batch, products, ports), complex)
        self.level = np.full(batch, 0.0 if ports else FULL_DRIVE)  # of the sources, at which `states` is a solution
        self.residual = np.full(batch, np.nan)  # in volts, where the last attempt ended
        self.jacobian = np.empty((batch, size, size))
        self.excess_slopes = np.empty((batch, products, ports, size), complex)
        self.shuns_saddles = np.ones(batch, bool)  # unless the operating point is one already
        self.iterations = 0

    def evaluation(self, points: np.ndarray, states: np.ndarray, exponents: np.ndarray | None = None) -> Evaluation:
        values = [{key: x[points] if np.ndim(x) else x for key, x in own.items()} for own in self.values]
        return Evaluation(self.reduction.network.devices, values, states, self.grid, exponents)

    def converge(
        self, points: np.ndarray, start: np.ndarray, level: np.ndarray, budget: int, heading: np.ndarray | None = None
    ) -> np.ndarray:
        """Iterate from `start` with the sources at `level`, keep the solutions, and say which points found one.

        With a `heading`, the states move only at right angles to it, and the level moves instead.
        """
        search = _LineSearch(start, level)
        found = np.zeros(len(points), bool)
        active = np.arange(len(points))
        for _ in range(budget):
            self._iterate(points, search, active, heading, found)
            active = active[~found[active] & (search.length[active] >= _SHORTEST_STEP)]
            if not len(active):
                break
        self.residual[points] = search.norms[:, 0]
        return found

    def _iterate(
        self, points: np.ndarray, search: _LineSearch, active: np.ndarray, heading: np.ndarray | None, found: np.ndarray
    ) -> None:
        states, level = search.trial(active)
        devices = self.evaluation(points[active], states, search.exponents_of(active))
        impedance, open_voltage = self.reduction.impedance[points[active]], self.reduction.open_voltage[points[active]]
        excess = devices.current - self.reduction.load * devices.voltage
        residual = devices.voltage - self._supplied(open_voltage, level) + (impedance @ excess[..., None])[..., 0]
        accepted = search.judge(active, states, level, residual, devices)
        if not accepted.any():
            return
        subset = slice(None) if accepted.all() else accepted
        moved, level = active[subset], level[subset]
        self.iterations += len(moved)
        jacobian, slopes = self._linearized(devices.slopes(subset), impedance[subset])
        if heading is None:
            step, rise = solved(jacobian, -as_real(residual[subset])[..., None])[..., 0], np.zeros(len(moved))
        else:
            rising = ((np.arange(self.grid.size) == 0) == (level < 1)[:, None])[..., None] * open_voltage[subset]
            both = solved(jacobian, np.stack([-as_real(residual[subset]), as_real(rising)], axis=-1))
            along = np.einsum("bu,bur->rb", as_real(heading[moved]), both)
            rise = -along[0] / along[1]
            step = both[..., 0] + rise[:, None] * both[..., 1]
        done = search.turn(moved, step, rise)
        if heading is None and (choosy := done & (level > 1) & self.shuns_saddles[points[moved]]).any():
            refused = np.flatnonzero(choosy)[is_saddle(jacobian[choosy])]
            done[refused], search.length[moved[refused]] = False, 0
        if done.any():
            kept = points[moved[done]]
            found[moved[done]] = True
            self.states[kept], self.level[kept] = search.trial(moved[done])
            self.excess[kept] = excess[subset][done] + np.einsum("bkpu,bu->bkp", slopes[done], step[done])
            self.jacobian[kept], self.excess_slopes[kept] = jacobian[done], slopes[done]

    def _supplied(self, open_voltage: np.ndarray, level: np.ndarray) -> np.ndarray:
        is_bias = np.arange(self.grid.size) == 0
        shares = np.where(is_bias, np.minimum(level, 1)[:, None], np.maximum(level - 1, 0)[:, None])
        return open_voltage * shares[..., None]

    def _linearized(self, slopes: np.ndarray, impedance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The real Jacobian, with rows as `as_real` orders a residual, and d excess / d state."""
        voltage, excess = slopes
        excess -= self.reduction.load[..., None] * voltage
        voltage += impedance @ excess
        count, products, ports, size = voltage.shape
        jacobian = np.stack([voltage.real, voltage.imag], axis=3).reshape(count, size, size)
        # The imaginary part of a mean is no unknown: hold it at zero.
        jacobian[:, 2 * np.arange(ports) + 1, 2 * products * np.arange(ports) + 1] = 1
        return jacobian, excess


class _LineSearch:
    """Each point's last accepted states and level, its Newton step from there, and how much of that step to try."""

    def __init__(self, start: np.ndarray, level: np.ndarray) -> None:
        self.states, self.step = start.copy(), np.zeros(start.shape, complex)
        self.level, self.rise = level.copy(), np.zeros(len(start))
        self.length = np.ones(len(start))
        self.norms = np.full((len(start), _MEMORY), np.nan)  # of the residuals, the latest first
        self._limited = np.ones(len(start), bool)
        self._exponents: np.ndarray | None = None

    def trial(self, active: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        length = self.length[active]
        states = self.states[active] + length[:, None, None] * self.step[active]
        return states, self.level[active] + length * self.rise[active]

    def exponents_of(self, active: np.ndarray) -> np.ndarray | None:
        return None if self._exponents is None else self._exponents[active]

    def judge(
        self, active: np.ndarray, states: np.ndarray, level: np.ndarray, residual: np.ndarray, devices: Evaluation
    ) -> np.ndarray:
        """Say which trials are accepted, and shorten the others."""
        norm = np.linalg.norm(as_real(residual), axis=1)
        if self._exponents is None:
            self._exponents = devices.exponents.copy()
            self.length[~np.isfinite(norm)] = 0
        scale = _scale(states)
        bound = np.fmax(np.fmax.reduce(self.norms[active], axis=1), _ROUNDING_RESIDUAL * scale)
        lenient = _LIMITED_GROWTH * np.maximum(np.nan_to_num(self.norms[active, 0], nan=np.inf), scale)
        accepted = (norm < bound) | ((norm < lenient) & (devices.limited | self._limited[active]))
        kept = active[accepted]
        self.length[active[~accepted]] *= np.where(norm < 1e3 * bound, 0.5, 0.2)[~accepted]
        self.norms[kept] = np.column_stack([norm[accepted], self.norms[kept, :-1]])
        self.states[kept], self.level[kept] = states[accepted], level[accepted]
        self._exponents[kept], self._limited[kept] = devices.exponents[accepted], devices.limited[accepted]
        return accepted

    def turn(self, moved: np.ndarray, step: np.ndarray, rise: np.ndarray) -> np.ndarray:
        """Take new steps, and say which of them are small enough to be the last."""
        size, scale = abs(step).max(axis=1), _scale(self.states[moved])
        self.step[moved] = np.ascontiguousarray(step).view(complex).reshape(-1, *self.step.shape[1:])
        self.rise[moved], self.length[moved] = rise, np.isfinite(size)
        latest, earlier = self.norms[moved, :2].T
        at_rounding = (
            (size <= _ROUNDING_STEP * scale) & (earlier / 2 <= latest) & (latest <= _ROUNDING_RESIDUAL * scale)
        )
        return ((size <= _TOLERANCE * scale) | at_rounding) & ~self._limited[moved]


def _scale(states: np.ndarray) -> np.ndarray:
    return np.maximum(abs(states).max(axis=(1, 2)), _SMALLEST_SCALE)


def is_saddle(jacobians: np.ndarray) -> np.ndarray:
    """The determinant changes sign at each fold, and the branch between two folds is one that no circuit stays on."""
    return np.linalg.slogdet(jacobians)[0] < 0


def as_real(phasors: np.ndarray) -> np.ndarray:
    """(batch, ...) as (batch, 2 x the rest), with each real part before its imaginary part."""
    return np.ascontiguousarray(phasors).reshape(len(phasors), -1).view(float)


def solved(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """NaN for the matrices that are singular."""
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(right.shape, np.nan)
        middle = len(matrices) // 2
        return np.concatenate([solved(matrices[:middle], right[:middle]), solved(matrices[middle:], right[middle:])])
