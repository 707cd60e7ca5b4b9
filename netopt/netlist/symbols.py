"""The table of names while a netlist is read.

Reading has two phases, because what `5m` or a bare number means depends on where the name is used. First names are
defined and their uses noted; `resolve` then settles every dimension, after which values can be checked and evaluated.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from netopt.netlist import dimensions as dim
from netopt.netlist import slips
from netopt.netlist.checking import Kind, checked
from netopt.netlist.design import Definition
from netopt.netlist.dimensions import PLAIN, Dimension
from netopt.netlist.expressions import FREQUENCY, Call, Expression, Name, Number, evaluate, names_in, outputs_in
from netopt.netlist.nodes import Node
from netopt.netlist.parser import Vocabulary, parse_expression
from netopt.netlist.schema import Field


class Namespace(NamedTuple):
    """What the text of one file, or of one subcircuit in it, can refer to."""

    names: dict[str, str]  # as written -> key in the table
    file_names: dict[str, str]  # those of them that the whole file sees
    folder: Path
    f0: str | None  # key of the reference frequency
    sections: Mapping[str, Node]  # the top-level keys of the file


class Written(NamedTuple):
    node: Node
    namespace: Namespace

    def parse(self, what: str, expected: Dimension | None, vocabulary: Vocabulary | None = None) -> Expression:
        return parse_expression(self.node.as_text(what), self.namespace.names, self.node.place, expected, vocabulary)


class Use(NamedTuple):
    """A value given to a field, parsed but not yet checked."""

    expression: Expression
    field: Field
    node: Node
    what: str


class Symbols:
    def __init__(self, cases: list[str]) -> None:
        self.cases = cases
        self.warnings: list[str] = []
        self.kinds: dict[str, Kind] = {FREQUENCY.name: Kind(dim.HERTZ, of_frequency=True)}
        self.sizes: set[str] = set()  # names that stand for a physical size
        self._values: dict[str, dict[str | None, Written]] = defaultdict(dict)  # by case; None for all cases
        self._witnesses: dict[str, list[Written]] = defaultdict(list)  # bounds and the like, which show a dimension
        self._variables: set[str] = set()
        self._angular: set[str] = set()  # frequencies that are written in rad/s
        self._uses: list[Use] = []
        self._expected: dict[str, set[Dimension]] = defaultdict(set)
        self._used_as: dict[str, set[Dimension]] = defaultdict(set)
        self._definitions: dict[str, dict[str | None, Definition]] = {}
        self._constants: dict[str, dict[str, complex]] = {case: {} for case in cases}

    def define(self, key: str, value: Written, case: str | None = None) -> None:
        self._values[key][case] = value

    def declare_variable(self, key: str) -> None:
        self._variables.add(key)

    def witness(self, key: str, value: Written) -> None:
        self._witnesses[key].append(value)

    def use(self, value: Written, field: Field, what: str, vocabulary: Vocabulary | None = None) -> Use:
        expression = value.parse(what, field.dimension, vocabulary)
        self._warn_of_missing_star(value)
        return self.note(Use(expression, field, value.node, what))

    def note(self, use: Use) -> Use:
        self._uses.append(use)
        return use

    def warn(self, node: Node, text: str) -> None:
        self.warnings.append(f"{node.place}: {text}")

    def resolve(self) -> None:
        keys = dict.fromkeys([*self._values, *self._witnesses, *self._variables])
        outlines = {key: [value.parse(f"'{key}'", PLAIN) for value in self._values[key].values()] for key in keys}
        self._propagate_uses(outlines)
        for key in self._in_order(outlines):
            self._settle_name(key)

    def _propagate_uses(self, outlines: Mapping[str, list[Expression]]) -> None:
        pending = [(use.expression, use.field.dimension, True, use.field.size) for use in self._uses]
        seen = set()
        while pending:
            expression, dimension, direct, size = pending.pop()
            for name, is_direct, is_size in _carriers(expression, direct, size):
                if name in outlines and (state := (name, dimension, is_direct, is_size)) not in seen:
                    seen.add(state)
                    self._expected[name].add(dimension)
                    self._used_as[name] |= {dimension} if is_direct else set()
                    self.sizes |= {name} if is_size else set()
                    pending += [(outline, dimension, is_direct, is_size) for outline in outlines[name]]

    def _in_order(self, outlines: Mapping[str, list[Expression]]) -> list[str]:
        graph = {key: [name for tree in trees for name in names_in(tree)] for key, trees in outlines.items()}
        for key, witnesses in self._witnesses.items():
            mentioned = [name for value in witnesses for name in names_in(value.parse(f"'{key}'", PLAIN))]
            graph[key] += [name for name in mentioned if name not in self._variables and name != key]
        try:
            return [key for key in TopologicalSorter(graph).static_order() if key in outlines]
        except CycleError as error:
            loop = error.args[1][::-1]
            first = next(value for key in loop for value in self._values[key].values())
            raise first.node.error(
                f"circular definition: {' -> '.join(loop)}", "Give one of them a value of its own."
            ) from None

    def _settle_name(self, key: str) -> None:
        values = self._values[key]
        expected = _only(self._expected[key]) or self._evident_dimension(key)
        settled = [
            checked(value.parse(f"'{key}'", expected), self._kind_so_far, value.node.place)
            for value in [*values.values(), *self._witnesses[key]]
        ]
        kinds = [kind for _, kind in settled] or [Kind()]
        kind = max(kinds, key=lambda kind: (kind.dimension != PLAIN, kind.sure))
        for value, other in zip([*values.values(), *self._witnesses[key]], kinds):
            if kind.sure and other.clashes_with(kind.dimension):
                raise value.node.error(f"'{key}' is {kind.dimension.noun}, but this is {other.dimension.noun}")
        if kind.dimension == PLAIN or not kind.sure:
            # 50 / (2 pi fc) looks like a time: only its use tells. A variable is written out in its unit, so no guess.
            kind = Kind(_only(self._used_as[key]) or (PLAIN if key in self._variables else kind.dimension), sure=False)
        self.kinds[key] = kind._replace(
            is_complex=any(other.is_complex for other in kinds), of_frequency=any(other.of_frequency for other in kinds)
        )
        self._definitions[key] = {
            case: Definition(tree, tuple(names_in(tree))) for case, (tree, _) in zip(values, settled)
        }
        for value, (tree, _) in zip(values.values(), settled):
            self._warn_of_missing_star(value, key)
            self._warn_of_angles(tree, kind.dimension, value.node)
        if kind.dimension == dim.HERTZ and any(
            slips.is_angular(value.node.text or "") for value in [*values.values(), *self._witnesses[key]]
        ):
            self._angular.add(key)
        self._note_constant(key)

    def _kind_so_far(self, key: str) -> Kind:
        return self.kinds.get(key, Kind(sure=False))

    def _evident_dimension(self, key: str) -> Dimension | None:
        """The dimension that a name's own units show, whatever its uses."""
        trees = [value.parse(f"'{key}'", PLAIN) for value in [*self._values[key].values(), *self._witnesses[key]]]
        found = {tree.dimension for tree in trees if isinstance(tree, Number)} - {PLAIN}
        return _only(found) if len(trees) > 1 else None

    def _note_constant(self, key: str) -> None:
        if key in self._variables:
            return
        for case, known in self._constants.items():
            definition = self.definition(key, case)
            if definition and definition.expression and all(need in known for need in definition.needs):
                known[key] = _quietly(definition.expression, known)

    def is_used_directly(self, key: str) -> bool:
        return len(self._used_as[key]) == 1

    def definition(self, key: str, case: str) -> Definition | None:
        return self._definitions[key].get(case) or self._definitions[key].get(None)

    @property
    def keys(self) -> list[str]:
        return list(self._definitions)

    def settle(self, use: Use, case: str | None = None) -> Expression:
        """The use's expression, checked against its field in one case or in all."""
        expression, kind = checked(use.expression, self.kinds.__getitem__, use.node.place)
        wanted = use.field.dimension
        if wanted == dim.DBM and kind.dimension == dim.WATT:
            return Call("dbm", (expression,))
        if kind.clashes_with(wanted):
            remedy = "Correct the unit." if isinstance(expression, Number | Name) else "Give each number its unit."
            if kind.dimension == dim.DECIBEL:
                remedy = "For a limit in dB use a response in dB, such as return_loss or db(s11)."
            raise use.node.error(
                f"{use.what} must be {wanted.noun}, but '{use.node.text}' is {kind.dimension.noun}", remedy
            )
        if kind.is_complex and not use.field.may_be_complex:
            raise use.node.error(f"{use.what} must be real, but '{use.node.text}' is complex")
        self._warn_of_angles(expression, wanted, use.node)
        for value in self._values_in(expression, case):
            if value is not None:
                self._check_value(use, value)
        return expression

    def _check_value(self, use: Use, value: complex) -> None:
        if not np.isfinite(value):
            raise use.node.error(f"{use.what} is not finite: '{use.node.text}' gives {value}")
        if value.imag and not use.field.may_be_complex:
            raise use.node.error(f"{use.what} must be real, but '{use.node.text}' gives {value:.6g}")
        if use.field.positive and value.real <= 0:
            raise use.node.error(f"{use.what} must be above zero, but is {value.real:g}")
        if use.field.size and value.real < 0:
            self.warn(use.node, f"{use.what} is negative ({value.real:g}); no real part has that")

    def _warn_of_angles(self, expression: Expression, dimension: Dimension, node: Node) -> None:
        text = node.text or ""
        if isinstance(expression, Name):
            return
        if slip := slips.radians_for_degrees(text, expression, dimension):
            self.warn(node, slip)
        if slip := slips.hertz_for_omega(text, expression, dimension, self._angular):
            self.warn(node, slip)

    def _warn_of_missing_star(self, value: Written, defined: str = "") -> None:
        text, names = value.node.text or "", value.namespace.names
        if slip := slips.missing_star(text, lambda word: names.get(word, defined) != defined):
            self.warn(value.node, slip)

    def value_if_constant(self, expression: Expression, case: str) -> complex | None:
        known = self._constants[case]
        constant = not outputs_in(expression) and all(name in known for name in names_in(expression))
        return _quietly(expression, known) if constant else None

    def _values_in(self, expression: Expression, case: str | None) -> set[complex | None]:
        cases = [case] if case is not None else self.cases if names_in(expression) else self.cases[:1]
        return {self.value_if_constant(expression, each) for each in cases}

    def constant(self, value: Written, dimension: Dimension, what: str, case: str | None = None) -> float:
        """A real value that no variable moves. Without `case`, it must be the same in all cases."""
        expression = self.settle(Use(value.parse(what, dimension), Field(dimension), value.node, what), case)
        found = self._values_in(expression, case)
        only = found.pop()
        if only is None or None in found:
            remedy = "Use numbers and parameters here. A value that follows a variable belongs under `parameters`."
            raise value.node.error(f"{what} cannot depend on a variable or on f", remedy)
        if found:
            raise value.node.error(f"{what} must be the same in all cases")
        return float(only.real)

    def count(self, value: Written, what: str, lowest: int, highest: int, case: str | None = None) -> int:
        number = self.constant(value, PLAIN, what, case)
        if number != round(number) or not lowest <= number <= highest:
            raise value.node.error(f"{what} must be a whole number from {lowest} to {highest}, not {number:g}")
        return round(number)


def _quietly(expression: Expression, known: Mapping[str, complex]) -> complex:
    with np.errstate(all="ignore"):
        return evaluate(expression, known.__getitem__)


def _only(dimensions: set[Dimension]) -> Dimension | None:
    return next(iter(dimensions)) if len(dimensions) == 1 else None


def _carriers(expression: Expression, direct: bool, size: bool) -> Iterator[tuple[str, bool, bool]]:
    """Names that pass their value on to the expression: (name, in the same unit, with the same sign)."""
    if isinstance(expression, Name):
        yield expression.name, direct, size
    elif isinstance(expression, Call) and expression.function in ("+", "-"):
        for part in expression.arguments:
            yield from _carriers(part, direct, False)
    elif isinstance(expression, Call) and expression.function in ("*", "/"):
        left, right = expression.arguments
        for factor, rest in [(right, left)] + [(left, right)] * (expression.function == "*"):
            if isinstance(factor, Number) and not factor.value.imag and factor.value.real > 0:
                yield from _carriers(rest, False, size)
