"""Optimize through a simulator that may be noisier than its digits, as one that iterates or steps in time is.

Noise keeps an optimizer in one place, or gives slopes that its steps do not bear out. At either sign, the noise is
measured by third differences. If there is some, the optimizer goes on with perturbations and a tolerance to suit it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from netopt.analysis.model import Model
from netopt.optimizers.evaluator import BudgetSpent
from netopt.optimizers.problem import DIRECT_SOLVERS, Memory, Options, Problem, Result
from netopt.optimizers.solve import solve
from netopt.simulators.model import SimulatorModel

_ONE_PLACE = 1e-3  # of each variable's size
_SPACING, _PROBES = 3e-6, 4  # so close that even a sharp resonance is a parabola
_NOTICEABLE = 30  # times the precision that was assumed
_NOISIEST = 1e-2


def solve_despite_noise(problem: Problem, options: Options, memory: Memory | None, model: Model) -> Result:
    """`solve`, with the runs that measure the noise among its evaluations."""
    if not isinstance(model, SimulatorModel):  # a stand-in for one
        return solve(problem, options, memory)
    if model.simulator.precision or model.noise or problem.cost > 1 or options.solver in DIRECT_SOLVERS:
        return solve(problem, options, memory)
    watch = _Watch(problem, options.max_evaluations)
    result = solve(replace(problem, respond=watch.respond), options, memory)
    spent = result.nfev + watch.probes
    if not watch.noise:
        return replace(result, nfev=spent)
    model.note_noise(watch.noise)
    left = None if options.max_evaluations is None else options.max_evaluations - spent + 1  # its start has been run
    again = replace(problem, start=result.x, start_jacobian=None, precision=model.precision)
    result = solve(again, replace(options, max_evaluations=left, p=options.p[-1:]))
    return replace(result, nfev=spent + result.nfev - 1)


class _Watch:
    def __init__(self, problem: Problem, budget: int | None) -> None:
        self.problem, self.budget = problem, np.inf if budget is None else budget
        self.patience = 3 * len(problem.start) + 8
        self.noise, self.probes, self.spent = 0.0, 0, 0
        self._points: list[np.ndarray] = []  # those that could be evaluated
        self._responses: list[np.ndarray] = []

    def respond(self, points: np.ndarray) -> np.ndarray:
        if self._may_probe() and (self._is_stuck() or self._has_false_slopes()):
            self.noise = self._measured(self._points[-1])
        if self.noise or self.spent + self.probes + len(points) > self.budget:
            raise BudgetSpent
        responses = self.problem.respond(points)
        self.spent += len(points)
        sound = np.isfinite(responses).all(axis=1)
        self._points += list(points[sound])
        self._responses += list(responses[sound])
        return responses

    @property
    def _sizes(self) -> np.ndarray:
        return np.abs(self._responses).max(axis=0, initial=1e-300)

    def _may_probe(self) -> bool:
        return not self.probes and bool(self._points) and self.budget - self.spent >= _PROBES + self.patience // 2

    def _has_false_slopes(self) -> bool:
        """Whether the perturbations at the start were far steeper than each of several short steps from there."""
        start = self._points[0]
        lengths = np.abs((self._points - start) / self._size(start)).max(axis=1)
        changes = np.abs((self._responses - self._responses[0]) / self._sizes).max(axis=1, initial=0.0)
        tiny, short = (lengths > 0) & (lengths < 1e-4), (lengths > _ONE_PLACE) & (lengths < 0.1)
        if short.sum() < 3 or not tiny.any():
            return False
        return bool((changes[tiny] / lengths[tiny]).max() > 5 * (changes[short] / lengths[short]).max())

    def _is_stuck(self) -> bool:
        here = self._points[-1]
        near = np.all(np.abs(self._points - here) <= _ONE_PLACE * self._size(here), axis=1)
        return bool(near.sum() >= self.patience)

    def _size(self, x: np.ndarray) -> np.ndarray:
        return np.maximum(np.abs(x), 0.3 * self.problem.scale)

    def _measured(self, x: np.ndarray) -> float:
        """The relative noise of the responses that have a noticeable one; 0 if none has."""
        lower, upper = self.problem.lower, self.problem.upper
        step = np.minimum(_SPACING * self._size(x), (upper - lower) / (2 * _PROBES))
        line = x + np.arange(_PROBES + 1)[:, None] * np.where(upper - x >= x - lower, step, -step)
        self.probes = _PROBES  # the first point has been run
        with np.errstate(all="ignore"):
            # A third difference of independent errors has 20 times their variance.
            noise = np.sqrt(np.square(np.diff(self.problem.respond(line), 3, axis=0)).mean(axis=0) / 20) / self._sizes
        noticed = noise[noise > _NOTICEABLE * self.problem.precision]
        return min(2 * float(np.median(noticed)), _NOISIEST) if len(noticed) else 0.0
