"""The coupled-resonator filter against Chebyshev's function, the textbook formula and differences."""

import numpy as np
import pytest
from blocks.physical import s, s_matrix, warnings_of
from support import assert_derivatives_match_differences, design_of, outputs_of

import netopt
from netopt.analysis.cascade import CascadeModel
from netopt.analysis.model import RESONANCE
from netopt.analysis.nodal import NodalModel
from netopt.errors import InputError

FREQUENCY = np.linspace(9.8e9, 10.2e9, 41)
DETUNING = 100 * (FREQUENCY / 1e10 - 1e10 / FREQUENCY)


def filter_of(fields, bandwidth="100 MHz"):
    return design_of(f"circuit: [resonator_filter: {{f: 10 GHz, bandwidth: {bandwidth}, {fields}}}]")


def chebyshev_couplings(order, ripple):
    gamma = np.sinh(np.arcsinh(1 / ripple) / order)
    a = np.sin((2 * np.arange(1, order + 1) - 1) * np.pi / (2 * order))
    b = gamma**2 + np.sin(np.arange(1, order) * np.pi / order) ** 2
    end = np.sqrt(gamma / (2 * a[0]))
    return np.array([end, *np.sqrt(b / (4 * a[1:] * a[:-1])), end]).tolist()


@pytest.mark.parametrize("order", [1, 2, 3, 6, 15, 40])
def test_chebyshev_response_deep_into_the_stopband(order):
    design = filter_of(f"couplings: {chebyshev_couplings(order, 0.1)}")
    expected = 1 / (1 + (0.1 * np.polynomial.Chebyshev.basis(order)(DETUNING)) ** 2)
    np.testing.assert_allclose(abs(s(design, FREQUENCY)) ** 2, expected, rtol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_any_matrix_equals_the_textbook_formula(seed):
    random = np.random.default_rng(seed)
    order = seed + 1
    matrix = random.normal(size=(order + 2, order + 2)) / 2
    matrix, q = matrix + matrix.T, random.uniform(300, 3000, order)
    inverse = np.array([np.linalg.inv(matrix + np.diag([-1j, *(w - 100j / q), -1j])) for w in DETUNING])
    expected = np.eye(2) + 2j * inverse[:, :: order + 1, :: order + 1] * [[1, -1], [-1, 1]]
    fields = f"couplings: {matrix.tolist()}, q: {q.tolist()}"
    np.testing.assert_allclose(s_matrix(filter_of(fields), FREQUENCY), expected, atol=1e-12)
    dual = s_matrix(filter_of(fields + ", stopband: open"), FREQUENCY)
    np.testing.assert_allclose(dual, expected * [[-1, 1], [1, -1]], atol=1e-12)


@pytest.mark.parametrize(
    "fields",
    [
        "couplings: {s-1: 1.1, 1-2: 0.9, 2-l: 1.2, 2-2: 0.3}",
        "couplings: {1-source: 1.1, 2-1: 0.9, 1-2: 0.9, L-2: 1.2}, tunings: [0, 0.3]",
        "couplings: [1.1, 0.9, 1.2], tunings: [0, 0.3]",
        "couplings: 0.9, input: 1.1, output: 1.2, tunings: [0, 0.3]",
        "couplings: [[0, 0.9], [0.9, 0.3]], input: 1.1, output: 1.2",
    ],
)
def test_the_ways_of_writing_agree(fields):
    whole = filter_of("couplings: [[0, 1.1, 0, 0], [1.1, 0, 0.9, 0], [0, 0.9, 0.3, 1.2], [0, 0, 1.2, 0]]")
    np.testing.assert_allclose(s_matrix(filter_of(fields), FREQUENCY), s_matrix(whole, FREQUENCY), atol=1e-12)


def test_one_lossy_resonator():
    assert abs(s(filter_of("couplings: [1, 1], q: 1000"), 1e10)) == pytest.approx(1 - 50 / (50 + 1000))


def test_zero_hertz_and_a_mode_that_no_port_sees():
    design = filter_of(f"couplings: {chebyshev_couplings(12, 0.1)}")
    np.testing.assert_allclose(s_matrix(design, [0.0, 1e15]), [-np.eye(2)] * 2, atol=1e-6)
    twins = filter_of("couplings: {s-1: 1, s-2: 1, 1-l: 1, 2-l: 1}")
    assert abs(s(twins, 1e10)) == pytest.approx(1)


@pytest.mark.parametrize("model", [CascadeModel, NodalModel])
def test_derivatives(model):
    design = design_of("""
        variables: {fc: 1 GHz, bw: 100 MHz, m01: 1.1, m12: 0.9, m14: -0.2, m22: 0.1, msl: 0.02, Q: 500, z: 40}
        circuit:
          - resonator_filter:
              {f: fc, bandwidth: bw, q: Q, z0: z,
               couplings: {s-1: m01, 1-2: m12, 2-3: 0.7, 3-4: m12, 1-4: m14, 2-2: m22, 4-l: m01, s-l: msl}}
          - resonator_filter: {f: fc, bandwidth: 2 * bw, couplings: [m01, m12 * f / fc, 1], stopband: open}
          - resonator_filter: {f: fc, bandwidth: bw, couplings: [m01, 1], tunings: [m22]}
          - resonator_filter: {f: 1.01 GHz, bandwidth: bw, couplings: [1, m12], tunings: [m14]}
    """)
    names = ["s11", "s21", "s22", "group_delay", "group_delay(s11)"]
    assert_derivatives_match_differences(design, [0.9e9, 1e9, 1.04e9], names, model, step=1e-7, tolerance=1e-5)


@pytest.mark.parametrize("model", [CascadeModel, NodalModel])
def test_the_denominator_turns_by_half_a_circle_for_each_resonator(model):
    design = filter_of("couplings: {s-1: 1, 1-2: 1, 2-l: 1, 2-3: 0.1}, tunings: [0, 0, 2]")
    logarithm = outputs_of(design, np.linspace(5e9, 20e9, 60001), [RESONANCE], model)[RESONANCE]
    phase = np.unwrap(np.ravel(logarithm.imag))
    assert phase[-1] - phase[0] == pytest.approx(3 * np.pi, abs=0.05)


@pytest.mark.parametrize(
    ("fields", "text"),
    [
        ("couplings: {1-2: 1, 2-3: 1}", "neither the source nor the load"),
        ("couplings: {s-1: 1, 1-2: 1}", "to the load"),
        ("couplings: {s-1: 1, 1-3: 1, 3-l: 1}", "to resonator 2"),
        ("couplings: {s-1: 1, 1-2: 1, 2-1: 0.9, 2-l: 1}", "1-2 and 2-1 differ"),
        ("couplings: {0-1: 1, 1-l: 1}", "'0-1' is not a pair"),
        ("couplings: {m12: 1}", "'m12' is not a pair"),
        ("couplings: {s-1: 1, source-1: 1, 1-l: 1}", "twice"),
        ("couplings: {s-1: 1, 1-99999: 1}", "1 to 100 resonators"),
        ("couplings: [1]", "1 to 100 resonators"),
        ("couplings: []", "1 to 100 resonators"),
        ("couplings: {s-1: 1, 1-l: 1}, input: 1, output: 1", "both in"),
        ("couplings: [1], input: 1", "needs `output`"),
        ("couplings: [1, 1, 1], tunings: [0]", "each of the 2 resonators"),
        ("couplings: [1, 1, 1], q: [1, 2, 3]", "each of the 2 resonators"),
        ("couplings: {s-1: 1, 1-1: 0, 1-l: 1}, tunings: [0]", "tuned both"),
    ],
)
def test_bad_matrices(fields, text):
    with pytest.raises(InputError, match=text) as caught:
        filter_of(fields)
    assert caught.value.place.line == 1


def test_warns_of_a_wide_band():
    assert "narrow-band" in warnings_of(filter_of("couplings: [1, 1]", "5 GHz"), 1e10)


def test_check_finds_a_notch_a_millionth_of_the_band_wide():
    design = design_of("""
        circuit:
          - resonator_filter: {f: 10 GHz, bandwidth: 100 MHz, couplings: {s-1: 3, 1-l: 3, 1-2: 0.004, 2-2: 0.3217}}
        specs:
          - {response: insertion_loss, band: [9.95 GHz, 10.05 GHz], max: 1 dB}
    """)
    (spec,) = netopt.check(design).specs
    assert not spec.met
    assert 100 * (spec.at / 1e10 - 1e10 / spec.at) == pytest.approx(-0.3217, abs=1e-5)
