"""Shared by the tests of physical lines and filters."""

import numpy as np
from support import outputs_of

from netopt.analysis.cascade import CascadeModel
from netopt.analysis.model import Request
from netopt.analysis.nodal import NodalModel
from netopt.netlist.scope import Scope

LIGHT_SPEED = 299792458


def engine_for(design):
    return CascadeModel if design.circuit.is_cascade else NodalModel


def s(design, frequency, name="s21"):
    found = outputs_of(design, frequency, [name], engine_for(design))[name]
    return np.broadcast_to(found, (1, np.size(frequency)))[0]


def s_matrix(design, frequency):
    """Shaped (frequency, port, port)."""
    ports = range(1, len(design.circuit.ports) + 1)
    return np.moveaxis([[s(design, frequency, f"s{row}{column}") for column in ports] for row in ports], -1, 0)


def warnings_of(design, frequency):
    model = engine_for(design)(design)
    model.respond_all([Request(Scope(design, "", {}, ()), np.array([frequency]), ("s21",), True)])
    return " ".join(model.warnings)
