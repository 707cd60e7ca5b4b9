import sys
from itertools import product

import numpy as np
import pytest
from search.ladders import random_ladder
from support import ROOT, design_of

import netopt
from netopt.tasks.discrete import search
from netopt.tasks.nominal import Nominal
from netopt.tasks.run import Run
from netopt.tasks.search import global_search
from netopt.tasks.settings import Settings

LOW_PASS = """
variables:
  C1: {start: 3 pF, min: 1.5 pF, max: 6.8 pF, series: E6}
  L2: {start: 9 nH, min: 4.7 nH, max: 15 nH, series: E6}
  C3: {start: 3 pF, values: [1 pF, 2.7 pF, 3.9 pF, 5 pF]}
circuit: [{shunt_c: C1}, {series_l: L2}, {shunt_c: C3}]
specs:
  - {response: insertion_loss, band: [0, 1 GHz], max: 0.5 dB}
  - {response: insertion_loss, at: 2.5 GHz, min: 18 dB, weight: 0.2}
"""


def combinations(design):
    names = [name for name, each in design.variables.items() if each.choices]
    return [dict(zip(names, values)) for values in product(*(design.variables[name].choices for name in names))]


def check_each(design, **options):
    return [netopt.check(design.with_values(values), **options) for values in combinations(design)]


@pytest.mark.parametrize(("seed", "count", "series"), [(0, 6, "E6"), (1, 5, "E12"), (2, 4, "E24"), (3, 5, "E24")])
def test_a_proven_result_equals_full_enumeration(seed, count, series):
    ladder = random_ladder(seed, count, series, 6)
    result = netopt.optimize(netopt.loads(ladder.netlist()))
    assert result.details["discrete"].proven
    assert result.max_error == pytest.approx(ladder.best_error(result.max_error + 1e-6), abs=1e-9)


@pytest.mark.parametrize("seed", [5, 7])
def test_the_search_without_enumeration_finds_the_same_and_claims_nothing(seed, monkeypatch):
    monkeypatch.setattr(search, "_PROOF_WORK", {True: 0, False: 0})
    ladder = random_ladder(seed, 5, "E24", 10)
    result = netopt.optimize(netopt.loads(ladder.netlist()))
    assert not result.details["discrete"].proven
    assert result.max_error == pytest.approx(ladder.best_error(result.max_error + 1e-6), abs=1e-9)


def test_bands_are_judged_on_the_values_chosen_and_the_file_reproduces_them(command):
    netlist = command.write("a.yaml", LOW_PASS)
    found = command.json("optimize", netlist, "-o", "b.yaml", status=(0, 1))
    assert found["max_error"] == pytest.approx(min(each.max_error for each in check_each(design_of(LOW_PASS))))
    assert (found["proven"], found["combinations"]) == (True, 80)
    assert command.json("check", "b.yaml", status=(0, 1))["max_error"] == pytest.approx(found["max_error"])
    assert "Proven best of all 80 combinations" in command("optimize", netlist).stdout


def test_a_resonance_between_the_samples_rules_a_value_out():
    design = design_of("""
        variables: {F: {values: [1.2345 GHz, 2.0005 GHz]}}
        circuit: [{shunt_resonator: {f: F, slope: 500000, q: 1e6}}]
        specs: [{response: insertion_loss, band: [1 GHz, 2 GHz], max: 1 dB}]
    """)
    sampled = Nominal().figures(design, Run(Settings()), {"F": np.array([1.2345e9, 2.0005e9])})
    assert sampled[0] < sampled[1]
    assert netopt.optimize(design).variables == {"F": 2.0005e9}


def test_constraints_and_hard_specs_hold():
    design = design_of(LOW_PASS.replace("weight: 0.2", "hard: true") + "constraints: [C1 + C3 >= 8 pF]")
    allowed = [each.max_error for each in check_each(design) if each.specs[1].met and not each.broken_constraints]
    assert netopt.optimize(design).max_error == pytest.approx(min(allowed))


def test_where_no_combination_is_feasible_it_says_so():
    result = netopt.optimize(design_of(LOW_PASS + "constraints: [C1 == C3]"))
    assert (result.status, result.met, result.details["discrete"].proven) == ("infeasible", False, False)
    assert "no combination holds" in result.message


@pytest.mark.parametrize("series", ["E6", "E24"])
def test_continuous_variables_are_optimized_again(series):
    text = LOW_PASS.replace("15 nH, series: E6", "15 nH").replace("band: [0, 1 GHz]", "at: [0.5 GHz, 0.8 GHz, 1 GHz]")
    design = design_of(text.replace("E6", series))
    candidates = combinations(design)
    inductances = np.linspace(4.7e-9, 15e-9, 2001)
    inputs = {name: np.repeat([each[name] for each in candidates], len(inductances)) for name in candidates[0]}
    scanned = Nominal().figures(design, Run(Settings()), inputs | {"L2": np.tile(inductances, len(candidates))})
    result = netopt.optimize(design)
    assert scanned.min() - 2e-3 < result.max_error <= scanned.min() + 1e-9
    assert {name: result.variables[name] for name in candidates[0]} in candidates
    assert not result.details["discrete"].proven


@pytest.mark.parametrize("method", ["l1", "least-squares", "least-pth"])
def test_every_norm_picks_its_own_best(method):
    design = design_of(LOW_PASS.replace("band: [0, 1 GHz], max: 0.5 dB", "at: [0.5 GHz, 1 GHz], target: 0"))
    frequency = [0.5e9, 1e9, 2.5e9]
    losses = [netopt.analyze(design.with_values(each), frequency, "insertion_loss") for each in combinations(design)]
    errors = np.maximum(
        (np.array([each.responses["insertion_loss"] for each in losses]) - [0, 0, 18]) * [1, 1, -0.2], 0
    )
    best = np.argmin(np.sum(errors ** (1 if method == "l1" else 2), axis=1))
    assert netopt.optimize(design, method=method).variables == combinations(design)[best]


def test_with_worst_case_it_equals_checking_every_combination():
    text = LOW_PASS.replace("E6}", "E6, tolerance: 10%}").replace("band: [0, 1 GHz]", "at: [0.5 GHz, 1 GHz]")
    design = design_of(text.replace("1 pF, 2.7 pF, 3.9 pF, 5 pF", "2.7 pF, 3.9 pF"))
    best = min(each.max_error for each in check_each(design, worst_case=True))
    assert netopt.optimize(design, worst_case=True).max_error == pytest.approx(best)


def test_with_yield_it_centres_and_claims_no_proof(command):
    text = """
        variables: {x: {start: 1, values: [1, 2, 3, 4], sigma: 1}}
        circuit: []
        specs: [{response: x + 0*reflection, at: 1 GHz, min: 2.2, max: 4.2}]
    """
    found = command.json("optimize", command.write("a.yaml", text), "--yield")
    assert (found["variables"], found["proven"]) == ({"x": 3}, False)


BOWL = """
import json, sys
at = json.load(sys.stdin)["variables"]
print(json.dumps({"miss": (at["x"] - 7.2) ** 2 + (at["y"] - 3.9) ** 2}))
"""


def test_a_simulator_is_run_for_few_of_the_combinations(command):
    command.write("sim.py", BOWL)
    values = list(range(1, 21))
    text = f"""
        variables: {{x: {{start: 15, values: {values}}}, y: {{start: 12, values: {values}}}}}
        simulator: {{command: ['{sys.executable}', -S, sim.py]}}
        specs: [{{response: miss, max: 1}}]
    """
    found = command.json("optimize", command.write("a.yaml", text), "--allow-exec", "--no-journal")
    assert (found["variables"], found["proven"]) == ({"x": 7, "y": 4}, False)
    assert found["evaluations"] < 80


def series_part(impedance):
    rows = []
    for frequency in (0.5, 0.75, 1, 1.25, 1.5):
        s11 = impedance(2e9j * np.pi * frequency) / (impedance(2e9j * np.pi * frequency) + 100)
        rows.append(f"{frequency} " + " ".join(f"{s.real} {s.imag}" for s in (s11, 1 - s11, 1 - s11, s11)))
    return "# GHz S RI R 50\n" + "\n".join(rows) + "\n"


@pytest.mark.parametrize("variable", ["5 pF", "{start: 5 pF, min: 1 pF, max: 10 pF, series: E24}"])
def test_a_file_is_chosen_from_a_pattern_and_written(command, variable):
    for nanohenry in (2, 4.7, 10, 13.8, 22, 33):  # 50 ohm to 200 ohm at 1 GHz takes 13.78 nH and 1.378 pF
        command.write(f"parts/L{nanohenry}.s2p", series_part(lambda s, size=nanohenry: s * size * 1e-9))
    text = f"""
        load: 200
        variables: {{C: {variable}}}
        circuit: [{{touchstone: "parts/*.s2p"}}, {{shunt_c: C}}]
        specs: [{{response: return_loss, at: 1 GHz, min: 20}}]
    """
    found = command.json("optimize", command.write("a.yaml", text), "-o", "b.yaml")
    assert found["files"]["touchstone#1"].endswith("L13.8.s2p")
    assert found["variables"]["C"] == pytest.approx(1.378e-12, rel=0.06)
    checked = command.json("check", "b.yaml")
    assert (checked["max_error"], checked["warnings"]) == (pytest.approx(found["max_error"]), [])


@pytest.mark.parametrize("budget", [1, 2, 20, 500])
@pytest.mark.parametrize("starts", [None, 4])
def test_a_spent_budget_still_gives_allowed_values(budget, starts):
    design = netopt.load(ROOT / "circuits/lowpass5_e12.yaml", set={"C1": "3 pF"})
    result = netopt.optimize(design, max_evaluations=budget, starts=starts)
    assert result.evaluations <= budget
    assert not result.details["discrete"].proven
    assert all(result.variables[name] in each.choices for name, each in design.variables.items())


def test_ctrl_c_gives_allowed_values():
    class Interrupted(Nominal):
        def figures(self, design, run, candidates):
            raise KeyboardInterrupt

    design = design_of(LOW_PASS)
    solution = global_search(design, Run(Settings()), Interrupted())
    assert (solution.status, solution.details["discrete"].proven) == ("interrupted", False)
    assert solution.design.values in combinations(design)
