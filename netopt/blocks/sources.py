"""Sources of drive and bias, for harmonic balance."""

from math import nan, pi
from typing import Annotated, NamedTuple

from netopt import dual
from netopt.blocks.forms import Branch
from netopt.blocks.registry import Ohm, block
from netopt.dual import Value
from netopt.netlist import dimensions as dim
from netopt.netlist.schema import Field

Volt = Annotated[Value, Field(dim.VOLT)]
Ampere = Annotated[Value, Field(dim.AMPERE)]
Watt = Annotated[Value, Field(dim.WATT, size=True)]
Phase = Annotated[Value, Field(dim.DEGREE)]
SourceImpedance = Annotated[Value, Field(dim.OHM, size=True, positive=True, may_be_complex=True)]
# `tone` and `harmonic` say where the phasor goes, which is for the analysis to settle.
Count = Annotated[int, Field(form="count")]


class Supply(NamedTuple):
    """branch.current v - branch.voltage i is `dc` at 0 Hz, `phasor` at the source's frequency, and zero elsewhere.

    v is the voltage of the first node against the second, and i the current into the first.
    """

    branch: Branch
    dc: Value
    phasor: Value
    available_power: Value = None


def _rotated(amplitude: Value, phase: Value) -> Value:
    return amplitude * dual.exp(phase * (1j * pi / 180))


@block(in_cascade=False, periodic=True, needs={"phase": "amplitude", "tone": "amplitude", "harmonic": "amplitude"})
def voltage_source(
    frequency: Value,
    /,
    *,
    dc: Volt = 0.0,
    amplitude: Volt = 0.0,
    phase: Phase = 0.0,
    r: Ohm = None,
    tone: Count = 1,
    harmonic: Count = 1,
) -> Supply:
    """The voltage dc + amplitude cos(wt + phase) between nodes [plus, minus]. For harmonic balance.

    dc: bias
    amplitude: peak voltage
    phase: phase of the cosine
    r: internal resistance, in series
    tone: which fundamental it follows, 1 or 2
    harmonic: its frequency, in multiples of that fundamental
    """
    available = None if r is None else dual.divide(amplitude * amplitude, 8 * r)
    return Supply(Branch(0 if r is None else r, 1), dc, _rotated(amplitude, phase), available)


@block(in_cascade=False, periodic=True, needs={"phase": "amplitude", "tone": "amplitude", "harmonic": "amplitude"})
def current_source(
    frequency: Value,
    /,
    *,
    dc: Ampere = 0.0,
    amplitude: Ampere = 0.0,
    phase: Phase = 0.0,
    tone: Count = 1,
    harmonic: Count = 1,
) -> Supply:
    """The current dc + amplitude cos(wt + phase), drawn from the first node and fed to the second, as in SPICE.

    For harmonic balance.

    dc: bias
    amplitude: peak current
    phase: phase of the cosine
    tone: which fundamental it follows, 1 or 2
    harmonic: its frequency, in multiples of that fundamental
    """
    return Supply(Branch(-1, 0), dc, _rotated(amplitude, phase))


@block(in_cascade=False, periodic=True)
def power_source(
    frequency: Value,
    /,
    *,
    power: Watt,
    z: SourceImpedance = 50.0,
    phase: Phase = 0.0,
    dc: Volt = 0.0,
    tone: Count = 1,
    harmonic: Count = 1,
) -> Supply:
    """A generator between nodes [plus, minus]: a voltage behind its own impedance. For harmonic balance.

    power: available power, in W or dBm
    z: internal impedance at every frequency; its real part at 0 Hz
    phase: phase of the open-circuit voltage
    dc: open-circuit bias
    tone: which fundamental it follows, 1 or 2
    harmonic: its frequency, in multiples of that fundamental
    """
    resistance = dual.real(z)
    power = dual.where(dual.primal(power) >= 0, power, nan)
    phasor = _rotated(dual.sqrt(8 * resistance) * dual.sqrt(power), phase)
    return Supply(Branch(dual.where(frequency == 0, resistance, z), 1), dc, phasor, power)
