"""Values that are valid as written, but probably not what was meant. Each function gives a warning, or ""."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection

from netopt.netlist import dimensions as dim
from netopt.netlist.dimensions import Dimension
from netopt.netlist.expressions import FREQUENCY, Expression, Number, names_in, walk

_GLUED = re.compile(r"(?<![\w.])([2-9])([^\W\d]\w*)")
_RADIANS_PER_SECOND = re.compile(r"rad/s", re.IGNORECASE)


def _numbers(expression: Expression) -> list[Number]:
    return [part for part in walk(expression) if isinstance(part, Number)]


def radians_for_degrees(text: str, expression: Expression, dimension: Dimension) -> str:
    numbers = _numbers(expression) if dimension == dim.DEGREE else []
    converts = any(number.dimension == dim.DEGREE or number.value in (180, 360) for number in numbers)
    if converts or not any(number.value == math.pi for number in numbers):
        return ""
    return f"'{text}' is taken in degrees; for radians write '({text}) rad'"


def is_angular(text: str) -> bool:
    return bool(_RADIANS_PER_SECOND.search(text))


def hertz_for_omega(text: str, expression: Expression, dimension: Dimension, angular: Collection[str]) -> str:
    """A frequency is held in hertz however it is written, so Z / w0 is 2 pi too large. `angular` are names in rad/s."""
    if dimension not in (dim.HENRY, dim.FARAD):
        return ""
    names = names_in(expression)
    if FREQUENCY.name in names or not (is_angular(text) or any(name in angular for name in names)):
        return ""
    if any(number.value == math.pi for number in _numbers(expression)):
        return ""
    return f"in '{text}' a frequency in rad/s counts as its value in Hz; multiply it by 2*pi for the angular frequency"


def missing_star(text: str, is_name: Callable[[str], bool]) -> str:
    """2R is 2 ohm and 2k is 2000, also where R and k are variables."""
    for found in _GLUED.finditer(text):
        if is_name(found[2]):
            return f"'{found[0]}' is read as one number; for a product write '{found[1]}*{found[2]}'"
    return ""
