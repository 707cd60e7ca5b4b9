"""A second way to the optimum, tried where the direct one is known to mislead.

A transmission zero inside a band pins the worst reflection at one, whatever the variables do, so minimax has no slope
to follow; a sum of squares has, and pushes the zero out. And a ripple that falls towards a constraint makes a shallow
optimum against it, even where a better one lies a little further inside.
"""

from __future__ import annotations

import math

import numpy as np

from netopt.netlist.design import Design
from netopt.problems.constraints import HOLDS_WITHIN, Constraints
from netopt.problems.formulation import Formulation
from netopt.problems.sampling import initial_samples
from netopt.problems.scales import variable_scales
from netopt.problems.spec_errors import SpecErrors
from netopt.problems.verdict import Verdict
from netopt.tasks.criterion import Solution, solution_of
from netopt.tasks.nominal import Nominal
from netopt.tasks.run import Run

_NO_PROGRESS = 0.02  # of the start's largest error
_ROUGH = 1e-3  # tolerance on the way to another start
_RETREAT = 0.1  # of the variables' sizes


def with_detour(start: Design, before: Verdict, direct: Solution, run: Run) -> Solution:
    """The direct solution of a nominal minimax design, unless a detour ends lower."""
    cheap = run.settings.gradient_for(start) in ("exact", "fast") and run.settings.solver is None
    if run.method != "minimax" or not cheap or direct.status not in ("converged", "stalled") or run.remaining == 0:
        return direct
    try:
        stuck = direct.max_error > max((1 - _NO_PROGRESS) * before.max_error, 0)
        via = _by_least_squares(start, run) if stuck else _off_constraints(direct.design)
        if via is None or run.remaining == 0:
            return direct
        other = Nominal().improve(via, run)
    except KeyboardInterrupt:
        other = direct._replace(status="interrupted", message=f"interrupted after {run.evaluations} evaluations")
    if other.figure < direct.figure - 1e-6 * abs(direct.figure):
        return other
    return direct._replace(status=other.status, message=other.message) if other.status == "interrupted" else direct


def _by_least_squares(start: Design, run: Run) -> Design | None:
    model = run.model(start)
    formulation = Formulation(SpecErrors(start, initial_samples(start, model)), model)
    result = run.solve(formulation, method="least-squares", tolerance=_ROUGH)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return solution_of(formulation, result).design if math.isfinite(result.fun) else None


def _off_constraints(design: Design) -> Design | None:
    """The design moved away from the inequalities that it lies on; None where there is none."""
    constraints, scale = Constraints(design), variable_scales(design)
    value, jacobian = constraints.evaluate({}, list(design.variables))
    active = ~constraints.equalities & (value[0] > -100 * HOLDS_WITHIN)
    if jacobian is None or not (outward := jacobian[0, active].sum(axis=0) * scale).any():
        return None
    moved = np.array(list(design.values.values())) - _RETREAT * scale * outward / np.abs(outward).max()
    return design.with_values(dict(zip(design.variables, moved)))
