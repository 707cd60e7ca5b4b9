"""Ideal two-ports and controlled sources against their definitions."""

import numpy as np
import pytest
from support import design_of, outputs_of

from netopt.analysis.cascade import CascadeModel
from netopt.analysis.nodal import NodalModel

both_engines = pytest.mark.parametrize("engine", [CascadeModel, NodalModel])


def response(block, name, engine, head=""):
    return complex(np.ravel(outputs_of(design_of(f"{head}circuit:\n  - {block}"), 1e9, [name], engine)[name])[0])


@both_engines
@pytest.mark.parametrize(
    ("block", "expected"),
    [
        ("transformer: 3", 9 * (20 + 10j)),
        ("transformer: -0.5", (20 + 10j) / 4),
        ("gyrator: 30", 900 / (20 + 10j)),
        ("impedance_inverter: 30", 900 / (20 + 10j)),
        ("admittance_inverter: 20 mS", 2500 / (20 + 10j)),
        ("series_z: -4 + 1j * f / 1e8", 16 + 20j),
        ("shunt_y: 0.01 + 0.02j", 20),
    ],
)
def test_input_impedance(engine, block, expected):
    assert response(block, "zin", engine, "load: 20+10j\n") == pytest.approx(expected, rel=1e-13)


@both_engines
@pytest.mark.parametrize(
    ("block", "s"),
    [
        ("transformer: -1", (0, -1, -1, 0)),
        ("transformer: 0", (-1, 0, 0, 1)),
        ("gyrator: 50", (0, -1, 1, 0)),
        ("impedance_inverter: 50", (0, -1j, -1j, 0)),
        ("impedance_inverter: 0", (-1, 0, 0, -1)),
        ("admittance_inverter: 0", (1, 0, 0, 1)),
        ("attenuator: 20 dB", (0, 0.1, 0.1, 0)),
        ("vccs: 40 mS", (1, 0, -4, 1)),
        ("vccs: {gm: 40 mS, tau: 0.25 ns}", (1, 0, 4j, 1)),
        ("vcvs: 3", (1, 0, 6, -1)),
        ("ccvs: 100", (-1, 0, 4, -1)),
        ("cccs: 3", (-1, 0, -6, 1)),
    ],
)
def test_scattering_parameters(engine, block, s):
    assert [response(block, name, engine) for name in ("s11", "s12", "s21", "s22")] == pytest.approx(s, abs=1e-14)


def test_an_attenuator_is_matched_to_the_source_unless_told_otherwise():
    head = "source: 75\nload: 75\n"
    assert response("attenuator: 6", "zin", CascadeModel, head) == pytest.approx(75)
    assert response("attenuator: {loss: 200, z0: 50}", "zin", CascadeModel, head) == pytest.approx(50)


def test_an_inverting_operational_amplifier():
    design = design_of("""
        ports: [in, out]
        network:
          - resistor: {nodes: [in, sum], r: 950}
          - resistor: {nodes: [sum, out], r: 10k}
          - vcvs: {nodes: [0, sum, out, 0], gain: 1e12}
    """)
    np.testing.assert_allclose(outputs_of(design, [0, 1e6], ["s21"], NodalModel)["s21"], -20, rtol=1e-10)
