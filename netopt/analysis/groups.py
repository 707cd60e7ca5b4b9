"""Evaluate the elements of one kind in one array operation, and carry their local derivatives to the variables."""

from __future__ import annotations

import keyword
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from netopt import dual
from netopt.blocks import BLOCKS
from netopt.blocks.cautions import listening
from netopt.dual import Dual, Value
from netopt.errors import InputError
from netopt.netlist.design import Design, Element
from netopt.netlist.expressions import FREQUENCY, Expression, names_in
from netopt.netlist.scope import Scope


class Group(NamedTuple):
    """Elements of one block with the same fields. `positions` index the list that they were taken from."""

    positions: tuple[int, ...]
    elements: tuple[Element, ...]


class Evaluated(NamedTuple):
    """A group's form, whose arrays broadcast to (member, batch, frequency).

    The form's partials are keyed by field. `links[key]` lists (member, variable, d field / d variable).
    """

    group: Group
    form: Any
    links: Mapping[Hashable, list[tuple[int, int, Value]]]

    def accumulate(self, gradient: np.ndarray, key: Hashable, by_member: np.ndarray) -> None:
        """Add a derivative by field (member, batch, frequency) to a gradient (variable, batch, frequency)."""
        by_member = np.broadcast_to(by_member, (len(self.group.elements), *gradient.shape[1:]))
        for member, variable, factor in self.links[key]:
            unit = type(factor) is float and factor == 1.0
            gradient[variable] += by_member[member] if unit else by_member[member] * factor


def depends_on_frequency(design: Design, expression: Expression) -> bool:
    return any(name == FREQUENCY.name or design.kinds[name].of_frequency for name in names_in(expression))


def grouped(design: Design, elements: Sequence[Element]) -> list[Group]:
    members: dict[Hashable, list[int]] = defaultdict(list)
    for position, element in enumerate(elements):
        if any(depends_on_frequency(design, expression) for expression in element.fields.values()):
            members[position].append(position)  # a field with a slope of its own cannot be stacked
        else:
            kind = element.block, len(element.nodes), frozenset(element.fields), frozenset(element.options.items())
            members[kind].append(position)
    return [Group(tuple(found), tuple(elements[position] for position in found)) for found in members.values()]


def evaluate_group(group: Group, scope: Scope, warnings: dict[str, None] | None = None) -> Evaluated:
    """Call the group's block at `scope.frequency`. Its cautions go to `warnings`, if given."""
    first = group.elements[0]
    values = {key: [scope.evaluate(element.fields[key]) for element in group.elements] for key in first.fields}
    links: dict[Hashable, list[tuple[int, int, Value]]] = {}
    if len(group.elements) == 1:
        fields = {key: column[0] for key, column in values.items()}
        links = {key: [(0, key, 1.0)] for value in fields.values() for key in dual.partials_of(value)}
    else:
        fields = {key: _stacked(key, column, links) for key, column in values.items()}
    schema = BLOCKS[first.block]
    for key, value in fields.items():
        if np.iscomplexobj(dual.primal(value)) and not schema.fields[key.partition(".")[0]].may_be_complex:
            # The root of a negative number: a bad point, not a part with a complex size.
            fields[key] = dual.where(dual.primal(value).imag == 0, dual.real(value), np.nan)

    def listener(condition: Value, text: str) -> None:
        flags = np.broadcast_to(condition, np.broadcast_shapes(np.shape(condition), (len(group.elements), 1, 1)))
        for element, flagged in zip(group.elements, flags):
            if warnings is not None and flagged.any():
                warnings[f"{element.place}: `{element.block}` {text}"] = None

    try:
        with listening(None if warnings is None else listener):
            form = schema.function(scope.frequency, **arguments_of(fields.items(), first.options))
    except InputError as error:
        raise InputError(error.cause, error.place or first.place, error.remedy) from None
    return Evaluated(group, form, links)


def arguments_of(fields: Iterable[tuple[str, Value]], options: Mapping[str, Any]) -> dict[str, Any]:
    """Keyword arguments for a block's function, with tables and records put together again."""
    arguments = dict(options)
    for key, value in fields:
        name, _, member = key.partition(".")
        if member:
            arguments.setdefault(name, {})[member] = value
        else:
            arguments[name] = value
    return {name + "_" * keyword.iskeyword(name): value for name, value in arguments.items()}


def _stacked(key: str, column: list[Value], links: dict[Hashable, list[tuple[int, int, Value]]]) -> Value:
    plain = [dual.primal(value) for value in column]
    if any(isinstance(value, np.ndarray) for value in plain):
        stack = np.stack(np.broadcast_arrays(*plain))
    else:
        stack = np.array(plain)[:, None, None]
    found: list[Any] = [
        (m, v, factor) for m, value in enumerate(column) for v, factor in dual.partials_of(value).items()
    ]
    if not found:
        return stack
    links[key] = found
    return Dual(stack, {key: 1.0})


def member_of(value: Value, member: int) -> Value:
    """One member's part of a group's value."""
    if isinstance(value, Dual):
        return value.map(lambda part: member_of(part, member))
    if isinstance(value, np.ndarray) and value.ndim == 3:
        return value[member if len(value) > 1 else 0]
    return value
