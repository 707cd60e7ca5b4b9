"""An error vector on fixed samples, in two steps: the model's costly outputs, then cheap arithmetic on them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netopt import dual, limits
from netopt.analysis.model import Model, Outputs, Request
from netopt.dual import Value
from netopt.errors import InputError, did_you_mean
from netopt.netlist.design import Design, Response
from netopt.netlist.expressions import outputs_in
from netopt.netlist.scope import Inputs, Scope

# Stands for an infinite error, such as the rejection at a transmission zero.
HUGE_ERROR = 1e6
_AS_GOOD_AS_INFINITE = 1e18


class Probe(NamedTuple):
    """What is asked of the model in one case."""

    case: str
    frequency: np.ndarray  # ascending; empty where no response needs one
    responses: tuple[Response, ...]

    def request(self, design: Design, inputs: Inputs, wrt: Sequence[str] = (), final: bool = False) -> Request:
        outputs = dict.fromkeys(name for response in self.responses for name in outputs_in(response.expression))
        return Request(Scope(design, self.case, inputs, wrt), self.frequency, tuple(outputs), final)

    def outputs_used(self, outputs: Outputs) -> list[str]:
        """The outputs that the responses read, given those that the model supplied."""
        return list(dict.fromkeys(name for each in self.responses for name in outputs_in(each.expression, outputs)))


class Errors(NamedTuple):
    value: np.ndarray  # (batch, rows)
    jacobian: np.ndarray | None  # (batch, rows, len(wrt))


class ErrorSet:
    """Subclasses set the attributes and write `errors`."""

    design: Design
    probes: list[Probe]
    two_sided: np.ndarray  # (rows,) the error counts as |e|
    hard: np.ndarray  # (rows,) a constraint, scaled to order one and held at or below zero

    def errors(self, scopes: Sequence[Scope], outputs: Sequence[Outputs]) -> Errors:
        """From one scope and one set of outputs for each probe."""
        raise NotImplementedError

    def label(self, row: int) -> str:
        """Names a row in a message."""
        return f"error {row + 1}"

    def requests(self, inputs: Inputs, wrt: Sequence[str] = (), final: bool = False) -> list[Request]:
        return [probe.request(self.design, inputs, wrt, final) for probe in self.probes]

    def evaluate(self, model: Model, inputs: Inputs, wrt: Sequence[str] = (), final: bool = False) -> Errors:
        requests = self.requests(inputs, wrt, final)
        outputs = model.respond_all(requests)
        with np.errstate(all="ignore"):
            return self.errors([request.scope for request in requests], outputs)


def response_value(response: Response, scope: Scope, outputs: Outputs) -> Value:
    """`scope` has its frequency set."""
    for name in outputs_in(response.expression, outputs):
        if name not in outputs:
            remedy = did_you_mean(name, outputs)
            raise InputError(f"'{response.text}' needs '{name}', which the model does not give", response.place, remedy)
    return scope.evaluate_response(response.expression, outputs)


def columns_of(outputs: Outputs, columns: np.ndarray, count: int) -> Outputs:
    """The outputs at some of their `count` frequencies."""
    if len(columns) == count and np.array_equal(columns, np.arange(count)):
        return outputs

    def pick(part: Value) -> Value:
        return part[..., columns] if np.shape(part)[-1:] == (count,) else part

    return {name: dual.leafwise(pick, value) for name, value in outputs.items()}


def stacked_errors(pieces: Sequence[tuple[Value, int]], batch: int, count: int) -> Errors:
    """Join (errors, how many) side by side. An infinite error becomes huge and flat; NaN stays."""
    rows = sum(width for _, width in pieces)
    check_jacobian_size(batch * rows, count)
    value = np.empty((batch, rows))
    jacobian = np.empty((batch, rows, count)) if count else None
    start = 0
    for piece, width in pieces:
        value[:, start : start + width] = dual.primal(piece)
        if jacobian is not None:
            jacobian[:, start : start + width] = np.moveaxis(dual.gradient_of(piece, count, (batch, width)), 0, -1)
        start += width
    infinite = np.abs(value) > _AS_GOOD_AS_INFINITE
    if infinite.any():
        value[infinite] = np.sign(value[infinite]) * HUGE_ERROR
        if jacobian is not None:
            jacobian[infinite] = 0.0
    return Errors(value, jacobian)


def check_jacobian_size(rows: int, count: int) -> None:
    if rows * count > limits.JACOBIAN_ENTRIES:
        raise InputError(
            f"{rows} samples of {count} derivatives each pass the limit of {limits.JACOBIAN_ENTRIES} entries",
            remedy="Use fewer points or fewer variables.",
        )
