"""Typical sizes of the variables, so that picofarads and gigahertz behave like ones."""

from __future__ import annotations

import math

import numpy as np

from netopt.blocks.propagation import LIGHT_SPEED
from netopt.netlist import dimensions as dim
from netopt.netlist.design import Design, Variable
from netopt.netlist.expressions import Number
from netopt.problems.sampling import span_of_specs


def variable_scales(design: Design) -> np.ndarray:
    natural = _natural_sizes(design)
    return np.array([_scale(variable, natural.get(variable.dimension)) for variable in design.variables.values()])


def _scale(variable: Variable, natural: float | None) -> float:
    own = variable.scale
    if natural is None:
        return own or 1.0
    # A part that starts as good as absent must be free to grow.
    floor = min(natural * 1e-3, (variable.upper - variable.lower) or math.inf)
    return max(own, floor) if own else natural / 3


def _natural_sizes(design: Design) -> dict[dim.Dimension, float]:
    """The size at which a part has a marked effect, at the top frequency and the source's impedance."""
    sizes = {dim.DEGREE: 90.0}
    circuit = design.circuit
    if circuit is None:
        return sizes
    source = circuit.ports[0].impedance if circuit.ports else None
    impedance = (abs(source.value) if isinstance(source, Number) else 0.0) or 50.0
    sizes |= {dim.OHM: impedance, dim.SIEMENS: 1 / impedance}
    span = span_of_specs(design)
    top = max([span[1] if span else 0.0, *(design.fit.frequency[-1:] if design.fit else ())])
    if top > 0:
        time = 1 / (2 * math.pi * top)
        sizes |= {dim.HENRY: impedance * time, dim.FARAD: time / impedance, dim.SECOND: time}
        sizes[dim.METRE] = LIGHT_SPEED * time / 10
    return sizes
