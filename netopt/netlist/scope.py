"""The values of a design's names at one point, or at a batch of points."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from netopt import dual
from netopt.dual import Dual, Value
from netopt.netlist.design import Design
from netopt.netlist.expressions import FREQUENCY, Expression, evaluate

Inputs = Mapping[str, Any]  # variables and deviations: each a number, or an array (batch,)


def deviation_of(name: str) -> str:
    """The input that moves a toleranced name off its nominal value, in tolerances or standard deviations."""
    return "~" + name


class Scope:
    """Names resolved for one case, on demand.

    A value is a number or an array that broadcasts to (batch, frequency). Where it depends on the inputs in `wrt` it
    is a Dual, with partials keyed by position in `wrt`. Variables missing from `inputs` have their present values,
    and missing deviations are zero.
    """

    def __init__(
        self, design: Design, case: str, inputs: Inputs, wrt: Sequence[str] = (), frequency: Value = None
    ) -> None:
        self.design, self.case, self.inputs, self.wrt, self.frequency = design, case, inputs, wrt, frequency
        self.batch = max((len(x) for x in inputs.values() if isinstance(x, np.ndarray) and x.ndim), default=1)
        self._definitions = design.cases[case].definitions
        self._seeds = {name: position for position, name in enumerate(wrt)}
        self._known: dict[str, Value] = {} if frequency is None else {FREQUENCY.name: frequency}

    def at(self, frequency: Value) -> Scope:
        """The same point with `f` set: an array (frequency,), or a Slope of one."""
        return Scope(self.design, self.case, self.inputs, self.wrt, frequency)

    def evaluate(self, expression: Expression) -> Value:
        return evaluate(expression, self.value_of)

    def evaluate_response(self, expression: Expression, outputs: Mapping[str, Value]) -> Value:
        """For expressions of a model's outputs, whose gradients are dense."""
        return evaluate(expression, lambda name: dual.densified(self.value_of(name), len(self.wrt)), outputs)

    def value_of(self, name: str) -> Value:
        # An explicit stack, as parameters may chain deeper than Python recurses.
        pending = [name]
        while name not in self._known:
            missing = [need for need in self._definitions[pending[-1]].needs if need not in self._known]
            if missing:
                pending += missing
            elif (ready := pending.pop()) not in self._known:
                self._known[ready] = self._computed(ready)
        return self._known[name]

    def _computed(self, name: str) -> Value:
        definition = self._definitions[name]
        if definition.expression is None:
            nominal = self._input(definition.input, self.design.variables[definition.input].start)
        else:
            nominal = evaluate(definition.expression, self._known.__getitem__)
        spread, deviation = self.design.spreads.get(name), deviation_of(name)
        if spread is None or (deviation not in self.inputs and deviation not in self._seeds):
            return nominal
        shift = spread.size * self._input(deviation, 0.0)
        return nominal * (1 + shift) if spread.relative else nominal + shift

    def _input(self, name: str, default: float) -> Value:
        given = self.inputs.get(name, default)
        value = given[:, None] if isinstance(given, np.ndarray) and given.ndim else np.float64(given)
        return Dual(value, {self._seeds[name]: 1.0}) if name in self._seeds else value


def inputs_behind(design: Design, case: str, names: Sequence[str]) -> set[str]:
    """The variables and deviations on which these names depend in a case."""
    definitions = design.cases[case].definitions
    seen: set[str] = set()
    pending = [name for name in names if name in definitions]
    while pending:
        if (name := pending.pop()) not in seen:
            seen.add(name)
            pending += [need for need in definitions[name].needs if need in definitions]
    variables = {definitions[name].input for name in seen if definitions[name].expression is None}
    return variables | {deviation_of(name) for name in seen if name in design.spreads}
