"""Shared by the tests: designs from text, outputs of a model, and derivatives by differences."""

import os
import sys
import textwrap
from pathlib import Path

import numpy as np

from netopt import dual
from netopt.analysis.cascade import CascadeModel
from netopt.analysis.model import Request
from netopt.blocks import BLOCKS
from netopt.netlist.nodes import Document
from netopt.netlist.reader import read_design
from netopt.netlist.scope import Scope

ROOT = Path(__file__).resolve().parent.parent


def shell_environment():
    """One in which `netopt` and `python3` are those of this interpreter."""
    return os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def design_of(text, folder=ROOT, **overrides):
    return read_design(Document(textwrap.dedent(text), "test.yaml"), Path(folder), BLOCKS, overrides)


def outputs_of(design, frequency, names, model=CascadeModel, inputs=None, wrt=(), case=""):
    request = Request(Scope(design, case, inputs or {}, wrt), np.atleast_1d(np.asarray(frequency, float)), tuple(names))
    return model(design).respond_all([request])[0]


def assert_derivatives_match_differences(design, frequency, names, model=CascadeModel, step=1e-6, tolerance=1e-6):
    wrt = list(design.variables)
    shape = (1, max(np.size(frequency), 1))
    exact = outputs_of(design, frequency, names, model, wrt=wrt)
    for index, (variable, value) in enumerate(design.values.items()):
        size = abs(value) or 1.0
        pair = outputs_of(design, frequency, names, model, {variable: value + step * size * np.array([1.0, -1.0])})
        for name in names:
            both = np.broadcast_to(pair[name], (2, shape[1]))
            gradient = dual.gradient_of(exact[name], len(wrt), shape)[index, 0] * size
            np.testing.assert_allclose(
                gradient,
                (both[0] - both[1]) / (2 * step),
                rtol=tolerance,
                atol=tolerance * max(np.abs(both).max(), np.abs(gradient).max()),
                err_msg=f"d {name} / d {variable}",
            )
