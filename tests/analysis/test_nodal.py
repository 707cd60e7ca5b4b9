"""Networks against closed forms and an admittance matrix."""

import numpy as np
import pytest
from random_circuits import with_variables
from support import assert_derivatives_match_differences, design_of, outputs_of

from netopt import dual
from netopt.analysis import nodal
from netopt.analysis.model import RESONANCE, Request
from netopt.analysis.nodal import NodalModel
from netopt.errors import InputError
from netopt.netlist.responses import s_name
from netopt.netlist.scope import Scope

HERTZ = np.array([0.6e9, 1e9, 1.7e9])


def text_of(ports, *blocks):
    return f"ports: {ports}\nnetwork:\n" + "".join(f"  - {block}\n" for block in blocks)


def network(ports, *blocks):
    return with_variables(text_of(ports, *blocks))


def s_matrix(design, hertz):
    count = len(design.circuit.ports)
    names = [s_name(row + 1, column + 1) for row, column in np.ndindex(count, count)]
    found = outputs_of(design, hertz, names, NodalModel)
    return np.stack([found[name][0] for name in names], -1).reshape(-1, count, count)


def line(first, second, z0, angle=90):
    return f"line: {{nodes: [{first}, {second}], z0: {z0}, angle: {angle}}}"


def test_a_wilkinson_divider():
    design = network("[in, a, b]", *(line("in", end, 50 * 2**0.5) for end in "ab"), "resistor: {nodes: [a, b], r: 100}")
    s = s_matrix(design, [0, 1e9, 2e9])
    np.testing.assert_allclose(s[1], -1j * 0.5**0.5 * np.array([[0, 1, 1], [1, 0, 0], [1, 0, 0]]), atol=1e-14)
    np.testing.assert_allclose(s[0], 2 / 3 - np.eye(3), atol=1e-12)
    np.testing.assert_allclose(s[2, 0], [-1 / 3, -2 / 3, -2 / 3], atol=1e-12)


def test_a_branch_line_coupler_also_where_its_ring_resonates():
    arms = [line("a", "b", 50 / 2**0.5), line("b", "c", 50), line("c", "d", 50 / 2**0.5), line("d", "a", 50)]
    design = network("[a, b, c, d]", *arms)
    s = s_matrix(design, [0, 1e9, 2e9])
    np.testing.assert_allclose(
        s[:, :, 0], [[-0.5, 0.5, 0.5, 0.5], np.array([0, -1j, -1, 0]) / 2**0.5, [-0.5, -0.5, 0.5, -0.5]], atol=1e-11
    )
    for name in ("group_delay", "group_delay(s31)", "group_delay(s11)"):
        delay = outputs_of(design, [0, 1e4, 2e9, 2e9 + 1e4], [name], NodalModel)[name][0]
        np.testing.assert_allclose(delay, delay[1], rtol=1e-6)


def test_group_delay_at_a_resonance_that_no_port_reaches():
    design = network("[a, b]", line("a", "b", 30, 180), line("a", "b", 80, 540), "capacitor: {nodes: [b, 0], c: 1p}")
    delay = outputs_of(design, [1e9 - 1e5, 1e9, 1e9 + 1e5], ["group_delay"], NodalModel)["group_delay"][0]
    assert delay[1] == pytest.approx((delay[0] + delay[2]) / 2, rel=1e-5)


def random_mesh(seed, nodes, branches):
    """The text of an RLC network with three ports, and its S matrix from the admittance matrix."""
    generator, omega = np.random.default_rng(seed), 2 * np.pi * HERTZ
    ends = [(k, k + 1) for k in range(nodes)] + [(nodes, 0)]
    ends += [generator.choice(nodes + 1, 2, replace=False) for _ in range(branches)]
    admittance, blocks = np.zeros((len(HERTZ), nodes + 1, nodes + 1), complex), []
    for first, second in ends:
        size = generator.uniform(0.3, 3)
        block, y = [
            (f"resistor: {{r: {size * 200}", 1 / (size * 200) + 0 * omega),
            (f"inductor: {{l: {size * 1e-8}", 1 / (1j * omega * size * 1e-8)),
            (f"capacitor: {{c: {size * 1e-12}", 1j * omega * size * 1e-12),
        ][generator.integers(3)]
        blocks.append(f"{block}, nodes: [{first}, {second}]}}")
        for row, column, sign in ((first, first, 1), (second, second, 1), (first, second, -1), (second, first, -1)):
            admittance[:, row, column] += sign * y
    incidence = np.zeros((nodes, 3))
    incidence[[0, 2, 3, 4], [0, 1, 2, 2]] = 1, 1, 1, -1
    z = incidence.T @ np.linalg.solve(admittance[:, 1:, 1:], incidence)
    ports = np.array([50, 20 + 10j, 100])
    root = np.sqrt(ports.real)
    s = (z - np.diag(ports.conj())) @ np.linalg.inv(z + np.diag(ports)) * root / root[:, None]
    return text_of("[1, {node: 3, z: 20+10j}, {node: 4, reference: 5, z: 100}]", *blocks), s


@pytest.mark.parametrize(
    ("seed", "nodes", "branches"), [(0, 6, 6), (1, 8, 20), (2, 30, 25), (3, 40, 10), (4, 150, 400)]
)
def test_random_meshes_against_their_admittance_matrices(seed, nodes, branches):
    text, expected = random_mesh(seed, nodes, branches)
    np.testing.assert_allclose(s_matrix(design_of(text), HERTZ), expected, atol=1e-10)


BRIDGE = text_of(
    "[{node: a, z: <40> + 1j * <9> * f / 1e9}, {node: b, z: <70>}, {node: c, reference: d, z: <90> - 20j}]",
    line("a", "b", "<60>", "<70>"),
    line("a", "c", "<45>", "<100>"),
    "resistor: {nodes: [b, c], r: <120>}",
    "inductor: {nodes: [d, 0], l: <5n>, q: <20>}",
    "inductor: {nodes: [b, d], l: <9n>, q: <30>}",
    "transformer: {nodes: [a, d, e, b], n: <2>}",
    "h_plane_tee: {nodes: [e, g, c], turns: <0.5>}",
    "fet: {nodes: [g, b, d], gm: <20m>, cgs: <1p>, cdg: <0.1p>, ri: <4>, rds: <300>, td: <1200>}",
    "coupled_lines: {nodes: [a, e, g, 0], z_even: <90>, z_odd: <40>, angle: <50>, loss: <0.2>}",
)
OUTPUTS = ("s11", "s21", "s33", "s23", "zin", "zout", "group_delay(s31)", "group_delay(s33)", "noise_figure")


def test_derivatives_of_a_network_of_every_form():
    assert_derivatives_match_differences(with_variables(BRIDGE), HERTZ, OUTPUTS, NodalModel)


def test_superlu_gives_the_same(monkeypatch):
    design = with_variables(BRIDGE)
    hertz, wrt = [0, *HERTZ], list(design.variables)
    sizes = np.array(list(design.values.values()))[:, None, None]
    own = outputs_of(design, hertz, (*OUTPUTS, RESONANCE), NodalModel, wrt=wrt)
    monkeypatch.setattr(nodal, "column_order", lambda rows: None)
    other = outputs_of(design, hertz, (*OUTPUTS, RESONANCE), NodalModel, wrt=wrt)
    np.testing.assert_allclose(np.exp(other[RESONANCE] - own[RESONANCE])[:, 1:], 1, rtol=1e-9)
    np.testing.assert_allclose(other["s11"].value, own["s11"].value, rtol=1e-9)
    for name in OUTPUTS:
        first, second = (found[name].partials[dual.ALL][..., 1:] * sizes for found in (own, other))
        np.testing.assert_allclose(first, second, atol=1e-9 * abs(first).max())


@pytest.mark.parametrize(
    ("blocks", "hertz", "impedance"),
    [
        (["resistor: {nodes: [a, b], r: 0}"] * 3, 1e9, 0),
        (["inductor: {nodes: [a, b], l: 1n}", "inductor: {nodes: [b, a], l: 3n}"], 0, 0),
        (["resistor: {nodes: [a, b], r: 25}", *["capacitor: {nodes: [a, m], c: 1p}"] * 2], 0, 25),
        (["resistor: {nodes: [a, b], r: 25}", *["resistor: {nodes: [x, y], r: 9}"] * 2], 1e9, 25),
        (
            ["resistor: {nodes: [a, b], r: 25}", "resistor: {nodes: [a, a], r: 0}", "resistor: {nodes: [0, 0], r: 1}"],
            1,
            25,
        ),
        (["transformer: {nodes: [a, b, x, y], n: 2}", "resistor: {nodes: [x, y], r: 10}"], 1e9, 40),
        ([line("a", "b", 30, 360), line("a", "b", 70, 720)], 1e9, 0),
        (["series_r: {nodes: [a, b], r: -25}"], 1e9, -25),
    ],
)
def test_floating_nodes_and_loops_of_wires(blocks, hertz, impedance):
    expected = np.array([[impedance, 100], [100, impedance]]) / (100 + impedance)
    np.testing.assert_allclose(s_matrix(network("[a, b]", *blocks), [hertz])[0], expected, atol=1e-11)


def test_a_blocked_port_is_open_at_zero_hertz():
    design = network("[a, b]", "capacitor: {nodes: [a, m], c: 1p}", "capacitor: {nodes: [m, b], c: 1p}")
    assert np.isinf(outputs_of(design, 0, ["zin"], NodalModel)["zin"]).all()


def test_a_balanced_port_needs_no_ground():
    design = network("[{node: a, reference: b}]", "resistor: {nodes: [a, b], r: 150}")
    np.testing.assert_allclose(s_matrix(design, HERTZ), 0.5, atol=1e-15)


@pytest.mark.parametrize(
    ("blocks", "nodes"),
    [
        (["resistor: {nodes: [a, 0], r: 50}", *["vccs: {nodes: [gate, b], gm: 10m}"] * 2], "'gate'"),
        (["vccs: {nodes: [a, m], gm: 10m}", "vccs: {nodes: [m, b], gm: 10m}"], "'m'"),
        (["vcvs: {nodes: [a, m], gain: 2}", "cccs: {nodes: [m, b], gain: 2}"], "'m'"),
        (["resistor: {nodes: [a, 0], r: 0}", "ccvs: {nodes: [a, b], r: 50}"], "'a'"),
    ],
)
def test_a_network_without_a_solution_names_its_nodes(blocks, nodes):
    design = network("[a, b]", *blocks)
    model = NodalModel(design)
    assert np.isnan(model.respond_all([Request(Scope(design, "", {}), HERTZ, ("s21",))])[0]["s21"]).all()
    assert nodes in model.failure


def test_a_node_that_one_terminal_touches_is_warned_of():
    design = network("[in, out]", line("in", "middle", 50), line("midle", "out", 50), line("in", "open_end", 50))
    assert len(design.warnings) == 2
    assert "'midle'" in design.warnings[1] and "Did you mean 'middle'?" in design.warnings[1]


def test_a_port_on_a_node_that_nothing_touches_is_refused():
    with pytest.raises(InputError, match="(?s)no block touches this port's node 'Out'.*Did you mean 'out'"):
        network("[in, Out]", line("in", "out", 50))


def test_twelve_ports_at_one_junction():
    names = [f"p{number}" for number in range(12)]
    design = network(f"[{', '.join(names)}]", *(line(name, "hub", 50, 0) for name in names))
    np.testing.assert_allclose(s_matrix(design, [1e9])[0], 1 / 6 - np.eye(12), atol=1e-14)
