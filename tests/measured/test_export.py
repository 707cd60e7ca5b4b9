import io

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

from netopt.errors import ComputationError, InputError
from netopt.measured.export import format_touchstone
from netopt.measured.touchstone import parse_touchstone
from netopt.measured.waves import renormalize

FREQUENCY = np.array([0, 1e9 / 3, 2e9])
TERMINATIONS = {
    "equal": lambda ports: np.full((3, ports), 75.0),
    "unequal": lambda ports: np.tile(20.0 + 30 * np.arange(ports), (3, 1)),
    "complex": lambda ports: np.tile(20 + 30j * (1 + np.arange(ports)), (3, 1)),
    "varying": lambda ports: np.tile([[40.0], [50], [60]], (1, ports)),
}


@pytest.mark.parametrize("ports", [1, 2, 3, 5])
@pytest.mark.parametrize("kind", TERMINATIONS)
@pytest.mark.parametrize("suffix", [".s{}p", ".ts"])
def test_exports_read_back_to_the_same_network(ports, kind, suffix):
    rng = np.random.default_rng(ports)
    s = 0.2 * (rng.normal(size=(3, ports, ports)) + 1j * rng.normal(size=(3, ports, ports)))
    z, suffix = TERMINATIONS[kind](ports), suffix.format(ports)
    text = format_touchstone(FREQUENCY, s, z, suffix, ["Gamma match\n1 2 3", "Port Impedance 1 2"])
    stream = io.StringIO(text)
    stream.name = "out" + suffix
    theirs, ours = skrf.Network(stream), parse_touchstone(text, "out")
    impedance = skrf.network.s2z(s, z, s_def="power")
    assert_allclose(theirs.z, impedance, rtol=1e-9)
    assert_allclose(skrf.network.s2z(ours.s, ours.reference), impedance, rtol=1e-9)
    assert theirs.f.tolist() == ours.frequency.tolist() == FREQUENCY.tolist()
    assert ("Renormalized" in text) == (kind in ("complex", "varying"))


def test_frequencies_are_sorted_and_given_once():
    text = format_touchstone([2, 1, 2], np.reshape([0.2, 0.1, 0.2], (3, 1, 1)), 50, ".S1P")
    assert text == "# Hz S RI R 50\n1 0.1 0\n2 0.2 0\n"


def test_refusals():
    with pytest.raises(InputError, match=r"Use the extension \.s1p"):
        format_touchstone([1], np.zeros((1, 1, 1)), 50, ".s2p")
    with pytest.raises(ComputationError, match="not finite at 1 GHz"):
        format_touchstone([1e9], np.full((1, 1, 1), np.nan), 50, ".s1p")


def test_renormalizing_a_wire_which_has_neither_z_nor_y():
    wire = np.array([[0, 1], [1, 0]])
    assert_allclose(abs(renormalize(wire, 50, [5 + 50j, 5 - 50j])), wire, atol=1e-14)
    assert_allclose(renormalize(wire, 50, [50, 200]), [[0.6, 0.8], [0.8, -0.6]])


def test_renormalizing_broadcasts_and_is_reversible():
    rng = np.random.default_rng(0)
    s, z = rng.normal(size=(4, 3, 3)) / 4, rng.uniform(10, 90, (2, 4, 3)) + 1j * rng.normal(0, 30, (2, 4, 3))
    assert_allclose(renormalize(renormalize(s, 50, z), z, 50), [s, s], atol=1e-12)
