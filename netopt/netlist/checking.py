"""Dimensional analysis of expressions.

A bare number may stand for any unit, so 2 pi f 1e-9 may well be an impedance. A dimension is therefore either `sure`,
and then enforced, or only the best guess.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from netopt.errors import InputError, Place
from netopt.netlist import dimensions as dim
from netopt.netlist.dimensions import PLAIN, Dimension
from netopt.netlist.expressions import Call, Expression, Name, Number, Output, call


class Kind(NamedTuple):
    dimension: Dimension = PLAIN
    sure: bool = True
    is_complex: bool = False
    of_frequency: bool = False

    def clashes_with(self, dimension: Dimension) -> bool:
        return self.sure and dimension != dim.ANY and self.dimension not in (PLAIN, dimension)


_LEVELS = {"db": dim.DECIBEL, "db10": dim.DECIBEL, "dbm": dim.DBM}
_REAL_VALUED = {"abs", "real", "imag", "angle", "min", "max", *_LEVELS}


def checked(expression: Expression, kind_of: Callable[[str], Kind], place: Place | None) -> tuple[Expression, Kind]:
    """The expression's kind, and the expression with angles turned to radians inside sin, cos, tan and exp."""
    if isinstance(expression, Number):
        # A bare factor far from 1 is more likely a quantity in SI units than a ratio.
        sure = expression.dimension != PLAIN or 0.01 <= abs(expression.value) <= 100
        return expression, Kind(expression.dimension, sure, isinstance(expression.value, complex))
    if isinstance(expression, Name):
        return expression, kind_of(expression.name)
    if isinstance(expression, Output):
        known = expression.dimension != dim.ANY
        return expression, Kind(expression.dimension if known else PLAIN, known, expression.is_complex)
    function = expression.function
    parts, kinds = zip(*[checked(part, kind_of, place) for part in expression.arguments])
    if function in ("sin", "cos", "tan", "exp") and kinds[0].dimension.power_of(dim.DEGREE) == 1:
        parts = (call("*", parts[0], math.pi / 180),)
        kinds = (kinds[0]._replace(dimension=kinds[0].dimension / dim.DEGREE),)
    dimension, sure = _dimension_of(function, parts, kinds, place)
    is_complex = function not in _REAL_VALUED and any(kind.is_complex for kind in kinds)
    return Call(function, parts), Kind(dimension, sure, is_complex, any(kind.of_frequency for kind in kinds))


def _dimension_of(
    function: str, parts: tuple[Expression, ...], kinds: tuple[Kind, ...], place: Place | None
) -> tuple[Dimension, bool]:
    first = kinds[0]
    if function in ("+", "-", "min", "max"):
        return _of_sum(function, first, kinds[1], place)
    if function in ("*", "/"):
        return _of_product(function, first, kinds[1])
    if function == "**":
        exponent = parts[1]
        if isinstance(exponent, Number) and not isinstance(exponent.value, complex) and abs(exponent.value) < 100:
            return first.dimension**exponent.value, first.sure and exponent.value > 0
        return PLAIN, False
    if function == "sqrt":
        return first.dimension**0.5, first.sure and not first.of_frequency
    if function in ("negative", "abs", "real", "imag", "conj"):
        return first.dimension, first.sure
    if function in ("angle", "atan"):
        return dim.DEGREE, True
    if function in _LEVELS:
        _check_level(function, first, place)
        return _LEVELS[function], True
    if function in ("sin", "cos", "tan") and first.clashes_with(PLAIN):
        raise InputError(f"{function}() needs an angle, but is given {first.dimension.noun}", place)
    return PLAIN, True


def _of_sum(function: str, left: Kind, right: Kind, place: Place | None) -> tuple[Dimension, bool]:
    pair = {left.dimension, right.dimension}
    if pair == {dim.DBM, dim.DECIBEL}:
        return dim.DBM, True
    if pair == {dim.DBM} and function == "-":
        return dim.DECIBEL, True
    if left.clashes_with(right.dimension) and right.clashes_with(left.dimension):
        raise InputError(f"cannot combine {left.dimension.noun} with {right.dimension.noun} by '{function}'", place)
    known = max(left, right, key=lambda kind: (kind.dimension != PLAIN, kind.sure))
    return known.dimension, known.sure and (known.dimension != PLAIN or (left.sure and right.sure))


def _of_product(function: str, left: Kind, right: Kind) -> tuple[Dimension, bool]:
    dimension = left.dimension * right.dimension if function == "*" else left.dimension / right.dimension
    bare = PLAIN in (left.dimension, right.dimension)
    # 50 / (2 pi fc) and 2j * f leave the units of their bare numbers open; 2 * L1 does not.
    inverted = function == "/" and left.dimension == PLAIN and right.dimension != PLAIN
    with_frequency = bare and dimension != PLAIN and (left.of_frequency or right.of_frequency)
    return dimension, left.sure and right.sure and not inverted and not with_frequency


def _check_level(function: str, kind: Kind, place: Place | None) -> None:
    if not kind.sure:
        return
    if kind.dimension in (dim.DECIBEL, dim.DBM):
        raise InputError(f"{function}() is given a value that is already in {kind.dimension.unit}", place)
    if function == "db" and kind.dimension == dim.WATT:
        raise InputError("db() is 20 log10, for amplitudes, but is given a power", place, "Use dbm() or db10().")
    if function == "dbm" and kind.clashes_with(dim.WATT):
        raise InputError(f"dbm() needs a power, but is given {kind.dimension.noun}", place)
