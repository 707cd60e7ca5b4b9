"""Expression trees and their evaluation. Nothing here can call anything but the listed functions."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from netopt import dual
from netopt.dual import Value
from netopt.netlist.dimensions import PLAIN, Dimension


class Number(NamedTuple):
    value: float | complex
    dimension: Dimension = PLAIN


class Name(NamedTuple):
    """A variable, a parameter or the frequency."""

    name: str


class Output(NamedTuple):
    """A quantity that a model supplies. `formula` derives it from other outputs where the model does not."""

    name: str
    dimension: Dimension = PLAIN
    formula: Expression | None = None
    is_complex: bool = False


class Call(NamedTuple):
    function: str
    arguments: tuple[Expression, ...]


Expression = Number | Name | Output | Call

FREQUENCY = Name("f")


def _decibels(x: Value) -> Value:
    return 20 * dual.log10(dual.absolute(x))


OPERATORS: dict[str, Callable[..., Value]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": dual.divide,
    "**": dual.power,
    "negative": operator.neg,
    "gate": lambda switch, x: dual.where(dual.primal(switch) >= -1e-9, x, 0.0),
    "root_or_zero": lambda x: dual.where(dual.primal(x) > 0, dual.sqrt(dual.maximum(x, 0.0)), 0.0),
}
FUNCTIONS: dict[str, Callable[..., Value]] = {
    "sqrt": dual.sqrt,
    "exp": dual.exp,
    "log": dual.log,
    "log10": dual.log10,
    "sin": dual.sin,
    "cos": dual.cos,
    "tan": dual.tan,
    "atan": lambda x: dual.arctan(x) * (180 / math.pi),
    "sinh": dual.sinh,
    "cosh": dual.cosh,
    "tanh": dual.tanh,
    "abs": dual.absolute,
    "real": dual.real,
    "imag": dual.imag,
    "conj": dual.conj,
    "angle": lambda x: dual.argument(x) * (180 / math.pi),
    "db": _decibels,
    "db10": lambda x: _decibels(x) / 2,
    "dbm": lambda x: _decibels(x) / 2 + 30,
    "min": lambda a, b: dual.minimum(dual.real(a), dual.real(b)),
    "max": lambda a, b: dual.maximum(dual.real(a), dual.real(b)),
}
TWO_ARGUMENTS = ("min", "max")
_EVERYTHING = OPERATORS | FUNCTIONS
_NO_OUTPUTS: Mapping[str, Value] = {}


def evaluate(
    expression: Expression, value_of: Callable[[str], Value], outputs: Mapping[str, Value] = _NO_OUTPUTS
) -> Value:
    """The value, differentiable where the names' values are. A missing output raises KeyError."""
    if isinstance(expression, Name):
        return value_of(expression.name)
    if isinstance(expression, Number):
        return np.asarray(expression.value)[()]
    if isinstance(expression, Output):
        if expression.formula is None or expression.name in outputs:
            return outputs[expression.name]
        return evaluate(expression.formula, value_of, outputs)
    return _EVERYTHING[expression.function](*[evaluate(part, value_of, outputs) for part in expression.arguments])


def walk(expression: Expression) -> Iterator[Expression]:
    """Every node, without entering the formulas of outputs."""
    pending = [expression]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, Call):
            pending.extend(reversed(node.arguments))


def names_in(expression: Expression) -> list[str]:
    return list(dict.fromkeys(node.name for node in walk(expression) if isinstance(node, Name)))


def outputs_in(expression: Expression, supplied: Mapping[str, Value] = _NO_OUTPUTS) -> list[str]:
    """The outputs that evaluating it reads: those in `supplied`, and otherwise those that have no formula."""
    found: list[str] = []
    for node in walk(expression):
        if isinstance(node, Output):
            found += (
                [node.name] if node.formula is None or node.name in supplied else outputs_in(node.formula, supplied)
            )
    return list(dict.fromkeys(found))


def call(function: str, *arguments: Expression | float) -> Call:
    return Call(function, tuple(Number(x) if isinstance(x, int | float) else x for x in arguments))
