"""Files as blocks: in cascades and networks, flipped, and mounted as two-terminal parts."""

import numpy as np
import pytest
import skrf
from support import design_of, outputs_of

from netopt.analysis.cascade import CascadeModel
from netopt.analysis.model import Request
from netopt.analysis.nodal import NodalModel
from netopt.errors import InputError
from netopt.netlist.scope import Scope

ROWS = np.linspace(0.5e9, 3e9, 51)
BAND = skrf.Frequency.from_f(ROWS, unit="Hz")
MEDIUM = skrf.media.DefinedGammaZ0(BAND, z0=50)
COIL = 1.5 + 2j * np.pi * ROWS * 6e-9


def random_network(ports):
    generator = np.random.default_rng(ports)
    s = (generator.normal(size=(ports, ports)) + 1j * generator.normal(size=(ports, ports))) / 5
    return skrf.Network(frequency=BAND, s=s * np.exp(-2j * np.pi * ROWS * 1e-10)[:, None, None], z0=75)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parts")
    networks = {f"random{ports}": random_network(ports) for ports in (2, 3, 4)}
    networks |= {"series": MEDIUM.resistor(COIL), "shunt": MEDIUM.shunt_resistor(COIL)}
    networks |= {"one": MEDIUM.load((COIL - 50) / (COIL + 50)), "pad": MEDIUM.attenuator(-20)}
    for name, network in networks.items():
        network.write_touchstone(str(folder / name))
    return folder


def s_matrix(text, folder, engine=NodalModel, hertz=ROWS):
    design = design_of(text, folder)
    ports = range(1, len(design.circuit.ports) + 1)
    found = outputs_of(design, hertz, [f"s{row}{column}" for row in ports for column in ports], engine)
    return np.stack([value.ravel() for value in found.values()], -1).reshape(-1, len(ports), len(ports))


@pytest.mark.parametrize("engine", [CascadeModel, NodalModel])
def test_a_two_port_and_its_mirror_image(folder, engine):
    text = "source: 75\nload: 75\ncircuit: [{touchstone: random2.s2p}, {touchstone: {file: random2.s2p, flip: true}}]"
    peer = random_network(2) ** random_network(2).flipped()
    np.testing.assert_allclose(s_matrix(text, folder, engine), peer.s, atol=1e-9)


def test_a_four_port_joined_to_a_three_port(folder):
    text = """
        ports: [a, b, c, d, e]
        network:
          - touchstone: {nodes: [a, b, c, joint], file: random4.s4p}
          - touchstone: {nodes: [joint, d, e], file: random3.s3p}
    """
    peer = skrf.network.connect(random_network(4), 3, random_network(3), 0)
    peer.renormalize(50)
    np.testing.assert_allclose(s_matrix(text, folder), peer.s, atol=1e-8)


def test_a_common_terminal_adds_its_impedance_to_every_entry(folder):
    text = """
        ports: [a, b, c]
        network: [{touchstone: {nodes: [a, b, c, common], file: random3.s3p}}, {resistor: {nodes: [common, 0], r: 9}}]
    """
    np.testing.assert_allclose(s_matrix(text, folder), skrf.network.z2s(random_network(3).z + 9), atol=1e-8)


@pytest.mark.parametrize("file", ["one.s1p", "series.s2p", "shunt.s2p"])
@pytest.mark.parametrize("mounting", ["series", "shunt"])
def test_a_part_is_the_same_however_it_was_measured(folder, file, mounting):
    between = (ROWS[1:] + ROWS[:-1]) / 2
    designs = [
        design_of(f"circuit: [{{{mounting}_{part}}}]", folder)
        for part in (f"touchstone: {file}", "z: 1.5 + 2j * pi * f * 6 nH")
    ]
    found, expected = (outputs_of(each, between, ("s11", "s21", "group_delay", "noise_figure")) for each in designs)
    for name in found:
        np.testing.assert_allclose(found[name], expected[name], rtol=2e-3 if "delay" in name else 2e-4, err_msg=name)


def test_a_one_port_on_a_node(folder):
    found = s_matrix("ports: [a]\nnetwork: [{touchstone: {nodes: [a], file: one.s1p}}]", folder)
    np.testing.assert_allclose(found[:, 0, 0], (COIL - 50) / (COIL + 50), atol=1e-9)


def test_frequencies_outside_the_data_need_permission(folder):
    with pytest.raises(InputError, match="test.yaml:1.*pad.s2p.* 500 MHz to 3 GHz, but 4 GHz"):
        s_matrix("circuit: [{touchstone: pad.s2p}]", folder, hertz=[4e9])
    guess = s_matrix("circuit: [{touchstone: {file: pad.s2p, extrapolate: true}}]", folder, hertz=[4e9])
    assert guess[0, 1, 0] == pytest.approx(0.1)


def test_a_fixture_that_the_data_contradict_is_warned_of(folder):
    design = design_of("circuit: [{series_touchstone: {file: shunt.s2p, fixture: series}}]", folder)
    model = CascadeModel(design)
    model.respond_all([Request(Scope(design, "", {}), ROWS, ("s11",), final=True)])
    assert "look like the other kind" in "".join(model.warnings)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("circuit: [{touchstone: one.s1p}]", "one-port.*series_touchstone"),
        ("circuit: [{touchstone: random3.s3p}]", "has 3 ports, but joins 2 nodes"),
        ("circuit: [{touchstone: {file: [pad.s2p, one.s1p]}}]", "another number of ports"),
        ("circuit: [{shunt_touchstone: random3.s3p}]", "a part has one or two"),
        ("circuit: [{shunt_touchstone: pad.s2p}]", "fixture: series"),
        ("circuit: [{shunt_touchstone: {file: one.s1p, fixture: shunt}}]", "is for two-port files"),
        ("ports: [a]\nnetwork: [{touchstone: {nodes: [a, 0, 0], file: random3.s3p, flip: true}}]", "needs a two-port"),
    ],
)
def test_a_file_that_does_not_fit_its_place_is_refused(folder, text, words):
    with pytest.raises(InputError, match=f"(?s){words}"):
        design_of(text, folder)
