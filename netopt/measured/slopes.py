"""Slopes of sampled curves. `x` is (F,) and increasing; `y` is (F, M), one curve a column."""

from __future__ import annotations

import numpy as np

STENCIL = 5  # rows behind each slope: fourth order, as accurate as the cubic that uses it
_EVEN_STEPS = 3.0  # beyond this ratio of neighbouring steps, noise in the short one would swing the long one
_ABRUPT_STEPS = 16.0  # and beyond this ratio within a stencil, it would swamp the polynomial's slope


def stencils(count: int, width: int) -> np.ndarray:
    """Indices (count, width) of the rows nearest to each row."""
    first = np.clip(np.arange(count) - (width - 1) // 2, 0, count - width)
    return first[:, None] + np.arange(width)


def polynomial_slope(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At each row, the slope of the polynomial through the nearest rows and the size of its leading coefficient.

    The coefficient is a divided difference, and tells how badly a polynomial of lower degree fits there.
    """
    width = min(STENCIL, len(x))
    rows = stencils(len(x), width)
    slope = np.zeros_like(y)
    basis, basis_slope = np.ones(len(x)), np.zeros(len(x))
    for order in range(1, width):
        y = np.diff(y, axis=0) / (x[order:] - x[:-order])[:, None]
        distance = x - x[rows[:, order - 1]]
        basis, basis_slope = basis * distance, basis_slope * distance + basis
        slope += basis_slope[:, None] * y[rows[:, 0]]
    return slope, np.abs(y[rows[:, 0]])


def without_ringing(x: np.ndarray, y: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Real slopes limited so that a cubic through them has no extremum that the data do not show.

    Three times the smaller secant keeps a cubic monotone. That would flatten every peak, so the limit
    is relaxed where successive second differences agree that the curve really bends.
    """
    if len(x) < 4:
        return slope if len(x) < 3 else _three_rows(x, y, slope)
    step = np.pad(np.diff(x), 2, mode="edge")[:, None]
    secant = _padded_secants(x, y, step)
    bend = np.diff(secant, axis=0) / (step[:-1] + step[1:])
    left, right, left_step, right_step = secant[1:-2], secant[2:-1], step[1:-2], step[2:-1]
    central = left + bend[1:-1] * left_step
    limit = 3 * _minmod(left, right)
    even = np.maximum(left_step / right_step, right_step / left_step) < _EVEN_STEPS
    for side_bend, one_sided in (
        (bend[:-2], left + bend[:-2] * left_step),
        (bend[2:], right - bend[2:] * right_step),
    ):
        relaxed = 1.5 * _minmod(central, one_sided)
        smooth = even & (side_bend * bend[1:-1] > 0) & (np.abs(relaxed) > np.abs(limit))
        limit = np.where(smooth, relaxed, limit)
    limited = _minmod(slope, limit)
    nearby = np.stack([step[:-3], left_step, right_step, step[3:]])
    abrupt = nearby.max(axis=0) > _ABRUPT_STEPS * nearby.min(axis=0)
    if not abrupt.any():
        return limited
    # Prefer the slope from rows as far apart as the longer step, wherever noise can explain the difference.
    wide = _wide_slope(x, y, np.maximum(left_step, right_step)[:, 0] / 2)
    noisy = abrupt & (np.abs(slope - wide) * nearby.min(axis=0) < 5 * _noise(x, y))
    return np.where(noisy, _minmod(wide, 3 * np.where(left_step > right_step, left, right)), limited)


def _wide_slope(x: np.ndarray, y: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """The slope of the parabola through each row and the first rows beyond `reach`; at an end, the secant."""
    before = np.maximum(np.searchsorted(x, x - reach) - 1, 0)
    after = np.minimum(np.searchsorted(x, x + reach, side="right"), len(x) - 1)
    before, after = np.where(x - x[before] < reach, after, before), np.where(x[after] - x < reach, before, after)
    back, ahead = (x[before] - x)[:, None], (x[after] - x)[:, None]
    return ((y[before] - y) / back * abs(ahead) + (y[after] - y) / ahead * abs(back)) / (abs(back) + abs(ahead))


def _noise(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """About the standard deviation of each curve's noise, from how far rows lie off their neighbours' chord."""
    step = np.diff(x)[:, None]
    offset = np.abs(np.diff(np.diff(y, axis=0) / step, axis=0)) * step[:-1] * step[1:] / (step[:-1] + step[1:])
    return 2.5 * np.sort(offset, axis=0)[len(offset) // 4]


def _three_rows(x: np.ndarray, y: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Three rows cannot confirm a bend: keep both intervals monotone."""
    left, right = np.diff(y, axis=0) / np.diff(x)[:, None]
    return _minmod(slope, 3 * np.stack([left, _minmod(left, right), right]))


def _padded_secants(x: np.ndarray, y: np.ndarray, step: np.ndarray) -> np.ndarray:
    """The secants, continued for two steps beyond each end with the bend that the rows there agree on."""
    secant = np.diff(y, axis=0) / step[2:-2]
    bend = np.diff(secant, axis=0) / (x[2:] - x[:-2])[:, None]
    before = 2 * step[0] * _minmod(bend[0], bend[1])
    after = 2 * step[-1] * _minmod(bend[-1], bend[-2])
    return np.vstack([secant[0] - 2 * before, secant[0] - before, secant, secant[-1] + after, secant[-1] + 2 * after])


def _minmod(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The one nearer to zero, or zero if their signs differ."""
    return np.clip(a, np.minimum(b, 0), np.maximum(b, 0))
