"""The FET against the same transistor built from single parts, and against Pospieszalski's closed form."""

import numpy as np
import pytest
from random_circuits import FET, cascade_of
from support import assert_derivatives_match_differences, design_of, outputs_of

from netopt.analysis.nodal import NodalModel
from netopt.errors import InputError

HERTZ = np.array([0.5e9, 4e9, 18e9])
RESPONSES = ("s11", "s12", "s21", "s22", "group_delay", "noise_figure")
VALUES = {"gm": 0.05, "tau": 3e-12, "cgs": 7e-13, "ri": 3, "cdg": 5e-14, "cds": 2e-13, "rds": 200, "rg": 2, "rd": 3}
VALUES |= {"rs": 1.5, "ls": 5e-11, "lg": 2e-10, "ld": 3e-10, "cpg": 6e-14, "cpd": 9e-14}
PARTS = """
  - capacitor: {nodes: [gate, source], c: cpg}
  - inductor: {nodes: [gate, g1], l: lg}
  - resistor: {nodes: [g1, g], r: rg}
  - capacitor: {nodes: [g, x], c: cgs}
  - resistor: {nodes: [x, s], r: ri}
  - capacitor: {nodes: [g, d], c: cdg}
  - vccs: {nodes: [g, x, d, s], gm: gm, tau: tau, noiseless: true}
  - resistor: {nodes: [d, s], r: rds}
  - capacitor: {nodes: [d, s], c: cds}
  - resistor: {nodes: [s, s1], r: rs}
  - inductor: {nodes: [s1, source], l: ls}
  - resistor: {nodes: [d, d1], r: rd}
  - inductor: {nodes: [d1, drain], l: ld}
  - capacitor: {nodes: [drain, source], c: cpd}
"""
BLOCK = f"\n  - fet: {{nodes: [gate, drain, source], {', '.join(f'{name}: {name}' for name in VALUES)}, td: 290}}\n"


def stage(device, ports, grounded, **changes):
    head = f"parameters: {VALUES | changes}\nports: {ports}\nnetwork:"
    return design_of(head + device + f"  - impedance: {{nodes: [{grounded}, 0], z: 2+3j}}\n")


@pytest.mark.parametrize(
    ("ports", "grounded"),
    [("[{node: gate, z: 30+20j}, drain]", "source"), ("[source, drain]", "gate"), ("[gate, source]", "drain")],
)
def test_against_its_equivalent_circuit(ports, grounded):
    block, parts = (outputs_of(stage(each, ports, grounded), HERTZ, RESPONSES, NodalModel) for each in (BLOCK, PARTS))
    for name in RESPONSES:
        np.testing.assert_allclose(block[name], parts[name], rtol=1e-10, err_msg=name)


@pytest.mark.parametrize("zero", VALUES)
def test_any_value_may_be_zero_also_at_zero_hertz(zero):
    designs = [stage(each, "[gate, drain]", "source", **{zero: 0}) for each in (BLOCK, PARTS)]
    block, parts = (outputs_of(design, [0, 3e9], RESPONSES[:4], NodalModel) for design in designs)
    for name in block:
        assert np.isfinite(block[name]).all()
        np.testing.assert_allclose(block[name], parts[name], atol=1e-10, err_msg=name)


def test_the_bare_transconductance():
    found = outputs_of(design_of("circuit: [{fet: 40 mS}]"), [0, 1e9], RESPONSES[:4])
    for name, expected in zip(RESPONSES, (1, 0, -4, 1)):
        np.testing.assert_allclose(found[name], expected, atol=1e-15)


@pytest.mark.parametrize("points", [3, 300], ids=["packed", "by field"])
def test_derivatives(points):
    assert_derivatives_match_differences(cascade_of([FET]), np.linspace(1e9, 9e9, points), RESPONSES[:5])


def test_minimum_noise_temperature_of_pospieszalskis_model():
    gm, cgs, ri, rds, tg, td, hertz = 0.05, 3e-13, 3.0, 250.0, 250.0, 2200.0, 1e10
    ratio = hertz * 2 * np.pi * cgs / gm  # f / fT
    least = 2 * ratio * np.sqrt(ri * tg * td / rds + (ratio * ri * td / rds) ** 2) + 2 * ratio**2 * ri * td / rds
    best = np.sqrt(ri * tg * rds / td / ratio**2 + ri**2) + 1j / (2 * np.pi * hertz * cgs)
    fields = f"gm: {gm}, cgs: {cgs}, ri: {ri}, rds: {rds}, tg: {tg} K, td: {td} kelvin, cds: 1e-13, tau: 2e-12"
    design = design_of(f"source: {best}\ncircuit: [{{fet: {{{fields}}}}}]")
    figure = outputs_of(design, hertz, ["noise_figure"])["noise_figure"]
    np.testing.assert_allclose(290 * (10 ** (figure / 10) - 1), least, rtol=1e-10)


def test_a_drain_temperature_needs_its_resistor():
    with pytest.raises(InputError, match="`td` of fet needs `rds`"):
        design_of("circuit: [{fet: {gm: 40m, td: 2000}}]")
