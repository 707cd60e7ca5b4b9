"""The classic designs against their published results."""

import numpy as np
import pytest
from support import ROOT

import netopt


def optimized(name, spec=None, **options):
    design = netopt.load(ROOT / "circuits" / f"{name}.yaml", spec=spec and ROOT / "specs" / f"{spec}.yaml")
    result = netopt.optimize(design, **options)
    assert result.status == "converged"
    assert result.warnings == ()
    return result


def chebyshev_reflection(sections, bandwidth, ratio=10):
    peak = (ratio - 1) / (2 * ratio**0.5) / np.cosh(sections * np.arccosh(1 / np.sin(np.pi * bandwidth / 4)))
    return peak / np.hypot(1, peak)


@pytest.mark.parametrize("name", ["transformer2", "transformer2_z"])
def test_two_sections_reach_three_sevenths(name):
    result = optimized(name)
    assert result.max_error == pytest.approx(3 / 7, abs=1e-7)
    assert [result.variables["Z1"], result.variables["Z2"]] == pytest.approx([5**0.5, 20**0.5], rel=5e-4)
    assert result.evaluations <= 30


@pytest.mark.parametrize("solver", ["fletcher", "fletcher-powell"])
@pytest.mark.parametrize(
    ("p", "length", "z1", "z2"),
    [((2,), 0.9398, 1.9897, 5.0259), ((2, 10), 0.9873, 2.1753, 4.5971), ((2, 10, 1000), 0.9999, 2.2360, 4.4722)],
)
def test_least_pth_table_of_bandler_and_jha(solver, p, length, z1, z2):
    result = optimized("transformer2", method="least-pth", solver=solver, p=p)
    assert list(result.variables.values()) == pytest.approx([length, z1, length, z2], abs=3e-4)


def test_a_huge_p_is_minimax():
    result = optimized("transformer2", method="least-pth", p=(2, 100, 1e4, 1e6, 1e12))
    assert result.max_error == pytest.approx(3 / 7, abs=2e-6)


def test_three_sections():
    on_samples = optimized("transformer3_samples")
    assert on_samples.max_error == pytest.approx(0.19729063, abs=2e-7)
    assert on_samples.evaluations <= 20
    assert optimized("transformer3").specs[0].worst == pytest.approx(chebyshev_reflection(3, 1), abs=1e-7)


def test_three_sections_under_constraints():
    # SciPy's SLSQP finds the same. There is a second local optimum, at 0.33093.
    assert optimized("transformer3_constrained").max_error == pytest.approx(0.3223070, abs=1e-5)


def test_spec_files():
    octave = optimized("transformer3", "transformer_octave")
    assert octave.specs[0].worst == pytest.approx(-20 * np.log10(chebyshev_reflection(3, 0.666)), abs=1e-4)
    assert optimized("transformer3", "transformer_vswr").met
    assert not optimized("transformer2", "transformer_vswr").met
    ripple = 10 * np.log10(1 + 9999 / np.cosh(6 * np.arccosh(1.75 / 0.9)) ** 2)
    hard = optimized("lowpass6", "lowpass6_hard")
    assert hard.met
    assert ripple < hard.specs[0].worst < 0.05  # equal terminations cost an even order some ripple


def test_lowpass():
    result = optimized("lowpass6", method="least-pth", p=10)
    assert result.objective == pytest.approx(0.24326302, abs=2e-7)
    assert list(result.variables.values()) == pytest.approx(
        [1.01332, 1.65329, 1.91547, 1.91547, 1.65329, 1.01332], abs=2e-4
    )
    result = optimized("lowpass6", method="least-pth", p=(2, 1000))
    assert list(result.variables.values()) == pytest.approx([1.011, 1.654, 1.915, 1.915, 1.654, 1.011], abs=1e-3)


def test_output_filter():
    design = netopt.load(ROOT / "circuits/output_filter.yaml")
    start = netopt.analyze(design, np.array([11700, 11843, 11885.5, 11928, 12038, 12080]) * 1e6)
    assert start.responses["insertion_loss"] == pytest.approx([85.1, 2.81, 0.85, 2.73, 73.9, 86.8], rel=2e-3)
    assert optimized("output_filter").max_error == pytest.approx(0.689, abs=5e-4)


def test_equalizer():
    assert optimized("equalizer", method="least-pth", p=(2, 10)).variables["sigma"] == pytest.approx(365.94, rel=5e-4)
    result = optimized("equalizer")
    assert result.max_error == pytest.approx(2.49, abs=5e-3)
    assert result.variables == pytest.approx({"sigma": 368.77, "d": 87.75e-9}, rel=5e-4, abs=0)


def test_seven_sections():
    assert optimized("seven_section").max_error == pytest.approx(0.086, abs=5e-4)
