"""The small-signal field-effect transistor."""

from math import pi
from typing import Annotated

from netopt import dual
from netopt.blocks.forms import STANDARD_TEMPERATURE, Chain, NoiseSource
from netopt.blocks.registry import Farad, Henry, Ohm, Second, Siemens, block
from netopt.dual import Value
from netopt.errors import InputError
from netopt.netlist.dimensions import KELVIN, OHM
from netopt.netlist.schema import Field

Kelvin = Annotated[Value, Field(KELVIN, size=True)]
OhmOrOpen = Annotated[Value, Field(OHM, size=True, may_be_infinite=True)]


def _absent(value: Value) -> bool:
    """A field left at its default costs no arithmetic."""
    return type(value) is float and value == 0


def _lead(s: Value, resistance: Value, inductance: Value) -> Value:
    return resistance if _absent(inductance) else resistance + s * inductance


@block(nodes=(2, 3), needs={"tg": "td", "td": "rds"})
def fet(
    frequency: Value,
    /,
    *,
    gm: Siemens,
    tau: Second = 0.0,
    cgs: Farad = 0.0,
    ri: Ohm = 0.0,
    cdg: Farad = 0.0,
    cds: Farad = 0.0,
    rds: OhmOrOpen = None,
    rg: Ohm = 0.0,
    rd: Ohm = 0.0,
    rs: Ohm = 0.0,
    ls: Henry = 0.0,
    lg: Henry = 0.0,
    ld: Henry = 0.0,
    cpg: Farad = 0.0,
    cpd: Farad = 0.0,
    tg: Kelvin = STANDARD_TEMPERATURE,
    td: Kelvin = None,
) -> Chain:
    """A field-effect transistor in common source. In a network its nodes are [gate, drain] or [gate, drain, source].

    gm: transconductance; the current gm exp(-j w tau) follows the voltage across cgs
    tau: its delay
    cgs: gate-source capacitance
    ri: resistance in series with cgs
    cdg: drain-gate capacitance
    cds: drain-source capacitance
    rds: drain-source resistance; infinite without it
    rg: gate resistance
    rd: drain resistance
    rs: source resistance
    ls: source inductance
    lg: gate inductance
    ld: drain inductance
    cpg: gate pad capacitance, outermost
    cpd: drain pad capacitance, outermost
    tg: noise temperature of ri, in Pospieszalski's model
    td: noise temperature of rds; the noise figure needs it
    """
    s = (2j * pi) * frequency
    lag, gate, feedback = 1 + s * (ri * cgs), s * cgs, s * cdg
    drive = gm if _absent(tau) else gm * dual.exp(-s * tau)
    # The intrinsic chain is (y22, 1, det Y, y11, -y21, -y12), here times lag * rds to free it of poles.
    scale, channel = (1.0, s * cds) if rds is None else (rds, 1 + s * (cds * rds))
    across = feedback * scale
    reverse = across * lag
    b = lag * scale
    a = lag * channel + reverse
    d = gate * scale + reverse
    forward = reverse - drive * scale
    total = lag * channel + (gate + drive) * scale  # a + d - forward - reverse
    c = gate * channel + feedback * total
    inner = Chain(a, b, c, d, forward, reverse)

    source, gate_lead, drain_lead = _lead(s, rs, ls), _lead(s, rg, lg), _lead(s, rd, ld)
    if not _absent(source):
        common = source * c
        a, b, d, forward, reverse = a + common, b + source * total, d + common, forward + common, reverse + common
    if not _absent(gate_lead):
        a, b = a + gate_lead * c, b + gate_lead * d
    if not _absent(drain_lead):
        b, d = b + drain_lead * a, d + drain_lead * c
    if not _absent(cpg):
        c, d = c + (s * cpg) * a, d + (s * cpg) * b
    if not _absent(cpd):
        a, c = a + (s * cpd) * b, c + (s * cpd) * d

    def noise() -> list[NoiseSource]:
        if td is None:
            remedy = "Give it `td`, the drain noise temperature, typically 1000 to 3000 kelvin."
            raise InputError("the noise figure needs the noise of this `fet`", remedy=remedy)
        channel_sources = [
            NoiseSource(0, drive * scale, (gate + drive) * across, ri * tg / STANDARD_TEMPERATURE),
            NoiseSource(0, lag, gate + feedback * lag, rds * td / STANDARD_TEMPERATURE),
        ]
        return _at_the_pad(_behind_gate_lead(channel_sources, inner, source, rs, rd, rg), gate_lead, s * cpg, forward)

    return Chain(a, b, c, d, forward, reverse, noise)


def _behind_gate_lead(
    sources: list[NoiseSource], inner: Chain, lead: Value, rs: Value, rd: Value, rg: Value
) -> list[NoiseSource]:
    """The intrinsic sources with the source `lead` in place, and the resistors' own; all times `forward`."""
    gap, forward = inner.forward - inner.a, inner.forward + lead * inner.c
    moved = [
        source._replace(voltage=dual.divide(forward * source.voltage + lead * gap * source.current, inner.forward))
        for source in sources
    ]
    resistors = [(gap, -inner.c, rs), (inner.a + lead * inner.c, inner.c, rd), (forward, 0.0, rg)]
    return moved + [NoiseSource(0, *resistor) for resistor in resistors]


def _at_the_pad(sources: list[NoiseSource], lead: Value, pad: Value, forward: Value) -> list[NoiseSource]:
    inverse = dual.divide(1.0, forward)
    outer = []
    for _, voltage, current, power in sources:
        voltage = voltage + lead * current
        outer.append(NoiseSource(0, voltage * inverse, (current + pad * voltage) * inverse, power))
    return outer
