"""What "better" means. Multiple starts and the discrete search work with any criterion."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from netopt.netlist.design import Design
from netopt.netlist.scope import Inputs
from netopt.optimizers.norms import objective
from netopt.optimizers.problem import FEASIBLE, Result
from netopt.problems.constraints import Constraints
from netopt.problems.error_set import ErrorSet
from netopt.problems.formulation import Formulation
from netopt.problems.verdict import Verdict
from netopt.tasks.run import Run

# Further findings, each under the name of the module in `netopt.report` that presents it.
Details = Mapping[str, Any]


class Solution(NamedTuple):
    design: Design  # at the values found
    status: str  # converged, budget, stalled, failed, infeasible or interrupted
    message: str
    objective: float
    max_error: float
    figure: float  # lower is better, among solutions of one criterion; infinite if failed or infeasible
    details: Details = {}


class Assessment(NamedTuple):
    verdict: Verdict
    details: Details = {}


class Criterion:
    """Instances are sent to worker processes, so they hold no model and no run."""

    def improve(self, design: Design, run: Run) -> Solution:
        """A local optimization from the design's values. Ctrl-C gives the best so far as "interrupted"."""
        raise NotImplementedError

    def figures(self, design: Design, run: Run, candidates: Inputs) -> np.ndarray:
        """For a batch of values: at most the `figure` that `improve` gives with the variables fixed there."""
        raise NotImplementedError

    def repeats(self, design: Design, run: Run) -> int:
        """The evaluations that `figures` takes for one candidate, as far as they are known beforehand."""
        return 1

    def assess(self, design: Design, run: Run, start: Assessment | None = None) -> Assessment:
        """What the user is told of a design. `start` is given when this is the result of an optimization."""
        raise NotImplementedError

    def assess_start(self, design: Design, run: Run) -> Assessment:
        """The same for the design that an optimization starts from, which may be done more cheaply."""
        return self.assess(design, run)


def solution_of(formulation: Formulation, result: Result) -> Solution:
    message = result.message
    if result.status == "infeasible":
        names = dict.fromkeys(formulation.constraint_label(index) for index in result.conflicts)
        within = " within the variables' bounds" if np.isfinite([formulation.lower, formulation.upper]).any() else ""
        verb = "cannot hold together" if len(names) > 1 else "cannot hold"
        message = f"{' and '.join(names) or 'the constraints'} {verb}{within}, as far as a local search can tell"
    elif result.status == "failed" and formulation.model.failure:
        message = f"{message}: {formulation.model.failure}"
    sound = result.violation <= FEASIBLE and math.isfinite(result.fun)
    design = formulation.design.with_values(formulation.values_at(result.x))
    return Solution(design, result.status, message, result.fun, result.max_error, result.fun if sound else math.inf)


def norms_of(errors: ErrorSet, values: np.ndarray, run: Run, candidates: Inputs) -> np.ndarray:
    """The run's norm of errors (batch, rows); infinite where a candidate fails or breaks a constraint."""
    soft, hard = ~errors.hard, values[:, errors.hard]
    with np.errstate(all="ignore"):
        options = run.options(errors.design)
        norms = objective(values[:, soft], errors.two_sided[soft], options) if soft.any() else np.zeros(len(values))
    held = np.all(np.where(errors.two_sided[errors.hard], np.abs(hard), hard) <= FEASIBLE, axis=1)
    held &= Constraints(errors.design).hold(candidates).all(axis=1)
    return np.where(held & ~np.isnan(norms), norms, np.inf)
