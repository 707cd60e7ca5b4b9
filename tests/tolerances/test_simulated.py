"""Tolerances with an outside simulator."""

import json
import sys

import pytest

from netopt.simulators.replies import Reply

PROGRAM = """
request = input()
values = [request.split(f'"{name}":')[1].replace("}", ",").split(",")[0] for name in ("R", "offset")]
print('{"total": %r}' % sum(map(float, values)))
"""
NETLIST = """
variables: {R: {start: 40, tolerance: 10%}}
parameters: {offset: {value: 50, tolerance: 1}}
simulator: {command: [PYTHON, -S, sim.py]}
specs: [{response: total, min: 77, max: 83}]
"""


@pytest.fixture
def simulated(command):
    command.write("sim.py", PROGRAM)
    command.write("sim.yaml", NETLIST.replace("PYTHON", json.dumps(sys.executable)))
    return lambda *words: command.json(words[0], "sim.yaml", *words[1:], "--allow-exec", "--no-journal", status=(0, 1))


@pytest.fixture
def in_process(monkeypatch):
    """The same answers, without starting a program for each of hundreds of runs."""

    def launch(simulator, bundle, question, stop=None):
        return Reply({"total": question["variables"]["R"] + question["parameters"]["offset"]})

    monkeypatch.setattr("netopt.simulators.runners.launch", launch)


def test_the_worst_case_takes_few_runs(simulated, in_process):
    assert simulated("check", "--worst-case", "--plot", "out.png")["max_error"] == pytest.approx(12)
    found = simulated("optimize", "--worst-case")
    assert (found["variables"]["R"], found["max_error"]) == pytest.approx((30, 1), rel=1e-4)
    assert found["simulator_runs"] < 50


def test_the_yield_is_raised_from_nothing(simulated, in_process):
    found = simulated("optimize", "--yield", "--outcomes", 30)
    assert found["yield_before"] == 0
    assert found["variables"]["R"] == pytest.approx(30, abs=0.8)
    assert found["simulator_runs"] < 300


def test_jobs_change_nothing(simulated):
    words = "yield", "--set", "R=32", "--outcomes", 12
    assert simulated(*words) == simulated(*words, "--jobs", 2)
