"""Coax, waveguide, the RC line and the tees against scikit-rf, closed forms and differences."""

import numpy as np
import pytest
import skrf
from blocks.physical import LIGHT_SPEED, s, s_matrix, warnings_of
from scipy.special import ive, kve
from skrf.media import Coaxial, RectangularWaveguide
from support import assert_derivatives_match_differences, design_of

from netopt.analysis.nodal import NodalModel
from netopt.errors import InputError

ALL = ["s11", "s21", "group_delay"]
WIDTH, CUTOFF = 0.01905, LIGHT_SPEED / 0.0381  # of WR-75


def alone(block, ends=50):
    return design_of(f"{{source: {ends}, load: {ends}, circuit: [{block}]}}")


def sweep(frequency):
    return skrf.Frequency.from_f(frequency, unit="Hz")


def test_rc_line_equals_its_closed_form():
    frequency = np.geomspace(1, 1e12, 49)
    theta = np.sqrt(2j * np.pi * frequency * 1e3 * 1e-11)
    z0 = 1e3 / theta
    expected = 2 / (2 * np.cosh(theta) + (z0 / 50 + 50 / z0) * np.sinh(theta))
    np.testing.assert_allclose(s(alone("rc_line: {r: 1k, c: 10p}"), frequency), expected, rtol=1e-12)


def test_rc_line_at_the_extremes():
    design = alone("rc_line: {r: 1k, c: 10p}")
    elmore = 1e-11 * (50 * 50 + 50 * 1e3 + 1e6 / 6) / 1100
    assert s(design, 0.0) == pytest.approx(100 / 1100)
    assert s(design, 0.0, "group_delay") == pytest.approx(elmore, rel=1e-9, abs=0)
    assert s(design, 1e15, "zin") == pytest.approx(np.sqrt(1e3 / (2j * np.pi * 1e15 * 1e-11)))


def test_coax_equals_scikit_rf():
    frequency = np.geomspace(1e8, 2e10, 9)
    medium = Coaxial(sweep(frequency), z0_port=50, Dint=1e-3, Dout=4e-3, epsilon_r=2.1, tan_delta=4e-4, sigma=58e6)
    fields = "{inner: 1 mm, outer: 4 mm, length: 0.3 m, er: 2.1, tan_delta: 4e-4, conductivity: 58 MS/m}"
    np.testing.assert_allclose(s_matrix(alone(f"coax: {fields}"), frequency), medium.line(0.3, "m").s, atol=3e-5)
    for end in ("open", "short"):
        expected = getattr(medium, f"shunt_delay_{end}")(0.3, "m").s
        np.testing.assert_allclose(s_matrix(alone(f"shunt_coax_{end}_stub: {fields}"), frequency), expected, atol=2e-3)


def test_coax_resistance_follows_the_bessel_functions_down_to_dc():
    frequency = np.geomspace(1, 1e8, 33)
    k = np.sqrt(2j * np.pi * frequency * 4e-7 * np.pi * 58e6)
    wire, shield = ive(0, k * 5e-4) / ive(1, k * 5e-4) / 5e-4, kve(0, k * 2e-3) / kve(1, k * 2e-3) / 2e-3
    expected = (k / 58e6 * (wire + shield) / (2 * np.pi)).real
    design = alone("series_coax_short_stub: {inner: 1 mm, outer: 4 mm, length: 1 mm, conductivity: 58 MS/m}")
    found = (s(design, frequency, "zin").real - 50) * 1e3
    np.testing.assert_allclose(found, expected, rtol=0.12)
    np.testing.assert_allclose(found[frequency > 2e6], expected[frequency > 2e6], rtol=2e-3)


def test_lossless_waveguide_equals_scikit_rf_above_and_below_cutoff():
    frequency = np.linspace(3e9, 15e9, 13)
    expected = RectangularWaveguide(sweep(frequency), a=WIDTH, b=WIDTH / 2, rho=None)
    theta, z0 = expected.gamma * 0.02, expected.z0_characteristic
    through = 2 / (2 * np.cosh(theta) + (z0 / 400 + 400 / z0) * np.sinh(theta))
    np.testing.assert_allclose(s(alone("waveguide: {size: WR-75, length: 20 mm}", 400), frequency), through, rtol=1e-7)
    referred = alone("waveguide: {size: wr-75, length: 20 mm, z0: 50}")
    np.testing.assert_allclose(s(referred, frequency), np.exp(-theta), rtol=1e-7)
    np.testing.assert_allclose(s(referred, frequency, "s11"), 0, atol=1e-12)


def test_wall_loss_equals_scikit_rf():
    frequency = np.linspace(8e9, 12.5e9, 7)
    medium = RectangularWaveguide(sweep(frequency), a=0.02286, b=0.01016, rho=1 / 58e6)
    found = s(alone("waveguide: {size: WR-90, length: 1 m, conductivity: 58 MS/m, z0: 50}"), frequency)
    np.testing.assert_allclose(-np.log(abs(found)), medium.gamma.real, rtol=1e-3)


def test_ports_can_be_matched_to_a_guide_and_a_step_in_height_reflects():
    design = design_of("""
        parameters: {Zg: "376.730313 ohm / sqrt(1 - (7.868568 GHz / f)**2)"}
        source: Zg
        load: Zg / 2
        circuit:
          - waveguide: {size: WR-75, length: 13 mm}
          - waveguide: {size: WR-75, b: 0.1875 in, length: 7 mm}
    """)
    np.testing.assert_allclose(abs(s(design, [10e9, 12e9, 15e9], "s11")), 1 / 3, rtol=1e-6)


def test_waveguide_group_delay():
    frequency = np.array([8e9, 11e9])
    found = s(alone("waveguide: {size: WR-75, length: 1 m, z0: 50}"), frequency, "group_delay")
    np.testing.assert_allclose(found, 1 / LIGHT_SPEED / np.sqrt(1 - (CUTOFF / frequency) ** 2), rtol=1e-9)


def test_at_cutoff_a_guide_is_an_inductor_and_at_zero_hertz_a_short():
    design = alone("waveguide: {size: WR-75, length: 20 mm}")
    assert s(design, CUTOFF, "zin") == pytest.approx(50 + 2j * np.pi * CUTOFF * 4e-7 * np.pi * 0.02)
    assert s(design, 0.0, "s11") == pytest.approx(-1)
    assert np.isfinite(s(design, [0.0, CUTOFF], "group_delay")).all()


def test_a_long_guide_below_cutoff_does_not_overflow():
    impedance = 376.730313j / np.sqrt((CUTOFF / 1e9) ** 2 - 1)
    assert s(alone("waveguide: {size: WR-75, length: 100 m}"), 1e9, "zin") == pytest.approx(impedance)


@pytest.mark.parametrize(
    ("block", "frequency"),
    [
        ("rc_line: {r: 1e4 * a / b, c: 1e-10 * l}", [0, 1e5, 1e9]),
        ("coax: {inner: b, outer: a, length: l, METAL}", [0, 1e5, 1e9]),
        ("series_coax_open_stub: {inner: b, outer: a, length: l, METAL}", [1e7, 1e9]),
        ("waveguide: {a: a, b: b, length: l, METAL}", [1e9, CUTOFF / 1.5, 9e9]),
        ("waveguide: {a: a, b: b, length: l, er: er}", [1e9, CUTOFF / 1.5, 9e9]),
        ("waveguide: {a: a, b: b, length: l, METAL, z0: 70}", [1e9, 9e9]),
        ("shunt_waveguide_short_stub: {a: a, b: b, length: l, METAL}", [1e9, CUTOFF / 1.5, 9e9]),
    ],
)
def test_derivatives(block, frequency):
    block = block.replace("METAL", "er: er, tan_delta: td, conductivity: sigma, roughness: rms")
    starts = {"a": "19.05 mm", "b": "8 mm", "l": "17 mm", "er": 2.25, "td": 0.01, "sigma": "1 MS/m", "rms": "3 um"}
    design = design_of(f"{{variables: {starts}, load: 300, circuit: [{block}, {block}]}}")
    assert_derivatives_match_differences(design, frequency, ALL, tolerance=1e-5)


@pytest.mark.parametrize(
    ("block", "good", "bad", "text"),
    [
        ("coax: {inner: 3.04 mm, outer: 7 mm, length: 1}", 18e9, 20e9, "TE11"),
        ("waveguide: {size: WR-90, length: 1}", 5e9, 13.2e9, "TE20"),
        ("waveguide: {a: 20 mm, b: 15 mm, length: 1}", 9e9, 11e9, "TE01"),
        ("waveguide: {size: WR-90, length: 1, z0: 50}", 7e9, 6e9, "below cutoff"),
    ],
)
def test_warns_outside_its_range(block, good, bad, text):
    assert text in warnings_of(alone(block), bad)
    assert not warnings_of(alone(block), good)


@pytest.mark.parametrize(
    ("block", "text"),
    [
        ("coax: {inner: 3 mm, outer: 2 mm, length: 1}", "larger than `inner`"),
        ("waveguide: {size: WR_75, length: 1}", "Did you mean 'WR-75'"),
        ("waveguide: {a: 20 mm, length: 1}", "needs `b`"),
        ("waveguide: {size: WR-75, a: 20 mm, b: 9 mm, length: 1}", "just one of"),
        ("waveguide: {size: WR-75, length: 1, roughness: 1 um}", "needs `conductivity`"),
    ],
)
def test_bad_fields(block, text):
    with pytest.raises(InputError, match=text):
        alone(block)


@pytest.mark.parametrize(
    ("plane", "expected"),
    [("e", [[1, 1, 2**0.5], [1, 1, -(2**0.5)], [2**0.5, -(2**0.5), 0]]),
     ("h", [[-1, 1, 2**0.5], [1, -1, 2**0.5], [2**0.5, 2**0.5, 0]])],
)  # fmt: skip
def test_tees_with_a_matched_side_arm_have_the_textbook_matrices(plane, expected):
    design = design_of(f"""
        variables: {{n: {2**0.5 if plane == "e" else 0.5**0.5}}}
        ports: [a, b, c]
        network: [{plane}_plane_tee: {{nodes: [a, b, c], turns: n}}]
    """)
    np.testing.assert_allclose(s_matrix(design, 1e10)[0], np.array(expected) / 2, atol=1e-12)
    assert_derivatives_match_differences(design, 1e10, ["s11", "s31"], NodalModel)


@pytest.mark.parametrize(
    "block",
    [
        "rc_line: {r: 100, c: 1 pF}",
        "coax: {inner: 1 mm, outer: 3 mm, length: 2, conductivity: 58 MS/m}",
        "waveguide: {size: WR-75, length: 3, conductivity: 1 MS/m}",
        "microstrip: {w: 1 mm, length: 0.1, substrate: {er: 4, h: 1 mm, tan_delta: 0.02}}",
        "coupled_section: {z_even: 90, z_odd: 40, angle: 80, f0: 10 GHz, loss: 1}",
        "resonator_filter: {f: 10 GHz, bandwidth: 100 MHz, couplings: [1, 1, 1], q: 300}",
    ],
)
def test_noise_figure_is_the_available_loss(block):
    design, frequency = alone(block), [9.9e9, 10e9]
    available = abs(s(design, frequency)) ** 2 / (1 - abs(s(design, frequency, "s22")) ** 2)
    np.testing.assert_allclose(s(design, frequency, "noise_figure"), -10 * np.log10(available), rtol=1e-8)
