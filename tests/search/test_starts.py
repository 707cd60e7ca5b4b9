import sys

import numpy as np
import pytest
from support import design_of

import netopt
from netopt.errors import ComputationError
from netopt.tasks.nominal import Nominal
from netopt.tasks.run import Run
from netopt.tasks.search import global_search
from netopt.tasks.settings import Settings
from netopt.tasks.spread import spread_starts

# Minima at x = -1.0356 (-0.305428) and x = 0.9601 (0.294146): the roots of 4 x^3 - 4 x + 0.3.
TWO_WELLS = """
variables: {x: {start: 1.5, min: -2, max: 2}}
circuit: []
specs: [{response: (x**2 - 1)**2 + 0.3*x, max: 0}]
"""
TRANSFORMER = """
f0: 1 GHz
source: 1
load: 10
variables:
  Z1: {start: 2, min: 1, max: 10}
  Z2: {start: 5, min: 1, max: 10}
circuit:
  - line: {z0: Z1, angle: 90}
  - line: {z0: Z2, angle: 90}
specs:
  - {response: reflection, band: [0.5 GHz, 1.5 GHz], points: 11, max: 0.55}
"""


def test_starts_find_both_wells_and_count_them(command):
    netlist = command.write("a.yaml", TWO_WELLS)
    found = command.json("optimize", netlist, "--starts", 12)
    roots = np.sort(np.roots([4, 0, -4, 0.3]))[[0, 2]]
    assert [each["variables"]["x"] for each in found["optima"]] == pytest.approx(roots, abs=5e-3)
    assert sum(each["count"] for each in found["optima"]) == 12
    assert found["variables"]["x"] == pytest.approx(roots[0], abs=1e-4)
    assert "12 starts, 2 distinct optima" in command("optimize", netlist, "--starts", 12).stdout


def test_a_seed_gives_one_result_however_the_work_is_split(command):
    netlist = command.write("a.yaml", TWO_WELLS)
    flags = ("optimize", netlist, "--starts", 6, "--seed", 3, "--max-evaluations", 80)
    alone = command.json(*flags)
    assert alone == command.json(*flags, "--jobs", 2)
    assert alone != command.json(*flags, "--seed", 4)


@pytest.mark.parametrize("budget", [1, 3, 10, 40, 200])
def test_the_budget_is_a_total(budget):
    result = netopt.optimize(design_of(TRANSFORMER), starts=50, max_evaluations=budget)
    assert result.evaluations <= budget
    assert result.status == "budget"
    assert result.max_error <= result.before.max_error + 1e-12


def test_starts_fill_their_ranges():
    design = design_of("""
        variables:
          wide: {start: 1 pF, min: 0.1 pF, max: 100 pF}
          narrow: {start: 50, min: 40, max: 60}
          open: 2 nH
          negative: -3
          zero: 0
          held: {start: 2, min: 2, max: 2}
        circuit: [{shunt_c: wide}, {series_l: open}]
    """)
    first, *others = (each.values for each in spread_starts(design, 31, 0))
    column = {name: np.array([each[name] for each in others]) for name in first}
    assert first == design.values
    assert np.histogram(np.log10(column["wide"]), [-13, -12, -11, -10])[0].tolist() == [10, 10, 10]
    assert np.histogram(column["narrow"], [40, 50, 60])[0].tolist() == [15, 15]
    assert np.histogram(column["open"], [0.2e-9, 2e-9, 20e-9])[0].tolist() == [15, 15]
    assert np.histogram(column["negative"], [-12, -3, -0.75])[0].tolist() == [15, 15]
    assert column["zero"].min() < 0 < column["zero"].max()
    assert set(column["held"]) == {2}


def test_a_start_that_cannot_be_computed_is_no_failure(command):
    netlist = command.write("a.yaml", TWO_WELLS.replace("0.3*x", "0.3*x + 1e-9*sqrt(x + 1.2)"))
    found = command.json("optimize", netlist, "--starts", 16)
    assert found["starts"]["failed"] == 3  # the slices below -1.2
    assert found["max_error"] == pytest.approx(-0.305428, abs=1e-6)


@pytest.mark.parametrize("trouble", [KeyboardInterrupt, ComputationError("no steady state")])
def test_trouble_in_one_start_keeps_the_others(trouble):
    class Troubled(Nominal):
        calls = 0

        def improve(self, design, run):
            self.calls += 1
            if self.calls == 3:
                raise trouble
            return super().improve(design, run)

    solution = global_search(design_of(TRANSFORMER), Run(Settings(starts=5)), Troubled())
    assert solution.status == ("interrupted" if trouble is KeyboardInterrupt else "converged")
    assert solution.max_error == pytest.approx(3 / 7 - 0.55, abs=1e-4)


def test_starts_combine_with_worst_case():
    design = design_of(TRANSFORMER.replace("max: 10}", "max: 10, tolerance: 10%}"))
    assert netopt.optimize(design, starts=3, worst_case=True).max_error == pytest.approx(-0.023614, abs=1e-5)


@pytest.mark.parametrize("solver", ["nelder-mead", "powell", "differential-evolution", "pattern"])
def test_direct_search_reaches_the_crease_of_the_transformer(command, solver):
    flags = ("--solver", solver, "--max-evaluations", 1200)
    found = command.json("optimize", command.write("a.yaml", TRANSFORMER), *flags)
    assert found["max_error"] == pytest.approx(3 / 7 - 0.55, abs=1e-3)
    assert found["evaluations"] <= 1200


STEPPED = """
import json, sys
x = json.load(sys.stdin)["variables"]["x"]
print(json.dumps({"miss": round(abs(x - 3.3), 1)}))
"""


def test_direct_search_descends_a_stepped_simulator(command):
    command.write("sim.py", STEPPED)
    netlist = command.write(
        "a.yaml",
        f"variables: {{x: 2}}\nsimulator: {{command: ['{sys.executable}', -S, sim.py]}}\n"
        "specs: [{response: miss, max: 0.05}]",
    )
    assert command.json("optimize", netlist, "--solver", "pattern", "--max-evaluations", 20, "--allow-exec")["met"]
