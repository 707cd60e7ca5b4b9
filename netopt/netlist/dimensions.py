"""Physical dimensions, and how values of each are shown."""

from __future__ import annotations

import math

_BASES = ("V", "A", "s", "m", "deg", "dB", "dBm", "°C", "K", "?")


class Dimension:
    """Powers of the base units. Angles, levels and temperatures count as bases, so that they cannot be confused."""

    __slots__ = ("powers",)

    def __init__(self, powers: tuple[float, ...] = (0,) * len(_BASES)) -> None:
        self.powers = powers

    def __mul__(self, other: Dimension) -> Dimension:
        return Dimension(tuple(a + b for a, b in zip(self.powers, other.powers)))

    def __truediv__(self, other: Dimension) -> Dimension:
        return self * other**-1

    def __pow__(self, exponent: float) -> Dimension:
        return Dimension(tuple(round(a * exponent, 9) for a in self.powers))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Dimension) and self.powers == other.powers

    def __hash__(self) -> int:
        return hash(self.powers)

    def __repr__(self) -> str:
        return f"Dimension({self.unit!r})"

    def power_of(self, base: Dimension) -> float:
        return self.powers[base.powers.index(1)]

    @property
    def unit(self) -> str:
        """The unit that a bare number is in."""
        if self in _NAMED:
            return _NAMED[self][0]
        if self * METRE in _NAMED:
            return f"{(self * METRE).unit}/m"
        return " ".join(base if n == 1 else f"{base}^{n:g}" for base, n in zip(_BASES, self.powers) if n)

    @property
    def noun(self) -> str:
        """For messages: 'a capacitance (F)'."""
        if self == PLAIN:
            return "a plain number"
        return f"{_NAMED[self][1]} ({self.unit})" if self in _NAMED else f"a value in {self.unit}"


PLAIN = Dimension()
VOLT, AMPERE, SECOND, METRE, DEGREE, DECIBEL, DBM, CELSIUS, KELVIN, ANY = (
    Dimension(tuple(int(base == other) for other in _BASES)) for base in _BASES
)
HERTZ = SECOND**-1
OHM = VOLT / AMPERE
SIEMENS = OHM**-1
HENRY = OHM * SECOND
FARAD = SECOND / OHM
WATT = VOLT * AMPERE
COULOMB = AMPERE * SECOND

_NAMED = {
    PLAIN: ("", ""),
    ANY: ("", "any value"),  # of an outside simulator's output
    VOLT: ("V", "a voltage"),
    AMPERE: ("A", "a current"),
    SECOND: ("s", "a time"),
    METRE: ("m", "a length"),
    DEGREE: ("deg", "an angle"),
    DECIBEL: ("dB", "a level"),
    DBM: ("dBm", "a power level"),
    CELSIUS: ("°C", "a temperature"),
    KELVIN: ("K", "a temperature"),
    HERTZ: ("Hz", "a frequency"),
    OHM: ("ohm", "an impedance"),
    SIEMENS: ("S", "an admittance"),
    HENRY: ("H", "an inductance"),
    FARAD: ("F", "a capacitance"),
    WATT: ("W", "a power"),
    COULOMB: ("C", "a charge"),
    METRE / SECOND: ("m/s", "a speed"),
    OHM * METRE: ("ohm*m", "a resistivity"),
}
_TAKES_PREFIX = {VOLT, AMPERE, SECOND, METRE, HERTZ, OHM, SIEMENS, HENRY, FARAD, WATT, COULOMB}
_PREFIXES = dict(zip(range(-15, 13, 3), ("f", "p", "n", "u", "m", "", "k", "M", "G", "T")))


def engineering_unit(size: float, dimension: Dimension) -> tuple[float, str]:
    """The factor and the prefixed unit in which a value of this size reads best."""
    if dimension not in _TAKES_PREFIX or not size or not math.isfinite(size):
        return 1.0, dimension.unit
    exponent = 3 * math.floor(math.log10(abs(size)) / 3)
    misleading = exponent < 0 if dimension == HERTZ else exponent > 3 and dimension != OHM  # mHz for MHz, MW for mW
    if exponent not in _PREFIXES or misleading:
        return 1.0, dimension.unit
    return 10.0**exponent, _PREFIXES[exponent] + dimension.unit


def format_quantity(value: float, dimension: Dimension, digits: int = 6) -> str:
    """'2.2 pF'. The text reads back as the same quantity."""
    factor, unit = engineering_unit(float(f"{value:.{digits}g}"), dimension)
    return f"{value / factor + 0.0:.{digits}g} {unit}".rstrip()
