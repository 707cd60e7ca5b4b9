"""Ideal two-ports, controlled sources, and parts given by a formula."""

from math import pi
from typing import Annotated

import numpy as np

from netopt import dual
from netopt.blocks.forms import Branch, Chain, NoiseSource
from netopt.blocks.mounting import part
from netopt.blocks.propagation import NEPERS_PER_DECIBEL
from netopt.blocks.registry import Decibel, Ohm, Second, Siemens, block
from netopt.dual import Value
from netopt.errors import InputError
from netopt.netlist.dimensions import OHM, SIEMENS
from netopt.netlist.schema import Field

Signed = Annotated[Value, Field()]
Gain = Annotated[Value, Field(may_be_complex=True)]
Impedance = Annotated[Value, Field(OHM, may_be_complex=True)]
Admittance = Annotated[Value, Field(SIEMENS, may_be_complex=True)]
MatchedOhm = Annotated[Value, Field(OHM, size=True, positive=True, inherit="source_resistance")]
Flag = Annotated[bool, Field(form="flag")]

_ANY_GROUNDING = (2, 3, 4)


@block(nodes=_ANY_GROUNDING)
def transformer(frequency: Value, /, *, n: Signed) -> Chain:
    """An ideal n:1 transformer, which turns a load Z into n^2 Z. With nodes [in+, in-, out+, out-] its windings float.

    n: turns ratio, input to output; negative to invert
    """
    return Chain(n * n, 0, 0, 1, n, n)


@block(nodes=_ANY_GROUNDING)
def gyrator(frequency: Value, /, *, r: Ohm) -> Chain:
    """An ideal gyrator: V2 = r I1 and V1 = -r I2, with both currents flowing in.

    r: gyration resistance
    """
    return Chain(0, r * r, 1, 0, r, -r)


@block(nodes=_ANY_GROUNDING)
def attenuator(frequency: Value, /, *, loss: Decibel, z0: MatchedOhm = None) -> Chain:
    """A matched resistive pad.

    loss: attenuation
    z0: the impedance it is matched to
    """
    through = dual.exp(loss * -NEPERS_PER_DECIBEL)
    even, odd = (1 + through * through) / 2, (1 - through * through) / 2
    return Chain(even, odd * z0, odd / z0, even, through, through)


@block(nodes=_ANY_GROUNDING)
def impedance_inverter(frequency: Value, /, *, k: Ohm) -> Chain:
    """Turns a load Z into k^2 / Z, as a quarter-wave line of impedance k would, at every frequency.

    k: inverter impedance
    """
    return Chain(0, 1j * k * k, 1j, 0, k, k)


@block(nodes=_ANY_GROUNDING)
def admittance_inverter(frequency: Value, /, *, j: Siemens) -> Chain:
    """Turns a load Y into j^2 / Y, as a quarter-wave line of admittance j would, at every frequency.

    j: inverter admittance
    """
    return Chain(0, 1j, 1j * j * j, 0, j, j)


def _controlled(entries: tuple[int, int, int, int], gain: Value, frequency: Value, tau: Value, quiet: bool) -> Chain:
    def noise() -> list[NoiseSource]:
        if not quiet:
            remedy = "Give it `noiseless: true`, and model its noise with resistors."
            raise InputError("the noise figure needs the noise of this controlled source", remedy=remedy)
        return []

    return Chain(*entries, gain if tau is None else gain * dual.exp(-2j * pi * frequency * tau), 0, noise)


@block(nodes=_ANY_GROUNDING)
def vccs(frequency: Value, /, *, gm: Admittance, tau: Second = None, noiseless: Flag = False) -> Chain:
    """A voltage-controlled current source: gm V1 flows into out+. Four nodes are [in+, in-, out+, out-].

    gm: transconductance
    tau: delay
    noiseless: let the noise figure count it as free of noise
    """
    return _controlled((0, 1, 0, 0), -gm, frequency, tau, noiseless)


@block(nodes=_ANY_GROUNDING)
def vcvs(frequency: Value, /, *, gain: Gain, tau: Second = None, noiseless: Flag = False) -> Chain:
    """A voltage-controlled voltage source: V2 = gain V1. Four nodes are [in+, in-, out+, out-].

    gain: voltage ratio
    tau: delay
    noiseless: let the noise figure count it as free of noise
    """
    return _controlled((1, 0, 0, 0), gain, frequency, tau, noiseless)


@block(nodes=_ANY_GROUNDING)
def ccvs(frequency: Value, /, *, r: Impedance, tau: Second = None, noiseless: Flag = False) -> Chain:
    """A current-controlled voltage source: V2 = r I1, with the input a short. Four nodes are [in+, in-, out+, out-].

    r: transresistance
    tau: delay
    noiseless: let the noise figure count it as free of noise
    """
    return _controlled((0, 0, 1, 0), r, frequency, tau, noiseless)


@block(nodes=_ANY_GROUNDING)
def cccs(frequency: Value, /, *, gain: Gain, tau: Second = None, noiseless: Flag = False) -> Chain:
    """A current-controlled current source: gain I1 flows into out+, with the input a short. Four nodes are
    [in+, in-, out+, out-].

    gain: current ratio
    tau: delay
    noiseless: let the noise figure count it as free of noise
    """
    return _controlled((0, 0, 0, 1), -gain, frequency, tau, noiseless)


def _ratio(value: Value) -> tuple[Value, Value]:
    """Numerator and denominator, finite also at a pole such as that of 1 / (j w C) at 0 Hz."""
    pole = np.isinf(dual.primal(value))
    return (dual.where(pole, 1.0, value), np.where(pole, 0.0, 1.0)) if pole.any() else (value, 1)


@part("z", between_nodes="impedance")
def impedance(frequency: Value, /, *, z: Impedance) -> Branch:
    """Any impedance, such as 5 + 2j * pi * f * 1 nH.

    z: impedance; may be complex and depend on f
    """
    return Branch(*_ratio(z))


@part("y", between_nodes="admittance")
def admittance(frequency: Value, /, *, y: Admittance) -> Branch:
    """Any admittance, such as 1 mS + 2j * pi * f * 1 pF.

    y: admittance; may be complex and depend on f
    """
    current, voltage = _ratio(y)
    return Branch(voltage, current)
