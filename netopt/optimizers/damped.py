"""The trust region for minimax with many variables.

Steps are shortened by damping, in the manner of Levenberg and Marquardt. A box would do it by pressing most
variables against its walls, and finding out which takes an active-set method thousands of pivots.
"""

import numpy as np

from netopt.optimizers.cone_step import ConeProgram
from netopt.optimizers.cones import Cones
from netopt.optimizers.evaluator import Point
from netopt.optimizers.goal import Inconsistent, Proposal
from netopt.optimizers.problem import Matrix, Vector
from netopt.optimizers.quadratic import StepFailure
from netopt.optimizers.stopping import Gauge
from netopt.optimizers.trust_region import TrustRegion

_MOST_PROGRAMS = 14  # for one step
_MOST_DOUBTS = 4  # programs that the full model contradicts, before the damping is raised
_SHORT, _LONG, _BOX = 0.4, 1.5, 5.0  # radii
_CONFIRMED = 0.7  # the share of a program's gain that the full model must confirm
_FRESH_RADIUS = 0.05  # after a measurement: it was the stale Jacobian that shrank the radius


class DampedRegion(TrustRegion):
    _sample: tuple[Point, Cones] | None = None  # the last point whose Jacobian was measured

    def _propose_step(self, jacobian: Matrix) -> Proposal:
        steepest = (np.abs(self.goal.slopes(self.point.rows) @ jacobian) * self._sizes).max()
        self.damping = self.damping or steepest / self.radius or 1.0
        cones = self._cones(self.point)
        if self.goal.violation(self.point.rows):  # raises Inconsistent if a step within the radius cannot mend it
            reach = self.radius * self._sizes
            self.goal.region(self.point.rows, jacobian * reach, *(wall / reach for wall in self._box(self.radius)))
        proposal = self._agreed_step(cones) or self._plain_step(cones, jacobian)
        self.hessian = self.source.curvature.hessian(proposal.multipliers * cones.gains * cones.headings(cones.values))
        return proposal

    def _agreed_step(self, cones: Cones) -> Proposal | None:
        """Adjust the damping until the step is near the radius, and the full model agrees with the program on it."""
        goal, squares, box = self.goal, self._sizes**2, self._box(_BOX * self.radius)
        program = ConeProgram(goal, cones, self.source.curvature, self.multipliers)
        violation, most = goal.violation(self.point.rows), 16 * self.damping
        best: Proposal | None = None
        doubts, gain, raised = 0, 0.0, False
        for _ in range(_MOST_PROGRAMS):
            try:
                proposal = program.advance(self.damping / squares, *box)
            except (Inconsistent, StepFailure):
                break
            penalty = max(self.penalty, 1.5 * proposal.price)
            start = program.top + penalty * violation
            last, gain, length = gain, start - proposal.value, self._length(proposal.step) / self.radius
            found = start - goal.value(program.rows) - penalty * goal.violation(program.rows)
            agreed = gain > 0 and found >= _CONFIRMED * gain
            doubts += not agreed
            if agreed and length <= _LONG:
                best = proposal
                if gain > 1.2 * last:
                    continue
                if raised or length > _SHORT or not self._is_confined(proposal.step, gain):
                    break
                self.damping /= 4
            elif gain <= 0 or doubts >= _MOST_DOUBTS or (length > _LONG and (agreed or doubts > 1)):
                if best or abs(gain) <= 1e-13 * abs(start):
                    break
                self.damping *= min(max(length, 2.5) ** 1.5, 100)
                doubts, gain, raised = 0, 0.0, True
                program.restart()
        self.damping = self.damping if best else min(self.damping, most)
        return best

    def _plain_step(self, cones: Cones, jacobian: Matrix) -> Proposal:
        """That of the linearized rows, so that no verdict rests on a failure to agree."""
        hessian = cones.hessian(cones.values, self.multipliers) + np.diag(self.damping / self._sizes**2)
        hessian += 0.0 if self.hessian is None else self.hessian
        return self.goal.propose(self.point.rows, jacobian, hessian, *self._box(self.radius), self.multipliers)

    def _is_confined(self, step: Vector, gain: float) -> bool:
        held_back = self.damping * float(np.square(step / self._sizes).sum())
        return held_back > 0.3 * gain or super()._is_confined(step, gain)

    def _take(self, step: Vector, gain: float, jacobian: Matrix, gauge: Gauge) -> None:
        length = self._length(step)
        self._try(self._skewed(step, gain, jacobian), gain)
        self.damping *= float(np.clip(length / self.radius, 0.25, 4))

    def _learn(self, point: Point, trial: Point, accepted: bool) -> None:
        was_fresh = self.source.is_fresh(self.point)
        self.source.note(point, trial, accepted)
        if self.source.is_fresh(self.point) and not was_fresh:
            self.radius = max(self.radius, _FRESH_RADIUS)
        if not accepted and trial.jacobian is not None and self.source.is_fresh(trial):
            kept = self._sample
            self._cones(trial)
            self._sample = kept

    def _cones(self, point: Point) -> Cones:
        """The change from one measured Jacobian to the next also teaches the curvature."""
        if self._sample and self._sample[0] is point and self.source.is_fresh(point):
            return self._sample[1]
        assert point.jacobian is not None
        cones = Cones(point.rows, point.jacobian, point.phasors, self.evaluator.two_sided)
        if self.source.is_fresh(point):
            if self._sample:
                self.source.curvature.add(point.z - self._sample[0].z, self._sample[1].change_to(cones))
            self._sample = point, cones
        return cones
