"""Waveguide junctions."""

from netopt.blocks.forms import Relation
from netopt.blocks.registry import PositiveRatio, block
from netopt.dual import Value


@block(nodes=(3,), in_cascade=False)
def e_plane_tee(frequency: Value, /, *, turns: PositiveRatio = 1.0) -> Relation:
    """An ideal E-plane T, with nodes [left, right, side]. The side arm is in series with the main guide.

    turns: the main guide sees the side arm's impedance times the square of this
    """
    return Relation(
        voltages=[[1, -1, -turns], [0, 0, 0], [0, 0, 0]],
        currents=[[0, 0, 0], [1, 1, 0], [turns, 0, 1]],
    )


@block(nodes=(3,), in_cascade=False)
def h_plane_tee(frequency: Value, /, *, turns: PositiveRatio = 1.0) -> Relation:
    """An ideal H-plane T, with nodes [left, right, side]. The side arm is in shunt with the main guide.

    turns: the main guide sees the side arm's impedance times the square of this
    """
    return Relation(
        voltages=[[1, -1, 0], [1, 0, -turns], [0, 0, 0]],
        currents=[[0, 0, 0], [0, 0, 0], [turns, turns, 1]],
    )
