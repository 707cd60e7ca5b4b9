"""Microstrip lines and stubs."""

from typing import Annotated

from netopt import dual
from netopt.blocks import microstrip_formulas as formulas
from netopt.blocks.cautions import caution
from netopt.blocks.forms import Chain, in_shunt
from netopt.blocks.materials import PositiveMetre, outside
from netopt.blocks.registry import Metre, block
from netopt.blocks.substrate import Board, Substrate
from netopt.blocks.telegrapher import Section
from netopt.dual import Value
from netopt.netlist.schema import Field

Flag = Annotated[bool, Field(form="flag")]


@block()
def microstrip(frequency: Value, /, *, w: PositiveMetre, length: Metre, substrate: Substrate) -> Chain:
    """A microstrip line, with the strip's thickness, dispersion, and conductor and dielectric loss.

    w: width of the strip
    length: length of the strip
    substrate: a name from `substrates`, or its members in place
    """
    return _strip(Board(frequency, substrate), w, length).chain()


@block()
def shunt_microstrip_open_stub(
    frequency: Value, /, *, w: PositiveMetre, length: Metre, substrate: Substrate, end_effect: Flag = True
) -> Chain:
    """A microstrip with its far end open. In shunt, at an ideal junction.

    w: width of the strip
    length: length of the strip, from the junction's reference plane
    substrate: a name from `substrates`, or its members in place
    end_effect: whether the field that fringes at the open end lengthens the stub
    """
    return in_shunt(_strip(Board(frequency, substrate), w, length, end_effect).open_ended())


@block()
def shunt_microstrip_short_stub(frequency: Value, /, *, w: PositiveMetre, length: Metre, substrate: Substrate) -> Chain:
    """A microstrip with its far end ideally grounded. In shunt, at an ideal junction.

    w: width of the strip
    length: length of the strip, from the junction's reference plane
    substrate: a name from `substrates`, or its members in place
    """
    return in_shunt(_strip(Board(frequency, substrate), w, length).shorted())


def _strip(board: Board, w: Value, length: Value, open_end: bool = False) -> Section:
    u, er = w / board.h, board.er
    caution(lambda: outside(u, 0.1, 100), "is modelled for w/h from 0.1 to 100 only")
    caution(lambda: outside(er, 1, 20), "is modelled for er up to 20 only")
    caution(lambda: dual.primal(board.fn) > 39, "is modelled for a substrate thinner than 0.13 wavelengths only")
    board.caution_of_higher_modes(w)
    in_air, on_board = formulas.widenings(u, board.t / board.h, er)
    static = formulas.static_mode(u + in_air, u + on_board, er)
    mode = formulas.dispersed_mode(static, u + on_board, er, board.fn)
    if open_end:
        length = length + board.h * formulas.open_end_extension(u, er, static.permittivity)
    return board.section(mode, length, board.resistance(w, mode.impedance))
