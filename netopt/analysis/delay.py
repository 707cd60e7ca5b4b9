"""Group delay from d log(S) / df, also where rounding would swamp it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from netopt import dual
from netopt.dual import Value

_STEEP = 1e8  # a response that changes faster than this power of frequency is at a zero
_VANISHING = 0.1  # one that rises faster than this power at low frequencies has a zero at 0 Hz
_RESOLVED, _USABLE, _PAST_THE_CORNER = 1e-4, 1e-6, 0.1  # radians, as 2 pi f times the delay
_DROWNED_HZ, _POWER_LAW = 1.0, 1e-3  # below this, rounding alone can make a phase that looks resolved
_LONGEST = 1e3  # seconds; a rate beyond this at 0 Hz is a zero of S, or rounding
_LOWEST_CORNER_HZ = 5e-4  # what looks like a corner below this is rounding
_NEARLY_FLAT, _ROUGHLY_FLAT = 1e-2, 0.5  # relative change from one rung to the next
_SOUND, _FLAT = 1e-8, 1e-3  # relative distance from a parabola
_RUNGS = np.logspace(-7, 13, 41)  # Hz
_RUNG_SQUARE = 10.0  # the squared ratio of neighbouring rungs


def delay_from(rate: Value) -> Value:
    return dual.imag(rate) / (-2 * np.pi)


def is_at_zero(rate: Value, frequency: np.ndarray) -> np.ndarray:
    """Next to a zero of S, the rounding error of the delay is larger than the delay."""
    return ~(abs(dual.primal(rate).real) * frequency < _STEEP)


def is_unresolved(rate: Value, frequency: np.ndarray, floating: Value) -> np.ndarray:
    """Where S vanishes at 0 Hz or a node is `floating`, a phase of 1e-9 radians drowns in rounding."""
    plain = dual.primal(rate)
    order = abs(plain.real) * frequency
    drowned = (frequency < _DROWNED_HZ) & (abs(order - np.round(order)) < _POWER_LAW)
    tiny = (drowned | (abs(plain.imag) * frequency < _RESOLVED)) & (floating | (order > _VANISHING))
    return tiny | ((frequency < _RUNGS[0]) & (floating | ~(abs(plain) < _LONGEST)))


def mended(
    delay: Value, frequency: np.ndarray, doubtful: np.ndarray, rate_at: Callable[[np.ndarray], Value], top: float
) -> tuple[Value, np.ndarray]:
    """Far below its corners a circuit's delay is flat, so where `doubtful` it is read from a ladder of frequencies up
    to `top`, on the first rung at which it has its digits. NaN where there is none. Also says which points are settled.
    """
    rungs = _RUNGS[top >= _RUNGS]
    if len(rungs) < 3:
        return delay, doubtful
    ladder = delay_from(rate_at(rungs))
    plain = dual.primal(ladder)
    phase = abs(2 * np.pi * rungs * plain)
    rung, exists = _first_sound_rung(plain, phase[:, :-2])
    found = doubtful & exists & (frequency < rungs[rung])
    lower, upper = (dual.leafwise(partial(_taken, index), ladder) for index in (rung, rung + 1))
    # The delay is an even function of frequency.
    level = lower + (upper - lower) * ((frequency**2 - rungs[rung] ** 2) / (rungs[rung + 1] ** 2 - rungs[rung] ** 2))
    own = abs(2 * np.pi * frequency * dual.primal(delay))
    lost = ((own < _USABLE) | (frequency < _RUNGS[0])) & (own != 0) & ~(phase < _RESOLVED).all(axis=1, keepdims=True)
    mends = dual.where(found, level, dual.where(doubtful & lost & ~exists, np.nan, delay))
    return mends, found | (doubtful & (own < _RESOLVED))


def _first_sound_rung(delay: np.ndarray, phase: np.ndarray) -> tuple[np.ndarray, Value]:
    """The lowest rung that lies on a parabola with the next two, as rounding errors do not; else the nearest miss."""
    steps = np.diff(delay)
    change = abs(steps[:, :-1] / delay[:, :-2])
    misfit = abs((steps[:, :-1] - steps[:, 1:] / _RUNG_SQUARE) / delay[:, :-2])
    # Below a usable phase, rounding can give the same wrong delay on several rungs.
    # Past a corner the delay may be flat again, at another value.
    corners = (phase >= _PAST_THE_CORNER) & (change < _ROUGHLY_FLAT) & (_RUNGS[: phase.shape[1]] > _LOWEST_CORNER_HZ)
    cornered = np.logical_or.accumulate(corners, axis=1)
    misfit = np.where((phase >= _USABLE) & (change < _NEARLY_FLAT) & ~cornered & (misfit < _FLAT), misfit, np.inf)
    return np.maximum(misfit, _SOUND).argmin(axis=1)[:, None], np.isfinite(misfit).any(axis=1, keepdims=True)


def _taken(index: np.ndarray, part: np.ndarray) -> np.ndarray:
    return np.take_along_axis(part, index.reshape((1,) * (part.ndim - 2) + index.shape), -1)
