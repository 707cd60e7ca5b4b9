"""What a block's function returns. Entries are values that broadcast to (..., batch, frequency)."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from netopt.dual import Value

STANDARD_TEMPERATURE = 290.0  # kelvin


class NoiseSource(NamedTuple):
    """One independent source at a port, counted from 0, of a block that is otherwise noiseless.

    It adds `voltage` to that port's voltage and `current` to its current, times an amplitude whose mean square is
    `power` times 4 k T0 per hertz.
    """

    port: int
    voltage: Value
    current: Value
    power: Value


class Chain(NamedTuple):
    """A two-port in a form that always exists: its ABCD matrix is [[a, b], [c, d]] / forward.

    `reverse` is (ad - bc) / forward, stated apart so that S12 stays right where `forward` is zero; it equals `forward`
    in a reciprocal two-port. Scaling all six by one factor changes nothing. Keep them free of poles: the band search
    finds narrow resonances as zeros of the cascade's denominator.

    Its nodes are [in, out], [in, out, common] or [in+, in-, out+, out-]. Without `noise` it is passive and has thermal
    noise. Otherwise `noise()` gives its sources, or raises InputError where they are not known.
    """

    a: Value
    b: Value
    c: Value
    d: Value
    forward: Value = 1
    reverse: Value = 1
    noise: Callable[[], Sequence[NoiseSource]] | None = None


class Branch(NamedTuple):
    """A two-terminal part with impedance voltage / current: an open has current 0, a short voltage 0."""

    voltage: Value
    current: Value


class Relation(NamedTuple):
    """Any N-terminal part, as N equations: sum over k of voltages[row][k] v_k + currents[row][k] i_k = 0.

    v_k is terminal k's voltage against ground and i_k the current into it. Keep the entries free of poles.
    """

    voltages: Sequence[Sequence[Value]]
    currents: Sequence[Sequence[Value]]


class Scattering(NamedTuple):
    """An N-port against ground as `s[row][column]`, with the real reference impedance `z0` at every port.

    `denominator` is the pole-free function whose zeros are the poles of `s`, where the block knows one. With one node
    more than ports, the last is common to all; with twice as many, each port has a pair. `noise` is as in `Chain`.
    """

    s: Sequence[Sequence[Value]]
    z0: Value
    denominator: Value = 1
    noise: Callable[[], Sequence[NoiseSource]] | None = None


def in_series(branch: Branch) -> Chain:
    voltage, current = branch
    return Chain(current, voltage, 0, current, current, current)


def in_shunt(branch: Branch) -> Chain:
    voltage, current = branch
    return Chain(voltage, 0, current, voltage, voltage, voltage)
