"""Metals and dielectrics, for the lines that are given by their dimensions."""

from math import pi
from typing import Annotated

import numpy as np

from netopt import dual
from netopt.blocks.propagation import LIGHT_SPEED
from netopt.dual import Value
from netopt.netlist import dimensions as dim
from netopt.netlist.schema import Field

PERMEABILITY = 1.25663706127e-6  # of free space, H/m
PERMITTIVITY = 1 / (PERMEABILITY * LIGHT_SPEED**2)  # F/m
FREE_SPACE_IMPEDANCE = PERMEABILITY * LIGHT_SPEED  # ohm

# Where the wideband Debye dielectric's loss begins and ends, in Hz.
_DEBYE_CORNERS = (1e3, 1e12)
_NEAR_ZERO_HZ = 1e-30

CONDUCTIVITY = Field(dim.SIEMENS / dim.METRE, size=True, positive=True)
Conductivity = Annotated[Value, CONDUCTIVITY]
PositiveMetre = Annotated[Value, Field(dim.METRE, size=True, positive=True)]


def above_zero(frequency: Value) -> Value:
    """The frequency, with 0 Hz moved to where roots of it have derivatives and still vanish against all else."""
    return frequency + _NEAR_ZERO_HZ


def surface_resistance(frequency: Value, conductivity: Value, roughness: Value) -> Value:
    """Ohms per square of metal much thicker than its skin depth, with Hammerstad's factor for rms roughness."""
    inverse_depth_squared = (pi * PERMEABILITY * conductivity) * above_zero(frequency)
    smooth = dual.sqrt(inverse_depth_squared) / conductivity
    return smooth * (1 + (2 / pi) * dual.arctan(1.4 * roughness * roughness * inverse_depth_squared))


def surface_impedance(frequency: Value, conductivity: Value, roughness: Value) -> Value:
    """With the reactance of the field inside the metal, taken as that of a smooth surface."""
    smooth = dual.sqrt((pi * PERMEABILITY / conductivity) * above_zero(frequency))
    return surface_resistance(frequency, conductivity, roughness) + 1j * smooth


def wideband_dielectric(frequency: Value, er: Value, tan_delta: Value, measured_at: Value) -> tuple[Value, Value]:
    """Permittivity and loss tangent of a causal dielectric (Djordjevic and Svensson), from those at one frequency."""
    low, high = _DEBYE_CORNERS
    here, there = (dual.log((high + 1j * f) / (low + 1j * f)) for f in (frequency, measured_at))
    strength = -er * tan_delta / dual.imag(there)
    permittivity = er + strength * dual.real(here - there)
    return permittivity, -strength * dual.imag(here) / permittivity


def outside(value: Value, lowest: float, highest: float) -> np.ndarray:
    """For cautions. A value that is on a limit but for rounding counts as inside."""
    plain = dual.primal(value)
    return np.logical_or(plain < lowest * (1 - 1e-9), plain > highest * (1 + 1e-9))
