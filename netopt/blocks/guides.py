"""Coaxial line, rectangular waveguide and the distributed RC line."""

from collections.abc import Callable
from math import pi
from typing import Annotated, Any, TypeVar

import numpy as np

from netopt import dual
from netopt.blocks.cautions import caution
from netopt.blocks.forms import Branch, Chain
from netopt.blocks.materials import (
    PERMEABILITY,
    PERMITTIVITY,
    Conductivity,
    PositiveMetre,
    above_zero,
    surface_impedance,
)
from netopt.blocks.mounting import part
from netopt.blocks.propagation import LIGHT_SPEED
from netopt.blocks.registry import Farad, Metre, Ohm, PositiveRatio, Ratio, block
from netopt.blocks.telegrapher import Section
from netopt.dual import Value
from netopt.errors import InputError
from netopt.netlist import dimensions as dim
from netopt.netlist.design import Element
from netopt.netlist.expressions import Number
from netopt.netlist.schema import Field

Form = TypeVar("Form", Chain, Branch)

_INCH = 0.0254
# The inner width and height of the EIA sizes, in inches.
_SIZES = {
    f"WR-{number}": sides
    for number, sides in {
        **{number: (number / 100, number / 200) for number in (2300, 2100, 1800, 1500, 1150, 975, 770, 650, 510, 430)},
        340: (3.4, 1.7),
        284: (2.84, 1.34),
        229: (2.29, 1.145),
        187: (1.872, 0.872),
        159: (1.59, 0.795),
        137: (1.372, 0.622),
        112: (1.122, 0.497),
        102: (1.02, 0.51),
        90: (0.9, 0.4),
        75: (0.75, 0.375),
        62: (0.622, 0.311),
        51: (0.51, 0.255),
        42: (0.42, 0.17),
        34: (0.34, 0.17),
        28: (0.28, 0.14),
        22: (0.224, 0.112),
        19: (0.188, 0.094),
        15: (0.148, 0.074),
        12: (0.122, 0.061),
        10: (0.1, 0.05),
        8: (0.08, 0.04),
        6: (0.065, 0.0325),
        5: (0.051, 0.0255),
        4: (0.043, 0.0215),
        3: (0.034, 0.017),
    }.items()
}
Size = Annotated[str | None, Field(form="choice", choices=tuple(_SIZES))]
PositiveOhm = Annotated[Value, Field(dim.OHM, size=True, positive=True)]

_MATERIAL_FIELDS = """
    length: physical length
    er: relative permittivity of the filling
    tan_delta: loss tangent of the filling
    conductivity: of the metal (copper has 58 MS/m); without it, a perfect conductor
    roughness: rms roughness of the metal
"""
_COAX_FIELDS = """

    inner: diameter of the inner conductor
    outer: inner diameter of the shield"""
_WAVEGUIDE_FIELDS = """ Its impedance is the power-voltage one, (2b/a) (377 ohm) / sqrt(er - (c/2af)^2),
    unless `z0` is given.

    size: a standard size, such as WR-75
    a: inner width
    b: inner height; with `size`, it replaces the standard one
    z0: refer the guide to its own mode, which then has this impedance at every frequency"""


@block()
def rc_line(frequency: Value, /, *, r: Ohm, c: Farad) -> Chain:
    """A uniform distributed RC line.

    r: series resistance of the whole line
    c: capacitance to ground of the whole line
    """
    return Section(r, (2j * pi * c) * frequency).chain()


def _coax(form: Callable[[Section], Form], text: str) -> Callable[..., Form]:
    def formula(
        frequency: Value,
        /,
        *,
        inner: PositiveMetre,
        outer: PositiveMetre,
        length: Metre,
        er: PositiveRatio = 1.0,
        tan_delta: Ratio = 0.0,
        conductivity: Conductivity = None,
        roughness: Metre = 0.0,
    ) -> Form:
        caution(
            lambda: dual.primal(frequency * dual.sqrt(er) * (inner + outer)) > 2 * LIGHT_SPEED / pi,
            "is used where the TE11 mode propagates too, which the model leaves out",
        )
        spread = dual.log(outer / inner) * np.where(dual.primal(outer) > dual.primal(inner), 1.0, np.nan)
        impedance = (1j * PERMEABILITY * spread) * frequency
        admittance = (4 * pi**2 * PERMITTIVITY * er / spread * (1j + tan_delta)) * frequency
        if conductivity is not None:
            impedance = impedance + _coax_metal(frequency, inner, outer, conductivity, roughness)
        return form(Section(impedance * length, admittance * length))

    formula.__doc__ = text + _COAX_FIELDS + _MATERIAL_FIELDS
    return formula


def _coax_metal(frequency: Value, inner: Value, outer: Value, conductivity: Value, roughness: Value) -> Value:
    """Ohms per metre. It has the first two terms of the skin effect's series, and the inner wire's DC resistance."""
    skin = surface_impedance(frequency, conductivity, roughness) * ((1 / inner + 1 / outer) / pi)
    direct = 4 / (pi * conductivity * inner * inner)
    curvature = direct / 4 * (1 - (inner / outer) ** 2)
    return curvature + dual.sqrt((direct - curvature) ** 2 + skin * skin)


def _check_diameters(element: Element) -> None:
    inner, outer = element.fields["inner"], element.fields["outer"]
    if isinstance(inner, Number) and isinstance(outer, Number) and inner.value.real >= outer.value.real:
        raise InputError(f"`outer` of {element.block} must be larger than `inner`", element.place)


def _waveguide(form: Callable[[Section], Form], text: str) -> Callable[..., Form]:
    def formula(
        frequency: Value,
        /,
        *,
        size: Size = None,
        a: PositiveMetre = None,
        b: PositiveMetre = None,
        length: Metre,
        er: PositiveRatio = 1.0,
        tan_delta: Ratio = 0.0,
        conductivity: Conductivity = None,
        roughness: Metre = 0.0,
        z0: PositiveOhm = None,
    ) -> Form:
        if size:
            a, b = _SIZES[size][0] * _INCH, _SIZES[size][1] * _INCH if b is None else b
        wall = 0.0 if conductivity is None else surface_impedance(frequency, conductivity, roughness)
        impedance, admittance = _te10(frequency, a, b, er * (1 - 1j * tan_delta), wall)

        def half_waves(side: Value) -> Value:
            return dual.primal(frequency) * np.sqrt(dual.primal(er)) * dual.primal(side) * 2 / LIGHT_SPEED

        caution(
            lambda: (half_waves(a) > 2) | (half_waves(b) > 1),
            "is used where the TE20 or TE01 mode propagates, which the model leaves out",
        )
        if z0 is None:
            return form(Section(impedance * (2 * b / a * length), admittance * (a / (2 * b) * length)))
        caution(
            lambda: half_waves(a) <= 1,
            "is used at or below cutoff, where with `z0` it absorbs what a real guide reflects; leave `z0` out",
        )
        gamma = _decaying_root(impedance * admittance)
        return form(Section(gamma * (length * z0), gamma * (length / z0)))

    formula.__doc__ = text + _WAVEGUIDE_FIELDS + _MATERIAL_FIELDS
    return formula


def _te10(frequency: Value, a: Value, b: Value, er: Value, wall: Value) -> tuple[Value, Value]:
    """Series impedance and shunt admittance per metre, for the wave impedance.

    With the walls' impedance inside the two inductances, the loss is that of the power-loss method in the band, and
    stays finite through cutoff.
    """
    radians = 2j * pi * above_zero(frequency)
    series = radians * PERMEABILITY + wall * (2 / b)
    return series, radians * (PERMITTIVITY * er) + (pi / a) ** 2 / (series + wall * (4 / a))


def _decaying_root(square: Value) -> Value:
    """The root in the first quadrant. Turning the square first takes the branch cut away from a lossless guide's."""
    return np.exp(0.25j * pi) * dual.sqrt(-1j * square + 1e-30)


_COAX: dict[str, Any] = {"needs": {"roughness": "conductivity"}, "validate": _check_diameters}
coax = block("coax", **_COAX)(_coax(Section.chain, "A coaxial line."))
part("coax_open_stub", **_COAX)(_coax(Section.open_ended, "A coaxial line with its far end ideally open."))
part("coax_short_stub", **_COAX)(_coax(Section.shorted, "A coaxial line with its far end shorted."))

_GUIDE: dict[str, Any] = {"one_of": ("size", "a"), "needs": {"a": "b", "roughness": "conductivity"}}
waveguide = block("waveguide", **_GUIDE)(
    _waveguide(Section.chain, "A rectangular waveguide in its TE10 mode, above or below cutoff.")
)
part("waveguide_short_stub", **_GUIDE)(_waveguide(Section.shorted, "A rectangular waveguide with its far end shorted."))
