"""Coupled microstrips, by their dimensions."""

from netopt import dual
from netopt.blocks import microstrip_formulas as single
from netopt.blocks.cautions import caution
from netopt.blocks.coupled_microstrip_formulas import dispersed_modes
from netopt.blocks.coupled_modes import IDEAL_ENDS, Half, diagonal_two_port, four_port
from netopt.blocks.forms import Branch, Chain, Relation
from netopt.blocks.materials import PositiveMetre, outside
from netopt.blocks.microstrip import Flag
from netopt.blocks.registry import Metre, block
from netopt.blocks.substrate import Board, Substrate
from netopt.dual import Value


@block(nodes=(4,), in_cascade=False)
def coupled_microstrip(
    frequency: Value, /, *, w: PositiveMetre, gap: PositiveMetre, length: Metre, substrate: Substrate
) -> Relation:
    """Two equal coupled microstrips. The nodes are the first strip's near and far end, then the second's. In a
    coupler they are [input, through, coupled, isolated].

    w: width of each strip
    gap: distance between their facing edges
    length: length of the strips
    substrate: a name from `substrates`, or its members in place
    """
    return four_port(*_halves(Board(frequency, substrate), w, gap, length))


@block()
def coupled_microstrip_section(
    frequency: Value,
    /,
    *,
    w: PositiveMetre,
    gap: PositiveMetre,
    length: Metre,
    substrate: Substrate,
    end_effect: Flag = True,
) -> Chain:
    """The band-pass section of two equal coupled microstrips, in at one strip's near end and out at the other's far
    end. The other two ends are open.

    w: width of each strip
    gap: distance between their facing edges
    length: length of the strips
    substrate: a name from `substrates`, or its members in place
    end_effect: whether each open end has the fringing capacitance of a single strip's
    """
    board = Board(frequency, substrate)
    even, odd = _halves(board, w, gap, length)
    return diagonal_two_port(even, odd, _open_end(board, w) if end_effect else IDEAL_ENDS["open"])


def _halves(board: Board, w: Value, gap: Value, length: Value) -> list[Half]:
    u, g = w / board.h, gap / board.h
    caution(lambda: outside(u, 0.1, 10), "is modelled for w/h from 0.1 to 10 only")
    caution(lambda: outside(g, 0.1, 10), "is modelled for gap/h from 0.1 to 10 only")
    caution(lambda: outside(board.t / gap, 0, 0.5), "is modelled for metal thinner than half the gap only")
    caution(lambda: outside(board.er, 1, 18), "is modelled for er up to 18 only")
    caution(lambda: dual.primal(board.fn) > 20, "is modelled for frequency times h up to 20 GHz mm only")
    board.caution_of_higher_modes(w)
    modes = dispersed_modes(u, g, board.t / board.h, board.er, board.fn)
    sections = [board.section(mode, length / 2, board.resistance(w, mode.impedance)) for mode in modes]
    return [Half(section.open_ended(), section.shorted()) for section in sections]


def _open_end(board: Board, w: Value) -> Branch:
    u = w / board.h
    in_air, on_board = single.widenings(u, board.t / board.h, board.er)
    mode = single.static_mode(u + in_air, u + on_board, board.er)
    extension = board.h * single.open_end_extension(u, board.er, mode.permittivity)
    return Branch(1, board.section(mode, extension, 0.0).admittance)
