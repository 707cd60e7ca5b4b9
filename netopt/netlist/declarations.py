"""The `variables`, `parameters` and `cases` sections, and `--set`."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from netopt import limits
from netopt.errors import InputError, Place, did_you_mean
from netopt.netlist import dimensions as dim
from netopt.netlist.design import ONLY_CASE, Case, Definition, Variable
from netopt.netlist.expressions import FREQUENCY, Name
from netopt.netlist.nodes import Node, keyword
from netopt.netlist.parser import is_infinite
from netopt.netlist.schema import Field
from netopt.netlist.standard_values import SERIES, series_between
from netopt.netlist.symbols import Namespace, Symbols, Use, Written

SPREAD_KEYS = ("tolerance", "sigma")
VARIABLE_KEYS = ("start", "min", "max", "per_case", "series", "values", *SPREAD_KEYS)
PARAMETER_KEYS = ("value", *SPREAD_KEYS)
CASE_KEYS = ("set", "data")
OVERRIDE = Place("--set")
F0 = ".f0"  # key of the top-level f0, which no user's name can collide with


class Declared(NamedTuple):
    """A variable or parameter as written. `keys` has `start` or `value` also for the short form."""

    name: Node
    keys: dict[str, Node]


def read_declared(section: Node | None, what: str) -> dict[str, Declared]:
    """The entries of a `variables` or `parameters` section."""
    allowed = VARIABLE_KEYS if what == "variables" else PARAMETER_KEYS
    declared = {}
    for name, (key, value) in section.as_named(f"`{what}`").items() if section else ():
        check_name(key)
        for word, _ in value.entries or ():
            if keyword(word.text or "") in {"start", "value"} - {allowed[0]}:
                raise word.error(f"'{name}' has no key '{word.text}'", f"Under `{what}` it is called `{allowed[0]}`.")
        declared[name] = Declared(key, value.as_keyed(f"'{name}'", allowed) if value.entries else {allowed[0]: value})
    return declared


def check_name(key: Node) -> None:
    name = key.text or ""
    if not re.fullmatch(r"[^\W\d]\w*", name):
        remedy = "Put a space after the colon." if ":" in name else "Use letters, digits and '_'; start with a letter."
        raise key.error(f"'{name}' cannot be a name", remedy)
    if name in (FREQUENCY.name, "pi"):
        raise key.error(f"'{name}' is reserved for {'the frequency' if name == 'f' else 'the constant'}", "Rename it.")


def read_cases(section: Node | None) -> dict[str, dict[str, Node]]:
    named = section.as_named("`cases`") if section else {}
    if section and len(named) > limits.CASES:
        raise section.error(f"there are more cases than the limit of {limits.CASES}")
    return {name: value.as_keyed(f"case '{name}'", CASE_KEYS) for name, (_, value) in named.items()} or {ONLY_CASE: {}}


class Declarations:
    """The names of one file. With a `prefix` it is a subcircuit's file, whose names get keys of their own."""

    def __init__(self, namespace: Namespace, prefix: str = "") -> None:
        sections = namespace.sections
        self.variables = read_declared(sections.get("variables"), "variables")
        self.parameters = read_declared(sections.get("parameters"), "parameters")
        self.cases = read_cases(sections.get("cases"))
        self.settings = {
            case: keys["set"].as_named(f"`set` of case '{case}'") if "set" in keys else {}
            for case, keys in self.cases.items()
        }
        for name in self.variables.keys() & self.parameters.keys():
            raise self.parameters[name].name.error(f"'{name}' is both a variable and a parameter", "Remove one.")
        names = {name: prefix + name for name in [*self.variables, *self.parameters, *self._set_only()]}
        f0 = prefix + F0 if "f0" in sections else None
        names = ({"f0": f0} if f0 else {}) | names
        self.namespace = namespace._replace(names=names, file_names=names, f0=f0)
        self.overridden: dict[str, Node] = {}

    def _set_only(self) -> list[str]:
        """Names that only the cases give. Each case must, or it is a misspelling."""
        declared = [*self.variables, *self.parameters]
        found = {name: key for setting in self.settings.values() for name, (key, _) in setting.items()}
        for name in found.keys() - declared:
            check_name(found[name])
            if lacking := [case for case, setting in self.settings.items() if name not in setting]:
                raise found[name].error(
                    f"'{name}' is not a parameter, and case '{lacking[0]}' does not set it",
                    f"{did_you_mean(name, declared)} Give it a default under `parameters`.".strip(),
                )
        return [name for name in found if name not in declared]

    def written(self, node: Node) -> Written:
        return Written(node, self.namespace)

    def _is_open(self, bound: Node) -> bool:
        return bound.is_empty or is_infinite(bound.text, self.namespace.names)

    def is_per_case(self, name: str) -> bool:
        node = self.variables[name].keys.get("per_case") if name in self.variables else None
        return node is not None and node.as_flag("`per_case`") and ONLY_CASE not in self.cases

    def start_node(self, name: str, case: str | None) -> Node | None:
        """Where the file gives a variable's start; `case` names a per-case copy."""
        if case is not None and name in self.settings[case]:
            return self.settings[case][name][1]
        node = self.variables[name].keys.get("start")
        if node is None or node.entries is None:
            return node
        if case is None:
            raise node.error(f"'{name}' has a start for each case", "Add `per_case: true`, and list the cases.")
        by_case = node.as_named("`start`")
        for other in by_case.keys() - self.cases.keys():
            raise by_case[other][0].error(f"there is no case '{other}'", did_you_mean(other, self.cases))
        if case not in by_case:
            raise node.error(f"'{name}' has no start for case '{case}'")
        return by_case[case][1]

    def copies(self, name: str) -> dict[str, str | None]:
        """The names under which a variable is optimized, with the case of each."""
        return {f"{name}[{case}]": case for case in self.cases} if self.is_per_case(name) else {name: None}

    def declare(self, symbols: Symbols, overrides: Mapping[str, str]) -> None:
        """Enter the names of the main file."""
        if sum(len(self.cases) if self.is_per_case(name) else 1 for name in self.variables) > limits.VARIABLES:
            cause = f"with per-case copies counted, there are more variables than the limit of {limits.VARIABLES}"
            raise self.namespace.sections["variables"].error(cause)
        self.declare_f0(symbols)
        for name, declared in self.parameters.items():
            if "value" in declared.keys:
                symbols.define(name, self.written(declared.keys["value"]))
            elif any(name not in setting for setting in self.settings.values()):
                raise declared.name.error(f"parameter '{name}' has no `value`")
        for name, declared in self.variables.items():
            symbols.declare_variable(name)
            starts = [self.start_node(name, case) for case in self.copies(name).values()]
            listed = declared.keys["values"].as_list() if "values" in declared.keys else []
            for node in [*dict.fromkeys(starts), declared.keys.get("min"), declared.keys.get("max"), *listed]:
                if node and not self._is_open(node):
                    symbols.witness(name, self.written(node))
        for case, setting in self.settings.items():
            for name, (_, node) in setting.items():
                if not self.is_per_case(name):
                    symbols.define(name, self.written(node), case)
        for name, text in overrides.items():
            self._override(symbols, name, Node(OVERRIDE, text=text))

    def declare_f0(self, symbols: Symbols) -> None:
        if self.namespace.f0:
            node = self.namespace.sections["f0"]
            symbols.define(self.namespace.f0, self.written(node))
            symbols.note(Use(Name(self.namespace.f0), Field(dim.HERTZ, size=True, positive=True), node, "`f0`"))

    def _override(self, symbols: Symbols, name: str, node: Node) -> None:
        copies = {copy: base for base in self.variables for copy in self.copies(base)}
        if name in self.variables or name in copies:
            symbols.witness(copies.get(name, name), self.written(node))
        elif name not in self.namespace.names:
            known = [*self.namespace.names, *copies]
            raise InputError(f"'{name}' is neither a variable nor a parameter", OVERRIDE, did_you_mean(name, known))
        elif all(name in setting for setting in self.settings.values()):
            raise InputError(f"every case sets '{name}' itself, so this would change nothing", OVERRIDE)
        else:
            key = self.namespace.names[name]
            original = self.namespace.sections["f0"] if key == F0 else self.parameters[name].keys["value"]
            symbols.witness(key, self.written(original))
            symbols.define(key, self.written(node))
        self.overridden[name] = node

    def settled_variables(self, symbols: Symbols) -> dict[str, Variable]:
        return {
            copy: self._variable(symbols, name, copy, case)
            for name in self.variables
            for copy, case in self.copies(name).items()
        }

    def _variable(self, symbols: Symbols, name: str, copy: str, case: str | None) -> Variable:
        keys, place, dimension = (
            self.variables[name].keys,
            self.variables[name].name.place,
            symbols.kinds[name].dimension,
        )

        def number(node: Node, what: str) -> float:
            return symbols.constant(self.written(node), dimension, f"{what} of '{name}'", case)

        def bound(key: str, default: float) -> float:
            if key not in keys or keys[key].is_empty:
                return default
            if self._is_open(keys[key]):
                return -math.inf if "-" in (keys[key].text or "") else math.inf
            return number(keys[key], f"`{key}`")

        floor = 0.0 if name in symbols.sizes else -math.inf
        lower, upper = bound("min", floor), bound("max", math.inf)
        listed = sorted({number(node, "a value") for node in keys["values"].as_list()}) if "values" in keys else []
        node = self.start_node(name, case)
        start = number(node, "the start") if node else _middle(self.variables[name], listed, lower, upper)
        variable = Variable(copy, name, case, start, lower, upper, dimension, (), place)
        _check_bounds(variable, "min" in keys)
        variable = variable._replace(choices=_choices(keys, listed, variable))
        if override := self.overridden.get(copy) or self.overridden.get(name):
            variable = variable._replace(start=number(override, "the value"))
            _warn_of_override(symbols, override, variable, start)
        return variable

    def settled_cases(self, symbols: Symbols) -> dict[str, Case]:
        cases = {}
        for case, keys in self.cases.items():
            inputs = {name: f"{name}[{case}]" if self.is_per_case(name) else name for name in self.variables}
            definitions = {
                key: symbols.definition(key, case) or Definition(None, input=inputs[key]) for key in symbols.keys
            }
            cases[case] = Case(case, definitions, keys.get("data"))
        return cases


def _middle(declared: Declared, listed: list[float], lower: float, upper: float) -> float:
    if listed:
        return listed[len(listed) // 2]
    if not math.isfinite(upper - lower):
        raise declared.name.error(f"'{declared.name.text}' has no start", "Give `start`, or both `min` and `max`.")
    return math.sqrt(lower * upper) if lower > 0 and upper > 0 else (lower + upper) / 2


def _check_bounds(variable: Variable, has_min: bool) -> None:
    start, lower, upper = (
        dim.format_quantity(value, variable.dimension) for value in (variable.start, variable.lower, variable.upper)
    )
    if variable.start < variable.lower and not has_min:
        cause = f"'{variable.name}' is a physical size but starts at {start}"
        raise InputError(cause, variable.place, "Give it a negative `min` if that is meant.")
    if variable.lower > variable.upper:
        raise InputError(f"'{variable.name}' has min {lower} above max {upper}", variable.place, "Swap them.")
    if not variable.lower <= variable.start <= variable.upper:
        cause = f"'{variable.name}' starts at {start}, outside its bounds {lower} to {upper}"
        raise InputError(cause, variable.place, "Move the start or the bound; a bare number is in the SI unit.")


def _warn_of_override(symbols: Symbols, node: Node, variable: Variable, before: float) -> None:
    shown = f"{variable.name} = {dim.format_quantity(variable.start, variable.dimension)}"
    if not variable.lower <= variable.start <= variable.upper:
        symbols.warn(node, f"{shown} is outside its bounds; an optimization starts from the nearest bound")
    elif before and variable.start and abs(math.log10(abs(variable.start / before))) > 5:
        symbols.warn(node, f"{shown} is far from the file's value; a bare number is in the SI unit")


def _choices(keys: Mapping[str, Node], listed: list[float], variable: Variable) -> tuple[float, ...]:
    if "series" in keys and "values" in keys:
        raise keys["values"].error("give `series` or `values`, not both")
    if "series" in keys:
        # An open side reaches a decade beyond the start.
        lower = variable.lower if variable.lower > 0 else (variable.start or variable.upper / 100) / 10
        upper = variable.upper if math.isfinite(variable.upper) else variable.start * 10
        if not 0 < lower <= upper < math.inf:
            raise keys["series"].error(
                f"'{variable.name}' needs a positive range for a series", "Give `min` and `max`."
            )
        listed = series_between(keys["series"].as_choice("`series`", SERIES), lower, upper)
    elif "values" not in keys:
        return ()
    slack = 1e-12  # a bound computed as 2.2 * 1e-12 still admits 2.2 pF
    inside = [v for v in listed if variable.lower - slack * abs(v) <= v <= variable.upper + slack * abs(v)]
    if not inside:
        raise InputError(f"'{variable.name}' has no allowed value within its bounds", variable.place, "Widen them.")
    return tuple(min(max(value, variable.lower), variable.upper) for value in inside)
