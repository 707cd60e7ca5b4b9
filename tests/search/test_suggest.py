from pathlib import Path

import numpy as np
import pytest
import yaml
from support import ROOT, design_of

import netopt
from netopt.netlist.insertion import with_blocks
from netopt.netlist.nodes import Document
from netopt.problems.sampling import initial_samples
from netopt.tasks.growth.layouts import Cascade, inserted, parts_of
from netopt.tasks.growth.parts import ABSENT, KINDS, Reference
from netopt.tasks.growth.slopes import slopes_of
from netopt.tasks.nominal import Nominal
from netopt.tasks.run import Run
from netopt.tasks.settings import Settings

SPEC = "specs: [{response: reflection, at: 1 GHz, max: 0.05}]\n"
TUNED = """
load: 20-30j
variables: {L: 3 nH}
circuit:
  - series_l: L
  - line: {z0: 60, delay: 30 ps}
specs: [{response: insertion_loss, at: [0.8 GHz, 1.2 GHz], max: 0.1}]
"""


def test_slopes_are_those_of_the_optimum_with_a_weak_part():
    run = Run(Settings())
    base = Nominal().improve(design_of(TUNED), run)
    cascade = Cascade(base.design, Reference(50.0, 1e9))
    samples = initial_samples(base.design, run.model(base.design))
    slopes = slopes_of(cascade, cascade.own, base.design.values, list(KINDS), samples, run)
    assert len(slopes) == 3 * len(KINDS)
    for (junction, kind), slope in slopes.items():
        layout = inserted(cascade.own, junction, [kind])
        (part,) = parts_of(layout)
        held = {name: (size.grid[0],) * 2 for name, size in part.sizes.items()} | {part.strength: (1e-4, 1e-4)}
        figure = Nominal().improve(cascade.built(layout, base.design.values).with_bounds(held), run).figure
        assert slope == pytest.approx((figure - base.figure) / (1e-4 - ABSENT), rel=3e-3, abs=3e-3), (junction, kind)


def test_the_line_to_add_gives_the_gain_that_is_promised(command):
    found = command.json("suggest", command.write("a.yaml", TUNED), status=(1,))
    assert len(found["suggestions"]) == 5
    for each in found["suggestions"]:
        lines, (block,) = TUNED.split("\n"), each["blocks"]
        lines.insert(4 + block["position"], "  " + block["yaml"])
        checked = netopt.check(design_of("\n".join(lines)).with_values(each["variables"]))
        assert found["objective_before"] - checked.max_error == pytest.approx(each["gain"], abs=1e-3)


def test_an_l_section_is_found_where_no_part_helps_alone(command):
    netlist = command.write("a.yaml", "load: 200\ncircuit: []\n" + SPEC)
    best = command.json("suggest", netlist, "--parts", "lc", status=(1,))["suggestions"][0]
    series, shunt = best["blocks"]
    omega = 2e9 * np.pi
    sizes = [omega * next(iter(each["values"].values())) for each in (series, shunt)]
    reactances = [size if each["block"].endswith("l") else 1 / size for size, each in zip(sizes, (series, shunt))]
    assert reactances == pytest.approx([50 * np.sqrt(3), 200 / np.sqrt(3)], rel=1e-3)


def test_growth_delivers_power_and_stops_when_the_specs_are_met(command):
    netlist = command.write("a.yaml", "load: 3-200j\ncircuit:\n" + SPEC)
    found = command.json("suggest", netlist, "--grow", 5, "--parts", "lc", "-o", "b.yaml")
    assert len(found["added"]) == 2
    assert netopt.analyze(netopt.load("b.yaml"), 1e9, "insertion_loss").responses["insertion_loss"][0] < 0.02


def test_resistors_are_offered_only_where_a_spec_would_notice_their_loss(command):
    def kinds(text, *flags):
        found = command.json("suggest", command.write("a.yaml", text), *flags, status=(1,))
        return {block["block"] for each in found["suggestions"] for block in each["blocks"]}

    matched = "load: 200\ncircuit: []\nspecs:\n- {response: vswr, at: [1 GHz, 2 GHz, 3 GHz], max: 1.5}\n"
    assert not {"shunt_r", "series_r"} & kinds(matched)
    assert "shunt_r" in kinds(matched, "--parts", "resistors")
    assert "shunt_r" in kinds(matched + "- {response: gain, at: 2 GHz, min: -7}\n")


def test_the_antenna_grows_into_a_file_that_check_reproduces(command):
    found = command.json("suggest", ROOT / "circuits/antenna_bare.yaml", "--grow", 4, "-o", "b.yaml")
    checked = command.json("check", "b.yaml")
    assert checked["max_error"] == pytest.approx(found["max_error"], abs=1e-9)
    assert checked["max_error"] == pytest.approx(found["suggestions"][-1]["objective"], abs=1e-5)
    assert Path("b.yaml").read_text().startswith("# The antenna's data are synthetic.")


def test_a_needless_block_is_named(command):
    text = "load: 200\nvariables: {L: 10 nH, C: 1 pF}\ncircuit:\n- series_l: L\n- shunt_c: C\n- shunt_r: 1M\n" + SPEC
    found = command.json("suggest", command.write("a.yaml", text), "--parts", "shunt_l")
    assert [(each["position"], each["label"]) for each in found["removable"]] == [(2, "block 3 (shunt_r, line 6)")]


def test_growth_keeps_subcircuits_cases_discrete_values_and_hard_specs(command):
    text = """
        load: RL
        variables: {L1: {start: 1 nH, series: E6}}
        cases: {low: {set: {RL: 180}}, high: {set: {RL: 220}}}
        subcircuits:
          feed: {circuit: [{series_l: L1}, {series_r: 0.1}]}
        circuit: [feed]
        specs: [{response: return_loss, at: 1 GHz, min: 15, hard: true}]
    """
    found = command.json("suggest", command.write("a.yaml", text), "--grow", 2, "--parts", "lc", "-o", "b.yaml")
    assert found["variables"]["L1"] in design_of(text).variables["L1"].choices
    assert command.json("check", "b.yaml")["met"]


def test_the_budget_holds_and_jobs_change_nothing(command):
    flags = ("suggest", command.write("a.yaml", TUNED), "--grow", 2, "--max-evaluations", 500)
    found = command.json(*flags, status=(0, 1))
    assert found["evaluations"] <= 500
    assert found["added"]
    assert found == command.json(*flags, "--jobs", 2, status=(0, 1))


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("ports: [a, b]\nnetwork: [{resistor: {nodes: [a, b], r: 5}}]\n" + SPEC, (), "junctions of a cascade"),
        ("simulator: {command: [sim]}\n" + SPEC, (), "outside simulator"),
        ("circuit: []\n", (), "no specs"),
        ("circuit: []\n" + SPEC, ("-o", "b.yaml"), "-o needs --grow"),
        ("circuit: []\n" + SPEC, ("--grow", 0), "--grow must be"),
        ("circuit: []\n" + SPEC, ("--parts", "serie_l"), "series_l"),
        ("load: {file: a.s1p}\ncircuit: []\nspecs: [{response: gain, at: 1 GHz, min: -1}]", (), "reflects 1.001"),
    ],
)
def test_refusals_give_the_reason(command, text, flags, words):
    command.write("a.s1p", "# GHz S MA R 50\n0.9 1.001 -10\n1 1.001 -11\n1.1 1.001 -12\n")
    result = command("suggest", command.write("a.yaml", text), *flags)
    assert result.exit_code == 2
    assert words in result.stderr


LAYOUTS = [
    "circuit: []",
    "circuit:",
    "circuit: ~ # none\nvariables:\nload: 5",
    "# head\ncircuit:   # none yet\nvariables: {}  # none\n",
    "title: x\n# about the circuit\ncircuit:\n  [] # empty\n",
    "circuit: [ # nothing\n  ]\n",
    "variables:\n    a: 1 # one\n    b:\n      start: 2\n"
    "# next\ncircuit:\n- p: a # first\n\n# second\n- q:\n    x: [1,\n      2]\nload: 5",
    "circuit:\n  - p: {x: 1,\n      y: 2\n    }\n  -\n    q: 2\n  - r\nvariables:\n  a: 1",
    "variables: {a: 1}\ncircuit: [p: a, {q: 2},  # two\n  r,]\n",
    '{"circuit": [{"p": 1}], "load": 5}',
    '{"circuit": [], "variables": null}',
    "circuit:\n  - &one {p: 1}\n  - q: 2\n  - *one\nload: 5\n",
    "circuit: [&one {p: 1}, *one]\n",
    "---\n  load: 5\r\n  circuit:\r\n    - p: 1 # one\r\n...\r\n",
    "variables:\n  a: &same {start: 1}\n  b: *same\ncircuit: &all\n  - p: 1\n",
]


@pytest.mark.parametrize("text", LAYOUTS)
def test_blocks_go_into_any_layout_and_comments_stay(text):
    before = yaml.safe_load(text)
    items = before["circuit"] or []
    blocks = {count: [f"new: {count}", "line: {z0: 1, angle: 2}"] for count in range(len(items) + 1)}
    edited = with_blocks(Document(text, "a.yaml"), blocks, ["L1: 1 nH", "Z1: {start: 5, min: 1}"])
    expected = [x for k in blocks for x in ({"new": k}, {"line": {"z0": 1, "angle": 2}}, *items[k : k + 1])]
    variables = (before.get("variables") or {}) | {"L1": "1 nH", "Z1": {"start": 5, "min": 1}}
    assert yaml.safe_load(edited) == before | {"circuit": expected, "variables": variables}
    assert sorted(line.partition("#")[2] for line in edited.splitlines() if "#" in line) == sorted(
        line.partition("#")[2] for line in text.splitlines() if "#" in line
    )


def test_lines_may_take_any_impedance_between_the_terminations(command):
    text = "load: 800\ncircuit: []\nspecs: [{response: reflection, at: 1 GHz, max: 0.01}]\n"
    best, *others = command.json("suggest", command.write("a.yaml", text), status=(1,))["suggestions"]
    sizes = {tuple(block["block"] for block in each["blocks"]): each["blocks"][0]["values"] for each in [best, *others]}
    assert sizes["line",]["z0"] == pytest.approx(200, rel=1e-3)
    assert sizes["series_l", "shunt_c"]["l"] == pytest.approx(50 * 15**0.5 / (2e9 * np.pi), rel=1e-3)
