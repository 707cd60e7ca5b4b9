"""How each point reaches its solution: from a warm start if that works, or else by raising the sources from zero."""

from __future__ import annotations

import numpy as np

from netopt.analysis.harmonic.newton import FULL_DRIVE, Balance

_WARM_BUDGET, _STEP_BUDGET, _LAST_BUDGET = 30, 40, 400  # evaluations of the devices
_SMALLEST_RISE = 1e-4
_MOST_STEPS = 100


def solve_balance(balance: Balance, points: np.ndarray, start: np.ndarray | None) -> None:
    """Afterwards the points that have a solution are at `FULL_DRIVE`. `start` is one set of states for all."""
    if start is not None and len(points):
        starts = np.broadcast_to(start, (len(points), *start.shape))
        points = points[~balance.converge(points, starts, np.full(len(points), FULL_DRIVE), _WARM_BUDGET)]
    points = _step_sources(balance, points)
    if len(points):
        # The path ends at a fold, where a real circuit jumps to another branch. A long search often finds that.
        balance.converge(points, balance.states[points], np.full(len(points), FULL_DRIVE), _LAST_BUDGET)


def _step_sources(balance: Balance, everyone: np.ndarray) -> np.ndarray:
    """Bias first and then the tones, each at once if that converges. Returns the points that get stuck."""
    rise = np.ones(len(balance.level))
    trend = np.zeros_like(balance.states)  # d states / d level
    points = everyone
    for _ in range(_MOST_STEPS):
        if not len(points):
            break
        level, states = balance.level[points], balance.states[points]
        target = np.minimum(level + rise[points], np.floor(level) + 1)
        length = (target - level)[:, None, None]
        found = balance.converge(points, states + trend[points] * length, target, _STEP_BUDGET)
        trend[points[found]] = ((balance.states[points] - states) / length)[found]
        rise[points] = (target - level) * np.where(found, 2, 0.25)
        biased = points[found & (target == 1)]
        rise[biased], trend[biased] = 1, 0
        points = points[(balance.level[points] < FULL_DRIVE) & (rise[points] >= _SMALLEST_RISE)]
    return everyone[balance.level[everyone] < FULL_DRIVE]
