"""The `specs` and `constraints` sections."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise

from netopt import limits
from netopt.errors import did_you_mean
from netopt.netlist import dimensions as dim
from netopt.netlist.checking import Kind, checked
from netopt.netlist.design import Constraint, Response, Span, Spec
from netopt.netlist.expressions import Call, Expression, Number, call, names_in, outputs_in
from netopt.netlist.nodes import Node
from netopt.netlist.parser import Vocabulary, parse_expression
from netopt.netlist.responses import read_response
from netopt.netlist.schema import Field
from netopt.netlist.symbols import Namespace, Symbols, Use, Written

LIMIT_KEYS = ("min", "max", "target", "within")
SPEC_KEYS = ("name", "response", "band", "points", "at", *LIMIT_KEYS, "weight", "offset", "hard", "cases")
_COMPARISON = re.compile(r"(<=|>=|==|≤|≥|<|>|=)")
_BARE = re.compile(r"[0-9]*\.?[0-9]+")
_MOST_CYCLES = 1e5  # of delay that a circuit plausibly has


class SpecReader:
    def __init__(self, symbols: Symbols, namespace: Namespace, vocabulary: Vocabulary, open_ended: bool) -> None:
        self.symbols, self.namespace, self.vocabulary, self.open_ended = symbols, namespace, vocabulary, open_ended

    def written(self, node: Node) -> Written:
        return Written(node, self.namespace)

    def response(self, node: Node) -> Response:
        text, kind_of = node.as_text("`response`"), self.symbols.kinds.__getitem__
        return read_response(text, node.place, self.namespace.names, kind_of, self.vocabulary, self.open_ended)

    def spec(self, node: Node) -> Spec:
        keys = node.as_keyed("a spec", SPEC_KEYS)
        if "response" not in keys:
            raise node.error("a spec needs `response`", "For example: {response: return_loss, at: 1 GHz, min: 20 dB}")
        _check_combination(node, keys)
        response = self.response(keys["response"])
        spans = {case: self._span(keys, case) for case in self._cases(keys.get("cases"))}
        count = len(next(iter(spans.values())).at)
        minimum, maximum, target, within = (self._limits(keys, key, response, count) for key in LIMIT_KEYS)
        if response.is_complex and (minimum or maximum):
            raise keys["response"].error(
                f"'{response.text}' is complex, so it has no min or max",
                f"Use abs({response.text}), db({response.text}), real(), imag() or angle().",
            )
        self._check_limits(keys, response, minimum, maximum, within)
        self._warn_of_bare_times(keys, response, spans)
        offset = self._value(keys["offset"], response, "`offset`") if "offset" in keys else None
        weight = self.symbols.constant(self.written(keys["weight"]), dim.PLAIN, "`weight`") if "weight" in keys else 1.0
        if weight < 0:
            raise keys["weight"].error("`weight` cannot be negative")
        name = keys["name"].as_text("`name`") if "name" in keys else response.text
        hard = "hard" in keys and keys["hard"].as_flag("`hard`")
        return Spec(name, response, spans, minimum, maximum, target, within, offset, weight, hard, node.place)

    def _cases(self, node: Node | None) -> list[str]:
        if node is None:
            return self.symbols.cases
        for item in node.as_list():
            if item.as_text("a case") not in self.symbols.cases:
                known = [case for case in self.symbols.cases if case]
                raise item.error(f"there is no case '{item.text}'", did_you_mean(item.text or "", known))
        if not node.as_list():
            raise node.error("`cases` is empty", "Name at least one, or remove the key.")
        return [item.as_text("a case") for item in node.as_list()]

    def frequencies(self, node: Node, what: str, case: str | None) -> list[float]:
        items = node.as_list()
        _refuse_decimal_commas(items)
        found = [self.symbols.constant(self.written(item), dim.HERTZ, f"a frequency of {what}", case) for item in items]
        for item, frequency in zip(items, found):
            if frequency < 0:
                raise item.error("a frequency cannot be negative", "A band is a list: [1 GHz, 2 GHz].")
            if 0 < frequency < max(found) * 1e-5 and re.fullmatch(r"[0-9.]+", item.text or ""):
                self.symbols.warn(item, f"'{item.text}' has no unit and is taken as {frequency:g} Hz")
        return found

    def band(self, node: Node, case: str | None) -> tuple[float, float]:
        if len(node.as_list()) != 2:
            _refuse_decimal_commas(node.as_list())
            raise node.error("`band` must be two frequencies", "Write band: [1 GHz, 2 GHz], with decimal points.")
        low, high = self.frequencies(node, "`band`", case)
        if low > high:
            raise node.error("`band` must rise", "Put the lower frequency first, and give both their units.")
        return low, high

    def _span(self, keys: Mapping[str, Node], case: str) -> Span:
        if "at" in keys:
            at = self.frequencies(keys["at"], "`at`", case)
            if not at:
                raise keys["at"].error("`at` has no frequency")
            return Span(at=tuple(at))
        if "band" not in keys:
            return Span()
        band = self.band(keys["band"], case)
        points = (
            self.symbols.count(self.written(keys["points"]), "`points`", 2, limits.POINTS, case)
            if "points" in keys
            else None
        )
        return Span(at=band[:1]) if band[0] == band[1] else Span(band, points)

    def _limits(self, keys: Mapping[str, Node], key: str, response: Response, count: int) -> tuple[Expression, ...]:
        if key not in keys:
            return ()
        items = keys[key].as_list() or [keys[key]]
        if len(items) not in (1, count):
            have = f"`at` has {count}" if count else "a list needs `at`"
            remedy = "Give one value, or one for each frequency. On a band, a limit may be an expression of f."
            raise keys[key].error(f"`{key}` has {len(items)} values, but {have}", remedy)
        return tuple(self._value(item, response, f"`{key}`", key == "within") for item in items)

    def _value(self, node: Node, response: Response, key: str, is_difference: bool = False) -> Expression:
        dimension = dim.DECIBEL if is_difference and response.dimension == dim.DBM else response.dimension
        field = Field(dimension, may_be_complex=(response.is_complex or dimension == dim.ANY) and key == "`target`")
        what = f"{key} for {response.text}"
        if is_difference and "%" in node.as_text(what) and dimension != dim.PLAIN:
            raise node.error(f"{what} cannot be in %", "Give it in the response's own unit.")
        expected = None if dimension == dim.ANY else dimension
        return self.symbols.settle(Use(self.written(node).parse(what, expected), field, node, what))

    def _warn_of_bare_times(self, keys: Mapping[str, Node], response: Response, spans: Mapping[str, Span]) -> None:
        """A limit of 2 seconds on a delay at 1 GHz is always met."""
        if response.dimension != dim.SECOND:
            return
        highest = max((hertz for span in spans.values() for hertz in span.band or span.at), default=0.0)
        for item in (item for key in LIMIT_KEYS if key in keys for item in keys[key].as_list()):
            if _BARE.fullmatch(item.text or "") and float(item.text or 0) * highest > _MOST_CYCLES:
                self.symbols.warn(item, f"'{item.text}' has no unit and is taken in seconds")

    def _check_limits(
        self,
        keys: Mapping[str, Node],
        response: Response,
        minimum: tuple[Expression, ...],
        maximum: tuple[Expression, ...],
        within: tuple[Expression, ...],
    ) -> None:
        def known(expressions: tuple[Expression, ...]) -> list[float]:
            values = [self.symbols.value_if_constant(each, self.symbols.cases[0]) for each in expressions]
            return [value.real for value in values if value is not None]

        if len(minimum) == len(maximum) == 1 and any(low > high for low in known(minimum) for high in known(maximum)):
            raise keys["min"].error("`min` is above `max`, so this spec can never be met")
        if any(value < 0 for value in known(within)):
            raise keys["within"].error("`within` cannot be negative")
        if response.text.lower() in ("return_loss", "insertion_loss") and "offset" not in keys:
            for key, values in (("min", known(minimum)), ("max", known(maximum))):
                if any(value < 0 for value in values):
                    self.symbols.warn(keys[key], f"{response.text} is positive for a loss, but `{key}` is negative")
        if not outputs_in(response.expression) and not names_in(response.expression):
            raise keys["response"].error(f"'{response.text}' is a constant, not a response")


def _check_combination(node: Node, keys: Mapping[str, Node]) -> None:
    if "band" in keys and "at" in keys:
        raise keys["at"].error("a spec has `band` or `at`, not both", "Write two specs.")
    if "points" in keys and "band" not in keys:
        raise keys["points"].error("`points` needs `band`")
    if "within" in keys and "target" not in keys:
        raise keys["within"].error("`within` needs `target`")
    if not keys.keys() & {"min", "max", "target"}:
        raise node.error("a spec needs `min`, `max` or `target`")


def _refuse_decimal_commas(items: list[Node]) -> None:
    """[1,5 GHz] is 1 Hz and 5 GHz to YAML."""
    for first, second in pairwise(items):
        touching = second.start == first.end + 1 and re.fullmatch(r"[0-9]+\s*[^\W\d]+", second.text or "")
        if touching and (first.text or "").isdigit() and (first.text != "0" or len(items) != 2):
            raise first.error(f"the comma splits '{first.text},{second.text}' in two", "Write a decimal point.")


def read_constraints(symbols: Symbols, section: Node | None, namespace: Namespace) -> Iterator[Constraint]:
    """Each comparison once, for the first case; the caller repeats those that differ between cases."""
    for node in section.as_list() if section else ():
        text = node.as_text("a constraint")
        pieces = _COMPARISON.split(text)
        if len(pieces) < 3:
            raise node.error(f"'{text}' compares nothing", "Write, for example, Z2 <= 3 * Z1.")
        sides = _sides(symbols, node, pieces[::2], namespace)
        for left, sign, right in zip(sides, pieces[1::2], sides[1:]):
            smaller, larger = (right, left) if sign[0] in ">≥" else (left, right)
            yield Constraint(text, smaller, larger, sign[0] == "=", symbols.cases[0], node.place)


def _sides(symbols: Symbols, node: Node, texts: list[str], namespace: Namespace) -> list[Expression]:
    def parsed(expected: dim.Dimension) -> list[Expression]:
        return [parse_expression(text, namespace.names, node.place, expected) for text in texts]

    def sure_kind(name: str) -> Kind:
        return symbols.kinds[name]._replace(sure=symbols.kinds[name].sure or symbols.is_used_directly(name))

    kinds = [checked(side, symbols.kinds.__getitem__, node.place)[1] for side in parsed(dim.PLAIN)]
    if any(kind.of_frequency or kind.is_complex for kind in kinds):
        raise node.error("a constraint must be real and cannot depend on f", "Use a spec with `hard: true`.")
    sides = parsed(next((kind.dimension for kind in kinds if kind.dimension != dim.PLAIN), dim.PLAIN))
    for left, right in pairwise(sides):
        # A variable with a bare start has the dimension of its use, and nothing in a lone name can change that.
        lone = not isinstance(left, Call) and not isinstance(right, Call) and Number in (type(left), type(right))
        checked(call("-", left, right), sure_kind if lone else symbols.kinds.__getitem__, node.place)
    return [checked(side, symbols.kinds.__getitem__, node.place)[0] for side in sides]
