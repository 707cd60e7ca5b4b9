"""The noise figure from port 1 to port 2 of a network, with adjoint derivatives.

One transposed solution says how a disturbance of each element's equations reaches the load. A passive element
P v + Q i = n has the thermal correlation matrix <n n^H> = -(P Q^H + Q P^H) / 2, in units of 4 k T0 per hertz, whatever
its form; an active one lists its sources. The gradient takes one more solution.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from netopt import dual
from netopt.analysis.assembly import Stamp, System
from netopt.blocks.forms import NoiseSource
from netopt.dual import Dual, Value
from netopt.errors import InputError

_SOURCE, _LOAD = 0, 1  # the system's first stamps are the ports
_ROUNDING = 1e-14  # less loss than this share is none; it would swamp the source's noise deep in a stopband
_GAIN_FLOOR, _GAIN_SHARE = 1e-9, 0.05  # a passive model may show this much gain: outright, and as a share of its loss


class Share(NamedTuple):
    """A stamp's noise at the load (member, batch, frequency), and half its derivative by each row's weight."""

    stamp: Stamp
    power: Value
    pulls: list[Value]


def noise_figure(
    system: System, left: np.ndarray, solve: Callable[[np.ndarray], np.ndarray], refuse: Callable[[InputError], None]
) -> Value:
    """In dB. `left` is the transposed solution for the load's current. `refuse` hears of parts that are not passive."""
    shares = [_share(stamp, left, system.level, refuse) for n, stamp in enumerate(system.stamps) if n != _LOAD]
    source = dual.primal(shares[_SOURCE].power)[0]
    excess = sum(dual.primal(share.power).sum(axis=0) for share in shares[1:]) / source
    if not system.count:
        return 10 * np.log10(1 + excess)
    weights = [(-excess if number == _SOURCE else 1) / source for number in range(len(shares))]
    return 10 * dual.log10(Dual(1 + excess, {dual.ALL: _gradient(system, left, solve, shares, weights)}))


def dissipation(system: System, left: np.ndarray, solve: Callable[[np.ndarray], np.ndarray], port: int) -> Value:
    """The power that one volt in a port delivers to everything else; `left` is the transposed solution for its current.

    By Bosma's theorem that is the thermal noise of all parts at this port, with gain counted as negative loss.
    """
    shares = [_share(stamp, left, system.level, None) for n, stamp in enumerate(system.stamps) if n != port]
    total, turnover = (sum(each(dual.primal(share.power)).sum(axis=0) for share in shares) for each in (np.real, abs))
    total = np.where(abs(total) < _ROUNDING * turnover, 0.0, total)
    if not system.count:
        return total
    return Dual(total, {dual.ALL: _gradient(system, left, solve, shares, [1.0] * len(shares))})


def _gradient(
    system: System,
    left: np.ndarray,
    solve: Callable[[np.ndarray], np.ndarray],
    shares: Sequence[Share],
    weights: Sequence[Value],
) -> np.ndarray:
    """Of a weighted sum of the shares."""
    gradient = np.zeros((system.count, *system.shape))
    pull = np.zeros_like(left)
    for (stamp, power, pulls), weight in zip(shares, weights):
        for key, part in dual.partials_of(power).items():
            stamp.evaluated.accumulate(gradient, key, part * weight)
        for rows, part in zip(stamp.own, pulls):
            pull[rows] = part * weight
    return gradient - 2 * system.gradient(left, solve(pull)).real


def _share(stamp: Stamp, left: np.ndarray, level: float, refuse: Callable[[InputError], None] | None) -> Share:
    """Without `refuse`, every part counts as thermal, also one with gain."""
    weights = left[stamp.own]
    voltages, currents = ([[dual.without_slope(x) for x in row] for row in matrix] for matrix in stamp.relation)
    # What reaches the load from one volt in series with each pair, and from one ampere across it.
    by_volt, by_ampere = (
        [sum(weight * row[k] for weight, row in zip(weights, matrix)) for k in range(len(weights))]
        for matrix in (voltages, currents)
    )
    plain = [[[dual.primal(x) for x in row] for row in matrix] for matrix in (voltages, currents)]
    if refuse and (listed := getattr(stamp.evaluated.form, "noise", None)):
        power, volts, amperes = _listed(_sources(stamp, listed), by_volt, by_ampere)
    else:
        power = -sum(dual.real(u * dual.conj(w)) for u, w in zip(by_volt, by_ampere))
        lossless, active = _losses(plain[0], plain[1], level)
        counted = ~lossless & (dual.primal(power) > 0 if refuse else _exceeds_rounding(power, by_volt, by_ampere))
        value = np.where(counted | np.isnan(dual.primal(power)), dual.primal(power), 0.0)
        if refuse:
            value = value + _unless_active(stamp, np.broadcast_to(active, value.shape), refuse)
        power = Dual(value, power.partials) if type(power) is Dual else value
        volts, amperes = ([-0.5 * counted * np.conj(dual.primal(x)) for x in side] for side in (by_ampere, by_volt))
    pulls = [sum(p * v + q * i for p, q, v, i in zip(*rows, volts, amperes)) for rows in zip(*plain)]
    return Share(stamp, power, pulls)


def _exceeds_rounding(power: Value, by_volt: list[Value], by_ampere: list[Value]) -> np.ndarray:
    pairs = [(dual.primal(u), dual.primal(w)) for u, w in zip(by_volt, by_ampere)]
    return abs(dual.primal(power)) > _ROUNDING * sum(abs(u.real * w.real) + abs(u.imag * w.imag) for u, w in pairs)


def _sources(stamp: Stamp, listed: Callable[[], Sequence[NoiseSource]]) -> Sequence[NoiseSource]:
    try:
        return listed()
    except InputError as error:
        raise InputError(error.cause, error.place or stamp.evaluated.group.elements[0].place, error.remedy) from None


def _listed(
    sources: Sequence[NoiseSource], by_volt: list[Value], by_ampere: list[Value]
) -> tuple[Value, list[Value], list[Value]]:
    total = np.zeros(dual.primal(by_volt[0]).shape)
    volts: list[Value] = [0] * len(by_volt)
    amperes: list[Value] = [0] * len(by_volt)
    for port, *values in sources:
        voltage, current, power = map(dual.without_slope, values)
        arriving = by_volt[port] * voltage + by_ampere[port] * current
        total = total + power * dual.real(arriving * dual.conj(arriving))
        factor = dual.primal(power) * np.conj(dual.primal(arriving))
        volts[port] = volts[port] + factor * dual.primal(voltage)
        amperes[port] = amperes[port] + factor * dual.primal(current)
    return total, volts, amperes


def _losses(voltages: list[list[Value]], currents: list[list[Value]], level: float) -> tuple[Value, Value]:
    """Where the correlation matrix is zero, and where it or one of its 2 x 2 minors has a negative eigenvalue."""
    rows = list(zip(voltages, currents))
    sizes = [np.sqrt(sum(abs(p) ** 2 * level + abs(q) ** 2 / level for p, q in zip(*row))) for row in rows]

    def correlation(i: int, k: int) -> Value:
        total = sum(p * np.conj(q_k) + q * np.conj(p_k) for p, q, p_k, q_k in zip(*rows[i], *rows[k]))
        return -total / (sizes[i] * sizes[k])

    diagonal = [np.real(correlation(i, i)) for i in range(len(rows))]
    extremes = [(own, own) for own in diagonal]
    for i, k in combinations(range(len(rows)), 2):
        mean, radius = (
            (diagonal[i] + diagonal[k]) / 2,
            np.hypot((diagonal[i] - diagonal[k]) / 2, abs(correlation(i, k))),
        )
        extremes.append((mean - radius, mean + radius))
    lowest, highest = np.inf, -np.inf
    for low, high in extremes:
        lowest, highest = np.minimum(lowest, low), np.maximum(highest, high)
    return np.maximum(highest, -lowest) < _ROUNDING, -lowest > _GAIN_FLOOR + _GAIN_SHARE * np.maximum(highest, 0)


def _unless_active(stamp: Stamp, active: np.ndarray, refuse: Callable[[InputError], None]) -> Value:
    """NaN where an element has gain. A file has been judged as a whole, with room for errors of measurement."""
    elements = stamp.evaluated.group.elements
    if not active.any() or "file" in elements[0].options:
        return 0.0
    element = elements[int(np.argmax(active.any(axis=(1, 2))))]
    refuse(
        InputError(
            f"the noise figure needs the noise of this `{element.block}`, which has gain or a negative resistance",
            element.place,
            "Build it from passive parts and a controlled source with `noiseless: true`.",
        )
    )
    return np.where(active, np.nan, 0.0)
