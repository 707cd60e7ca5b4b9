"""A model that is no circuit. netopt fills the arguments by their names in the netlist."""

from math import cos, pi, radians, sin


def lobes(I2, I3, I4, spacing, beam_edge):
    """The field at the beam's edge, and its peak in each of three sectors beyond, relative to broadside.

    Giving the peaks apart, and not just the highest, keeps each output smooth.
    """
    currents = {1: 1.0, 3: I2, 5: I3, 7: I4}

    def field(sine):
        return sum(current * cos(pi * spacing * k * sine) for k, current in currents.items()) / sum(currents.values())

    def peak(sign, low, high):
        return max(sign * field(low + (high - low) * k / 500) for k in range(501))

    edge = sin(radians(beam_edge))
    return {"edge": field(edge), "lobe1": peak(-1, edge, 0.55), "lobe2": peak(1, 0.5, 0.8), "lobe3": peak(-1, 0.75, 1)}
