"""The netlist's `constraints` as rows of order one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from netopt import dual
from netopt.netlist.design import Design
from netopt.netlist.scope import Inputs, Scope
from netopt.problems.error_set import Errors, stacked_errors
from netopt.problems.scales import variable_scales

HOLDS_WITHIN = 1e-8  # of a constraint's scale; above the optimizers' own tolerance and the rounding of `-o`


class Constraints:
    def __init__(self, design: Design) -> None:
        self.design = design
        self.equalities = np.array([constraint.equality for constraint in design.constraints], bool)
        self._scales = np.ones(len(design.constraints))
        if design.constraints:
            # How much each changes when the variables move by their own size.
            start = self.evaluate({}, list(design.variables))
            moves = np.zeros(1) if start.jacobian is None else np.abs(start.jacobian[0]) @ variable_scales(design)
            scales = np.where(np.isfinite(moves) & (moves > 0), moves, np.abs(start.value[0]))
            self._scales = np.where(scales > 0, scales, 1.0)

    def evaluate(self, inputs: Inputs, wrt: Sequence[str] = ()) -> Errors:
        """Feasible at or below zero; at zero for an equality."""
        scopes = {case: Scope(self.design, case, inputs, wrt) for case in self.design.cases}
        with np.errstate(all="ignore"):
            sides = [
                (scopes[each.case].evaluate(each.smaller) - scopes[each.case].evaluate(each.larger)) / scale
                for each, scale in zip(self.design.constraints, self._scales)
            ]
            pieces = [(dual.real_or_nan(x), 1) for x in sides]
        return stacked_errors(pieces, next(iter(scopes.values())).batch, len(wrt))

    def hold(self, inputs: Inputs) -> np.ndarray:
        """(batch, constraints)"""
        value = self.evaluate(inputs).value
        return np.where(self.equalities, np.abs(value), value) <= HOLDS_WITHIN

    def label(self, row: int) -> str:
        constraint = self.design.constraints[row]
        repeated = sum(
            other.place == constraint.place and other.case != constraint.case for other in self.design.constraints
        )
        return f"'{constraint.text}' ({constraint.place})" + (f" in case {constraint.case}" if repeated else "")
