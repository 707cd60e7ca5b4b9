"""The kinds of part that can be added.

Each has a strength that is zero where the part is absent and one where it has a marked effect. For a series C that is
its elastance, and for a shunt L or R its reciprocal, so every kind has a derivative at "not there".
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netopt.errors import InputError, did_you_mean
from netopt.netlist import dimensions as dim
from netopt.netlist.design import Design
from netopt.netlist.expressions import Number, outputs_in
from netopt.netlist.nodes import keyword
from netopt.netlist.responses import s_ports

ABSENT = 1e-7  # a strength that stands for zero, and still has a reciprocal


class Reference(NamedTuple):
    """What a strength of one is measured against."""

    impedance: float
    frequency: float
    other_end: float = 1.0  # the other termination's resistance, in units of `impedance`

    def unit(self, dimension: dim.Dimension) -> float:
        time = 1 / (2 * math.pi * self.frequency)
        units = {dim.OHM: self.impedance, dim.HENRY: self.impedance * time, dim.FARAD: time / self.impedance}
        return units.get(dimension, math.degrees(1))


class Size(NamedTuple):
    """A field of a block, as reference.unit * x ** power with x from `low` to `high`."""

    field: str
    symbol: str  # that its variable's name starts with
    dimension: dim.Dimension
    power: int
    low: float
    high: float
    grid: tuple[float, ...]  # values of x to start from; the first of a second size goes with an absent part

    def value(self, x: float, reference: Reference) -> float:
        return reference.unit(self.dimension) * x**self.power

    def bounds(self, reference: Reference) -> tuple[float, float]:
        """A line may also have any impedance between the terminations, as a transformer's sections must."""
        if self.field != "z0":
            return self.low, self.high
        return min(self.low, reference.other_end**self.power), max(self.high, reference.other_end**self.power)


def _lumped(field: str, dimension: dim.Dimension, power: int) -> tuple[Size]:
    return (Size(field, field.upper(), dimension, power, ABSENT, 1e5, tuple(np.geomspace(0.2, 100, 19).tolist())),)


# Lines stay within what a board can carry: 20 to 150 ohm in a 50 ohm system, and half a wavelength.
_ANGLES = tuple(np.radians([90, 12, 25, 40, 55, 70, 105, 120, 135, 150, 165]).tolist())
_ANGLE = Size("angle", "theta", dim.DEGREE, 1, ABSENT, math.pi, _ANGLES)
_IMPEDANCE = Size("z0", "Z", dim.OHM, 1, 0.4, 3.0, (1.0, 0.45, 0.7, 1.6, 2.7))
_ADMITTANCE = Size("z0", "Z", dim.OHM, -1, 1 / 3, 2.5, (0.37, 0.6, 1.0, 1.4, 2.2))

# The first size is the strength. A quarter-wave stub vanishes with its admittance or impedance, not with its length.
KINDS: dict[str, tuple[Size, ...]] = {
    "series_l": _lumped("l", dim.HENRY, 1),
    "shunt_c": _lumped("c", dim.FARAD, 1),
    "series_c": _lumped("c", dim.FARAD, -1),
    "shunt_l": _lumped("l", dim.HENRY, -1),
    "series_r": _lumped("r", dim.OHM, 1),
    "shunt_r": _lumped("r", dim.OHM, -1),
    "line": (_ANGLE, _IMPEDANCE),
    "shunt_open_stub": (_ANGLE, _IMPEDANCE),
    "shunt_short_stub": (_ADMITTANCE, _ANGLE),
    "series_short_stub": (_ANGLE, _IMPEDANCE),
    "series_open_stub": (_IMPEDANCE, _ANGLE),
}
FAMILIES = {
    "lc": ("series_l", "shunt_c", "series_c", "shunt_l"),
    "lines": ("line", "shunt_open_stub", "shunt_short_stub"),
    "resistors": ("series_r", "shunt_r"),
}
# Pairs that help where neither part does alone: resonators, which vanish at mid-band, and L-sections.
RESONATORS = (("series_l", "series_c"), ("shunt_c", "shunt_l"))
SECTIONS = tuple(
    pair
    for series in ("series_l", "series_c")
    for shunt in ("shunt_c", "shunt_l")
    for pair in ((series, shunt), (shunt, series))
)


def reference_of(design: Design, frequencies: np.ndarray) -> Reference:
    """The first fixed termination, and the middle of the specs' frequencies."""
    assert design.circuit is not None
    fixed = [port.impedance.value for port in design.circuit.ports if isinstance(port.impedance, Number)]
    fixed = [each for each in fixed if 0 < abs(each) < math.inf] or [50.0]
    impedance = float(f"{abs(fixed[0]):.3g}")
    other_end = fixed[-1].real / impedance if not fixed[-1].imag and fixed[-1].real > 0 else 1.0
    positive = frequencies[frequencies > 0]
    return Reference(impedance, float(f"{np.median(positive) if len(positive) else 1e9:.3g}"), other_end)


def kinds_for(design: Design, asked: Sequence[str]) -> tuple[str, ...]:
    """Those asked for. By default resistors are left out unless a spec would notice the power that they take."""
    if not asked:
        asked = ["lc", "lines", *["resistors"] * watches_transmission(design)]
    chosen: set[str] = set()
    for word in asked:
        if keyword(word) not in FAMILIES and keyword(word) not in KINDS:
            raise InputError(f"--parts cannot be '{word}'", remedy=did_you_mean(word, [*FAMILIES, *KINDS]))
        chosen.update(FAMILIES.get(keyword(word), [keyword(word)]))
    return tuple(kind for kind in KINDS if kind in chosen)


def watches_transmission(design: Design) -> bool:
    """Whether a spec asks for power at the load, or for stability. One for rejection or for phase does neither."""
    for spec in design.specs:
        outputs = outputs_in(spec.response.expression)
        transmits = any(ports and ports[0] != ports[1] for ports in map(s_ports, outputs))
        if (spec.weight or spec.hard) and transmits and spec.response.dimension != dim.DEGREE:
            is_loss = "insertion_loss" in spec.response.text.lower()
            if spec.target or (spec.maximum if is_loss else spec.minimum):
                return True
    return False
