"""How each point reaches its solution: from a warm start if that works, or else by raising the sources from zero."""

from __future__ import annotations

import numpy as np

from netopt.analysis.harmonic.newton import FULL_DRIVE, Balance, is_saddle

_BUDGET, _PATH_BUDGET = 60, 12  # evaluations of the devices
_SMALLEST_RISE = 1e-3
_MOST_STEPS = 100
_SHORTEST_STRIDE, _LONGEST_STRIDE = 1e-7, 0.2  # shares of the states' length


def solve_balance(balance: Balance, points: np.ndarray, start: np.ndarray | None) -> None:
    """Afterwards the points that have a solution are at `FULL_DRIVE`. `start` is one set of states for all."""
    if start is not None and len(points):
        starts = np.broadcast_to(start, (len(points), *start.shape))
        points = points[~balance.converge(points, starts, np.full(len(points), FULL_DRIVE), _BUDGET)]
    trend = np.zeros_like(balance.states)  # d states / d level
    _step_sources(balance, points, trend)
    points = points[balance.level[points] < FULL_DRIVE]
    _follow_path(balance, points[trend[points].any(axis=(1, 2))], trend)
    if len(points := points[balance.level[points] < FULL_DRIVE]):
        # The residual to report is that of the furthest solution, with the sources at their full values.
        balance.converge(points, balance.states[points], np.full(len(points), FULL_DRIVE), 1)


def _step_sources(balance: Balance, points: np.ndarray, trend: np.ndarray) -> None:
    """Bias first and then the tones, each at once if that converges."""
    rise = np.ones(len(balance.level))
    for _ in range(_MOST_STEPS):
        if not len(points):
            return
        level, states = balance.level[points], balance.states[points]
        target = np.minimum(level + rise[points], np.floor(level) + 1)
        found = balance.converge(points, states, target, _BUDGET)
        trend[points[found]] = ((balance.states[points] - states) / (target - level)[:, None, None])[found]
        rise[points] = (target - level) * np.where(found, 2, 0.25)
        biased = points[found & (target == 1)]
        rise[biased], trend[biased] = 1, 0
        balance.shuns_saddles[biased] = ~is_saddle(balance.jacobian[biased])
        points = points[(balance.level[points] < FULL_DRIVE) & (rise[points] >= _SMALLEST_RISE)]


def _follow_path(balance: Balance, points: np.ndarray, trend: np.ndarray) -> None:
    """Where the solution folds back as the sources rise, and a real circuit jumps, follow it by its own length."""
    size = _length(balance.states)
    heading, climb = trend / _length(trend)[:, None, None], 1 / _length(trend)  # climb is d level / d length
    stride, goal = 0.02 * size, np.floor(balance.level) + 1
    for _ in range(2 * _MOST_STEPS):
        if not len(points):
            return
        level, states = balance.level[points], balance.states[points]
        guess = states + heading[points] * stride[points, None, None]
        found = balance.converge(points, guess, level + climb[points] * stride[points], _PATH_BUDGET, heading[points])
        stride[points] *= np.where(found, 1.5, 0.3)
        moved, change = points[found], (balance.states[points] - states)[found]
        heading[moved] = change / _length(change)[:, None, None]
        climb[moved] = (balance.level[moved] - level[found]) / _length(change)
        stride[moved] = np.minimum(stride[moved], _LONGEST_STRIDE * _length(balance.states[moved]))
        if (past := found & (balance.level[points] >= goal[points])).any():
            arrived = points[past]
            beyond = balance.states[arrived]
            balance.states[arrived], balance.level[arrived] = states[past], level[past]
            stride[arrived] *= 0.3
            balance.converge(arrived, beyond, goal[arrived], _BUDGET)
            _step_sources(balance, arrived[balance.level[arrived] == 1], trend)
        on_the_way = (goal[points] - 1 < balance.level[points]) & (balance.level[points] < goal[points])
        points = points[on_the_way & (stride[points] > _SHORTEST_STRIDE * size[points])]


def _length(states: np.ndarray) -> np.ndarray:
    return np.linalg.norm(states, axis=(1, 2))
