"""Ideal coupled lines, by even and odd mode or by capacitance matrix."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np

from netopt import dual
from netopt.blocks.cautions import caution
from netopt.blocks.coupled_modes import IDEAL_ENDS, Ends, Half, diagonal_two_port, four_port
from netopt.blocks.forms import Chain, Relation
from netopt.blocks.lines import electrical_length
from netopt.blocks.propagation import LIGHT_SPEED, NEPERS_PER_DECIBEL, Wave, open_ended, shorted, travelled
from netopt.blocks.registry import F0, Decibel, Degree, Metre, Ohm, PositiveRatio, Ratio, Second, block
from netopt.dual import Value
from netopt.errors import InputError
from netopt.netlist import dimensions as dim
from netopt.netlist.design import Element
from netopt.netlist.expressions import Number
from netopt.netlist.schema import Field

Capacitances = Annotated[Mapping[str, Value], Field(dim.FARAD / dim.METRE, form="table")]

_LENGTHS = ("angle", "length", "delay")
_NEEDS = {"angle": "f0", "loss": "f0"}
_BY_MODES: dict[str, Any] = {
    "one_of": _LENGTHS,
    "needs": {**_NEEDS, "er": "length", "er_odd": "length", "angle_odd": "angle"},
}
_LENGTH_FIELDS = """
    angle: electrical length at f0
    length: physical length
    delay: one-way delay
    loss: conductor loss of the whole length at f0, in every mode; it grows as the root of frequency
    tan_delta: dielectric loss tangent
    f0: where angle and loss are measured
    ends: what is on the two unused ends
"""
_MODE_FIELDS = """
    z_even: even-mode impedance
    z_odd: odd-mode impedance
    er: effective permittivity, with `length`
    er_odd: that of the odd mode, where it differs
    angle_odd: electrical length of the odd mode, where it differs
"""
_MATRIX_FIELDS = """
    capacitance: Maxwell's matrix per length, whose mutual entries are negative, as rows or as {1-1: ..., 1-2: ...}
    er: relative permittivity of the one dielectric that surrounds the lines
"""


def _described(text: str) -> Callable[[Any], Any]:
    def describe(function: Any) -> Any:
        function.__doc__ += text + _LENGTH_FIELDS
        return function

    return describe


def _wave(frequency: Value, radians: Value, loss: Value, tan_delta: Value, f0: Value, share: float) -> Wave:
    """Over this share of the length."""
    losses = [] if tan_delta is None else [radians * tan_delta / 2]
    if loss is not None:
        losses.append(loss * NEPERS_PER_DECIBEL * dual.sqrt(frequency) / dual.sqrt(f0))
    return travelled(radians * share, sum(losses) * share if losses else None)


def _halves(frequency: Value, /, **given: Value) -> tuple[Half, Half]:
    def half(impedance: Value, angle: Value, er: Value) -> Half:
        radians = electrical_length(frequency, angle, given["length"], given["delay"], er, given["f0"])
        wave = _wave(frequency, radians, given["loss"], given["tan_delta"], given["f0"], 0.5)
        return Half(open_ended(impedance, wave), shorted(impedance, wave))

    def odd(name: str) -> Value:
        return given[name] if given[f"{name}_odd"] is None else given[f"{name}_odd"]

    caution(
        lambda: dual.primal(given["z_odd"]) > dual.primal(given["z_even"]),
        "has z_odd above z_even, which no real pair of lines has",
    )
    return half(given["z_even"], given["angle"], given["er"]), half(given["z_odd"], odd("angle"), odd("er"))


@block(nodes=(4,), in_cascade=False, **_BY_MODES)
@_described(_MODE_FIELDS)
def coupled_lines(
    frequency: Value,
    /,
    *,
    z_even: Ohm,
    z_odd: Ohm,
    angle: Degree = None,
    length: Metre = None,
    delay: Second = None,
    angle_odd: Degree = None,
    er: PositiveRatio = 1.0,
    er_odd: PositiveRatio = None,
    loss: Decibel = None,
    tan_delta: Ratio = None,
    f0: F0 = None,
) -> Relation:
    """Two equal coupled lines. The nodes are the first line's near and far end, then the second's: in a coupler,
    [input, through, coupled, isolated]."""
    modes = {"z_even": z_even, "z_odd": z_odd, "angle": angle, "angle_odd": angle_odd, "er": er, "er_odd": er_odd}
    return four_port(*_halves(frequency, **modes, length=length, delay=delay, loss=loss, tan_delta=tan_delta, f0=f0))


@block(**_BY_MODES)
@_described(_MODE_FIELDS)
def coupled_section(
    frequency: Value,
    /,
    *,
    z_even: Ohm,
    z_odd: Ohm,
    angle: Degree = None,
    length: Metre = None,
    delay: Second = None,
    angle_odd: Degree = None,
    er: PositiveRatio = 1.0,
    er_odd: PositiveRatio = None,
    loss: Decibel = None,
    tan_delta: Ratio = None,
    f0: F0 = None,
    ends: Ends = "open",
) -> Chain:
    """The band-pass section of two equal coupled lines, in at one line's near end and out at the other's far end."""
    modes = {"z_even": z_even, "z_odd": z_odd, "angle": angle, "angle_odd": angle_odd, "er": er, "er_odd": er_odd}
    even, odd = _halves(frequency, **modes, length=length, delay=delay, loss=loss, tan_delta=tan_delta, f0=f0)
    return diagonal_two_port(even, odd, IDEAL_ENDS[ends])


def _check_matrix(element: Element) -> None:
    count = max(len(element.nodes) // 2, 2) if element.block == "coupled_lines_matrix" else 2
    if element.block == "coupled_lines_matrix" and len(element.nodes) != 2 * count:
        raise InputError(f"`{element.block}` takes two nodes for each of two or more lines", element.place)
    cells = {key.partition(".")[2]: value for key, value in element.fields.items() if key.startswith("capacitance")}
    pairs = {f"{row}.{column}": (row, column) for row in range(1, count + 1) for column in range(1, count + 1)}
    if cells.keys() - pairs.keys() or any(f"{line}.{line}" not in cells for line in range(1, count + 1)):
        remedy = "Write [[100 pF/m, -20 pF/m], [-20 pF/m, 100 pF/m]] for two lines."
        raise InputError(f"`capacitance` must be a {count} by {count} matrix with its diagonal", element.place, remedy)
    for key, value in cells.items():
        row, column = pairs[key]
        if cells.get(f"{column}.{row}", value) != value:
            raise InputError(f"capacitances {row}-{column} and {column}-{row} differ", element.place)
        if row != column and isinstance(value, Number) and value.value.real > 0:
            remedy = "In Maxwell's matrix a mutual capacitance has a minus sign, and is also added to the diagonal."
            raise InputError(f"capacitance {row}-{column} is positive", element.place, remedy)


def _admittances(capacitance: Mapping[str, Value], er: Value) -> list[list[Value]]:
    """The characteristic admittance matrix."""
    lines = range(1, max(int(key.partition(".")[0]) for key in capacitance) + 1)
    rows = [[capacitance.get(f"{i}.{k}", capacitance.get(f"{k}.{i}", 0.0)) for k in lines] for i in lines]

    def unreal() -> Value:
        plain = [[dual.primal(entry) for entry in row] for row in rows]
        flags = [sum(row) < -1e-9 * row[i] for i, row in enumerate(plain)]
        flags += [entry > 0 for i, row in enumerate(plain) for entry in row[:i]]
        return np.any(np.broadcast_arrays(*flags), axis=0)

    caution(unreal, "has a negative capacitance between two lines or to ground, which no real lines have")
    speed = LIGHT_SPEED / dual.sqrt(er)
    return [[entry * speed for entry in row] for row in rows]


@block(nodes=(), in_cascade=False, one_of=_LENGTHS, needs=_NEEDS, validate=_check_matrix)
@_described(_MATRIX_FIELDS)
def coupled_lines_matrix(
    frequency: Value,
    /,
    *,
    capacitance: Capacitances,
    angle: Degree = None,
    length: Metre = None,
    delay: Second = None,
    er: PositiveRatio = 1.0,
    loss: Decibel = None,
    tan_delta: Ratio = None,
    f0: F0 = None,
) -> Relation:
    """Two or more coupled lines, equal or not, in one dielectric. The nodes are each line's near and far end, line
    by line."""
    radians = electrical_length(frequency, angle, length, delay, er, f0)
    cosh, sinh, _ = _wave(frequency, radians, loss, tan_delta, f0, 0.5)
    voltages, currents = [], []
    for line, row in enumerate(_admittances(capacitance, er)):
        # The sums of the two ends see an open in the middle, and their differences a short.
        for sign, on_voltage, on_current in ((1, sinh, -cosh), (-1, cosh, -sinh)):
            voltages.append([entry * on_voltage * end for entry in row for end in (1, sign)])
            currents.append(
                [on_current * end if other == line else 0 for other in range(len(row)) for end in (1, sign)]
            )
    return Relation(voltages, currents)


@block(one_of=_LENGTHS, needs=_NEEDS, validate=_check_matrix)
@_described(_MATRIX_FIELDS)
def coupled_section_matrix(
    frequency: Value,
    /,
    *,
    capacitance: Capacitances,
    angle: Degree = None,
    length: Metre = None,
    delay: Second = None,
    er: PositiveRatio = 1.0,
    loss: Decibel = None,
    tan_delta: Ratio = None,
    f0: F0 = None,
    ends: Ends = "open",
) -> Chain:
    """The band-pass section of two coupled lines, equal or not, in one dielectric. It goes in at the first line's
    near end and out at the second's far end."""
    radians = electrical_length(frequency, angle, length, delay, er, f0)
    cosh, sinh, scale = _wave(frequency, radians, loss, tan_delta, f0, 1.0)
    (first, mutual), (_, second) = _admittances(capacitance, er)
    a, d, through = second * cosh * sinh, first * cosh * sinh, mutual * scale * sinh
    crossed, squared = first * second * cosh * cosh - mutual * mutual * scale * scale, sinh * sinh
    if ends == "short":
        return Chain(a, squared, crossed, d, through, through)
    determinant = first * second - mutual * mutual
    return Chain(a, crossed / determinant, squared * determinant, d, -through, -through)
