"""Ideal transmission lines and stubs."""

from collections.abc import Callable
from math import pi
from typing import Any, TypeVar

from netopt import dual
from netopt.blocks.cautions import caution
from netopt.blocks.forms import Branch, Chain
from netopt.blocks.mounting import part
from netopt.blocks.propagation import (
    LIGHT_SPEED,
    NEPERS_PER_DECIBEL,
    Wave,
    open_ended,
    shorted,
    travelled,
    uniform_line,
)
from netopt.blocks.registry import F0, ComplexOhm, Decibel, Degree, Metre, PositiveRatio, Ratio, Second, block
from netopt.dual import Value

Form = TypeVar("Form", Chain, Branch)

LENGTH_RULES: dict[str, Any] = {
    "one_of": ("angle", "length", "delay"),
    "needs": {"angle": "f0", "loss": "f0", "er": "length"},
}
_FIELDS = """

    z0: characteristic impedance
    angle: electrical length at f0
    length: physical length
    delay: one-way delay
    er: effective permittivity, with `length`
    loss: conductor loss of the whole line at f0; it grows as the root of frequency
    tan_delta: dielectric loss tangent
    f0: where angle and loss are measured
    """


def electrical_length(frequency: Value, angle: Value, length: Value, delay: Value, er: Value, f0: Value) -> Value:
    """In radians, from whichever of angle, length and delay is given."""
    if angle is not None:
        return (angle * (pi / 180) / f0) * frequency
    if length is not None:
        caution(lambda: dual.primal(er) < 1, "has `er` below 1; for a velocity factor v, er is 1 / v**2")
        delay = length * dual.sqrt(er) / LIGHT_SPEED
    return (delay * (2 * pi)) * frequency


def _ideal(form: Callable[[Value, Wave], Form], text: str) -> Callable[..., Form]:
    """The line and its stubs share their fields, and differ in `form` alone."""

    def formula(
        frequency: Value,
        /,
        *,
        z0: ComplexOhm,
        angle: Degree = None,
        length: Metre = None,
        delay: Second = None,
        er: PositiveRatio = 1.0,
        loss: Decibel = None,
        tan_delta: Ratio = None,
        f0: F0 = None,
    ) -> Form:
        radians = electrical_length(frequency, angle, length, delay, er, f0)
        losses = [] if tan_delta is None else [radians * tan_delta / 2]
        if loss is not None:
            losses.append(loss * NEPERS_PER_DECIBEL * dual.sqrt(frequency) / dual.sqrt(f0))
        return form(z0, travelled(radians, sum(losses) if losses else None))

    formula.__doc__ = text + _FIELDS
    return formula


line = block("line", **LENGTH_RULES)(_ideal(uniform_line, "A transmission line."))
open_stub = part("open_stub", **LENGTH_RULES)(_ideal(open_ended, "A line with its far end open."))
short_stub = part("short_stub", **LENGTH_RULES)(_ideal(shorted, "A line with its far end shorted."))
