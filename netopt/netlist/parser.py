"""From the text of a value to an expression tree."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from netopt import limits
from netopt.errors import InputError, Place, did_you_mean
from netopt.netlist.dimensions import DEGREE, Dimension
from netopt.netlist.expressions import FREQUENCY, FUNCTIONS, TWO_ARGUMENTS, Call, Expression, Name, Number, call, walk
from netopt.netlist.units import LENGTH_UNITS, Unit, read_unit

# Given a word and its bracketed arguments as text (None without brackets): the output it names, or None.
Vocabulary = Callable[[str, tuple[str, ...] | None], Expression | None]

_TYPOGRAPHY = str.maketrans("−–×·⋅∗\u00a0\u202f\u2009º", "--****   °")
_DIGITS = r"[0-9]+(?:_[0-9]{3})*"
_NUMBER = re.compile(rf"(?:{_DIGITS}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_CODED = re.compile(r"([0-9]+)([pnuµμmkKMGRrPNU])([0-9]+)(?![0-9.])")  # IEC 60062: 4k7, 2n2, 4R7
_IMAGINARY = re.compile(r"\s*[jJi](?!\w)")
_WORD = re.compile(r"[^\W\d]\w*")
_UNIT = re.compile(r"(\s*)(%|°[cC]?|[^\W\d_]+)(?!\w)")
_PER = re.compile(r"([/*])([^\W\d]+)(?![\w(])")
_INCHES = ("in", "inch", "inches")
_INFINITY = re.compile(r"[-+]?(\.?inf|infinity|∞)(?!\w)", re.IGNORECASE)
_ALIASES = {"ln": "log", "mag": "abs", "re": "real", "im": "imag", "db20": "db", "arg": "angle", "arctan": "atan"}


class Literal(NamedTuple):
    """A lone number as the user spelt it, so that another value can be written the same way."""

    unit: Unit
    suffix: str


def parse_expression(
    text: str,
    names: Mapping[str, str],
    place: Place | None,
    expected: Dimension | None = None,
    vocabulary: Vocabulary | None = None,
) -> Expression:
    """Parse `text`. `names` maps what may be written to the name it has in the design."""
    return _Parser(text, names, place, expected, vocabulary).whole()


def literal_style(text: str, expected: Dimension | None) -> Literal | None:
    """The unit of a lone number, or None where the text is anything else."""
    text = text.translate(_TYPOGRAPHY).strip().lstrip("+-")
    coded, plain = _CODED.match(text), _NUMBER.match(text)
    if coded and coded[2] not in "Rr":
        suffix = coded[2] + text[coded.end() :].strip()
    elif number := coded or plain:
        suffix = text[number.end() :]
    else:
        return None
    if not suffix:
        return Literal(Unit(Dimension()), "")
    try:
        return Literal(read_unit(suffix.strip(), expected, suffix[0].isspace()), suffix)
    except InputError:
        return None


def is_infinite(text: str | None, names: Mapping[str, str]) -> bool:
    """Whether the text is just a spelling of plus or minus infinity."""
    return bool(text and _INFINITY.fullmatch(text) and text.lstrip("+-") not in names)


class _Parser:
    """Recursive descent. Each rule returns its tree; `depth` bounds the height of the result."""

    def __init__(
        self,
        text: str,
        names: Mapping[str, str],
        place: Place | None,
        expected: Dimension | None,
        vocabulary: Vocabulary | None,
    ) -> None:
        self.text = text.translate(_TYPOGRAPHY)
        self.names, self.place, self.expected, self.vocabulary = names, place, expected, vocabulary
        self.position = 0
        self.depth = 0
        self.brackets = 0

    def whole(self) -> Expression:
        if len(self.text) > limits.EXPRESSION_LENGTH:
            raise self.error(f"the expression is longer than the limit of {limits.EXPRESSION_LENGTH} characters")
        tree = self.sum()
        if self.peek():
            raise self.unexpected()
        return tree

    def error(self, cause: str, remedy: str = "") -> InputError:
        place = self.place
        if place and place.column:
            place = place._replace(column=place.column + self.position)
        return InputError(cause, place, remedy)

    def unexpected(self) -> InputError:
        found = self.peek()
        shown = self.text if len(self.text) < 60 else self.text[:57] + "..."
        if not found:
            return self.error(f"'{shown}' ends where a value should follow" if shown.strip() else "a value is missing")
        if found == ",":
            return self.error(f"'{shown}' has a comma", "Write a decimal point, and no thousands separator: 1234.5")
        remedy = "Write a number without spaces or separators." if found.isdigit() or found in ".'" else ""
        return self.error(f"unexpected '{found}' in '{shown}'", remedy or "Operators are + - * / ** and brackets.")

    def peek(self) -> str:
        while self.text[self.position : self.position + 1].isspace():
            self.position += 1
        return self.text[self.position : self.position + 1]

    def take(self, *symbols: str) -> str | None:
        self.peek()
        for symbol in symbols:
            if self.text.startswith(symbol, self.position):
                self.position += len(symbol)
                return symbol
        return None

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        found = pattern.match(self.text, self.position)
        if found:
            self.position = found.end()
        return found

    def deepen(self, levels: int = 1) -> None:
        self.depth += levels
        if self.depth > limits.EXPRESSION_DEPTH:
            raise self.error(
                f"the expression nests deeper than the limit of {limits.EXPRESSION_DEPTH}", "Split it into parameters."
            )

    def sum(self) -> Expression:
        return self.chain(self.product, "+", "-")

    def product(self) -> Expression:
        return self.chain(self.signed, "*", "/")

    def chain(self, operand: Callable[[], Expression], *symbols: str) -> Expression:
        depth = self.depth
        tree = operand()
        while symbol := self.take(*symbols):
            self.deepen()
            start = self.position
            right = operand()
            tree = (symbol == "/" and self.fraction(tree, right, start)) or Call(symbol, (tree, right))
        self.depth = depth
        return tree

    def fraction(self, top: Expression, bottom: Expression, start: int) -> Expression | None:
        """The unit in 1/4 in or pi/2 rad belongs to the whole fraction; in 1/2 GHz as a time, to the 2."""
        if not isinstance(bottom, Number) or isinstance(bottom.value, complex) or bottom.dimension == Dimension():
            return None
        leaves = [leaf for leaf in walk(top) if not isinstance(leaf, Call)]
        numbers = [leaf.value for leaf in leaves if isinstance(leaf, Number) and leaf.dimension == Dimension()]
        style = literal_style(self.text[start : self.position], self.expected)
        if style is None or style.unit.logarithmic or style.unit.offset:
            return None
        word = style.suffix.strip().lower()
        of_pi = bottom.dimension == DEGREE and word.startswith("rad") and math.pi in numbers
        evident = word in _INCHES or (bottom.dimension == self.expected and not self.brackets)
        if not of_pi and not (evident and len(numbers) == len(leaves)):
            return None
        size = Number(style.unit.value_of(1.0), bottom.dimension)
        return call("*", call("/", top, style.unit.number_of(bottom.value)), size)

    def signed(self) -> Expression:
        depth = self.depth
        sign = self.take("+", "-")
        if sign:
            self.deepen()
            tree = self.signed() if sign == "+" else self.negated()
        else:
            tree = self.atom()
            if self.take("**", "^"):
                self.deepen()
                tree = Call("**", (tree, self.signed()))
        self.depth = depth
        return tree

    def negated(self) -> Expression:
        # The sign belongs to the number before its unit applies: -10 dBm is 0.1 mW.
        self.peek()
        start = self.position
        number = self.number(-1.0)
        if number and not self.take("**", "^"):
            return number
        self.position = start
        return Call("negative", (self.signed(),))

    def atom(self) -> Expression:
        if self.take("("):
            return self.with_unit(self.bracketed()[0])
        if number := self.number(1.0):
            return number
        start = self.position
        if (infinity := _INFINITY.match(self.text, start)) and infinity[0] not in self.names and not self.vocabulary:
            raise self.error(
                "this value cannot be infinite", "Leave the key out, or write a large number such as 1e12."
            )
        word = self.match(_WORD)
        if not word:
            raise self.unexpected()
        return self.function(word[0], start) if self.take("(") else self.name(word[0], start)

    def bracketed(self, count: int = 1) -> tuple[Expression, ...]:
        self.deepen(2)
        self.brackets += 1
        parts = [self.sum()]
        while len(parts) < count:
            if not self.take(","):
                raise self.error(f"this function takes {count} arguments")
            parts.append(self.sum())
        if not self.take(")"):
            raise self.unexpected() if self.peek() else self.error("a bracket is not closed")
        self.brackets -= 1
        return tuple(parts)

    def number(self, sign: float) -> Number | None:
        start = self.position
        if coded := self.match(_CODED):
            tail = self.match(_UNIT)
            word = tail[2] if tail else ""
            unit = self.unit_named((word or "R") if coded[2] in "Rr" else coded[2] + word, False, start)
            return Number(unit.value_of(sign * float(f"{coded[1]}.{coded[3]}")), unit.dimension)
        plain = self.match(_NUMBER)
        if not plain:
            return None
        imaginary = self.match(_IMAGINARY)
        unit = self.unit() or Unit(Dimension())
        value = unit.value_of(sign * float(plain[0]))
        if not math.isfinite(value):
            self.position = start
            raise self.error(f"'{plain[0]}' is too large")
        return Number(value * 1j if imaginary else value, unit.dimension)

    def unit(self) -> Unit | None:
        start = self.position
        found = self.match(_UNIT)
        if not found:
            return None
        word = found[2]
        if per := _PER.match(self.text, self.position):
            speed = word.lower() in LENGTH_UNITS and per[2] not in self.names
            per_second = per[0].lower() in ("/s", "/sec") and (speed or word.lower().endswith("rad"))
            if per_second or (per[2].lower() in LENGTH_UNITS and per[2] not in self.names):
                word += per[0]
                self.position = per.end()
        return self.unit_named(word, bool(found[1]), start + len(found[1]))

    def unit_named(self, word: str, spaced: bool, start: int) -> Unit:
        try:
            return read_unit(word, self.expected, spaced)
        except InputError as error:
            self.position = start
            raise self.error(error.cause, error.remedy) from None

    def with_unit(self, tree: Expression) -> Expression:
        """A unit after a bracket or `pi`: (5+50j) ohm, pi rad."""
        unit = self.unit()
        if unit and (unit.logarithmic or unit.offset):
            raise self.error("this unit can only follow a number")
        return Call("*", (tree, Number(unit.value_of(1.0), unit.dimension))) if unit else tree

    def function(self, word: str, start: int) -> Expression:
        function = _ALIASES.get(word.lower(), word.lower())
        if function in FUNCTIONS:
            return Call(function, self.bracketed(2 if function in TWO_ARGUMENTS else 1))
        end = self.text.find(")", self.position)
        arguments = tuple(part.strip() for part in self.text[self.position : end].split(","))
        output = self.output(word, arguments, start) if end >= 0 else None
        if output is None:
            self.position = start
            raise self.error(f"'{word}' is not a function", did_you_mean(word, FUNCTIONS))
        self.position = end + 1
        return output

    def output(self, word: str, arguments: tuple[str, ...] | None, start: int) -> Expression | None:
        try:
            return self.vocabulary(word, arguments) if self.vocabulary else None
        except InputError as error:
            self.position = start
            raise self.error(error.cause, error.remedy) from None

    def name(self, word: str, start: int) -> Expression:
        if word == FREQUENCY.name:
            return FREQUENCY
        if word not in self.names and word.lower() in ("pi", "π"):
            return self.with_unit(Number(math.pi))
        if output := self.output(word, None, start):
            return output
        if word in self.names:
            return Name(self.names[word])
        if word[0] in "jJ" and (word[1:].isdigit() or not word[1:]):  # j, j50
            self.position = start + 1
            size = self.number(1.0) or Number(1.0)
            return Number(size.value * 1j, size.dimension)
        self.position = start
        hint = did_you_mean(word, self.names)
        raise self.error(f"'{word}' is not defined", f"{hint} Names come from `variables` and `parameters`.".strip())
