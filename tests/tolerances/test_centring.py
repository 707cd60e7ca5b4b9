"""Yield optimization against optima that are known in closed form."""

import numpy as np
import pytest
from support import ROOT, design_of

import netopt
from netopt.analysis.cascade import CascadeModel
from netopt.problems.sampling import initial_samples
from netopt.problems.tolerances.outcomes import Distribution
from netopt.problems.tolerances.yield_errors import SmoothedFailures, Trial, WeightedErrors
from netopt.tasks.run import Run
from netopt.tasks.settings import Settings
from netopt.tasks.tolerances.centring import YieldCentring

LOWPASS = ROOT / "circuits" / "lowpass7_yield.yaml"
# The best R is 30, whatever the weights, where the yield is that of one standard deviation to each side.
WINDOW = """
variables: {R: {start: START, sigma: 2 ohm}}
circuit: [{series_r: R}]
specs:
  - {response: real(zin), at: 1 GHz, min: 78, weight: 50}
  - {response: real(zin), at: 1 GHz, max: 82, weight: 0}
"""


def centred(text, **options):
    result = netopt.optimize(design_of(text), for_yield=True, **options)
    return result, result.details["centring"]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"gradient": "broyden"},
        {"gradient": "perturbation"},
        {"method": "least-squares"},
        {"method": "huber"},
        {"method": "least-pth", "solver": "fletcher"},
        {"solver": "nelder-mead"},
    ],
    ids=str,
)
def test_the_centre_of_a_window(options):
    result, (before, after) = centred(WINDOW.replace("START", "300"), **options)
    assert result.status == "converged"
    assert result.variables["R"] == pytest.approx(30, abs=0.15)
    assert after.fraction == pytest.approx(0.6827, abs=0.02)
    assert before.fraction == 0


def test_the_ladder_from_no_yield_at_all():
    design = netopt.load(LOWPASS)
    result = netopt.optimize(design.with_values({n: 0.6 * x for n, x in design.values.items()}), for_yield=True)
    before, after = result.details["centring"]
    assert before.fraction == 0
    assert after.fraction > 0.86


def test_the_reported_yield_is_that_of_the_yield_command(command):
    found = command.json("optimize", LOWPASS, "--yield", "--seed", 2, "-o", "out.yaml", "--plot", "out.png")
    assert found["yield"] == command.json("yield", "out.yaml", "--seed", 2)["yield"] > 0.86
    assert found["yield_before"] == command.json("yield", LOWPASS, "--seed", 2)["yield"]


def test_the_optimizer_sees_other_outcomes_than_the_estimate():
    distribution = Distribution(netopt.load(LOWPASS))
    seen = np.concatenate([distribution.even(0, phase, 256) for phase in range(3)])
    assert not np.isin(distribution.independent(0, 0, 4096), seen).any()


@pytest.mark.parametrize(
    "text",
    [
        WINDOW.replace("START", "25, max: 29"),
        WINDOW.replace("START", "35") + "constraints: [R <= 29]",
    ],
    ids=["bound", "constraint"],
)
def test_what_must_hold_does(text):
    result, _ = centred(text)
    assert 28.999 < result.variables["R"] <= 29 + 1e-6


def test_a_hard_spec_holds_nominally_over_its_whole_band():
    hard = "  - {response: return_loss, band: [0.1 GHz, 1 GHz], min: 14 dB, hard: true}\n"
    result, (before, after) = centred(LOWPASS.read_text() + hard, outcomes=1000, max_evaluations=12_000)
    assert result.specs[-1].met
    assert after.fraction > before.fraction + 0.15


def test_a_hard_target_is_met_at_the_nominal_values():
    result, _ = centred(WINDOW.replace("START", "35") + "  - {response: real(zin), at: 1 GHz, target: 81, hard: true}")
    assert result.variables["R"] == pytest.approx(31)


def test_hard_specs_that_cannot_hold_are_named():
    hard = "  - {name: impossible, response: real(zin), at: 1 GHz, max: 40, hard: true}"
    result, _ = centred(WINDOW.replace("START", "35") + hard)
    assert result.status == "infeasible"
    assert "impossible" in result.message


@pytest.mark.parametrize("budget", [5, 60, 3000])
def test_the_budget_holds(budget):
    result, (before, after) = centred(LOWPASS.read_text(), max_evaluations=budget, outcomes=2000)
    assert result.evaluations <= budget
    assert after.fraction >= (0.8 if budget > 1000 else before.fraction)


def test_standard_values():
    result, _ = centred(WINDOW.replace("START", "47, min: 10, max: 100, series: E24"))
    assert result.variables["R"] == 30


def test_figures_are_those_of_fixed_variables():
    design, criterion = design_of(WINDOW.replace("START", "33")), YieldCentring()
    with Run(Settings(for_yield=True)) as run:
        figures = criterion.figures(design, run, {"R": np.array([30.0, 33.0, 60.0, 90.0])})
        fixed = criterion.improve(design.with_bounds({"R": (33, 33)}), run)
    assert fixed.figure == figures[1] == pytest.approx(1 - 0.3023, abs=0.01)
    assert np.all(np.diff(figures) > 0)


@pytest.mark.parametrize("kind", [WeightedErrors, SmoothedFailures])
def test_derivatives_match_differences(kind):
    design = design_of(LOWPASS.read_text() + "  - {response: vswr, at: 1 GHz, max: 1.5, hard: true}")
    model = CascadeModel(design)
    trial = Trial(design, model, initial_samples(design, model), Distribution(design).even(0, 1, 16))
    formulation = kind(trial).formulation()
    x = formulation.start
    differences = [formulation.linearize(x + h)[0] - formulation.linearize(x - h)[0] for h in np.diag(1e-6 * x)]
    np.testing.assert_allclose(formulation.linearize(x)[1] * x, np.transpose(differences) / 2e-6, rtol=1e-5, atol=1e-6)


def test_minimax_is_refused():
    with pytest.raises(netopt.InputError, match="worst outcome"):
        centred(WINDOW.replace("START", "33"), method="minimax")
