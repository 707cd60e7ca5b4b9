"""The shipped amplifiers, match and divider meet their specs."""

import runpy
import shutil

import numpy as np
import pytest
from support import ROOT

import netopt
from netopt.errors import InputError


def optimized(name):
    result = netopt.optimize(netopt.load(ROOT / "circuits" / f"{name}.yaml"))
    assert result.met
    return result


def test_the_wilkinson_divider_is_close_to_the_textbook_one():
    assert list(optimized("wilkinson").variables.values()) == pytest.approx([50 * 2**0.5, 100, 90], rel=0.01)


def test_the_fet_amplifier_is_flat_and_warned_of():
    result = optimized("fet_amplifier")
    gain = netopt.analyze(result.design, np.linspace(6e9, 18e9, 601), ["gain"]).responses["gain"]
    assert 7.05 < gain.min() < gain.max() < 8.2
    assert any("potentially unstable" in warning for warning in result.warnings)


def test_the_lna_is_stable_wherever_it_has_data():
    result = optimized("lna")
    assert result.warnings == ()
    assert result.to_network(frequency=np.linspace(0.1e9, 12e9, 500)).stability.min() > 1 - 1e-6


def test_the_lna_data_are_those_of_the_model(tmp_path):
    # The script writes beside the circuits, so it runs in a copy.
    (tmp_path / "circuits" / "data").mkdir(parents=True)
    (tmp_path / "examples").mkdir()
    script = runpy.run_path(shutil.copy(ROOT / "examples" / "make_lna_data.py", tmp_path / "examples"))
    hertz, names = script["GIGAHERTZ"] * 1e9, ["s21", "s12", "noise_figure"]
    shipped = netopt.loads("source: 25-70j\ncircuit: [{touchstone: data/lna_fet.s2p}]", folder=ROOT / "circuits")
    found, expected = netopt.analyze(shipped, hertz, names).responses, script["responses"](names, 25 - 70j)
    for name in names:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-3)


def test_the_measured_antenna_is_matched():
    assert optimized("measured_match").specs[0].worst > 14


def test_a_sample_that_scikit_rf_lacks_is_refused():
    with pytest.raises(InputError, match="Did you mean 'ring slot measured'"):
        netopt.loads("load: {sample: ring slot}\ncircuit: []")
