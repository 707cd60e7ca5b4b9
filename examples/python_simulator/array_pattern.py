"""A model that is no circuit. netopt fills the arguments by their names in the netlist."""

import numpy as np


def lobes(I2, I3, I4, spacing, beam_edge):
    """The field at the beam's edge, and its peak in each of three sectors beyond, relative to broadside.

    Giving the peaks apart, and not just the highest, keeps each output smooth.
    """
    currents = np.array([1, I2, I3, I4])

    def field(sines):
        return np.cos(np.pi * spacing * np.outer(sines, [1, 3, 5, 7])) @ currents / currents.sum()

    edge = np.sin(np.radians(beam_edge))
    sines = np.linspace(edge, 1, 4001)
    sector = {"lobe1": -field(sines[sines < 0.55]), "lobe2": field(sines[(sines > 0.5) & (sines < 0.8)])}
    sector["lobe3"] = -field(sines[sines > 0.75])
    return {"edge": field([edge])[0]} | {name: values.max() for name, values in sector.items()}
