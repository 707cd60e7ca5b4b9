"""Microstrip against scikit-rf, closed forms and differences."""

import numpy as np
import pytest
import skrf
from blocks.physical import s, warnings_of
from skrf.media import MLine
from support import assert_derivatives_match_differences, design_of

from netopt.errors import InputError

BOARD = "{er: 3.66, h: 0.508 mm, t: 35 um, tan_delta: 0.0037, conductivity: 58 MS/m, roughness: 1 um}"
BLOCKS = ["microstrip", "shunt_microstrip_open_stub", "shunt_microstrip_short_stub"]


def strip(block="microstrip", w=1.1e-3, length=0.02, board=BOARD, more=""):
    return design_of(f"circuit: [{block}: {{w: {w}, length: {length}, substrate: {board}{more}}}]")


def reference(frequency, **fields):
    return MLine(skrf.Frequency.from_f(frequency, unit="Hz"), z0_port=50, **fields)


@pytest.mark.parametrize("seed", range(8))
def test_lossless_line_equals_scikit_rf(seed):
    random = np.random.default_rng(seed)
    er, h, u = random.uniform(2, 13), random.uniform(0.1e-3, 1e-3), 10 ** random.uniform(-1, 1)
    frequency = np.linspace(1e9, 25e9, 9)
    medium = reference(frequency, w=u * h, h=h, t=0.03 * h, ep_r=er, rho=1e-30, diel="frequencyinvariant")
    design = strip(w=u * h, board=f"{{er: {er}, h: {h}, t: {0.03 * h}}}")
    for name, expected in zip(("s11", "s21"), medium.line(0.02, "m").s[:, :, 0].T):
        np.testing.assert_allclose(s(design, frequency, name), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("more", "dielectric"), [("", "frequencyinvariant"), (", measured_at: 1 GHz", "djordjevicsvensson")]
)
def test_loss_and_phase_equal_scikit_rf(more, dielectric):
    frequency = np.linspace(1e9, 30e9, 9)
    fields = {"h": 0.508e-3, "t": 35e-6, "ep_r": 3.66, "tand": 0.0037, "rho": 1 / 58e6, "rough": 1e-6}
    expected = reference(frequency, w=1.1e-3, diel=dielectric, **fields).line(0.1, "m").s[:, 1, 0]
    found = s(strip(length=0.1, board=BOARD[:-1] + more + "}"), frequency)
    # scikit-rf leaves the metal's loss out of the impedance, and has no DC resistance.
    np.testing.assert_allclose(np.log(abs(found)), np.log(abs(expected)), rtol=2e-3)
    np.testing.assert_allclose(np.angle(found / expected), 0, atol=2e-4)


@pytest.mark.parametrize(("block", "end"), [(BLOCKS[1], "open"), (BLOCKS[2], "short")])
def test_stubs_equal_scikit_rf(block, end):
    frequency = np.linspace(1e9, 12e9, 7)
    medium = reference(frequency, w=2e-3, h=1e-3, ep_r=4.4, diel="frequencyinvariant")
    design = strip(block, 2e-3, 0.007, "{er: 4.4, h: 1 mm}", ", end_effect: false" * (end == "open"))
    expected = getattr(medium, f"shunt_delay_{end}")(0.007, "m").s[:, 1, 0]
    np.testing.assert_allclose(s(design, frequency), expected, atol=1e-7)


@pytest.mark.parametrize("u", [0.5, 1, 3])
def test_open_end_is_near_hammerstads_simpler_formula(u):
    def capacitance(length, more):
        return (2 / s(strip(BLOCKS[1], u * 1e-3, length, "{er: 9.8, h: 1 mm}", more), 1e6) - 2).imag

    effective = 5.4 + 4.4 / np.sqrt(1 + 12 / u)
    expected = 0.412 * (effective + 0.3) / (effective - 0.258) * (u + 0.262) / (u + 0.813)
    assert capacitance(0, "") / capacitance(1e-3, ", end_effect: false") == pytest.approx(expected, rel=0.15)


def test_at_zero_hertz_the_strip_is_its_resistance():
    resistance = 0.02 / (58e6 * 1.1e-3 * 35e-6)
    assert s(strip(), 0.0, "zin") - 50 == pytest.approx(resistance, rel=1e-9)
    assert s(strip(), 0.0, "group_delay") == pytest.approx(s(strip(), 1e3, "group_delay"), rel=1e-3, abs=0)


@pytest.mark.parametrize("er", [1, 1.02, 1.03, 1.04, 1.05, 1.1])
def test_foam_has_next_to_no_dispersion(er):
    design = strip(w=4.8e-3, length=0.05, board=f"{{er: {er}, h: 1 mm, tan_delta: 1e-4}}")
    frequency = np.linspace(0, 20e9, 41)
    assert abs(s(design, frequency, "s11")).max() < 0.04
    assert s(design, frequency, "group_delay") == pytest.approx(0.05 * np.sqrt(er) / 299792458, rel=0.015, abs=0)


@pytest.mark.parametrize("block", BLOCKS)
@pytest.mark.parametrize("more", ["", ", measured_at: 1 GHz"])
def test_derivatives(block, more):
    design = design_of(f"""
        variables: {{w: 0.6 mm, l: 7 mm, er: 9.8, h: 0.635 mm, t: 9 um, td: 0.01, sigma: 41 MS/m, rms: 0.5 um}}
        substrates:
          alumina: {{er: er, h: h, t: t, tan_delta: td, conductivity: sigma, roughness: rms{more}}}
        circuit:
          - {block}: {{w: w, length: l, substrate: alumina}}
          - {block}: {{w: 2 * w, length: 3 mm, substrate: alumina}}
    """)
    assert_derivatives_match_differences(design, [1e7, 3e9, 17e9], ["s11", "s21", "group_delay"], tolerance=1e-5)
    assert_derivatives_match_differences(design, [0.0], ["s11", "s21"], tolerance=1e-5)


@pytest.mark.parametrize(
    ("fields", "frequency", "text"),
    [
        ({"w": 2e-5}, 1e9, "w/h"),
        ({"w": 0.01}, 10e9, "higher mode"),
        ({"board": "{er: 38, h: 1 mm}"}, 1e9, "er up to 20"),
        ({"board": "{er: 2.2, h: 1 mm}"}, 45e9, "0.13 wavelengths"),
        ({"board": "{er: 2.2, h: 1 mm, roughness: 1 um}"}, 1e9, "conductivity"),
    ],
)
def test_warns_outside_its_range(fields, frequency, text):
    assert text in warnings_of(strip(**fields), frequency)
    assert not warnings_of(strip(), frequency)


def test_an_unknown_substrate_is_named():
    with pytest.raises(InputError, match="no substrate 'fr4'"):
        strip(board="fr4")
