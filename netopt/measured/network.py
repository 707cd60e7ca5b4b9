"""A measured network, and its values between and beyond the measured frequencies."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from netopt.errors import InputError, Place
from netopt.measured.interpolation import Interpolant, largest_gain

STANDARD_REFERENCE = 50.0  # ohm
PASSIVE_GAIN = 1.02  # in amplitude; real passive parts measure up to 1.5% active
_ROUNDING = 1e-9  # relative, in frequency
_SPARSE_ERROR = 0.02  # in S, or relative to an entry larger than 1
_SPARSE_TURN = np.radians(80)  # from about a quarter turn a step, whole turns may hide between the rows
_SIGNIFICANT = 0.1  # the phase of a smaller entry may be noise


def format_frequency(hertz: float) -> str:
    for scale, unit in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")):
        if abs(hertz) >= scale:
            return f"{hertz / scale:.10g} {unit}"
    return f"{hertz:.10g} Hz"


def format_range(low: float, high: float) -> str:
    return format_frequency(low) if low == high else f"{format_frequency(low)} to {format_frequency(high)}"


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise parameters of a two-port, each (Fn,)."""

    frequency: np.ndarray  # Hz, strictly increasing
    nf_min_db: np.ndarray
    y_opt: np.ndarray  # the source admittance that gives nf_min_db, siemens
    rn: np.ndarray  # ohm


@dataclass(frozen=True, eq=False)
class Measurement:
    name: str
    frequency: np.ndarray  # (F,) Hz, strictly increasing
    s: np.ndarray  # (F, N, N)
    reference: float = STANDARD_REFERENCE  # ohm, at every port
    noise: Noise | None = None
    warnings: tuple[str, ...] = ()

    @property
    def ports(self) -> int:
        return self.s.shape[-1]

    @cached_property
    def is_passive(self) -> bool:
        return bool(largest_gain(self.s).max() <= PASSIVE_GAIN)

    def at(
        self, frequency: ArrayLike, extrapolate: bool = False, cited_at: Place | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """S and dS/df (per hertz), each (F, N, N). Extrapolation holds the magnitudes and continues the delay."""
        return self._interpolant(self._within(self.frequency, "S-parameters", frequency, extrapolate, cited_at))

    def noise_at(self, frequency: ArrayLike, extrapolate: bool = False, cited_at: Place | None = None) -> np.ndarray:
        """The chain-form noise correlation matrix over 4kT0, (F, 2, 2)."""
        if self.noise is None:
            raise InputError(f"'{self.name}' has no noise data", cited_at, "Use a file with noise parameters.")
        frequency = self._within(self.noise.frequency, "noise data", frequency, extrapolate, cited_at)
        factor, gamma, rn = (curve(frequency)[0][:, 0, 0] for curve in self._noise_interpolants)
        rn = np.abs(rn)
        y_opt = (1 - gamma) / (1 + gamma) / self.reference
        cross = (np.maximum(np.abs(factor), 1) - 1) / 2 - rn * y_opt.conj()
        return np.stack([rn, cross, cross.conj(), rn * np.abs(y_opt) ** 2], axis=-1).reshape(-1, 2, 2)

    def sparse_warning(self, low: float, high: float) -> str | None:
        """A warning if the rows are too far apart to tell what happens between them from `low` to `high`."""
        starts, ends = self.frequency[:-1], self.frequency[1:]
        used = (starts < high * (1 - _ROUNDING)) & (ends > low * (1 + _ROUNDING))
        if not used.any():
            return None
        before, after = np.abs(self.s[:-1]), np.abs(self.s[1:])
        error = self._interpolant.error / np.maximum(np.maximum(before, after), 1)
        turn = np.abs(self._interpolant.turn) * (np.minimum(before, after) > _SIGNIFICANT)
        for measure, limit in ((turn, _SPARSE_TURN), (error, _SPARSE_ERROR)):
            row, i, j = np.unravel_index(np.argmax(measure * used[:, None, None]), measure.shape)
            if used[row] and measure[row, i, j] > limit:
                symptom = f"turns by {np.degrees(turn[row, i, j]):.0f} degrees" if measure is turn else "is uncertain"
                return (
                    f"{self.name}: the data are too sparse or too noisy to interpolate well: S{i + 1}{j + 1} {symptom} "
                    f"between the rows at {format_frequency(starts[row])} and {format_frequency(ends[row])}"
                )
        return None

    @cached_property
    def _interpolant(self) -> Interpolant:
        return Interpolant(self.frequency, self.s, self.is_passive)

    @cached_property
    def _noise_interpolants(self) -> list[Interpolant]:
        noise = self.noise
        assert noise is not None
        y = noise.y_opt * self.reference
        curves = ((10 ** (noise.nf_min_db / 10), False), ((1 - y) / (1 + y), True), (noise.rn, False))
        return [Interpolant(noise.frequency, values[:, None, None] + 0j, passive) for values, passive in curves]

    def _within(
        self, rows: np.ndarray, what: str, frequency: ArrayLike, extrapolate: bool, cited_at: Place | None
    ) -> np.ndarray:
        """The frequencies asked, with those that miss an end of the data only by rounding moved onto it."""
        asked = np.atleast_1d(np.asarray(frequency, dtype=float))
        inside = np.clip(asked, rows[0], rows[-1])
        outside = np.abs(asked - inside) > _ROUNDING * inside
        if not outside.any():
            return inside
        if extrapolate:
            return np.where(outside, asked, inside)
        raise InputError(
            f"the {what} of '{self.name}' cover {format_range(rows[0], rows[-1])}, "
            f"but {format_range(asked.min(), asked.max())} is needed",
            cited_at,
            "Stay within the data's range, or allow a guess beyond it with `extrapolate: true`.",
        )
