"""What people write by habit: read as they mean it, or answered with the cause."""

import math
import random
import re

import numpy as np
import pytest

import netopt
from netopt import InputError


def start(text, block):
    return netopt.loads(f"f0: 1 GHz\nvariables:\n  x: {text}\ncircuit:\n  - {block}").values["x"]


def response(text, name="s11"):
    return netopt.analyze(netopt.loads(text), [0.5e9, 1e9], [name]).responses[name]


ANGLE, LENGTH, DELAY = (f"line: {{z0: 50, {field}: x}}" for field in ("angle", "length", "delay"))


@pytest.mark.parametrize(
    ("text", "block", "wanted"),
    [
        ("pi/2 rad", ANGLE, 90),
        ("3*pi/4 rad - 5 deg", ANGLE, 130),
        ("180/4 deg", ANGLE, 45),
        ("100 * cos(pi/3 rad)", "series_r: x", 50),
        ("1/16 in", LENGTH, 0.0254 / 16),
        ("2 * (1 in + 3/8 in)", LENGTH, 0.0254 * 2.75),
        ("1/2 mm", LENGTH, 5e-4),
        ("10/3 nH", "series_l: x", 1e-8 / 3),
        ("1/2 GHz", DELAY, 5e-10),
        ("1/20 mS", "series_r: x", 50),
        ("1/(1/2 pF + 1/3 pF)", "series_c: x", 1.2e-12),
        ("1 pF * 3 pF/4 pF", "series_c: x", 0.75e-12),
        ("3e8 m/s / 1 GHz / 4", LENGTH, 0.075),
        ("min(2, 3) * max(4, 5)", "series_r: x", 10),
    ],
)
def test_a_unit_after_a_fraction(text, block, wanted):
    assert start(text, block) == pytest.approx(wanted, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("text", "block", "unit"),
    [
        ("50 / (2 * pi * 1 GHz)", "series_l: x", "H"),
        ("1 / ((2 * pi * 1 GHz)**2 * 1e-8)", "shunt_c: x", "F"),
        ("3e8 / 1 GHz / 4", LENGTH, "m"),
        ("50 / (2 * pi * 1 GHz)", "series_l: x / 2", ""),
        ("50 ohm * 100 ohm", "series_r: sqrt(x)", "V^2 A^-2"),
        ("2e8 m/s", "line: {z0: 50, delay: 1 m / x}", "m/s"),
    ],
)
def test_a_computed_start_has_the_unit_of_its_use_and_is_written_so_that_it_reads_back(text, block, unit):
    design = netopt.loads(f"variables:\n  x: {text}\ncircuit:\n  - {block}")
    assert design.variables["x"].dimension.unit == unit
    moved = design.values["x"] * 1.1
    assert netopt.loads(netopt.dumps(design.with_values({"x": moved}))).values["x"] / moved == pytest.approx(1)


def test_infinite_and_empty_bounds_are_open():
    design = netopt.loads("""
        variables: {a: {start: 5, min: -inf, max: .inf}, b: {start: 5, min: null, max: inf}}
        circuit: [series_r: a, shunt_r: b]
    """)
    assert [(each.lower, each.upper) for each in design.variables.values()] == [(-math.inf, math.inf), (0, math.inf)]


@pytest.mark.parametrize(
    ("block", "ideal"),
    [
        ("series_l: {l: 3n%s}", ", q: inf, srf: .inf"),
        ("shunt_resonator: {f: 2G, slope: 9%s}", ", q: Infinity"),
        ("fet: {gm: 40m, cgs: 1p%s}", ", rds: inf"),
        ("resonator_filter: {f: 1G, bandwidth: 0.1G, couplings: [1, 1]%s}", ", q: inf"),
    ],
)
def test_an_infinite_q_is_the_ideal_part(block, ideal):
    np.testing.assert_array_equal(*(response(f"circuit: [{block % more}]", "s21") for more in (ideal, "")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("circuit: [series_r: inf]", "cannot be infinite"),
        ("variables: {R: {value: 5}}\ncircuit: [series_r: R]", "called `start`"),
        ("variables: {Z: 60}\nconstraints: [Z <= 1 pF]\ncircuit: [series_r: Z]", "cannot combine"),
        ("variables: {a: 3 mm}\ncircuit: [coax: {inner: a, outer: 1 mm, length: 1 cm}]", "larger than `inner` at the"),
        ("f0: 1G\nvariables: {Q: 0}\ncircuit: [series_l: {l: 1n, q: Q}]", "above zero, but is 0 at the start"),
        (
            "variables: {a: 1}\ncases: {x: {set: {b: 0}}, y: {set: {b: 2}}}\ncircuit: [series_r: sqrt(a - b)]",
            "case 'y'",
        ),
        ("circuit: [series_r: 1]\nspecs: [{response: vswr(s21), at: 1G, max: 2}]", "needs a reflection"),
    ],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        netopt.loads(text)


@pytest.mark.parametrize(
    ("text", "slip", "meant", "message"),
    [
        ("parameters: {R: 20}\ncircuit: [series_r: %s]", "2R", "2*R", "for a product write '2*R'"),
        ("parameters: {R1: 20, R2: %s}\ncircuit: [series_r: R2]", "2R1", "2R2", "for a product"),
        ("parameters: {w: 1e9 rad/s}\ncircuit: [series_l: %s]", "50 / w", "50 / (2 * pi * w)", "multiply it by 2*pi"),
        ("variables: {w: 2 rad/s}\nparameters: {C: %s}\ncircuit: [shunt_c: C]", "1 / w", "0.5 / pi / w", "2*pi"),
        ("circuit: []\nspecs: [{response: group_delay, at: 1 GHz, max: %s}]", "0.2", "0.2 ns", "in seconds"),
        ("circuit: []\nspecs: [{response: group_delay, at: %s, max: 2}]", "1 GHz", "1 rad/s", "in seconds"),
        ("ports: [a]\nnetwork: [shunt_c: {nodes: %s, c: 1p}]", "[a, 0]", "[a]", "shorts 'a' to ground"),
    ],
)
def test_a_probable_slip_is_warned_of(text, slip, meant, message):
    assert message in netopt.loads(text % slip).warnings[0]
    assert netopt.loads(text % meant).warnings == ()


def test_a_shunt_block_on_one_node_is_a_part_to_ground():
    z = response("ports: [a]\nnetwork: [shunt_l: {nodes: [a], l: 2n}]", "zin")
    np.testing.assert_allclose(z, 2j * np.pi * np.array([0.5e9, 1e9]) * 2e-9)


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("return_loss(s22)", "-db(s22)"),
        ("VSWR(S33)", "(1 + abs(s33)) / (1 - abs(s33))"),
        ("reflection(s22)", "abs(s22)"),
        ("insertion_loss(s32)", "-db(s32)"),
        ("gain(s31)", "db(s31)"),
        ("phase(s31)", "angle(s31)"),
    ],
)
def test_named_responses_of_other_ports(name, formula):
    text = "ports: [a, b, c]\nnetwork: [inductor: {nodes: [a, b], l: 9n}, resistor: {nodes: [b, c], r: 20}]"
    np.testing.assert_allclose(response(text, name), response(text, formula))


def random_expression(generator, depth):
    leaves = ["0", "1", "-1", ".5", "1e300", "1e-300", "f", "x", "y", "1j", "pi", "1 GHz", "30 deg", "4 in", "3 dBm"]
    if depth == 0 or generator.random() < 0.2:
        return generator.choice(leaves)
    form = generator.choice(["sqrt(a)", "log(a)", "tan(a)", "db(a)", "min(a, b)", "max(a, b)", "(a) ohm", "a / b"])
    form = generator.choice([form, "a + b", "(a - b)", "a * b", "(a) ** (b)"])
    parts = {name: random_expression(generator, depth - 1) for name in "ab"}
    return "".join(parts.get(piece, piece) for piece in re.split(r"\b([ab])\b", form))


def test_random_expressions_give_a_result_or_a_message():
    generator, computed = random.Random(1), 0
    for _ in range(300):
        x, y, z = (random_expression(generator, depth) for depth in (generator.choice([0, 1]), 1, 2))
        text = f'variables: {{x: "{x}"}}\nparameters: {{y: "{y}"}}\ncircuit: [series_z: "{z}", shunt_z: "{z}"]'
        try:
            design = netopt.loads(text)
            netopt.analyze(design, [0, 1e9, 2e9], ["s11", "group_delay"], sensitivity=True)
        except netopt.NetoptError:
            continue
        assert netopt.loads(netopt.dumps(design)).values == pytest.approx(design.values), text
        computed += 1
    assert computed > 30


def test_a_termination_may_be_a_bare_file_name(tmp_path):
    (tmp_path / "my antenna.S1P").write_text("# GHz S RI R 50\n1 0.2 0\n", encoding="utf-8")
    design = netopt.loads("load: my antenna.S1P\ncircuit: []", folder=tmp_path)
    result = netopt.analyze(design, [1e9], ["zin", "group_delay"])
    assert result.responses["zin"] == pytest.approx([75])
    assert "one frequency shows no delay" in result.warnings[0]
    assert "../my antenna.S1P" in netopt.dumps(design, folder=tmp_path / "out")


def test_a_waveguide_size_needs_no_hyphen():
    sizes = ("WR-975", "wr975", "WR 975")
    found = [response(f"circuit: [waveguide: {{size: {size}, length: 1 cm}}]") for size in sizes]
    np.testing.assert_array_equal(found[1:], [found[0]] * 2)


def test_a_velocity_factor_given_as_er_is_warned_of():
    design = netopt.loads("circuit: [line: {z0: 50, length: 1 m, er: 0.66}]")
    assert "velocity factor" in netopt.analyze(design, [1e9]).warnings[0]
