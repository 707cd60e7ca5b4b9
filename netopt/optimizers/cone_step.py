"""The minimax step of a large problem: a few small quadratic programs that close in on the minimum of the cones.

Each program holds only the rows that have peaked so far, by their tangents at the last step. Tangents that were
binding stay as cuts, since the Hessian cannot know of a row before it binds.
"""

from typing import NamedTuple

import numpy as np

from netopt.optimizers.cones import Cones
from netopt.optimizers.curvature import Curvature
from netopt.optimizers.goal import Goal, Proposal
from netopt.optimizers.minimax_step import FIRMNESS, peaks
from netopt.optimizers.problem import Matrix, Vector

_TURNED = 0.05  # radians; a tangent that has turned less is replaced, not kept


class _Tangents(NamedTuple):
    rows: np.ndarray
    signs: Vector  # -1 for the far side of a two-sided error
    headings: np.ndarray


class ConeProgram:
    """The model around one point. Each `advance` proposes a better step than the last."""

    def __init__(self, goal: Goal, cones: Cones, curvature: Curvature, multipliers: Vector) -> None:
        self.goal, self.cones, self.curvature, self.multipliers = goal, cones, curvature, multipliers
        self.step = np.zeros(cones.slopes.shape[1])
        # With cones the programs are Newton steps on the full model. Without, the Hessian is the better model, and the
        # bend only shifts the rows.
        self.follows_bend = bool(cones.conic.any())
        self.values = self.bent = cones.values  # after the step, and the same without its first-order change
        self.rows = cones.rows(self.values)
        self.top = goal.value(self.rows)
        self.level, self.first_headings = self.top, cones.headings(cones.values)
        self.sides = np.zeros((2, self.rows.size), dtype=bool)  # the rows in the program, and their far sides
        self.sides[:, goal.errors] = multipliers[goal.errors] > 0, multipliers[goal.errors] < 0
        self.cuts = _Tangents(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0))
        self._add_peaks(-np.inf)

    def advance(self, damping: Vector, lower: Vector, upper: Vector) -> Proposal:
        """The next step within the box. Afterwards `rows` holds what the full model expects of it."""
        cones, goal, width = self.cones.aimed_at(self.level), self.goal, np.maximum(-lower, upper)
        tangents = self._tangents()
        weights = cones.gains[tangents.rows] * tangents.headings
        slopes = cones.slopes[tangents.rows]
        if self.follows_bend:
            slopes = slopes + self.curvature.bend_slopes(self.step, tangents.rows)
        jacobian = (weights[:, None] * slopes).real * tangents.signs[:, None]
        heights = (cones.offsets[tangents.rows] + (weights * self.values[tangents.rows]).real) * tangents.signs
        heights -= jacobian @ self.step
        known = cones.hessian(self.values, self.multipliers)
        hessian = self._hessian(cones, known)
        pull = hessian @ self.step * self.follows_bend
        hessian = hessian + np.diag(damping)

        held = np.zeros(self.rows.size)
        held[goal.constraints] = self.bent[goal.constraints].real
        normals = cones.slopes[goal.constraints].real * width
        region = goal.region_of(held[goal.constraints], normals, lower / width, upper / width)
        stretched = jacobian * width
        unit = 0.1 * float(np.abs(stretched[np.argmax(heights)]).sum()) or float(np.abs(stretched).max()) or 1.0
        hint = np.maximum(self.multipliers[tangents.rows] * tangents.signs, 0)
        hint[int(self.sides.sum()) :] = 0
        found = region.minimize_slack(
            hessian * np.outer(width, width) / unit,
            np.append(-pull * width / unit, 1.0),
            np.column_stack([stretched / unit, -np.ones(heights.size)]),
            (self.top - heights) / unit,
            np.array([(goal.norm.least - self.top) / unit]),
            FIRMNESS,
            hint,
        )
        step = region.snapped(found.move, lower, upper)
        level = max(float((heights + jacobian @ step).max()), goal.norm.least)
        value = level + float(step @ hessian @ step / 2 - pull @ step + pull @ self.step / 2)
        self.multipliers = np.bincount(tangents.rows, tangents.signs * found.slopes, self.rows.size).astype(float)
        self.multipliers[goal.constraints] = found.prices * unit
        self.cuts = _Tangents(*(part[found.slopes > 0] for part in tangents))
        held[goal.constraints] += normals @ found.move
        self._move(step, level)
        multipliers = self.multipliers * cones.gains / self.cones.gains
        return Proposal(step, multipliers, float(np.abs(found.prices).sum() * unit), value, goal.violation(held))

    def restart(self) -> None:
        """Go back to a step of zero, with the rows and cuts found so far."""
        self._move(0 * self.step, self.top)

    def _hessian(self, cones: Cones, known: Matrix) -> Matrix:
        learnt = self.curvature.hessian(self.multipliers * cones.gains * self.first_headings, known)
        return known if learnt is None else learnt

    def _tangents(self) -> _Tangents:
        far, rows = np.nonzero(self.sides)
        headings, cuts = self.cones.headings(self.values), self.cuts
        kept = (cuts.signs > 0) & (np.abs(np.angle(cuts.headings * headings[cuts.rows].conj())) > _TURNED)
        fresh = _Tangents(rows, np.where(far, -1.0, 1.0), headings[rows])
        return _Tangents(*(np.concatenate([new, old[kept]]) for new, old in zip(fresh, cuts)))

    def _move(self, step: Vector, level: float) -> None:
        bend = self.curvature.bend(step)
        self.step, self.bent = step, self.cones.values + (0.0 if bend is None else bend)
        self.values = self.bent + self.cones.slopes @ step
        self.rows = self.cones.rows(self.values)
        self.level = min(level, self.top)
        self._add_peaks(level)

    def _add_peaks(self, level: float) -> None:
        errors = self.rows[self.goal.errors]
        sizes, signs = self.goal.norm.sizes(errors), self.goal.norm.signs(errors)
        chosen = peaks(np.where(sizes > level, sizes, -np.inf), self.step.size)
        self.sides[:, self.goal.errors] |= chosen & np.array([signs > 0, signs < 0])
