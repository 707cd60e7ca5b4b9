"""The shipped amplifiers, match and divider meet their specs."""

import runpy
import shutil

import numpy as np
import pytest
from support import ROOT

import netopt


@pytest.fixture
def copy(tmp_path):
    """The scripts write beside the circuits, so they run in a copy."""
    shutil.copytree(ROOT / "circuits", tmp_path / "circuits")
    (tmp_path / "examples").mkdir()
    for script in ("make_lna_data.py", "get_ring_slot.py"):
        shutil.copy(ROOT / "examples" / script, tmp_path / "examples")
    return tmp_path


def optimized(name, root=ROOT):
    result = netopt.optimize(netopt.load(root / "circuits" / f"{name}.yaml"))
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


def test_the_lna_data_are_those_of_the_model(copy):
    script = runpy.run_path(str(copy / "examples" / "make_lna_data.py"))
    hertz, names = script["GIGAHERTZ"] * 1e9, ["s21", "s12", "noise_figure"]
    shipped = netopt.loads("source: 25-70j\ncircuit: [{touchstone: data/lna_fet.s2p}]", folder=ROOT / "circuits")
    found, expected = netopt.analyze(shipped, hertz, names).responses, script["responses"](names, 25 - 70j)
    for name in names:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-3)


def test_the_measured_antenna_is_matched(copy):
    runpy.run_path(str(copy / "examples" / "get_ring_slot.py"))
    assert optimized("measured_match", copy).specs[0].worst > 14
