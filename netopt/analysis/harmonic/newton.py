"""Newton's method on the balance of the devices' ports, for a batch of points that each go their own way."""

from __future__ import annotations

from collections.abc import Sequence
from math import log

import numpy as np

from netopt.analysis.harmonic.linear import Reduction
from netopt.analysis.harmonic.nonlinear import Evaluation, Values

# Shares of the largest state. The last step is taken too, which leaves about the square of it as error.
_TOLERANCE = 1e-8
_ROUNDING_STEP, _ROUNDING_RESIDUAL = 1e-6, 1e-14  # enough where rounding is all that remains of the residual
_SMALLEST_SCALE = 1e-6  # V
_SHORTEST_STEP = 1e-6
_CONDUCTING = log(1e-3)  # a junction that carries less than this, in amperes, may move freely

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
        self.iterations = 0

    def evaluation(self, points: np.ndarray, states: np.ndarray) -> Evaluation:
        values = [{key: x[points] if np.ndim(x) else x for key, x in own.items()} for own in self.values]
        return Evaluation(self.reduction.network.devices, values, states, self.grid)

    def converge(self, points: np.ndarray, start: np.ndarray, level: np.ndarray, budget: int) -> np.ndarray:
        """Iterate from `start` with the sources at `level`, keep the solutions, and say which points found one."""
        is_bias = np.arange(self.grid.size) == 0
        shares = np.where(is_bias, np.minimum(level, 1)[:, None], np.maximum(level - 1, 0)[:, None])
        open_voltage = self.reduction.open_voltage[points] * shares[..., None]
        search = _LineSearch(start)
        found = np.zeros(len(points), bool)
        active = np.arange(len(points))
        for _ in range(budget):
            trial = search.trial(active)
            devices = self.evaluation(points[active], trial)
            impedance = self.reduction.impedance[points[active]]
            excess = devices.current - self.reduction.load * devices.voltage
            residual = devices.voltage - open_voltage[active] + (impedance @ excess[..., None])[..., 0]
            accepted = search.judge(active, trial, residual, devices.exponents)
            if accepted.any():
                subset = slice(None) if accepted.all() else accepted
                moved = active[subset]
                self.iterations += len(moved)
                jacobian, slopes = self._linearized(devices.slopes(subset), impedance[subset])
                flat = solved(jacobian, -as_real(residual[subset])[..., None])[..., 0]
                step = np.ascontiguousarray(flat).view(complex).reshape(trial[subset].shape)
                done = search.turn(moved, step)
                if done.any():
                    kept = points[moved[done]]
                    found[moved[done]], self.level[kept] = True, level[moved[done]]
                    self.states[kept] = (trial[subset] + step)[done]
                    self.excess[kept] = excess[subset][done] + np.einsum("bkpu,bu->bkp", slopes[done], flat[done])
                    self.jacobian[kept], self.excess_slopes[kept] = jacobian[done], slopes[done]
            active = active[~found[active] & (search.length[active] >= _SHORTEST_STEP)]
            if not len(active):
                break
        self.residual[points] = search.norm
        return found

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
    """Each point's last accepted states, its Newton step from there, and how much of that step to try."""

    def __init__(self, start: np.ndarray) -> None:
        self.states, self.step = start.copy(), np.zeros_like(start)
        self.length = np.ones(len(start))
        self.norm = np.full(len(start), np.inf)
        self._earlier_norm = np.zeros(len(start))
        self._exponents: np.ndarray | None = None

    def trial(self, active: np.ndarray) -> np.ndarray:
        return self.states[active] + self.length[active, None, None] * self.step[active]

    def judge(self, active: np.ndarray, trial: np.ndarray, residual: np.ndarray, exponents: np.ndarray) -> np.ndarray:
        """Accept the trials that beat one of the last two residuals, and shorten the others."""
        norm = np.linalg.norm(as_real(residual), axis=1)
        if self._exponents is None:
            self._exponents = exponents.copy()
            self.length[~np.isfinite(norm)] = 0
        scale = self._scale(trial)
        accepted = norm < np.maximum(np.maximum(self.norm, self._earlier_norm)[active], _ROUNDING_RESIDUAL * scale)
        kept, refused = active[accepted], active[~accepted]
        if len(refused):
            self.length[refused] *= np.fmin(_junction_limit(self._exponents[refused], exponents[~accepted]), 0.5)
        self._earlier_norm[kept] = np.where(np.isfinite(self.norm[kept]), self.norm[kept], 0)
        self.states[kept], self.norm[kept], self._exponents[kept] = trial[accepted], norm[accepted], exponents[accepted]
        return accepted

    def turn(self, moved: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Take new steps, and say which of them are small enough to be the last."""
        size, scale = abs(step).max(axis=(1, 2)), self._scale(self.states[moved])
        self.step[moved], self.length[moved] = step, np.isfinite(size)
        at_rounding = (size <= _ROUNDING_STEP * scale) & (self.norm[moved] <= _ROUNDING_RESIDUAL * scale)
        return (size <= _TOLERANCE * scale) | at_rounding

    @staticmethod
    def _scale(states: np.ndarray) -> np.ndarray:
        return np.maximum(abs(states).max(axis=(1, 2)), _SMALLEST_SCALE)


def _junction_limit(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The share of a step at which no junction carries more than the step's linear model expected of it."""
    base = np.maximum(before, _CONDUCTING)
    allowed = base - before + np.log1p(np.maximum(after - base, 0))
    return np.where(after > base + 1, allowed / (after - before), 1.0).min(axis=(1, 2), initial=1.0)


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
