"""Coupled lines against closed forms, each other, a field solution and differences."""

import numpy as np
import pytest
from blocks.cross_section import solved_modes
from blocks.physical import LIGHT_SPEED, engine_for, s, s_matrix, warnings_of
from support import assert_derivatives_match_differences, design_of

from netopt.blocks.coupled_microstrip_formulas import dispersed_modes, static_modes
from netopt.errors import InputError

FREQUENCY = np.linspace(0, 4e9, 17)  # through 0 Hz and the half and the whole wave
BOARD = "{er: 9.8, h: 0.635 mm, t: 9 um, tan_delta: 0.002, conductivity: 41 MS/m}"
UNEQUAL = "capacitance: [[110 pF/m, -30 pF/m], [-30 pF/m, 80 pF/m]], er: 2.2, angle: 90, loss: 0.5"


def network(block, fields, nodes="a, b, c, d", ports="a, b, c, d"):
    return design_of(f"{{f0: 1 GHz, ports: [{ports}], network: [{block}: {{nodes: [{nodes}], {fields}}}]}}")


def cascade(block, fields):
    return design_of(f"{{f0: 1 GHz, circuit: [{block}: {{{fields}}}]}}")


def test_matched_coupler_equals_its_closed_form():
    k, theta = 0.6, FREQUENCY / 1e9 * np.pi / 2
    denominator = 0.8 * np.cos(theta) + 1j * np.sin(theta)
    expected = [0 * theta, 0.8 / denominator, 1j * k * np.sin(theta) / denominator, 0 * theta]
    found = s_matrix(network("coupled_lines", "z_even: 100, z_odd: 25, angle: 90"), FREQUENCY)
    np.testing.assert_allclose(found[:, :, 0].T, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("both", "even", "odd"),
    [
        ("angle: 90, angle_odd: 80, loss: 1", "angle: 90, loss: 1", "angle: 80, loss: 1"),
        ("length: 0.03, er: 7, er_odd: 5", "length: 0.03, er: 7", "length: 0.03, er: 5"),
        ("delay: 1 ns, tan_delta: 0.1",) * 3,
    ],
)
def test_four_port_is_the_sum_and_difference_of_its_modes(both, even, odd):
    even, odd = (s_matrix(cascade("line", f"z0: {z}, {rest}"), FREQUENCY) for z, rest in ((80, even), (35, odd)))
    found = s_matrix(network("coupled_lines", f"z_even: 80, z_odd: 35, {both}"), FREQUENCY)
    np.testing.assert_allclose(found, np.block([[even + odd, even - odd], [even - odd, even + odd]]) / 2, atol=1e-12)


def test_section_is_an_inverter_at_its_centre_and_open_at_its_zeros():
    design = cascade("coupled_section", "z_even: 90, z_odd: 30, angle: 90")
    assert s(design, 1e9, "zin") == pytest.approx(30**2 / 50)
    np.testing.assert_allclose(s(design, [0, 2e9, 4e9], "s11"), 1, atol=1e-12)


@pytest.mark.parametrize(
    ("four_port", "section", "fields", "more"),
    [
        ("coupled_lines", "coupled_section", "z_even: 80, z_odd: 35, angle: 90, angle_odd: 77, loss: 1", "ends: open"),
        ("coupled_lines", "coupled_section", "z_even: 80, z_odd: 35, angle: 90", "ends: short"),
        ("coupled_lines_matrix", "coupled_section_matrix", UNEQUAL, "ends: open"),
        ("coupled_lines_matrix", "coupled_section_matrix", UNEQUAL, "ends: short"),
        (
            "coupled_microstrip",
            "coupled_microstrip_section",
            f"w: 0.5 mm, gap: 0.2 mm, length: 20 mm, substrate: {BOARD}",
            "end_effect: false",
        ),
    ],
)
def test_section_equals_the_four_port_with_two_ends_closed(four_port, section, fields, more):
    expected = network(four_port, fields, "a, 0, 0, d" if "short" in more else "a, b, c, d", "a, d")
    found = cascade(section, f"{fields}, {more}")
    np.testing.assert_allclose(s_matrix(found, FREQUENCY), s_matrix(expected, FREQUENCY), atol=1e-9)


def test_the_sections_open_ends_are_those_of_a_stub():
    sizes = f"w: 0.5 mm, substrate: {BOARD}"
    expected = design_of(f"""
        ports: [a, d]
        network:
          - coupled_microstrip: {{nodes: [a, b, c, d], gap: 0.2 mm, length: 20 mm, {sizes}}}
          - shunt_microstrip_open_stub: {{nodes: [b, b2], length: 0, {sizes}}}
          - shunt_microstrip_open_stub: {{nodes: [c, c2], length: 0, {sizes}}}
    """)
    found = cascade("coupled_microstrip_section", f"gap: 0.2 mm, length: 20 mm, {sizes}")
    np.testing.assert_allclose(s_matrix(found, FREQUENCY), s_matrix(expected, FREQUENCY), atol=1e-3)


def test_capacitance_matrix_equals_even_and_odd_modes():
    even, odd = (2 / (LIGHT_SPEED * z) for z in (80, 35))
    own, mutual = (even + odd) / 2, (even - odd) / 2
    rest = "er: 4, length: 40 mm, tan_delta: 0.01"
    found = network("coupled_lines_matrix", f"capacitance: {{1-1: {own}, 2-2: {own}, 1-2: {mutual}}}, {rest}")
    expected = network("coupled_lines", f"z_even: 80, z_odd: 35, {rest}")
    np.testing.assert_allclose(s_matrix(found, FREQUENCY), s_matrix(expected, FREQUENCY), atol=1e-12)


def test_three_unequal_lines_equal_their_admittance_matrix():
    capacitance = np.array([[90, -20, -3], [-20, 120, -35], [-3, -35, 70]]) * 1e-12
    nodes = "a, b, c, d, e, g"
    design = network("coupled_lines_matrix", f"capacitance: {capacitance.tolist()}, angle: 1 rad", nodes, nodes)
    y = 50 * np.kron(capacitance * LIGHT_SPEED, [[np.cos(1), -1], [-1, np.cos(1)]]) / (1j * np.sin(1))
    np.testing.assert_allclose(s_matrix(design, 1e9)[0], np.linalg.solve(np.eye(6) + y, np.eye(6) - y), atol=1e-12)


@pytest.mark.parametrize("sizes", [(0.3, 0.15, 0, 10), (2, 0.5, 0, 2.2), (0.3, 0.15, 0.07, 10), (2, 2, 0.07, 3.5)])
def test_static_microstrip_modes_equal_a_field_solution(sizes):
    np.testing.assert_allclose(static_modes(*sizes), solved_modes(*sizes), rtol=0.012)


def test_distant_microstrips_are_single_ones():
    sizes = f"w: 0.6 mm, length: 5 mm, substrate: {BOARD}"
    frequency = np.linspace(0, 25e9, 6)
    found = s_matrix(network("coupled_microstrip", f"gap: 12 mm, {sizes}"), frequency)
    np.testing.assert_allclose(found[:, :2, :2], s_matrix(cascade("microstrip", sizes), frequency), atol=0.01)


@pytest.mark.parametrize("seed", range(10))
def test_microstrip_modes_stay_physical(seed):
    random = np.random.default_rng(seed)
    u, g = 10 ** random.uniform(-1, 0.5, 2)
    er = random.uniform(1.05, 13)
    even, odd = dispersed_modes(u, g, 0.02, er, np.linspace(1e-9, 15, 16))
    assert np.all(even.impedance > odd.impedance)
    assert np.all((odd.permittivity > 1) & (odd.permittivity < even.permittivity) & (even.permittivity < er))
    assert np.all(np.diff(even.permittivity) > 0)


MODES = "z_even: 80 * x, z_odd: 35 * y, angle: 70 * z, angle_odd: 60 * x, loss: y, tan_delta: 0.01 * z"
MATRIX = "capacitance: {1-1: 1e-10 * x, 1-2: -3e-11 * y, 2-2: 8e-11 * z}, er: 2 * x, length: 0.03 * y, loss: z"
STRIPS = (
    "w: 5e-4 * x, gap: 2e-4 * y, length: 0.02 * z, substrate: {er: 9 * x, h: 6e-4 * y, t: 1e-5 * z, conductivity: 1e7}"
)


@pytest.mark.parametrize(
    ("block", "fields"),
    [
        ("coupled_lines", MODES),
        ("coupled_section", MODES),
        ("coupled_lines_matrix", MATRIX),
        ("coupled_section_matrix", MATRIX),
        ("coupled_microstrip", STRIPS),
        ("coupled_microstrip_section", STRIPS),
    ],
)
def test_derivatives(block, fields):
    if "section" in block:
        body = f"circuit: [{block}: {{{fields}}}, {block}: {{{fields}}}]"
    else:
        items = [f"{block}: {{nodes: [{nodes}], {fields}}}" for nodes in ("a, b, c, d", "b, e, d, g")]
        body = f"ports: [a, c, e, g], network: [{', '.join(items)}]"
    design = design_of(f"{{f0: 1 GHz, variables: {{x: 1.1, y: 0.9, z: 1.2}}, {body}}}")
    model = engine_for(design)
    assert_derivatives_match_differences(design, [1e8, 1e9, 9e9], ["s11", "s21", "group_delay"], model, tolerance=1e-5)
    assert_derivatives_match_differences(design, [0.0, 1e8], ["s11"], model, tolerance=1e-5)


@pytest.mark.parametrize(
    ("block", "fields", "text"),
    [
        ("coupled_section", "z_even: 30, z_odd: 60, angle: 90", "z_odd above z_even"),
        ("coupled_section_matrix", "capacitance: {1-1: 10p, 1-2: -30p, 2-2: 99p}, angle: 90", "negative capacitance"),
        ("coupled_microstrip_section", f"w: 0.5 mm, gap: 0.05 mm, length: 0.01, substrate: {BOARD}", "gap/h"),
    ],
)
def test_warns_outside_its_range(block, fields, text):
    assert text in warnings_of(cascade(block, fields), 1e9)


@pytest.mark.parametrize(
    ("capacitance", "nodes", "text"),
    [
        ("[[99p, 20p], [20p, 99p]]", "a, b, c, d", "minus sign"),
        ("[[99p, -20p], [-21p, 99p]]", "a, b, c, d", "differ"),
        ("[99p, -20p]", "a, b, c, d", "2 by 2"),
        ("[[99p, -20p], [-20p, 99p]]", "a, b, c, d, e, g", "3 by 3"),
        ("[[99p, -20p], [-20p, 99p]]", "a, b, c, d, e", "two nodes for each"),
    ],
)
def test_bad_matrices(capacitance, nodes, text):
    with pytest.raises(InputError, match=text):
        network("coupled_lines_matrix", f"capacitance: {capacitance}, angle: 90", nodes)
