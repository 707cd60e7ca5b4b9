"""A smooth curve through a sweep of S matrices."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from netopt.measured.traces import describe, phase_steps

_PROBES = (0.03, 0.15, 0.3, 0.5, 0.7, 0.85, 0.97)  # where in each interval passivity is checked
_EDGE = 0.1  # the share of the span whose delay is continued beyond it


def largest_gain(s: np.ndarray) -> np.ndarray:
    """The largest singular value of each matrix: at most 1 in a passive network."""
    if s.shape[-1] == 1:
        return np.abs(s[..., 0, 0])
    if s.shape[-1] == 2:  # many times faster than LAPACK on such small matrices
        first, second = np.moveaxis((np.abs(s) ** 2).sum(axis=-2), -1, 0)
        overlap = np.abs((s[..., 0].conj() * s[..., 1]).sum(axis=-1))
        return np.sqrt((first + second) / 2 + np.hypot((first - second) / 2, overlap))
    return np.linalg.svd(s, compute_uv=False)[..., 0]


class Interpolant:
    """S between two rows is P(t) exp(jQ(t)), with a complex cubic P, a real cubic Q and t from 0 to 1.

    Both sides of a row share its value and slope, so the curve is C1 whatever Q takes over from P.
    With `passive`, its gain is held to 1, or to that of the nearest rows where they exceed it.
    """

    def __init__(self, frequency: np.ndarray, s: np.ndarray, passive: bool) -> None:
        self._frequency, self._s = frequency, s
        self._step = np.diff(frequency)
        self._damping: np.ndarray | None = None
        self._last: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None
        # For each interval: the estimated error of each entry, and the rotation of its phase in radians.
        self.error = self.turn = np.zeros((0, *s.shape[1:]))
        if len(frequency) > 1:
            self._fit(passive)

    def __call__(self, frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """S and dS/df, each (F, N, N). The last answer is kept, since an optimizer asks for it at every step."""
        last = self._last
        if last is None or not np.array_equal(last[0], frequency):
            last = self._last = (frequency.copy(), *self._at(frequency))
        return last[1].copy(), last[2].copy()

    def _at(self, frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if len(self._frequency) == 1:
            s = np.repeat(self._s, len(frequency), axis=0)
            return s, np.zeros_like(s)
        inside = np.clip(frequency, self._frequency[0], self._frequency[-1])
        interval = np.searchsorted(self._frequency[1:-1], inside, side="right")
        step = self._step[interval]
        s, slope = self._evaluate(interval, ((inside - self._frequency[interval]) / step)[:, None, None])
        s[inside == self._frequency[-1]] = self._s[-1]
        slope /= step[:, None, None]
        beyond = np.flatnonzero(frequency != inside)
        if len(beyond):
            distance = (frequency - inside)[beyond]
            rate = 1j * self._edge_rates[(distance > 0).astype(int)]
            s[beyond] *= np.exp(rate * distance[:, None, None])
            slope[beyond] = rate * s[beyond]
        return s, slope

    def _fit(self, passive: bool) -> None:
        s = self._s
        x = (self._frequency - self._frequency[0]) / (self._frequency[-1] - self._frequency[0])
        step = (self._step / (self._frequency[-1] - self._frequency[0]))[:, None, None]
        traces = describe(x, s.reshape(len(s), -1))
        slope, self.turn, before, after, self.error = (part.reshape(-1, *s.shape[1:]) for part in traces)
        if passive:
            gain = np.maximum(largest_gain(s), 1.0)
            ceiling = np.maximum(gain[:-1], gain[1:])
            slope = _passive_slope(s, slope, step[:, 0, 0], ceiling)
        self._phase = _hermite(np.zeros_like(self.turn), self.turn, before * step, after * step)
        back = np.exp(-1j * self.turn)
        self._envelope = _hermite(
            s[:-1],
            s[1:] * back,
            (slope[:-1] - 1j * before * s[:-1]) * step,
            (slope[1:] - 1j * after * s[1:]) * back * step,
        )
        if passive:
            self._damping = self._damping_below(ceiling)

    def _evaluate(self, interval: np.ndarray | slice, t: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        envelope, envelope_slope = _cubic(self._envelope[:, interval], t)
        phase, phase_slope = _cubic(self._phase[:, interval], t)
        exponent, exponent_slope = 1j * phase, 1j * phase_slope
        if self._damping is not None:
            damping, arch = self._damping[interval], t * (1 - t)
            exponent -= damping * arch**2
            exponent_slope -= damping * (2 * arch * (1 - 2 * t))
        carrier = np.exp(exponent)
        return envelope * carrier, (envelope_slope + envelope * exponent_slope) * carrier

    def _damping_below(self, ceiling: np.ndarray) -> np.ndarray:
        """For each interval, the least d for which a loss of d t²(1 - t)² nepers keeps the gain under the ceiling."""
        damping = np.zeros(len(ceiling))
        for t in _PROBES:
            excess = np.maximum(largest_gain(self._evaluate(slice(None), t)[0]) / ceiling, 1.0)
            damping = np.maximum(damping, np.log(excess) / (t * (1 - t)) ** 2)
        return damping[:, None, None]

    @cached_property
    def _edge_rates(self) -> np.ndarray:
        """Phase slopes (2, N, N) below and above the data."""
        frequency, s = self._frequency, self._s
        turn, _ = phase_steps(frequency, s.reshape(len(s), -1))
        reach = _EDGE * (frequency[-1] - frequency[0])
        rates = []
        for row, near in ((0, frequency[:-1] < frequency[0] + reach), (-1, frequency[1:] > frequency[-1] - reach)):
            rate = turn[near].sum(axis=0) / self._step[near].sum()
            rates.append(_as_port_delays(rate, np.abs(s[row])))
        return np.array(rates)


def _as_port_delays(rate: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
    """The nearest phase slopes of the form a[i] + b[j]: these change neither gain, passivity nor K."""
    identity = np.eye(len(magnitude))
    terms = np.hstack([np.repeat(identity, len(identity), axis=0), np.tile(identity, (len(identity), 1))])
    weight = magnitude.ravel()
    delays = np.linalg.lstsq(terms * weight[:, None], rate * weight)[0]
    return (terms @ delays).reshape(magnitude.shape)


def _passive_slope(s: np.ndarray, slope: np.ndarray, step: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    """Slopes that do not carry a singular value through the ceiling of the interval on either side.

    In the basis of the singular vectors, the Hermitian part of the slope is what changes the singular values.
    """
    left, gain, right = np.linalg.svd(s)
    modal = left.conj().mT @ slope @ right.conj().mT
    growth = (modal + modal.conj().mT) / 2
    room = np.full((2, *gain.shape), np.inf)
    room[0, :-1] = 3 * np.maximum(ceiling[:, None] - gain[:-1], 0) / step[:, None]
    room[1, 1:] = 3 * np.maximum(ceiling[:, None] - gain[1:], 0) / step[:, None]
    tighter = room.min(axis=0)
    limit = np.maximum(tighter[:, :, None], tighter[:, None, :])
    ports = np.arange(s.shape[-1])
    limit[:, ports, ports] = np.where(growth[:, ports, ports].real > 0, room[0], room[1])
    excess = np.maximum(np.abs(growth) - limit, 0) * np.exp(1j * np.angle(growth))
    correction = left @ excess @ right
    if np.array_equal(s, s.mT):
        correction = (correction + correction.mT) / 2
    return slope - correction


def _hermite(start: np.ndarray, end: np.ndarray, start_slope: np.ndarray, end_slope: np.ndarray) -> np.ndarray:
    """Coefficients of 1, t, t² and t³."""
    rise = end - start
    return np.stack([start, start_slope, 3 * rise - 2 * start_slope - end_slope, start_slope + end_slope - 2 * rise])


def _cubic(c: np.ndarray, t: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    top = c[3] * t
    upper = top + c[2]
    lower = upper * t + c[1]
    return lower * t + c[0], (top + upper) * t + lower
