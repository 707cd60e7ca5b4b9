"""How each S-parameter moves between the rows of a file. `x` is (F,); `s` is (F, M), one trace a column.

No one view suits all data. A delay or a total reflection is simple in magnitude and phase; a trace through
zero is simple in real and imaginary parts, once the delay of any cable before it is taken out. Each row takes
its slope from the view in which its neighbourhood is closest to a polynomial.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netopt.measured.slopes import STENCIL, polynomial_slope, stencils, without_ringing

_POLAR, _DELAYED, _CARTESIAN = range(3)
# With two rows only the size of the phase step tells a delay from a passage through zero.
_REVERSAL = np.radians(170)


class Traces(NamedTuple):
    slope: np.ndarray  # (F, M) ds/dx
    turn: np.ndarray  # (F-1, M) rotation in each interval that is interpolated as a phase, radians
    rate_before: np.ndarray  # (F-1, M) that phase's slope at the start of the interval
    rate_after: np.ndarray  # (F-1, M) and at its end
    error: np.ndarray  # (F-1, M) estimated error of the interpolation in mid-interval


def describe(x: np.ndarray, s: np.ndarray) -> Traces:
    step = np.diff(x)[:, None]
    turn, delay_rate = phase_steps(x, s)
    polar_slope, polar_misfit, phase_rate = _polar_view(x, s, turn)
    delayed_slope, delayed_misfit = _cartesian_view(x, s, delay_rate)
    plain_slope, plain_misfit = _cartesian_view(x, s, np.zeros_like(delay_rate))
    misfit = np.stack([polar_misfit, delayed_misfit, plain_misfit])
    if len(x) == 2:
        straight = (np.abs(np.angle(s[1] * s[0].conj())) > _REVERSAL) | (s == 0).any(axis=0)
        misfit = np.ones_like(misfit)
        misfit[_POLAR], misfit[_CARTESIAN] = straight, ~straight
    slope = np.choose(misfit.argmin(axis=0), [polar_slope, delayed_slope, plain_slope])

    interval_misfit = (misfit[:, :-1] + misfit[:, 1:]) / 2
    view = interval_misfit.argmin(axis=0)
    steady_rate = np.where(view == _DELAYED, delay_rate, 0.0)
    polar = view == _POLAR
    # Two rows show no curvature, so a share of their distance has to stand for the error.
    error = interval_misfit.min(axis=0) * _error_factor(x) if len(x) > 2 else np.abs(np.diff(s, axis=0)) / 10
    return Traces(
        slope,
        np.where(polar, turn, steady_rate * step),
        np.where(polar, phase_rate[:-1], steady_rate),
        np.where(polar, phase_rate[1:], steady_rate),
        error,
    )


def phase_steps(x: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unwrapped phase steps (F-1, M), and the phase slope (M,) of each trace's overall delay.

    A delay seen in the short steps of a sweep tells how many turns its long steps hide.
    """
    step = np.diff(x)[:, None]
    rotation = s[1:] * s[:-1].conj()
    turn = np.angle(rotation)
    short = step[:, 0] <= 1.001 * np.sort(step[:, 0])[len(step) // 4]
    rate = _median((turn / step)[short])
    # Networks delay: a steady advance of over a quarter turn a step is a lag of more than half a turn.
    short_step = _median(step[short])
    steady = (turn[short] > np.pi / 2).sum(axis=0) >= max(3, 0.8 * short.sum())
    rate = np.where(steady, rate - 2 * np.pi / short_step, rate)
    residue = np.angle(rotation * np.exp(-1j * rate * step))
    explained = np.mean(residue**2, axis=0) < 0.25 * np.mean(turn**2, axis=0)
    turn = np.where(explained & (rotation != 0), rate * step + residue, turn)
    return turn, _median(turn / step)


def _median(values: np.ndarray) -> np.ndarray:
    """The upper median of each column. np.median would import numpy.ma, which costs more than all of this."""
    return np.sort(values, axis=0)[len(values) // 2]


def _polar_view(x: np.ndarray, s: np.ndarray, turn: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    magnitude = np.abs(s)
    phase = np.vstack([np.zeros_like(turn[:1]), np.cumsum(turn, axis=0)])
    magnitude_slope, magnitude_misfit = polynomial_slope(x, magnitude)
    phase_slope, phase_misfit = polynomial_slope(x, phase)
    magnitude_slope = without_ringing(x, magnitude, magnitude_slope)
    phase_slope = without_ringing(x, phase, phase_slope)
    slope = (magnitude_slope + 1j * magnitude * phase_slope) * np.exp(1j * np.angle(s))
    nearby = magnitude[stencils(len(x), min(3, len(x)))]
    misfit = np.hypot(magnitude_misfit, nearby.max(axis=1) * phase_misfit)
    return slope, np.where(nearby.min(axis=1) > 0, misfit, np.inf), phase_slope


def _cartesian_view(x: np.ndarray, s: np.ndarray, rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    carrier = np.exp(1j * rate * x[:, None])
    envelope = s * carrier.conj()
    slope, misfit = polynomial_slope(x, envelope)
    slope = without_ringing(x, envelope.real, slope.real) + 1j * without_ringing(x, envelope.imag, slope.imag)
    return slope * carrier + 1j * rate * s, misfit


def _error_factor(x: np.ndarray) -> np.ndarray:
    """What turns a divided difference into the error of a polynomial in mid-interval (Newton's remainder)."""
    rows = stencils(len(x), min(STENCIL, len(x)) - 1)[:-1]
    middle = (x[:-1] + x[1:]) / 2
    return np.abs(middle[:, None] - x[rows]).prod(axis=1, keepdims=True)
