"""A uniform line from its impedance and its complex electrical length, for every kind of line."""

from math import log
from typing import NamedTuple

import numpy as np

from netopt import dual
from netopt.blocks.forms import Branch, Chain
from netopt.dual import Value

LIGHT_SPEED = 299_792_458.0  # m/s
NEPERS_PER_DECIBEL = log(10) / 20


class Wave(NamedTuple):
    """cosh and sinh of gamma l, both times `scale`, which keeps them finite however large the loss."""

    cosh: Value
    sinh: Value
    scale: Value


def travelled(radians: Value, nepers: Value = None) -> Wave:
    """For gamma l = nepers + j radians."""
    cosine, sine = dual.cos_sin(radians)
    if nepers is None:
        return Wave(cosine, 1j * sine, 1)
    scale = dual.exp(-nepers)
    odd = dual.tanh(nepers)
    even = (1 + scale * scale) / 2
    return Wave(even * (cosine + 1j * odd * sine), even * (odd * cosine + 1j * sine), scale)


def uniform_line(z0: Value, wave: Wave) -> Chain:
    cosh, sinh, scale = wave
    if np.all(dual.primal(z0) != 0):
        return Chain(cosh, z0 * sinh, dual.divide(1.0, z0) * sinh, cosh, scale, scale)
    return Chain(z0 * cosh, z0 * z0 * sinh, sinh, z0 * cosh, z0 * scale, z0 * scale)


def open_ended(z0: Value, wave: Wave) -> Branch:
    return Branch(z0 * wave.cosh, wave.sinh)


def shorted(z0: Value, wave: Wave) -> Branch:
    return Branch(z0 * wave.sinh, wave.cosh)
