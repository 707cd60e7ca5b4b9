"""The board under a microstrip, and the losses that it adds to a mode."""

from collections.abc import Mapping
from math import pi
from typing import Annotated

import numpy as np

from netopt import dual
from netopt.blocks.cautions import caution
from netopt.blocks.materials import CONDUCTIVITY, above_zero, outside, surface_resistance, wideband_dielectric
from netopt.blocks.microstrip_formulas import Mode, current_crowding
from netopt.blocks.propagation import LIGHT_SPEED
from netopt.blocks.telegrapher import Section
from netopt.dual import Value
from netopt.netlist import dimensions as dim
from netopt.netlist.schema import Field

_MEMBERS = {
    "er": Field(size=True, positive=True, required=True, help="relative permittivity"),
    "h": Field(dim.METRE, size=True, positive=True, required=True, help="height of the dielectric"),
    "t": Field(dim.METRE, size=True, default=0.0, help="thickness of the strip"),
    "tan_delta": Field(size=True, default=0.0, help="loss tangent"),
    "conductivity": CONDUCTIVITY._replace(help="of the metal (copper has 58 MS/m); without it, a perfect conductor"),
    "roughness": Field(dim.METRE, size=True, default=0.0, help="rms roughness of the metal, with `conductivity`"),
    "measured_at": Field(
        dim.HERTZ,
        size=True,
        positive=True,
        help="where er and tan_delta hold, for a causal wideband dielectric; without it they hold everywhere",
    ),
}
Substrate = Annotated[Mapping[str, Value], Field(form="record", section="substrates", members=_MEMBERS)]

# The filling factor is 0/0 in air.
_NEARLY_AIR = 1 + 1e-6


class Board:
    """A substrate at the frequencies of one evaluation."""

    def __init__(self, frequency: Value, substrate: Mapping[str, Value]) -> None:
        self.frequency, self._given = frequency, substrate
        self.h, self.t = substrate["h"], substrate["t"]
        er, self.tan_delta = substrate["er"], substrate["tan_delta"]
        if "measured_at" in substrate:
            er, self.tan_delta = wideband_dielectric(frequency, er, self.tan_delta, substrate["measured_at"])
        self.er = dual.maximum(er, _NEARLY_AIR)
        self.fn = above_zero(frequency) * (self.h * 1e-6)  # GHz mm
        caution(lambda: outside(substrate["er"], 1, np.inf), "has a substrate with er below 1, which is taken for air")
        caution(lambda: outside(self.t / self.h, 0, 0.35), "is modelled for metal thinner than 0.35 h only")
        if "conductivity" not in substrate:
            caution(lambda: dual.primal(substrate["roughness"]) != 0, "has a roughness, but no `conductivity` for it")

    def section(self, mode: Mode, length: Value, resistance: Value) -> Section:
        """A length of line in this mode, with the dielectric's loss and this resistance per metre."""
        radians = (2 * pi / LIGHT_SPEED * length) * self.frequency * dual.sqrt(mode.permittivity)
        filling = (mode.permittivity - 1) / (self.er - 1)
        tan_delta = self.tan_delta * self.er * filling / mode.permittivity
        return Section(1j * radians * mode.impedance + resistance * length, radians / mode.impedance * (1j + tan_delta))

    def resistance(self, w: Value, impedance: Value) -> Value:
        """Per metre of a strip and its ground. It falls to the strip's DC resistance where the thickness is given."""
        if "conductivity" not in self._given:
            return 0.0
        conductivity = self._given["conductivity"]
        skin = surface_resistance(self.frequency, conductivity, self._given["roughness"]) * current_crowding(impedance)
        thick = dual.primal(self.t) > 0
        direct = dual.where(thick, 1 / (conductivity * dual.where(thick, self.t, 1.0)), 0.0)
        return dual.sqrt(skin * skin + direct * direct) / w

    def caution_of_higher_modes(self, w: Value) -> None:
        def overmoded() -> Value:
            er, h = dual.primal(self.er), dual.primal(self.h)
            transverse = LIGHT_SPEED / (np.sqrt(er) * (2 * dual.primal(w) + 0.8 * h))
            surface = LIGHT_SPEED * np.arctan(er) / (pi * h * np.sqrt(2 * (er - 1)))
            return dual.primal(self.frequency) > np.minimum(transverse, surface)

        caution(overmoded, "is used where a higher mode or a surface wave propagates, which the model leaves out")
