"""Nonlinear devices, for harmonic balance.

A device has a port from each of its terminals to its last one, and one state, a voltage, for each port. Its function
gives the ports' voltages and currents from the states' waveforms, so a series resistance needs no inner node.
"""

from typing import Annotated, NamedTuple, Protocol

import numpy as np

from netopt import dual
from netopt.blocks.registry import Farad, Ohm, PositiveRatio, Ratio, Second, Siemens, block
from netopt.dual import Value
from netopt.errors import InputError
from netopt.netlist import dimensions as dim
from netopt.netlist.design import Element
from netopt.netlist.expressions import Expression, Number
from netopt.netlist.schema import Field

THERMAL_VOLTAGE = 1.380649e-23 * 300.15 / 1.602176634e-19  # kT/q at 27 °C
JUNCTION_LEAK = 1e-12  # S; SPICE's GMIN
_FLAT_FROM = 0.8  # the FET's capacitances are constant once K v reaches this

Volt = Annotated[Value, Field(dim.VOLT)]
PositiveVolt = Annotated[Value, Field(dim.VOLT, size=True, positive=True)]
Ampere = Annotated[Value, Field(dim.AMPERE, size=True)]
PositiveAmpere = Annotated[Value, Field(dim.AMPERE, size=True, positive=True)]
PerVolt = Annotated[Value, Field(dim.VOLT**-1)]
Signed = Annotated[Value, Field()]
SignedSiemens = Annotated[Value, Field(dim.SIEMENS)]
CurrentFormula = Annotated[Expression, Field(dim.AMPERE, form="formula")]
ChargeFormula = Annotated[Expression, Field(dim.COULOMB, form="formula")]


class States(Protocol):
    """A device's states over a period, as samples (batch, time)."""

    def now(self, port: int) -> Value: ...

    def rate(self, port: int) -> Value:
        """d/dt."""

    def before(self, port: int, delay: Value) -> Value: ...

    def formula(self, expression: Expression) -> Value: ...

    def junction(self, saturation: Value, argument: Value) -> Value:
        """saturation exp(argument), which Newton's method may follow along a tangent while it is far off."""


class Flow(NamedTuple):
    """A port's voltage is voltage + d flux / dt, and the current into it current + d charge / dt."""

    voltage: Value
    current: Value = None
    charge: Value = None
    flux: Value = None


def _check_diode(element: Element) -> None:
    given = element.fields.get("fc")
    if isinstance(given, Number) and given.value.real >= 1:
        raise InputError("`fc` of diode must be below 1", element.place, "SPICE's default is 0.5.")


@block(in_cascade=False, periodic=True, needs={"ibv": "bv"}, validate=_check_diode)
def diode(
    states: States,
    /,
    *,
    is_: PositiveAmpere = 1e-14,
    n: PositiveRatio = 1.0,
    rs: Ohm = None,
    cj0: Farad = None,
    vj: PositiveVolt = 1.0,
    m: Ratio = 0.5,
    fc: Ratio = 0.5,
    tt: Second = None,
    bv: PositiveVolt = None,
    ibv: PositiveAmpere = 1e-3,
) -> list[Flow]:
    """SPICE's diode at 27 °C, between nodes [anode, cathode]. For harmonic balance.

    is: saturation current
    n: emission coefficient
    rs: series resistance
    cj0: junction capacitance at 0 V
    vj: junction potential
    m: grading coefficient
    fc: share of vj above which the capacitance goes on straight
    tt: transit time
    bv: reverse breakdown voltage; no breakdown without it
    ibv: reverse current at bv
    """
    v = states.now(0)
    slope = 1 / (n * THERMAL_VOLTAGE)
    x = v * slope
    tail = (3 / np.e) / dual.minimum(x, -3.0)  # below -3 n kT/q SPICE continues the exponential by a cubic
    current = dual.where(dual.primal(x) < -3, -is_ * (tail * tail * tail), states.junction(is_, x)) - is_
    current = current + JUNCTION_LEAK * v
    if bv is not None:
        knee = dual.maximum(ibv - is_ * (bv / THERMAL_VOLTAGE - 1), is_)  # as SPICE matches ibv to bv
        current = current - states.junction(knee, -(x + bv * slope)) + knee * dual.exp(-bv * slope)
    charges = [] if tt is None else [tt * current]
    if cj0 is not None:
        charges.append((cj0 * vj) * _depletion(v * (1 / vj), m, fc))
    charge = sum(charges) if charges else None
    if rs is None:
        return [Flow(v, current, charge)]
    return [Flow(v + rs * current, current, charge, None if charge is None else rs * charge)]


def _depletion(x: Value, m: Value, fc: Value) -> Value:
    """The integral from 0 of (1 - x)^-m, which goes on along its tangent above fc."""
    below = dual.minimum(x, fc)
    logarithm, power = dual.log(1 - below), 1 - m
    abrupt = np.abs(dual.primal(power)) < 1e-6  # where (1 - y^power) / power would cancel
    curved = (1 - dual.exp(power * logarithm)) / dual.where(abrupt, 1.0, power)
    if np.any(abrupt):
        curved = dual.where(abrupt, -logarithm * (1 + power * logarithm / 2), curved)
    above = x - below
    return curved + dual.exp(-m * dual.log(1 - fc)) * above * (1 + above * (m / (2 * (1 - fc))))


def _check_fet(element: Element) -> None:
    given = element.fields["vp0"]
    if isinstance(given, Number) and given.value.real >= 0:
        raise InputError("`vp0` of materka_fet must be negative", element.place, "The model is of a depletion FET.")


@block(
    nodes=(3,),
    in_cascade=False,
    periodic=True,
    needs={"alpha_g": "ig0", "alpha_b": "ib0", "vbc": "ib0", "kr": "r10", "k1": "c10", "kf": "cf0"},
    validate=_check_fet,
)
def materka_fet(
    states: States,
    /,
    *,
    idss: PositiveAmpere,
    vp0: Volt,
    sl: Siemens,
    gamma: Signed = 0.0,
    e: PositiveRatio = 2.0,
    ke: PerVolt = 0.0,
    kg: PerVolt = 0.0,
    ss: SignedSiemens = 0.0,
    tau: Second = None,
    ig0: Ampere = 0.0,
    alpha_g: PerVolt = 38.46,
    ib0: Ampere = 0.0,
    alpha_b: PerVolt = 38.46,
    vbc: Volt = 12.0,
    r10: Ohm = None,
    kr: PerVolt = 0.0,
    c10: Farad = 0.0,
    k1: PerVolt = 1.25,
    c1s: Farad = 0.0,
    cf0: Farad = 0.0,
    kf: PerVolt = 1.25,
) -> list[Flow]:
    """The intrinsic modified Materka-Kacprzak FET, on nodes [gate, drain, source]. For harmonic balance.

    With v across Cgs and vt = v(t - tau), Ids = (idss + ss vds) (1 - vt / (vp0 + gamma vds))^(e + ke vt)
    tanh(sl vds / (idss (1 - kg vt))). Ri is in series with Cgs and the gate diode.

    idss: saturated drain current at v = 0
    vp0: pinch-off voltage at vds = 0; negative
    sl: slope of the drain current in the linear region, at v = 0
    gamma: change of the pinch-off voltage with vds
    e: power of the transfer law
    ke: change of that power with v
    kg: change of the knee with v
    ss: slope of the drain current in saturation, at v = 0
    tau: transit delay
    ig0: saturation current of the gate diode, ig0 (exp(alpha_g v) - 1)
    alpha_g: its slope
    ib0: breakdown current from drain to gate, ib0 exp(alpha_b (vdg - vbc))
    alpha_b: its slope
    vbc: breakdown voltage
    r10: Ri at v = 0; Ri = max(r10 (1 - kr v), 0)
    kr: change of Ri with v
    c10: Cgs = c10 / sqrt(1 - k1 v) + c1s, constant once k1 v reaches 0.8
    k1: change of Cgs with v
    c1s: constant part of Cgs
    cf0: Cgd = cf0 / sqrt(1 - kf vgd), constant once kf vgd reaches 0.8
    kf: change of Cgd with vgd
    """
    v, vds = states.now(0), states.now(1)
    forward = states.junction(ig0, alpha_g * v) - ig0
    charge, capacitance = _gate_charge(v, k1)
    vgs = v
    if r10 is not None:
        vgs = v + r10 * dual.maximum(1 - kr * v, 0.0) * (forward + (c10 * capacitance + c1s) * states.rate(0))
    vgd = vgs - vds
    breakdown = states.junction(ib0, -alpha_b * (vgd + vbc))
    feedback = cf0 * _gate_charge(vgd, kf)[0]

    vt = v if tau is None else states.before(0, tau)
    opening = 1 - vt / (vp0 + gamma * vds)
    is_open = dual.primal(opening) > 0
    transfer = dual.where(is_open, dual.exp((e + ke * vt) * dual.log(dual.where(is_open, opening, 1.0))), 0.0)
    # The published knee changes sign at kg vt = 1, well into gate conduction; it is held just short of that.
    knee = dual.tanh((sl / idss) * vds / dual.maximum(1 - kg * vt, 0.01))
    channel = (idss + ss * vds) * transfer * knee
    return [
        Flow(vgs, forward - breakdown, c10 * charge + c1s * v + feedback),
        Flow(vds, channel + breakdown, -feedback),
    ]


def _gate_charge(v: Value, k: Value) -> tuple[Value, Value]:
    """The integral from 0 of 1 / sqrt(1 - k v), and that integrand, which is held once k v reaches 0.8."""
    flat = dual.primal(k) * dual.primal(v) > _FLAT_FROM
    if not np.any(flat):
        root = dual.sqrt(1 - k * v)
        return 2 * v / (1 + root), 1 / root
    below = dual.where(flat, dual.divide(_FLAT_FROM, k), v)
    root = dual.sqrt(1 - k * below)
    return 2 * below / (1 + root) + (v - below) / root, 1 / root


@block(in_cascade=False, periodic=True)
def nonlinear_current(states: States, /, *, current: CurrentFormula) -> list[Flow]:
    """A current that flows from the first node through the block to the second. For harmonic balance.

    current: an expression of the node voltages v(a) and v(a, b) at the same instant
    """
    return [Flow(states.now(0), current=states.formula(current))]


@block(in_cascade=False, periodic=True)
def nonlinear_charge(states: States, /, *, charge: ChargeFormula) -> list[Flow]:
    """A charge, whose rate of change flows from the first node through the block to the second. For harmonic balance.

    charge: an expression of the node voltages v(a) and v(a, b) at the same instant
    """
    return [Flow(states.now(0), charge=states.formula(charge))]
