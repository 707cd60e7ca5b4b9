"""Subcircuits give the responses of the same circuit written out."""

import numpy as np
import pytest
from support import assert_derivatives_match_differences, design_of, outputs_of

from netopt.analysis.nodal import NodalModel
from netopt.errors import InputError

HERTZ = [0.4e9, 1.3e9]
SECTION = """
f0: 1 GHz
variables: {L1: 5 nH, C0: 2 pF}
subcircuits:
  section:
    parameters: {L: , C: C0}
    circuit: [{series_l: L}, {shunt_c: C}]
  pair:
    parameters: {L: 1 nH}
    circuit: [{section: {L: L}}, {section: {L: 2 * L, C: 1 pF}}]
  bridged:
    ports: [a, b]
    network:
      - section: {nodes: [a, middle], L: L1}
      - resistor: {nodes: [middle, b], r: 10}
      - resistor: {nodes: [a, b], r: 200}
"""
FILTER = """
f0: 2 GHz
parameters: {Z: 70 ohm}
variables: {A: 60 deg}
cases: {cold: {set: {Z: 60 ohm}}, hot: {}}
circuit: [{line: {z0: Z, angle: A}}, {shunt_touchstone: load.s1p}]
specs: [{response: gain, at: 1 GHz, min: -1}]
"""


def assert_same(first, second):
    found = [outputs_of(design, HERTZ, ("s11", "s21", "s22"), NodalModel) for design in (first, second)]
    for name in found[0]:
        np.testing.assert_allclose(found[0][name], found[1][name], atol=1e-13)


def test_nested_cascades_stay_a_cascade():
    design = design_of(SECTION + "circuit: [{pair: {L: L1}}, pair]")
    parts = "".join(f"{{series_l: {l}n}}, {{shunt_c: {c}p}}, " for l, c in ((5, 2), (10, 1), (1, 2), (2, 1)))
    assert design.circuit.is_cascade
    assert_same(design, design_of(f"circuit: [{parts}]"))
    assert_derivatives_match_differences(design, HERTZ, ("s21", "group_delay"))


def test_networks_inside_a_cascade_keep_their_own_nodes():
    def bridged(first, last):
        return f"""
          - inductor: {{nodes: [{first}, m{first}], l: 5n}}
          - capacitor: {{nodes: [m{first}, 0], c: 2p}}
          - resistor: {{nodes: [m{first}, {last}], r: 10}}
          - resistor: {{nodes: [{first}, {last}], r: 200}}"""

    design = design_of(SECTION + "circuit: [bridged, bridged]")
    assert not design.circuit.is_cascade and not design.warnings
    assert_same(design, design_of("ports: [a, c]\nnetwork:" + bridged("a", "b") + bridged("b", "c")))
    assert_derivatives_match_differences(design, HERTZ, ("s21", "group_delay"), NodalModel)


@pytest.mark.parametrize(("end", "branch"), [("0", "l: 5n"), ("open", "z: 2j * pi * f * 5n + 1 / (2j * pi * f * 2p)")])
def test_a_cascade_as_a_branch(end, branch):
    design = design_of(SECTION + f"ports: [a, a]\nnetwork: [{{section: {{nodes: [a, {end}], L: L1}}}}]")
    assert not design.warnings
    assert_same(design, design_of(f"circuit: [{{shunt_{branch}}}]"))


def test_a_subcircuit_from_a_file_has_its_own_folder_f0_and_cases(tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / "filter.yaml").write_text(FILTER)
    (tmp_path / "lib" / "load.s1p").write_text("# GHz S RI R 50\n0.1 0.5 0\n2 0.5 0\n")
    head = "f0: 1 GHz\nvariables: {A: 10 deg}\nsubcircuits: {filter: {file: lib/filter.yaml, case: cold}}\n"
    design = design_of(head + "circuit: [filter, {filter: {A: A, Z: 30}}]", tmp_path)
    flat = "[{line: {z0: 60, angle: 60}}, {shunt_r: 150}, {line: {z0: 30, angle: 10}}, {shunt_r: 150}]"
    assert list(design.variables) == ["A"]
    assert_same(design, design_of(f"f0: 2 GHz\ncircuit: {flat}"))
    with pytest.raises(InputError, match="several cases"):
        design_of("subcircuits: {filter: {file: lib/filter.yaml}}\ncircuit: [filter]", tmp_path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SECTION + "circuit: [section]", "needs a value for 'L'"),
        (SECTION + "circuit: [{section: {L: 1n, c: 1p}}]", "no parameter 'c'.*Did you mean 'C'"),
        (SECTION + "circuit: [{section: {L: 1 pF}}]", "capacitance"),
        (SECTION + "ports: [a]\nnetwork: [{bridged: {nodes: [a]}}]", "has 2 ports, but is given 1"),
        ("subcircuits: {a: {circuit: [b]}, b: {circuit: [a]}}\ncircuit: [a]", "contains itself"),
        ("subcircuits: {a: {circuit: []}}\ncircuit: [a]", "at least one block"),
        ("subcircuits: {a: {network: []}}\ncircuit: [a]", "needs either"),
        ("subcircuits: {a: {ports: [p, {node: q, z: 75}], network: []}}\ncircuit: [a]", "'z'|`z`"),
        ("subcircuits: {a: {ports: [p, 0], network: []}}\ncircuit: [a]", "node of its own"),
    ],
)
def test_mistakes_are_named(text, words):
    with pytest.raises(InputError, match=f"(?s){words}"):
        design_of(text)


def test_a_file_that_includes_itself_is_refused(tmp_path):
    text = "subcircuits: {again: {file: loop.yaml}}\ncircuit: [again]"
    (tmp_path / "loop.yaml").write_text(text)
    with pytest.raises(InputError, match="contains itself"):
        design_of(text, tmp_path)


def test_subcircuits_that_multiply_are_refused():
    levels = "".join(f"  s{k}: {{circuit: [{', '.join([f's{k + 1}'] * 10)}]}}\n" for k in range(9))
    with pytest.raises(InputError, match="more blocks than the limit"):
        design_of(f"subcircuits:\n{levels}  s9: {{circuit: [{{series_r: 1}}]}}\ncircuit: [s0]")
