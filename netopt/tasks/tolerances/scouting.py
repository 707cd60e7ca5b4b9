"""The approach to a worst-case design where evaluations count.

An optimizer pays for every vertex at every step, and learns each vertex's Jacobian anew. Here the design is solved on
an interpolant of all evaluations so far, within a trust region, and only the vertices that decide are evaluated. The
optimizer then starts close to its optimum, with the right vertices and a Jacobian.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netopt.analysis.model import Model
from netopt.netlist.design import Design, Span
from netopt.optimizers.problem import Memory
from netopt.problems.formulation import Formulation
from netopt.problems.scales import variable_scales
from netopt.problems.spec_errors import SpecErrors
from netopt.problems.tolerances.interpolant import Interpolant
from netopt.problems.tolerances.outcomes import Distribution
from netopt.tasks.criterion import Solution
from netopt.tasks.run import Run
from netopt.tasks.settings import Settings

_MOST_LESSONS = 400
_FIRST_STEP, _FIRST_RADIUS = 0.03, 0.1  # of a variable's size
_SETTLED = 1e-4  # of what the tolerances add to the largest error
_DECIDING, _CLOSE = 1e-3, 0.05  # the same: a vertex this near the worst is evaluated, and is handed on
_LAST_RADIUS = 0.01

# A worst-case design with exact gradients, the points of the tolerance box that it looked at, and its curvature.
Solver = Callable[[Design, Run], tuple[Solution, np.ndarray, Memory | None]]


class Approach(NamedTuple):
    design: Design
    points: np.ndarray
    interpolant: Interpolant
    memory: Memory | None


class _RunOn(Run):
    def __init__(self, model: Model) -> None:
        super().__init__(Settings(tolerance=1e-6))
        self._stand_in = model

    def model(self, design: Design) -> Model:
        return self._stand_in


class Scout:
    def __init__(self, errors: SpecErrors, run: Run, solve: Solver) -> None:
        self.run, self._solve = run, solve
        self._specs = tuple(
            spec._replace(spans={case: Span(at=tuple(errors.samples[index, case])) for case in spec.spans})
            for index, spec in enumerate(errors.design.specs)
        )
        self.design, self.distribution = errors.design, Distribution(errors.design)
        self.interpolant = Interpolant(errors, run.model(self.design))
        self.scales = variable_scales(self.design)
        self.memory: Memory | None = None
        self.budget = _MOST_LESSONS if run.remaining is None else min(_MOST_LESSONS, 0.6 * run.remaining)

    def approach(self) -> Approach | None:
        """None if the model fails beside the start, or the budget is too small."""
        design, radius = self.design, _FIRST_RADIUS
        if not self._begin():
            return None
        self._learn(design, self._near(design, self._within(design, 0.0)[1], _DECIDING))
        here, _ = self._within(design, 0.0)
        for _ in range(10 + 4 * len(design.variables)):
            there, points = self._within(design, radius)
            deciding = self._near(there.design, points, _DECIDING)
            if there.status == "failed" or not len(deciding) or self.interpolant.lessons + len(deciding) > self.budget:
                break
            computed = self._learn(there.design, deciding)
            found, points = self._within(there.design, 0.0)
            hoped, gained = here.max_error - there.max_error, here.max_error - found.max_error
            step = np.max(np.abs(_vector(there.design) - _vector(design)) / self.scales, initial=0.0)
            restoring = here.status == "infeasible"
            here = found if computed and (gained > 0 or restoring) else self._within(design, 0.0)[0]
            design = here.design
            if not computed or (gained < 0.1 * hoped and not restoring):
                radius = max(0.7 * step, 0.5 * radius) if computed else 0.4 * step
            elif gained > 0.6 * hoped or restoring:
                radius = max(radius, 2 * step)
            if max(abs(hoped), abs(gained)) <= _SETTLED * self._reach(design, points) and step < 0.9 * radius:
                break
        return Approach(design, self._near(design, self._within(design, 0.0)[1], _CLOSE), self.interpolant, self.memory)

    def _begin(self) -> bool:
        """A step along each variable, and along each deviation that is not a variable's own."""
        design, reach = self.design, dict(zip(self.distribution.deviations, self.distribution.reach))
        steps = {
            name: min(_FIRST_STEP * scale, max(each.upper - each.start, each.start - each.lower))
            * (1 if each.upper - each.start >= each.start - each.lower else -1)
            for (name, each), scale in zip(design.variables.items(), self.scales)
            if each.written_as not in design.spreads or each.case
        }
        steps = {name: step for name, step in (steps | reach).items() if step}
        if 3 * len(steps) > self.budget:
            return False
        moves = dict(zip(steps, np.eye(len(steps), len(steps) + 1, 1) * np.array(list(steps.values()))[:, None]))
        self.run.evaluations += len(steps) + 1
        return self.interpolant.learn({name: design.values.get(name, 0.0) + move for name, move in moves.items()})

    def _inputs(self, design: Design, points: np.ndarray) -> dict[str, np.ndarray]:
        nominal = {name: np.full(len(points), value) for name, value in design.values.items()}
        return nominal | self.distribution.inputs(points * self.distribution.reach)

    def _learn(self, design: Design, points: np.ndarray) -> bool:
        self.run.evaluations += len(points)
        self.run.report_progress(f"{self.run.evaluations} evaluations")
        return self.interpolant.learn(self._inputs(design, points))

    def _within(self, design: Design, radius: float) -> tuple[Solution, np.ndarray]:
        """The interpolant's worst-case design within so much of these values."""
        bounds = {
            name: (max(each.lower, each.start - radius * scale), min(each.upper, each.start + radius * scale))
            for (name, each), scale in zip(design.variables.items(), self.scales)
        }
        stand_in = replace(design.with_bounds(bounds), specs=self._specs, simulator=None)
        solution, points, memory = self._solve(stand_in, _RunOn(self.interpolant))
        self.memory = Memory(memory.hessian, _LAST_RADIUS) if memory else self.memory
        if solution.status == "interrupted":
            raise KeyboardInterrupt
        return solution._replace(design=design.with_values(solution.design.values)), points

    def _levels(self, design: Design, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The largest soft error and the largest hard one at each point."""
        errors = self.interpolant.errors
        value = errors.evaluate(self.interpolant, self._inputs(design, points)).value
        sizes = np.nan_to_num(np.where(errors.two_sided, np.abs(value), value))
        soft, hard = (sizes[:, rows] for rows in (~errors.hard, errors.hard & ~errors.two_sided))
        return soft.max(axis=1, initial=-1e300), hard.max(axis=1, initial=-1e300)

    def _reach(self, design: Design, points: np.ndarray) -> float:
        return float(np.ptp(self._levels(design, np.vstack([0 * points[:1], points]))[0]))

    def _near(self, design: Design, points: np.ndarray, share: float) -> np.ndarray:
        """The points that come close to the worst, or to breaking a hard spec."""
        soft, hard = self._levels(design, points)
        close = (soft >= soft.max() - share * self._reach(design, points)) | (hard > -share / 5)
        ranked = np.lexsort((-soft, hard <= -share / 5))
        return points[ranked[close[ranked]][: 2 * len(design.variables) + 2]]


def _vector(design: Design) -> np.ndarray:
    return np.array(list(design.values.values()))


def interpolated_jacobian(interpolant: Interpolant, formulation: Formulation) -> np.ndarray | None:
    """Of the formulation's responses at its start."""
    stand_in = Formulation(formulation.error_set, interpolant, formulation.deviations)
    if stand_in.slots != formulation.slots:
        return None
    steps = 1e-3 * formulation.scale
    above, below = (stand_in.respond(formulation.start + sign * np.diag(steps)) for sign in (1, -1))
    return (above - below).T / (2 * steps)


def carried_jacobian(old: Formulation, jacobian: np.ndarray, new: Formulation) -> np.ndarray | None:
    """Of the responses at other outcomes: each takes that of the nearest one known."""
    if [slot[:4] for slot in old.slots] != [slot[:4] for slot in new.slots] or not old.slots:
        return None
    known, wanted = (np.column_stack(list(each.deviations.values())) for each in (old, new))
    nearest = np.argmin(np.abs(wanted[:, None] - known).sum(axis=2), axis=1)
    count = jacobian.shape[1]
    parts = [jacobian[slot.span].reshape(-1, old.outcomes, slot.width, count)[:, nearest] for slot in old.slots]
    return np.vstack([part.reshape(-1, count) for part in parts])
