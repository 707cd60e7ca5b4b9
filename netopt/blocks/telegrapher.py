"""A uniform line from its whole series impedance Z and shunt admittance Y.

Its matrix is an entire function of Z and Y. No root is taken of a value with derivatives, so these stay finite where
the characteristic impedance is zero or infinite: at 0 Hz and at a waveguide's cutoff.
"""

from math import factorial, prod
from typing import NamedTuple

import numpy as np

from netopt import dual
from netopt.blocks.forms import Branch, Chain
from netopt.dual import Dual, Value

_SERIES_BELOW = 0.25
_SERIES = [
    [1 / (2**k * factorial(k) * prod(range(1, 2 * (order + k), 2))) for k in reversed(range(9))] for order in range(4)
]


class Section(NamedTuple):
    """A length of line, as the totals of its distributed series impedance and shunt admittance."""

    impedance: Value
    admittance: Value

    def chain(self) -> Chain:
        cosh, sinhc, scale = cosh_sinhc(self.impedance * self.admittance)
        return Chain(cosh, self.impedance * sinhc, self.admittance * sinhc, cosh, scale, scale)

    def open_ended(self) -> Branch:
        cosh, sinhc, _ = cosh_sinhc(self.impedance * self.admittance)
        return Branch(cosh, self.admittance * sinhc)

    def shorted(self) -> Branch:
        cosh, sinhc, _ = cosh_sinhc(self.impedance * self.admittance)
        return Branch(self.impedance * sinhc, cosh)


def cosh_sinhc(square: Value) -> tuple[Value, Value, Value]:
    """cosh(x) and sinh(x) / x from x squared, both times the third value, a constant that keeps them finite."""
    depth, plain = 0, square
    while isinstance(plain, Dual):
        depth, plain = depth + 1, plain.value
    family, scale = _family(np.asarray(plain, complex), depth + 2)

    def lifted(order: int, x: Value) -> Value:
        if not isinstance(x, Dual):
            return family[order]
        return x.chain(lifted(order, x.value), lifted(order + 1, x.value) / 2)

    return lifted(0, square), lifted(1, square), scale


def _family(square: np.ndarray, count: int) -> tuple[list[np.ndarray], np.ndarray]:
    """F0 = cosh(x), F1 = sinh(x) / x, ..., each twice the derivative of the last with respect to x squared."""
    small = np.abs(square) < _SERIES_BELOW
    safe = np.where(small, 1.0, square)
    root = np.sqrt(safe)
    scale = np.where(small, 1.0, np.exp(-root.real))
    cosine, sine = dual.cos_sin(root.imag)
    odd = -np.expm1(-2 * root.real) / 2
    even = 1 - odd
    family = [even * cosine + 1j * (odd * sine), (odd * cosine + 1j * (even * sine)) / root]
    for order in range(1, count - 1):
        family.append((family[order - 1] - (2 * order - 1) * family[order]) / safe)
    if small.any():
        near = np.where(small, square, 0.0)
        family = [np.where(small, np.polyval(series, near), far) for series, far in zip(_SERIES, family)]
    return family, scale
