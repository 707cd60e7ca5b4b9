"""What the letters after a number mean."""

from __future__ import annotations

import math
from typing import NamedTuple

from netopt.errors import InputError, did_you_mean
from netopt.netlist import dimensions as dim
from netopt.netlist.dimensions import Dimension


class Unit(NamedTuple):
    """A value in bare-number units is `number * 10**exponent * factor`, except for the logarithmic and offset units."""

    dimension: Dimension
    exponent: int = 0
    factor: float = 1.0
    offset: float = 0.0
    logarithmic: bool = False

    def value_of(self, number: float) -> float:
        if self.logarithmic:
            return 10.0 ** (min(number, 3000) / 10 + self.exponent)
        if not math.isfinite(number):
            return number
        # Shifting the decimal exponent makes "2.2 pF" exactly the double that "2.2e-12" is.
        mantissa, _, exponent = repr(number).partition("e")
        return float(f"{mantissa}e{int(exponent or 0) + self.exponent}") * self.factor + self.offset

    def number_of(self, value: float) -> float:
        if self.logarithmic:
            return 10 * (math.log10(value) - self.exponent) if value > 0 else -math.inf
        return (value - self.offset) / self.factor / 10.0**self.exponent


_PREFIXES = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "k": 3, "meg": 6, "g": 9, "t": 12}
_SPELT_PREFIXES = {"femto": -15, "pico": -12, "nano": -9, "micro": -6, "milli": -3, "kilo": 3, "mega": 6, "giga": 9}


def _spellings(*rows: tuple[str, Unit]) -> dict[str, Unit]:
    return {word: unit for words, unit in rows for word in words.split()}


_PREFIXABLE = _spellings(
    ("hz hertz", Unit(dim.HERTZ)),
    ("rad/s rad/sec", Unit(dim.HERTZ, factor=1 / (2 * math.pi))),
    ("ohm ohms ω", Unit(dim.OHM)),
    ("h henry henries henrys", Unit(dim.HENRY)),
    ("f farad farads", Unit(dim.FARAD)),
    ("siemens mho mhos", Unit(dim.SIEMENS)),
    ("s sec second seconds", Unit(dim.SECOND)),
    ("m metre metres meter meters", Unit(dim.METRE)),
    ("v volt volts", Unit(dim.VOLT)),
    ("a amp amps ampere amperes", Unit(dim.AMPERE)),
    ("w watt watts", Unit(dim.WATT)),
    ("c coulomb", Unit(dim.COULOMB)),
    ("rad radian radians", Unit(dim.DEGREE, factor=180 / math.pi)),
)
_WHOLE = _spellings(
    ("%", Unit(dim.PLAIN, -2)),
    ("ppm", Unit(dim.PLAIN, -6)),
    ("r", Unit(dim.OHM)),
    ("cm", Unit(dim.METRE, -2)),
    ("mil mils thou", Unit(dim.METRE, -6, 25.4)),
    ("in inch inches", Unit(dim.METRE, -3, 25.4)),
    ("ft", Unit(dim.METRE, -3, 304.8)),
    ("deg degree degrees °", Unit(dim.DEGREE)),
    ("db dbc", Unit(dim.DECIBEL)),
    ("np", Unit(dim.DECIBEL, factor=20 / math.log(10))),
    ("dbm", Unit(dim.WATT, -3, logarithmic=True)),
    ("dbw", Unit(dim.WATT, 0, logarithmic=True)),
    ("°c degc", Unit(dim.CELSIUS)),
    ("kelvin", Unit(dim.KELVIN)),
)
_USUAL = "Hz kHz MHz GHz ohm kohm nH uH pF nF S mS mm um mil ps ns V mV mA mW dBm dB deg rad rad/s"
LENGTH_UNITS = ("m", "cm", "mm", "um", "mil", "in", "inch", "ft")


def read_unit(text: str, expected: Dimension | None = None, spaced: bool = True) -> Unit:
    """The unit that `text` stands for. `expected` settles `m`, `s`, `f` and `K`; `spaced` is "1 m" against "1m"."""
    word = text.replace("µ", "u").replace("μ", "u")
    lower = word.lower()
    if lower not in _WHOLE and not lower.endswith(("rad/s", "rad/sec")):
        for sign in "/*":
            first, found, second = word.partition(sign)
            if found:
                top = Unit(dim.SIEMENS, 6) if first == "MS" else read_unit(first)  # conductivities are in MS/m
                return _compound(top, read_unit(second, dim.METRE), -1 if sign == "/" else 1)
    unit = _by_context(word, expected, spaced) or _WHOLE.get(lower) or _prefixed(word, expected)
    if unit is None:
        hint = did_you_mean(word, _USUAL.split())
        raise InputError(f"'{text}' is not a unit", remedy=f"{hint} A product needs its '*'.")
    return unit


def _compound(top: Unit, length: Unit, power: int) -> Unit:
    exponent = top.exponent + power * length.exponent
    return Unit(top.dimension * length.dimension**power, exponent, top.factor * length.factor**power)


def _by_context(word: str, expected: Dimension | None, spaced: bool) -> Unit | None:
    lower = word.lower()
    if lower == "m" and expected == dim.METRE:
        return Unit(dim.METRE)
    if word == "m":
        if expected is None and not spaced:
            raise InputError("'m' could mean metres or milli here", remedy="Write '5 metre' or '5e-3'.")
        return Unit(dim.METRE) if expected is None else Unit(dim.PLAIN, -3)
    if word == "M":
        return Unit(dim.PLAIN, 6)
    if word == "f":
        return Unit(dim.PLAIN, -15)
    if lower == "k" and expected == dim.KELVIN:
        return Unit(dim.KELVIN)
    if lower == "k" and expected == dim.CELSIUS:
        return Unit(dim.CELSIUS, offset=-273.15)
    if lower in ("°c", "degc", "c") and expected == dim.KELVIN:
        return Unit(dim.KELVIN, offset=273.15)
    if lower == "c" and expected != dim.COULOMB:
        return Unit(dim.CELSIUS)
    if lower == "dbm" and expected == dim.DBM:
        return Unit(dim.DBM)
    return None


def _prefixed(word: str, expected: Dimension | None) -> Unit | None:
    lower = word.lower()
    for prefix, exponent in {"": 0, **_PREFIXES, **_SPELT_PREFIXES}.items():
        if not lower.startswith(prefix):
            continue
        rest = word[len(prefix) :]
        if prefix and not rest:
            return Unit(dim.PLAIN, exponent)
        unit = _PREFIXABLE.get(rest.lower())
        if unit is None:
            continue
        if rest.lower() == "s":
            unit = Unit(_time_or_conductance(word, expected))
        return unit._replace(exponent=_milli_or_mega(word, unit.dimension) if prefix == "m" else exponent)
    return None


def _time_or_conductance(word: str, expected: Dimension | None) -> Dimension:
    if expected in (dim.SECOND, dim.SIEMENS):
        return expected
    return dim.SIEMENS if word.endswith("S") and word not in ("PS", "NS", "pS") else dim.SECOND


def _milli_or_mega(word: str, dimension: Dimension) -> int:
    """Letter case decides where the writer evidently minded it; otherwise only one reading may be plausible."""
    if dimension == dim.HERTZ and word != "mHz":
        return -3 if word.startswith("mrad") else 6
    if dimension == dim.OHM and word not in ("MOHM", "MOHMS"):
        return 6 if word[0] == "M" else -3
    if dimension in (dim.HERTZ, dim.OHM) or word in ("MF", "MW"):
        unit = dimension.unit
        raise InputError(f"'{word}' could mean milli or mega", remedy=f"Write 'e-3 {unit}' or 'e6 {unit}'.")
    return -3
