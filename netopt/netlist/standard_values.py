"""The preferred numbers of IEC 60063."""

from __future__ import annotations

import math

SERIES = ("E3", "E6", "E12", "E24", "E48", "E96", "E192")

# Up to E24 the values are historical and follow no rounding rule.
_E24 = (10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91)


def _decade(series: str) -> list[int]:
    """One decade as three-digit numbers."""
    count = int(series[1:])
    if count <= 24:
        return [10 * value for value in _E24[:: 24 // count]]
    rounded = [round(100 * 10 ** (step / count)) for step in range(count)]
    return [920 if value == 919 else value for value in rounded]  # the standard's one exception


def series_between(series: str, lower: float, upper: float) -> list[float]:
    """The values of a series from `lower` to `upper`, both included."""
    decades = range(math.floor(math.log10(lower)) - 3, math.ceil(math.log10(upper)) - 1)
    values = [float(f"{digits}e{exponent}") for exponent in decades for digits in _decade(series)]
    return [value for value in values if lower * (1 - 1e-12) <= value <= upper * (1 + 1e-12)]
