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

_LARGEST_GROUP = 25  # members; more would push a group's intermediate arrays out of the cache
_PACKED = "packed"
_FIELDS_WORTH_PACKING = 4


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
        links = self.links[key]
        shape = (links[-1][0] + 1 if key == _PACKED else len(self.group.elements), *gradient.shape[1:])
        if np.shape(by_member) != shape:
            by_member = np.broadcast_to(by_member, shape)
        for member, variable, factor in links:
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
    chunks = [
        found[start : start + _LARGEST_GROUP]
        for found in members.values()
        for start in range(0, len(found), _LARGEST_GROUP)
    ]
    return [Group(tuple(chunk), tuple(elements[position] for position in chunk)) for chunk in chunks]


def evaluate_group(
    group: Group, scope: Scope, warnings: dict[str, None] | None = None, pack: bool = False
) -> Evaluated:
    """Call the group's block at `scope.frequency`. Its cautions go to `warnings`, if given.

    With `pack`, the partials of a lone element may share one array, field by field along the members' axis. At few
    points, where Python's steps cost more than the arithmetic, that is several times faster.
    """
    first = group.elements[0]
    values = {key: [scope.evaluate(element.fields[key]) for element in group.elements] for key in first.fields}
    links: dict[Hashable, list[tuple[int, int, Value]]] = {}
    if len(group.elements) == 1:
        fields = {key: column[0] for key, column in values.items()}
    if len(group.elements) == 1 and pack and _worth_packing(fields):
        fields |= _packed(fields, links)
    elif len(group.elements) == 1:
        links = {key: [(0, key, 1.0)] for value in fields.values() for key in dual.partials_of(value)}
    else:
        fields = {key: _stacked(key, column, links) for key, column in values.items()}
    schema = BLOCKS[first.block]

    def listener(condition: Value, text: str) -> None:
        flags = np.broadcast_to(condition, np.broadcast_shapes(np.shape(condition), (len(group.elements), 1, 1)))
        for element, flagged in zip(group.elements, flags):
            if warnings is not None and flagged.any():
                warnings[f"{element.place}: `{element.block}` {text}"] = None

    for key, value in fields.items():
        if np.iscomplexobj(dual.primal(value)) and not schema.fields[key.partition(".")[0]].may_be_complex:
            # The root of a negative number: a bad point, not a part with a complex size.
            if warnings is not None:
                listener(dual.primal(value).imag != 0, f"has no value where its `{key}` is not real")
            fields[key] = dual.real_or_nan(value)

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


def _worth_packing(fields: Mapping[str, Value]) -> bool:
    varying = [value for value in fields.values() if type(value) is Dual]
    return len(varying) >= _FIELDS_WORTH_PACKING and not any(isinstance(value.value, Dual) for value in varying)


def _packed(fields: Mapping[str, Value], links: dict[Hashable, list[Any]]) -> dict[str, Value]:
    varying = {key: value for key, value in fields.items() if type(value) is Dual}
    links[_PACKED] = [(slot, *link) for slot, value in enumerate(varying.values()) for link in value.partials.items()]
    seeds = np.eye(len(varying))[:, :, None, None]
    return {key: Dual(value.value, {_PACKED: seed}) for (key, value), seed in zip(varying.items(), seeds)}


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


def members_of(value: Value, count: int) -> list[Value]:
    """Each member's part of a group's value."""
    if isinstance(value, Dual):
        columns = [members_of(part, count) for part in (value.value, *value.partials.values())]
        return [type(value)(own, dict(zip(value.partials, parts))) for own, *parts in zip(*columns)]
    if isinstance(value, np.ndarray) and value.ndim == 3:
        return list(value) if len(value) == count else [value[0]] * count
    return [value] * count
