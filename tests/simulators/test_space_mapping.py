from pathlib import Path

import numpy as np
import pytest
from simulators.scripts import calls, netlist
from support import ROOT, design_of

from netopt.analysis.cascade import CascadeModel
from netopt.problems.formulation import Formulation
from netopt.problems.matching import Comparison, coarse_responses
from netopt.problems.sampling import initial_samples
from netopt.problems.spec_errors import SpecErrors
from netopt.problems.surrogate import Surrogate

FLAGS = ["--allow-exec", "--method", "space-mapping"]
EXAMPLE = ROOT / "examples/space_mapping"
FINE_OPTIMUM = 0.455325  # of the same circuit with its capacitors, by exact gradients


@pytest.fixture
def transformer(command):
    script = (EXAMPLE / "fine.py").read_text().replace("request = json.load(sys.stdin)", "")
    rest = (EXAMPLE / "transformer.yaml").read_text().replace("simulator:\n  command: [python3, fine.py]\n", "")
    return netlist(script, rest)


@pytest.mark.parametrize("rule", ["least-squares", "largest"])
def test_ten_fine_evaluations_come_within_one_percent(command, transformer, rule):
    found = command.json(
        "optimize", transformer, *FLAGS, "--step-rule", rule, "--max-evaluations", 10, "--set", "a1=60"
    )
    assert FINE_OPTIMUM - 1e-6 < found["max_error"] < 1.01 * FINE_OPTIMUM
    assert found["evaluations"] == found["simulator_runs"] == len(calls()) <= 10
    assert found["coarse_evaluations"] > 2
    assert calls()[0]["variables"] == pytest.approx({"a1": 90, "a2": 90}, rel=1e-3)
    assert found["space_mapping"]["coarse_max_error"] == pytest.approx(3 / 7, rel=1e-5)


def test_the_surrogate_needs_four_fine_evaluations(command, transformer):
    found = command.json("optimize", transformer, *FLAGS, "--max-evaluations", 4, "--save-jacobian", "j.json")
    assert "'j.json' is not written" in found["warnings"][0]
    assert FINE_OPTIMUM - 1e-6 < found["max_error"] < 1.002 * FINE_OPTIMUM
    assert len(calls()) == 4


def test_the_surrogate_learns_shifted_variables_and_has_the_right_derivatives():
    text = """
        variables: {L: 8 nH, C: 2 pF}
        circuit: [{series_l: %s}, {shunt_c: %s}]
        specs:
          - {response: return_loss, band: [1 GHz, 2 GHz], points: 7, min: 10}
          - {response: phase, at: 1 GHz, target: 0}
    """
    designs = design_of(text % ("1.1 * L", "C + 0.3 pF")), design_of(text % ("L", "C"))
    true, coarse = map(CascadeModel, designs)
    fine = Formulation(SpecErrors(designs[0], initial_samples(designs[0], true)), true)
    guide = Formulation(SpecErrors(designs[1], initial_samples(designs[1], coarse)), coarse)
    points = fine.start * np.array([[1, 1], [0.9, 1.05]])
    responses = fine.respond(points)
    surrogate = Surrogate(guide, coarse, Comparison(guide, fine.start, responses[0]), fine.start)
    surrogate.fit(points, responses)

    def errors(x):
        return fine.rows(x, *surrogate.at(x))

    x = fine.start * [1.15, 0.85]
    np.testing.assert_allclose(errors(x)[0], fine.linearize(x)[0], atol=1e-3)
    surrogate.fit(points, responses * [[1], [0.98]])  # which no mapping explains
    np.testing.assert_allclose(errors(points[1])[0], fine.rows(points[1], 0.98 * responses[1], None)[0], atol=1e-6)
    for k, step in enumerate(np.diag(x * 1e-6)):
        differences = (errors(x + step)[0] - errors(x - step)[0]) / 2e-6
        np.testing.assert_allclose(errors(x)[1][:, k] * x[k], differences, atol=1e-5)


def test_a_variable_that_only_the_fine_model_knows(command):
    script = """
        reply(zin=[[v['R'] + 10 + (v['trim'] - 2) ** 2, 0]])
    """
    rest = """
        variables: {R: 30, trim: 1}
        circuit: [series_r: R]
        constraints: [R >= 40]
        specs: [{response: real(zin), at: 1 GHz, max: 100}]
    """
    found = command.json("optimize", netlist(script, rest), *FLAGS)
    assert found["variables"] == pytest.approx({"R": 40, "trim": 2}, abs=1e-3)


def test_the_last_phase_reaches_the_fine_optimum_within_the_constraints(command, transformer):
    text = transformer.read_text() + "constraints: [a2 >= a1 + 2]\n"
    found = command.json("optimize", command.write(transformer, text), *FLAGS)
    loaded = text.partition("\n")[2].replace("  - line", "  - shunt_c: junction\n  - line")
    exact = command.json("optimize", command.write("b.yaml", loaded.replace("specs:", "  - shunt_c: junction\nspecs:")))
    assert found["status"] == "converged"
    assert found["max_error"] == pytest.approx(exact["max_error"], rel=1e-6)


@pytest.mark.parametrize("budget", [1, 2, 4])
def test_the_budget_holds(command, transformer, budget):
    found = command.json("optimize", transformer, *FLAGS, "--max-evaluations", budget)
    assert found["status"] == "budget" and len(calls()) == found["evaluations"] <= budget
    assert found["max_error"] == pytest.approx(found["specs"][0]["worst"])


def test_a_fine_model_that_fails_at_once_and_a_response_that_the_circuit_lacks(command, transformer):
    Path("sim.py").write_text("raise SystemExit('no licence')")
    result = command("optimize", transformer, *FLAGS)
    assert result.exit_code == 3 and "no licence" in result.stderr
    command.write(transformer, transformer.read_text() + "  - {response: heat, at: 1 GHz, max: 1}\n")
    result = command("optimize", transformer, *FLAGS)
    assert result.exit_code == 2 and "'heat'" in result.stderr


def test_the_compared_quantities_have_the_right_derivatives_and_ignore_a_reference_plane():
    design = design_of("""
        variables: {L: 8 nH, C: 2 pF}
        circuit: [{series_l: L}, {shunt_c: C}]
        specs:
          - {response: return_loss, band: [1 GHz, 2 GHz], points: 21, min: 10}
          - {response: phase, at: 1 GHz, target: 0}
          - {response: group_delay, at: 1 GHz, target: 0}
    """)
    model = CascadeModel(design)
    fine = Formulation(SpecErrors(design, initial_samples(design, model)), model)
    responses, slopes = coarse_responses(fine, model, fine.start)
    comparison = Comparison(fine, fine.start, responses)
    values, jacobian = comparison.of(responses, slopes)
    assert len(values) == 21 * (1 + 2 + 1)
    for k, step in enumerate(np.diag(fine.start * 1e-6)):
        above, below = (comparison.of(each, slopes)[0] for each in fine.respond(np.array([step, -step]) + fine.start))
        np.testing.assert_allclose(jacobian[:, k] * fine.start[k], (above - below) / 2e-6, atol=1e-7)
    delayed = (responses[:21] + 1j * responses[21:42]) * np.exp(1j * np.linspace(1, 1 - 4 * np.pi, 21))
    moved = np.concatenate([delayed.real, delayed.imag, responses[42:]])
    aligned = comparison.of(moved, comparison.aligned(responses, slopes, moved))[1]
    np.testing.assert_allclose(aligned * fine.start, jacobian * fine.start, atol=0.02)  # the delay is found on a grid


def test_the_python_example_finds_the_dolph_chebyshev_taper(command):
    path = ROOT / "examples/python_simulator/array.yaml"
    found = command.json("optimize", path, "--allow-exec", "--no-journal", "--tolerance", 1e-4)
    level = 20 * np.log10(np.cosh(7 * np.arccosh(1 / np.cos(np.pi / 2 * np.sin(np.radians(20))))))
    assert found["max_error"] == pytest.approx(26 - level, abs=1e-2)
