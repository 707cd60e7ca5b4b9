"""Resistors, inductors, capacitors and resonators."""

from math import pi
from typing import Annotated

from netopt.blocks.forms import Branch
from netopt.blocks.mounting import part
from netopt.blocks.registry import F0, Farad, Henry, Hertz, Ohm, Quality, Siemens
from netopt.dual import Value
from netopt.netlist.dimensions import HERTZ
from netopt.netlist.schema import Field

Srf = Annotated[Value, Field(HERTZ, size=True, positive=True, may_be_infinite=True)]


@part("r", between_nodes="resistor")
def resistor(frequency: Value, /, *, r: Ohm) -> Branch:
    """A resistor.

    r: resistance
    """
    return Branch(r, 1)


@part("l", between_nodes="inductor", needs={"q": "f0"})
def inductor(frequency: Value, /, *, l: Henry, q: Quality = None, srf: Srf = None, f0: F0 = None) -> Branch:
    """An inductor.

    l: inductance
    q: quality factor at f0, as a constant series resistance 2 pi f0 l / q
    srf: self-resonant frequency, as a capacitance across the part
    f0: where q is measured
    """
    rate = 1j * frequency if q is None else 1j * frequency + f0 / q
    return Branch(l * (2 * pi * rate), 1 if srf is None else 1 + 1j * frequency * rate / (srf * srf))


@part("c", between_nodes="capacitor", needs={"q": "f0"})
def capacitor(frequency: Value, /, *, c: Farad, q: Quality = None, srf: Srf = None, f0: F0 = None) -> Branch:
    """A capacitor.

    c: capacitance
    q: quality factor at f0, as a constant series resistance 1 / (2 pi f0 c q)
    srf: self-resonant frequency, as a series inductance
    f0: where q is measured
    """
    voltage: Value = 1
    if q is not None:
        voltage = voltage + 1j * frequency / (f0 * q)
    if srf is not None:
        voltage = voltage - (frequency / srf) * (frequency / srf)
    return Branch(voltage, c * (2j * pi * frequency))


def _tuned(frequency: Value, f: Value, q: Value, slope: Value) -> tuple[Value, Value]:
    """slope (1/q + j(x - 1/x)) with x = frequency / f, as numerator and denominator."""
    x = frequency / f
    detuning = 1j * ((frequency - f) / f) * (x + 1)  # x^2 - 1 without the cancellation near resonance
    return slope * (detuning if q is None else detuning + x / q), x


@part("resonator")
def resonator(frequency: Value, /, *, f: Hertz, slope: Ohm, q: Quality = None) -> Branch:
    """A series RLC. At frequency f', Z = slope (1/q + j(f'/f - f/f')).

    f: resonant frequency
    slope: reactance slope parameter, (w/2) dX/dw
    q: unloaded Q; lossless without it
    """
    return Branch(*_tuned(frequency, f, q, slope))


@part("antiresonator")
def antiresonator(frequency: Value, /, *, f: Hertz, slope: Siemens, q: Quality = None) -> Branch:
    """A parallel RLC. At frequency f', Y = slope (1/q + j(f'/f - f/f')).

    f: resonant frequency
    slope: susceptance slope parameter, (w/2) dB/dw
    q: unloaded Q; lossless without it
    """
    current, voltage = _tuned(frequency, f, q, slope)
    return Branch(voltage, current)
