import json
from pathlib import Path

import numpy as np
import pytest
from simulators.scripts import ROSENBROCK, VALLEY, calls, netlist
from support import ROOT, design_of

from netopt.analysis.cascade import CascadeModel
from netopt.errors import InputError
from netopt.problems.formulation import Formulation
from netopt.problems.matching import coarse_responses
from netopt.problems.spec_errors import SpecErrors
from netopt.tasks.gradient_files import read_jacobian, read_weights, write_jacobian

TRANSFORMER = ROOT / "circuits/transformer2_z.yaml"
BROYDEN = ["--gradient", "broyden"]


def formulation(variables="L: 8 nH, C: {start: 2 pF, per_case: true}", frequency=(1e9, 2e9, 3e9)):
    design = design_of(f"""
        variables: {{{variables}}}
        cases: {{a: {{}}, b: {{}}}}
        circuit: [{{series_l: L}}, {{shunt_c: C}}]
        specs: [{{response: gain, band: [1 GHz, 3 GHz], min: -1}}]
    """)
    samples = {(0, case): np.array(frequency) for case in "ab"}
    return Formulation(SpecErrors(design, samples), CascadeModel(design))


def test_a_jacobian_is_read_by_names_and_frequencies(tmp_path):
    first, other = formulation(), formulation("C: {start: 2 pF, per_case: true}, L: 8 nH", (1e9, 3e9))
    write_jacobian(tmp_path / "j.json", first, first.start, coarse_responses(first, first.model, first.start)[1])
    expected = coarse_responses(other, other.model, other.start)[1]
    np.testing.assert_allclose(read_jacobian(tmp_path / "j.json", other), expected, rtol=1e-12)
    for foreign in (formulation("L: 8 nH, C: 2 pF"), formulation(frequency=(1.5e9,))):
        with pytest.raises(InputError, match="another problem"):
            read_jacobian(tmp_path / "j.json", foreign)


def test_a_stored_jacobian_replaces_the_first_perturbations(command):
    path = netlist(ROSENBROCK, VALLEY)
    command.json("optimize", path, "--allow-exec", "--no-journal", "--save-jacobian", "j.json")
    stored = json.loads(Path("j.json").read_text())["responses"][0]
    assert stored["derivatives"] == {"x": [pytest.approx(-20, rel=1e-3)], "y": [pytest.approx(10, rel=1e-3)]}
    Path("calls.jsonl").unlink()
    found = command.json(
        "optimize", path, "--allow-exec", "--jacobian", "j.json", "--set", "x=0.9713", "--set", "y=0.99"
    )
    assert abs(calls()[1]["variables"]["x"] - 0.9713) > 0.01
    assert found["variables"] == pytest.approx({"x": 1, "y": 1})


@pytest.mark.parametrize("text", ["", "[]", '{"netopt_jacobian": 2}', '{"netopt_jacobian": 1, "variables": 3}'])
def test_a_file_that_is_no_jacobian_is_refused(command, text):
    assert command("optimize", TRANSFORMER, *BROYDEN, "--jacobian", command.write("j.json", text)).exit_code == 2


def test_rules_pick_responses_cases_bands_and_variables(command):
    rules = """
        weights:
          - {response: gain, variables: {C: 0.5}}
          - {cases: [b], band: [2 GHz, 3 GHz], variables: {L: 0, "C[b]": 2}}
    """
    usual, picked = [1, 0.5, 0.5], [0, 0.5, 2]
    expected = [usual] * 6 + [usual, picked, picked] * 2
    assert read_weights(command.write("w.yaml", rules), formulation()).tolist() == expected


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ("{variables: {Z9: 0}}", "not a variable"),
        ("{variables: {Z1: -1}}", "not negative"),
        ("{response: s21, variables: {Z1: 0}}", "matches no response"),
        ("{cases: hot, variables: {Z1: 0}}", "no case"),
    ],
)
def test_a_faulty_rule_is_refused(command, rule, words):
    result = command(
        "optimize", TRANSFORMER, *BROYDEN, "--gradient-weights", command.write("w.yaml", f"weights: [{rule}]")
    )
    assert result.exit_code == 2 and words in result.stderr and "w.yaml:1" in result.stderr


def test_weights_change_the_path_but_not_the_optimum(command):
    weights = command.write("w.yaml", "weights: [{variables: {Z1: 0.1}}]")
    plain = command.json("optimize", TRANSFORMER, *BROYDEN)
    weighted = command.json("optimize", TRANSFORMER, *BROYDEN, "--gradient-weights", weights)
    assert weighted["variables"] != plain["variables"]
    assert weighted["max_error"] == pytest.approx(3 / 7, rel=1e-6)
