"""Bands are continuous: nothing may hide between samples."""

import numpy as np
import pytest
from support import design_of

import netopt


def test_a_resonance_a_millionth_of_the_band_wide_is_found():
    generator = np.random.default_rng(3)
    for _ in range(12):
        centre, slope = generator.uniform(1e9, 2e9), 10 ** generator.uniform(5, 9)
        resistance = generator.uniform(5, 100)
        design = design_of(f"""
            circuit:
              - line: {{z0: 50, delay: 3 ns}}
              - shunt_resonator: {{f: {centre}, slope: {slope}, q: {slope / resistance}}}
            specs: [{{response: insertion_loss, band: [1 GHz, 2 GHz], points: 11, max: 0.5 dB}}]
        """)
        (spec,) = netopt.check(design).specs
        assert not spec.met
        assert spec.worst == pytest.approx(20 * np.log10(1 + 25 / resistance), rel=1e-6)
        assert spec.at == pytest.approx(centre, rel=1e-7)


@pytest.mark.parametrize("second", ["1.23456 GHz", "1.23457 GHz", "1.2352 GHz"])
def test_two_resonances_in_one_cell_are_found(second):
    design = design_of(f"""
        circuit:
          - shunt_resonator: {{f: 1.23456 GHz, slope: 1e8, q: 4e6}}
          - line: {{z0: 50, delay: 0.2 ns}}
          - shunt_resonator: {{f: {second}, slope: 1e8, q: 4e6}}
        specs: [{{response: insertion_loss, band: [1 GHz, 2 GHz], max: 1 dB}}]
    """)
    assert netopt.check(design).specs[0].worst > 6


def test_a_spurious_passband_in_a_stopband_is_found():
    # A line between two tiny capacitors passes everything where it resonates, and next to nothing elsewhere.
    design = design_of("""
        circuit: [{series_c: 1 fF}, {line: {z0: 50, delay: 0.37 ns}}, {series_c: 1 fF}]
        specs: [{response: insertion_loss, band: [0, 2 GHz], min: 40 dB}]
    """)
    assert netopt.check(design).specs[0].worst == pytest.approx(0, abs=1e-4)


def test_the_worst_place_is_never_better_than_that_of_a_dense_sweep():
    generator = np.random.default_rng(4)
    kinds = ["line", "shunt_open_stub", "shunt_short_stub", "series_short_stub"]
    for _ in range(10):
        blocks = [
            f"{{{generator.choice(kinds)}: {{z0: {generator.uniform(15, 150)}, delay: {generator.uniform(0.1, 9)} ns,"
            " tan_delta: 1e-3}}"
            for _ in range(5)
        ]
        design = design_of(f"""
            circuit: [{", ".join(blocks)}]
            specs:
              - {{response: gain, band: [0.5 GHz, 3 GHz], max: 0}}
              - {{response: group_delay, band: [0.5 GHz, 3 GHz], max: 0}}
        """)
        dense = netopt.analyze(design, np.linspace(0.5e9, 3e9, 40001)).responses
        for spec in netopt.check(design).specs:
            assert spec.worst >= dense[spec.response].max() - 1e-8 * abs(spec.worst)


@pytest.mark.parametrize("order", [3, 7, 11])
def test_minimax_reaches_the_chebyshev_optimum_of_the_continuous_band(order):
    blocks = ", ".join(f"{{{'series_l' if i % 2 else 'shunt_c'}: g{i}}}" for i in range(order))
    butterworth = 2 * np.sin((2 * np.arange(order) + 1) * np.pi / (2 * order))
    design = design_of(f"""
        source: 1
        load: 1
        variables: {{{", ".join(f"g{i}: {g}" for i, g in enumerate(butterworth))}}}
        circuit: [{blocks}]
        specs:
          - {{response: insertion_loss, band: [0, 1 rad/s], max: 0.5 dB, hard: true}}
          - {{response: insertion_loss, at: 2 rad/s, min: 10 dB}}
    """)
    result = netopt.optimize(design)
    rejection = 10 * np.log10(1 + (10**0.05 - 1) * np.cosh(order * np.arccosh(2)) ** 2)
    assert (result.status, result.met) == ("converged", True)
    assert result.specs[1].worst == pytest.approx(rejection, abs=1e-4)


def test_the_optimizer_cannot_hide_a_notch_between_its_samples():
    design = design_of("""
        variables: {fr: {start: 1.5 GHz, min: 1.2 GHz, max: 1.8 GHz}, r: {start: 20, min: 10, max: 100}}
        circuit: [{shunt_resonator: {f: fr, slope: 1e5, q: 1e5 / r}}]
        specs: [{response: insertion_loss, band: [1 GHz, 2 GHz], max: 1 dB}]
    """)
    result = netopt.optimize(design)
    assert not result.met
    assert result.variables["r"] == 100
    assert result.specs[0].worst == pytest.approx(20 * np.log10(1.25))
    assert result.max_error == pytest.approx(20 * np.log10(1.25) - 1, abs=1e-4)
