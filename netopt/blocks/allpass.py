"""Microwave allpass sections, for equalizing group delay."""

from math import pi
from typing import Annotated

import numpy as np

from netopt import dual
from netopt.blocks.cautions import caution
from netopt.blocks.forms import Chain
from netopt.blocks.registry import F0, HertzOrZero, Ratio, block
from netopt.dual import Value
from netopt.netlist.dimensions import OHM
from netopt.netlist.schema import Field

MatchedOhm = Annotated[Value, Field(OHM, size=True, positive=True, inherit="source_resistance")]


def _richards(frequency: Value, f0: Value, cutoff: Value) -> tuple[Value, Value]:
    """cos(theta) and j sin(theta), whose ratio is Richards' variable j Omega."""
    if not isinstance(cutoff, dual.Dual) and not np.any(cutoff):
        theta = (pi / 2) * frequency / f0
    else:
        caution(
            lambda: dual.primal(frequency) < dual.primal(cutoff), "is used below its cutoff, where it is no allpass"
        )
        caution(lambda: dual.primal(f0) <= dual.primal(cutoff), "has f0 at or below its cutoff")
        # Below cutoff the conjugate picks the wave that decays.
        above = dual.conj(dual.sqrt((frequency - cutoff) * (frequency + cutoff)))
        theta = (pi / 2) * dual.where(dual.primal(cutoff) == 0, frequency, above) / dual.sqrt(f0 * f0 - cutoff * cutoff)
    cosine, sine = dual.cos_sin(theta)
    return cosine, 1j * sine


def _matched(even: Value, odd: Value, z0: Value) -> Chain:
    """The two-port with S11 = S22 = 0 and S21 = (even - odd) / (even + odd)."""
    diagonal, cross, through = even * even + odd * odd, 2 * even * odd, even * even - odd * odd
    return Chain(diagonal, cross * z0, cross / z0, diagonal, through, through)


@block()
def c_section(frequency: Value, /, *, sigma: Ratio, f0: F0, cutoff: HertzOrZero = 0.0, z0: MatchedOhm = None) -> Chain:
    """A first-order allpass. S21 = (sigma - jW) / (sigma + jW), where W = tan(theta) and
    theta = (pi/2) sqrt(f^2 - cutoff^2) / sqrt(f0^2 - cutoff^2).

    sigma: position of the zero
    f0: where the section is a quarter wave long
    cutoff: of the waveguide
    z0: the impedance it is matched to
    """
    cosine, sine = _richards(frequency, f0, cutoff)
    return _matched(sigma * cosine, sine, z0)


@block()
def d_section(
    frequency: Value, /, *, sigma: Ratio, omega: Ratio, f0: F0, cutoff: HertzOrZero = 0.0, z0: MatchedOhm = None
) -> Chain:
    """A second-order allpass. S21 = ((sigma - jW)^2 + omega^2) / ((sigma + jW)^2 + omega^2), with W as in c_section.

    sigma: real part of the zeros
    omega: imaginary part of the zeros
    f0: where the section is a quarter wave long
    cutoff: of the waveguide
    z0: the impedance it is matched to
    """
    cosine, sine = _richards(frequency, f0, cutoff)
    return _matched((sigma * sigma + omega * omega) * cosine * cosine + sine * sine, 2 * sigma * sine * cosine, z0)
