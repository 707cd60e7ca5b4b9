"""Cascades and the named responses against scikit-rf and closed forms."""

import numpy as np
import pytest
import skrf
from random_circuits import FET, cascade_of
from support import design_of, outputs_of

from netopt import dual
from netopt.netlist.responses import NAMED
from netopt.netlist.scope import Scope

HERTZ = np.linspace(0.3e9, 2.9e9, 9)
OMEGA = 2 * np.pi * HERTZ
BAND = skrf.Frequency.from_f(HERTZ, unit="Hz")
S = ("s11", "s12", "s21", "s22")
LUMPED = skrf.media.DefinedGammaZ0(BAND, z0=50)


def medium(z0, loss_db=0.0):
    """One metre of it is 60 degrees at 1 GHz."""
    gamma = loss_db * np.log(10) / 20 * np.sqrt(HERTZ / 1e9) + 1j * np.radians(60) * HERTZ / 1e9
    return skrf.media.DefinedGammaZ0(BAND, z0_port=50, z0=z0, gamma=gamma)


def series(impedance):
    return LUMPED.resistor(impedance)


def shunt(impedance):
    return LUMPED.shunt_resistor(impedance)


def allpass(s21):
    return skrf.Network(frequency=BAND, s=s21[:, None, None] * np.array([[0, 1], [1, 0]]), z0=50)


DETUNING = 1 / 20 + 1j * (HERTZ / 1.1e9 - 1.1e9 / HERTZ)
RICHARDS = 1j * np.tan(np.pi / 2 * HERTZ / 1e9)
COIL = 1 / (1 / (1j * OMEGA * 8e-9 + 2 * np.pi * 8 / 30) + 1j * OMEGA / (8e-9 * (2 * np.pi * 5e9) ** 2))
CHIP = 1 / (1j * OMEGA * 3e-12) + 1 / (2e-3 * np.pi * 3 * 50) + 1j * OMEGA / (3e-12 * (2 * np.pi * 6e9) ** 2)
IMPEDANCES = {
    "r: 33": 33,
    "l: 8n": 1j * OMEGA * 8e-9,
    "c: 3p": 1 / (1j * OMEGA * 3e-12),
    "l: {l: 8n, q: 30, srf: 5G}": COIL,
    "c: {c: 3p, q: 50, srf: 6G}": CHIP,
    "resonator: {f: 1.1G, slope: 40, q: 20}": 40 * DETUNING,
    "antiresonator: {f: 1.1G, slope: 20m, q: 20}": 1 / (0.02 * DETUNING),
    "open_stub: {z0: 70, angle: 60, loss: 0.5}": medium(70, 0.5).delay_open(1, "m").z[:, 0, 0],
    "short_stub: {z0: 70, angle: 60}": medium(70).delay_short(1, "m").z[:, 0, 0],
    "z: 5 + 2j * pi * f * 2 nH": 5 + 1j * OMEGA * 2e-9,
    "y: 1 mS + 2j * pi * f * 2 pF": 1 / (1e-3 + 1j * OMEGA * 2e-12),
}
PEERS = {f"{mount.__name__}_{part}": mount(z) for part, z in IMPEDANCES.items() for mount in (series, shunt)} | {
    "line: {z0: 70, angle: 60}": medium(70).line(1, "m"),
    "line: {z0: 70, angle: 60, loss: 2}": medium(70, 2).line(1, "m"),
    "line: {z0: 35, delay: 1 ns / 6}": medium(35).line(1, "m"),
    "line: {z0: 35, length: 299.792458 mm / 12, er: 4}": medium(35).line(1, "m"),
    "c_section: {sigma: 0.7, z0: 50}": allpass((0.7 - RICHARDS) / (0.7 + RICHARDS)),
    "d_section: {sigma: 0.7, omega: 0.5, z0: 50}": allpass(
        ((0.7 - RICHARDS) ** 2 + 0.25) / ((0.7 + RICHARDS) ** 2 + 0.25)
    ),
    "attenuator: {loss: 4, z0: 50}": LUMPED.attenuator(-4),
}


def network_of(design):
    found = outputs_of(design, HERTZ, S)
    s = np.stack([np.broadcast_to(found[name], (1, len(HERTZ)))[0] for name in S], -1).reshape(-1, 2, 2)
    return skrf.Network(frequency=BAND, s=s, z0=50)


def response(design, name, hertz=HERTZ, wrt=()):
    with np.errstate(all="ignore"):
        return Scope(design, "", {}, wrt).evaluate_response(NAMED[name], outputs_of(design, hertz, S, wrt=wrt))


@pytest.mark.parametrize("block", PEERS)
def test_each_block_against_scikit_rf(block):
    np.testing.assert_allclose(network_of(cascade_of([block], "")).s, PEERS[block].s, atol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_cascades_between_complex_terminations_against_scikit_rf(seed):
    blocks = np.random.default_rng(seed).choice(list(PEERS), 5)
    design = cascade_of(blocks, "source: 20 + 30j\nload: 80 - 1j * f / 50e6\n")
    peer = skrf.network.cascade_list([PEERS[block] for block in blocks]).copy()
    source, load = np.full(len(HERTZ), 20 + 30j), 80 - 1j * HERTZ / 50e6
    (a, b), (c, d) = np.moveaxis(peer.a, 0, -1)
    peer.renormalize(np.stack([source, load], -1), s_def="power")
    np.testing.assert_allclose(network_of(design).s, peer.s, atol=1e-7)
    found = outputs_of(design, HERTZ, ("zin", "zout"))
    np.testing.assert_allclose(found["zin"].ravel(), (a * load + b) / (c * load + d), rtol=1e-7)
    np.testing.assert_allclose(found["zout"].ravel(), (d * source + b) / (c * source + a), rtol=1e-7)


def test_stability_and_gain_against_scikit_rf():
    design = cascade_of(["series_r: 25", FET, "shunt_r: 150"], "")
    peer = network_of(design)
    assert peer.stability.min() < 1 < peer.stability.max()
    np.testing.assert_allclose(response(design, "k").ravel(), peer.stability, rtol=1e-10)
    np.testing.assert_allclose(response(design, "max_gain").ravel(), 10 * np.log10(peer.max_gain), rtol=1e-10)
    np.testing.assert_allclose(response(design, "max_stable_gain").ravel(), 10 * np.log10(peer.max_stable_gain), 1e-10)
    # mu is the distance from the centre of the chart to the nearest load that makes the input reflect everything.
    for name, port in (("mu", 1), ("mu_prime", 0)):
        nearest = abs(peer.stability_circle(port, npoints=20001)).min(axis=0)
        np.testing.assert_allclose(abs(response(design, name).ravel()), nearest, rtol=1e-4)


def test_stability_and_available_gain_do_not_depend_on_the_terminations():
    blocks = ["series_r: 25", FET, "shunt_r: 150"]
    for name in ("k", "max_gain", "max_stable_gain"):
        plain, other = (response(cascade_of(blocks, ports), name) for ports in ("", "source: 9+30j\nload: 200-40j\n"))
        np.testing.assert_allclose(other, plain, rtol=1e-9)


def test_a_unilateral_amplifier():
    design = design_of("variables: {g: 40 mS}\ncircuit: [{fet: {gm: g, cgs: 1p, ri: 5, rds: 200}}]")
    expected = 10 * np.log10((0.04 / (OMEGA * 1e-12)) ** 2 * 200 / (4 * 5))
    gain = response(design, "max_gain", wrt=["g"])
    np.testing.assert_allclose(gain.value.ravel(), expected, rtol=1e-10)
    np.testing.assert_allclose(gain.partials[dual.ALL], 20 / np.log(10) / 0.04, rtol=1e-8)
    np.testing.assert_allclose(response(design, "mu"), 1 / 0.6, rtol=1e-10)
    np.testing.assert_allclose(response(design, "mu_prime"), 1 / abs(outputs_of(design, HERTZ, S)["s11"]), rtol=1e-10)
    assert np.all(response(design, "k") == np.inf) and np.all(response(design, "max_stable_gain") == np.inf)


def test_a_lossless_two_port_is_on_the_edge():
    design = cascade_of(["series_l: <8n>", "line: {z0: <30>, angle: 40}", "shunt_c: <2p>"])
    for name, expected in (("k", 1), ("mu", 1), ("mu_prime", 1), ("max_gain", 0), ("max_stable_gain", 0)):
        found = response(design, name, wrt=list(design.variables))
        np.testing.assert_allclose(found.value, expected, atol=2e-6)
        sizes = np.array(list(design.values.values()))[:, None, None]
        np.testing.assert_allclose(found.partials[dual.ALL] * sizes, 0, atol=1e-5)


def test_an_empty_cascade_joins_source_and_load():
    found = outputs_of(design_of("load: 150\ncircuit: []"), HERTZ, ("s11", "s21", "noise_figure", "group_delay"))
    for name, expected in (("s11", 0.5), ("s21", 0.75**0.5), ("noise_figure", 0), ("group_delay", 0)):
        np.testing.assert_allclose(found[name], expected, atol=1e-14)
