"""A symmetric pair of lines from its even and odd mode.

Each mode is given by its half: the line cut in the middle and ended there in an open or a short. The equations that
follow from these have no poles and never degenerate, at any length and loss.
"""

from typing import Annotated, NamedTuple

from netopt.blocks.forms import Branch, Chain, Relation
from netopt.dual import Value
from netopt.netlist.schema import Field

Ends = Annotated[str, Field(form="choice", choices=("open", "short"))]
IDEAL_ENDS = {"open": Branch(1, 0), "short": Branch(0, 1)}


class Half(NamedTuple):
    open_ended: Branch
    shorted: Branch


def four_port(even: Half, odd: Half) -> Relation:
    """Terminals in the order: first line's near and far end, second line's near and far end."""
    patterns = [
        (even.open_ended, (1, 1, 1, 1)),
        (even.shorted, (1, -1, 1, -1)),
        (odd.open_ended, (1, 1, -1, -1)),
        (odd.shorted, (1, -1, -1, 1)),
    ]
    return Relation(
        voltages=[_signed(branch.current, signs) for branch, signs in patterns],
        currents=[_signed(-branch.voltage, signs) for branch, signs in patterns],
    )


def _signed(value: Value, signs: tuple[int, ...]) -> list[Value]:
    both = {1: value, -1: -value}
    return [both[sign] for sign in signs]


def diagonal_two_port(even: Half, odd: Half, end: Branch) -> Chain:
    """From the first line's near end to the second line's far end, with `end` on each of the other two."""
    alike = _driven(even.open_ended, odd.shorted, end)
    opposed = _driven(even.shorted, odd.open_ended, end)
    first, second = alike.voltage * opposed.current, opposed.voltage * alike.current
    diagonal, through = first + second, first - second
    series, shunt = 2 * alike.voltage * opposed.voltage, 2 * alike.current * opposed.current
    return Chain(diagonal, series, shunt, diagonal, through, through)


def _driven(even: Branch, odd: Branch, end: Branch) -> Branch:
    """One terminal of a pair whose two modes see these branches, with `end` on the other terminal."""
    mixed = (even.current * odd.voltage + odd.current * even.voltage) / 2
    return Branch(
        mixed * end.voltage + even.voltage * odd.voltage * end.current,
        even.current * odd.current * end.voltage + mixed * end.current,
    )
