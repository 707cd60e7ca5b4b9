"""One block's fields, read against its schema."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from netopt.errors import did_you_mean
from netopt.netlist.datafiles import DataFiles
from netopt.netlist.design import Element
from netopt.netlist.expressions import Expression, Name, Number, call
from netopt.netlist.nodes import Node
from netopt.netlist.parser import Vocabulary, is_infinite
from netopt.netlist.schema import Block, Field
from netopt.netlist.symbols import Namespace, Symbols, Use, Written

PLACEMENT_KEYS = ("name", "nodes")
_LARGEST_COUNT = 1000


class Draft(NamedTuple):
    """An element whose values cannot be checked until every name is resolved."""

    element: Element
    block: Block
    uses: dict[str, Use]

    def settled(self, symbols: Symbols) -> Element:
        values = {key: symbols.settle(use) for key, use in self.uses.items()}
        formulas = {key: values.pop(key) for key, use in self.uses.items() if use.field.form == "formula"}
        element = self.element._replace(
            fields={**self.element.fields, **values}, options={**self.element.options, **formulas}
        )
        if self.block.validate:
            self.block.validate(element)
        return element


class Surroundings(NamedTuple):
    """What a block's fields can refer to."""

    symbols: Symbols
    files: DataFiles
    namespace: Namespace
    source_impedance: Expression | None
    voltages: Vocabulary  # v(a) and v(a, b), by the node names of this (sub)circuit


def given_fields(block: Block, body: Node) -> dict[str, Node]:
    """The nodes by field name, `name` and `nodes` included, with the short form spelt out."""
    if body.entries is not None or body.is_empty:
        return body.as_keyed(f"`{block.name}`", [*block.fields, *PLACEMENT_KEYS])
    if block.bare_field is None:
        example = ", ".join(f"{name}: ..." for name, field in block.fields.items() if field.required)
        example += f", {block.one_of[0]}: ..." if block.one_of else ""
        raise body.error(f"`{block.name}` needs its fields by name", f"Write {block.name}: {{{example}}}")
    return {block.bare_field: body}


def read_element(block: Block, given: Mapping[str, Node], head: Node, placed: Element, around: Surroundings) -> Draft:
    """`placed` has the element's name and nodes; `head` is where the block's name stands."""
    given = {name: node for name, node in given.items() if not _is_ideal(block.fields.get(name), node, around)}
    inherited = _inherited(block, given, head, around)
    _check_presence(block, given, inherited, head)
    uses: dict[str, Use] = {}
    options: dict[str, Any] = {}
    for name, field in block.fields.items():
        if name not in given:
            continue
        node, what = given[name], f"`{name}` of {block.name}"
        if field.form == "file":
            found = around.files.alternatives(node, around.namespace.folder)
            options[name] = found[0]
            placed = placed._replace(alternatives=tuple(found) if len(found) > 1 else ())
        elif field.form in ("flag", "choice", "count"):
            options[name] = _option(field, node, what)
        elif field.form == "record":
            uses |= _record(name, field, node, around)
            inherited |= {
                f"{name}.{key}": Number(float(member.default))
                for key, member in field.members.items()
                if member.default is not None and f"{name}.{key}" not in uses
            }
        else:
            cells = _cells(node, name, what) if field.form == "table" else [(name, node)]
            vocabulary = around.voltages if field.form == "formula" else None
            for key, cell in cells:
                if key in uses:
                    raise cell.error(f"{what} gives this entry twice")
                uses[key] = around.symbols.use(Written(cell, around.namespace), field, what, vocabulary)
    return Draft(placed._replace(fields=inherited, options=options), block, uses)


def _is_ideal(field: Field | None, node: Node, around: Surroundings) -> bool:
    if field is None or not field.may_be_infinite or "-" in (node.text or ""):
        return False
    return is_infinite(node.text, around.namespace.names)


def _inherited(block: Block, given: Mapping[str, Node], head: Node, around: Surroundings) -> dict[str, Expression]:
    found: dict[str, Expression] = {}
    for name, field in block.fields.items():
        needed = field.required or name not in block.needs.values() or any(block.needs.get(g) == name for g in given)
        if name in given or not needed:
            continue
        if field.inherit == "f0" and around.namespace.f0:
            found[name] = Name(around.namespace.f0)
        elif field.inherit == "source_resistance":
            if around.source_impedance is None:
                raise head.error(f"`{block.name}` needs `{name}` where the source is a file")
            found[name] = call("real", around.source_impedance)
    return found


def _check_presence(block: Block, given: Mapping[str, Node], inherited: Mapping[str, Expression], head: Node) -> None:
    present = given.keys() | inherited.keys()
    see = f"`netopt blocks {block.name}` lists its fields."
    for name, field in block.fields.items():
        if field.required and name not in present:
            raise head.error(f"`{block.name}` needs `{name}`", see)
    chosen = [name for name in block.one_of if name in given]
    if block.one_of and len(chosen) != 1:
        choices = ", ".join(f"`{name}`" for name in block.one_of)
        raise head.error(f"`{block.name}` needs {'just ' if chosen else ''}one of {choices}", see)
    for name, needed in block.needs.items():
        if name in given and needed not in present:
            remedy = "Add `f0: 1 GHz`, say, to the top of the file or to the block." if needed == "f0" else see
            raise given[name].error(f"`{name}` of {block.name} needs `{needed}`", remedy)


def _option(field: Field, node: Node, what: str) -> bool | str | int:
    if field.form == "flag":
        return node.as_flag(what)
    if field.form == "choice":
        return node.as_choice(what, field.choices)
    text = node.as_text(what)
    if not re.fullmatch(r"\+?[0-9]{1,9}(\.0*)?", text) or not 1 <= float(text) <= _LARGEST_COUNT:
        raise node.error(f"{what} must be a whole number from 1 to {_LARGEST_COUNT}, not '{text}'")
    return int(float(text))


def _record(name: str, field: Field, node: Node, around: Surroundings) -> dict[str, Use]:
    if node.text is not None:
        section = around.namespace.sections.get(field.section)
        named = section.as_named(f"`{field.section}`") if section else {}
        if node.text not in named:
            remedy = did_you_mean(node.text, named) or f"Define it under `{field.section}`."
            raise node.error(f"there is no {name} '{node.text}'", remedy)
        node = named[node.text][1]
    given = node.as_keyed(f"a {name}", field.members)
    for key, member in field.members.items():
        if member.required and key not in given:
            raise node.error(f"a {name} needs `{key}`")
    return {
        f"{name}.{key}": around.symbols.use(
            Written(value, around.namespace), field.members[key], f"`{key}` of a {name}"
        )
        for key, value in given.items()
    }


def _cells(node: Node, key: str, what: str) -> Iterator[tuple[str, Node]]:
    if node.entries is not None:
        for text, (_, cell) in node.as_named(what).items():
            yield ".".join([key, *re.findall(r"[a-z0-9]+", text.lower())]), cell
        return
    for row, item in enumerate(node.as_list(), 1):
        if item.items is None:
            yield f"{key}.{row}", item
        else:
            yield from ((f"{key}.{row}.{column}", cell) for column, cell in enumerate(item.items, 1))
