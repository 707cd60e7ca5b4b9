import random

import pytest

import netopt

TEXT = """# A comment at the top: 50 Ω
variables:
  C1: 2.2pF   # keep me
  L1: {min: 1 nH, start: "10 nH", max: 20 nH}
  R1: 4k7
  w: 10 mil
  P: 3 dBm
  E: 2 * half
  N:
    min: 1 pF
    max: 4 pF
parameters: {half: 1 pF}

circuit: [{shunt_c: C1}, {series_l: L1}]
"""


def test_only_the_values_change_and_they_keep_their_units():
    values = {"C1": 3.3e-12, "L1": 12.5e-9, "R1": 5600, "w": 508e-6, "P": 1e-4, "E": 3e-12, "N": 1.5e-12}
    text = netopt.dumps(netopt.loads(TEXT, set={"half": "2 pF"}).with_values(values))
    wanted = TEXT
    for old, new in [
        ("2.2pF", "3.3pF"),
        ('"10 nH"', "12.5 nH"),
        ("4k7", "5.6k"),
        ("10 mil", "20 mil"),
        ("3 dBm", "-10 dBm"),
        ("2 * half", "3 pF"),
        ("    min: 1 pF", "    start: 1.5 pF\n    min: 1 pF"),
        ("half: 1 pF", "half: 2 pF"),
    ]:
        wanted = wanted.replace(old, new)
    assert text == wanted


SHAPES = [
    TEXT,
    "variables: {a: &v 1 pF, b: *v}\nparameters: {c: *v}\ncircuit: [{shunt_c: a}, {shunt_c: b + c}]",
    "variables:\n  a: &v {start: 2, min: 1, max: 3}\n  b: *v\n  c: {<<: *v, max: 4}\ncircuit: [{series_r: a}]",
    "variables: {a: {start: 1 pF, per_case: true}, b: {min: 1, max: 2, per_case: true}}\n"
    "cases: {'x y': {}, z: {}}\ncircuit: [{shunt_c: a}]",
    "variables:\n  a:\n    per_case: true\n    start:\n      x: 1 nH\n      z: 2 nH\n"
    "cases: {x: {}, z: {}}\ncircuit: [{series_l: a}]",
    "variables: {a: {start: 1, per_case: true}}\ncases: {x: {set: {a: 5}}, z: {}}\ncircuit: [{series_r: a}]",
    "variables: {a: {start: 1 rad, min: 1 rad, max: 10 * pi * 2}}\nf0: 1\ncircuit: [{line: {z0: 1, angle: a}}]",
    "title: 😀 é\nvariables: {é: 5m, b: {values: [1, 2, 3]}}\ncircuit: [{series_r: é}]",
]


@pytest.mark.parametrize("text", SHAPES)
def test_any_values_survive_the_round_trip(text):
    generator = random.Random(2)
    design = netopt.loads(text)
    for _ in range(15):
        values = {
            name: min(max(each.start * 2 ** generator.uniform(-1.5, 1.5), each.lower), each.upper)
            for name, each in design.variables.items()
        }
        again = netopt.loads(netopt.dumps(design.with_values(values)))
        assert again.values == pytest.approx(values, rel=1e-10, abs=0)
        for before, after in zip(design.variables.values(), again.variables.values()):
            assert (before.lower, before.upper) == (after.lower, after.upper)
        design = again


def test_a_file_in_another_folder_still_finds_its_data(command):
    command.write("project/data/my load.s1p", "# GHz S RI R 50\n1 0.2 0.1\n2 0.2 0.1\n")
    netlist = command.write(
        "project/match.yaml",
        """
        load: {file: data\\MY load.s1p}
        variables: {C: 1 pF}
        circuit: [{shunt_c: C}]
        specs: [{response: return_loss, band: [1 GHz, 2 GHz], min: 10 dB}]
        """,
    )
    command.write("results/deep/keep", "")
    found = command.json("optimize", netlist, "-o", "results/deep/best.yaml")
    again = command.json("check", "results/deep/best.yaml")
    assert again["specs"][0]["worst"] == pytest.approx(found["specs"][0]["worst"], abs=1e-9)
