import sys
import zlib

import numpy as np
import pytest
from simulators.scripts import netlist

import netopt
from netopt.optimizers.problem import Options, Problem
from netopt.tasks.outside.noisy_runs import solve_despite_noise
from netopt.tasks.outside.simulation import simulator_model
from netopt.tasks.settings import Settings

LEAST = 1.9522245  # of Charalambous and Bandler's second problem


def solved(noise, budget=None):
    """The result, the model and the different points that were run."""
    seen = set()

    def errors(point):
        seen.add(point.tobytes())
        x, y = point
        jitter = np.random.default_rng(zlib.crc32(point.tobytes())).normal(size=3)
        return np.array([x**2 + y**4, (2 - x) ** 2 + (2 - y) ** 2, 2 * np.exp(y - x)]) + noise * jitter

    model = simulator_model(netopt.load(netlist("")), Settings(allow_exec=True, no_journal=True))
    ones = np.ones(2)
    problem = Problem(2 * ones, -9 * ones, 9 * ones, ones, lambda x: np.array([*map(errors, x)]), precision=1e-12)
    return solve_despite_noise(problem, Options(gradient="broyden", max_evaluations=budget), None, model), model, seen


@pytest.mark.parametrize("noise", [1e-7, 1e-3])
def test_noise_is_measured_and_the_search_converges(command, noise):
    result, model, seen = solved(noise)
    assert result.status == "converged" and len(seen) <= result.nfev < 70
    assert result.fun == pytest.approx(LEAST, abs=50 * noise)
    assert noise / 100 < model.precision < 10 * noise
    assert "noisier than its digits" in next(iter(model.warnings))


def test_a_smooth_simulator_is_not_probed(command):
    result, model, _ = solved(0)
    assert result.fun == pytest.approx(LEAST) and result.nfev < 25
    assert not model.noise and not model.warnings


@pytest.mark.parametrize("budget", range(20, 50, 3))
def test_the_budget_holds(command, budget):
    result, _, seen = solved(1e-3, budget)
    assert len(seen) <= result.nfev <= budget


def test_the_command_finds_the_noise_and_stops_at_its_floor(command):
    script = """
        import json, random, sys
        x = json.load(sys.stdin)["variables"]["x"]
        print(json.dumps({"y": (1 + (x - 2) ** 2) * (1 + 1e-4 * random.Random(x).gauss(0, 1))}))
    """
    command.write("sim.py", script)
    simulator = f"simulator: {{command: ['{sys.executable}', -S, sim.py]}}"
    command.write("a.yaml", f"variables: {{x: 1}}\n{simulator}\nspecs: [{{response: y, max: 1.1}}]")
    found = command.json("optimize", "a.yaml", "--allow-exec", "--max-evaluations", "80")
    assert found["evaluations"] < 60
    assert "noisier than its digits" in found["warnings"][0]
    assert found["variables"]["x"] == pytest.approx(2, abs=0.05)
