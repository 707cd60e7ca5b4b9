"""Worst-case analysis and design against closed forms and against brute force."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize
from support import ROOT, design_of

import netopt
from netopt.analysis.cascade import CascadeModel
from netopt.problems.sampling import initial_samples
from netopt.problems.spec_errors import SpecErrors
from netopt.problems.tolerances.interpolant import Interpolant
from netopt.tasks.run import Run
from netopt.tasks.settings import Settings
from netopt.tasks.tolerances.vertex_design import VertexDesign
from netopt.tasks.tolerances.worst_case import WorstCase

TRANSFORMER = ROOT / "circuits" / "transformer2_tolerances.yaml"
AMPLIFIER = ROOT / "circuits" / "fet_amplifier_centred.yaml"
WINDOW = """
variables: {R: {start: 40, tolerance: 10%}}
circuit: [{series_r: R}]
specs:
  - {response: real(zin), at: 1 GHz, min: 70}
  - {response: real(zin), at: 1 GHz, max: 90}
"""


def worst_reflection(impedances):
    """Of the transformer, by the textbook's formula for a line, over its four vertices."""
    tangent = 1j * np.tan(np.pi / 2 * np.linspace(0.5, 1.5, 1001))
    worst = 0
    for factors in itertools.product((0.9, 1.1), repeat=2):
        z = 10
        for z0 in (impedances * np.array(factors))[::-1]:
            z = z0 * (z + z0 * tangent) / (z0 + z * tangent)
        worst = max(worst, np.abs((z - 1) / (z + 1)).max())
    return worst


def test_check_names_the_worst_vertex(command, tmp_path):
    found = command.json("check", TRANSFORMER, "--worst-case", "--plot", "out.svg", status=(1,))
    assert found["max_error"] == pytest.approx(worst_reflection([2.236068, 4.472136]) - 0.55)
    assert found["worst_case"]["verified"] == "all vertices"
    assert found["worst_case"]["specs"][0]["deviations"] == {"Z1": 1, "Z2": -1}
    assert "within the tolerances" in (tmp_path / "out.svg").read_text()


@pytest.mark.parametrize(
    "options",
    [{}, {"gradient": "broyden"}, {"gradient": "perturbation"}, {"method": "least-pth", "p": [2, 1e5]}],
    ids=str,
)
def test_the_transformer_is_centred(options):
    best = minimize(worst_reflection, [2.2, 4.6], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-9})
    result = netopt.optimize(netopt.load(TRANSFORMER), worst_case=True, **options)
    assert (result.status, result.met) == ("converged", True)
    assert result.max_error == pytest.approx(best.fun - 0.55, abs=1e-5)
    assert result.specs[0].worst == pytest.approx(worst_reflection(list(result.variables.values())), abs=1e-7)


def test_the_amplifier_takes_fewer_evaluations_than_published():
    result = netopt.optimize(netopt.load(AMPLIFIER), worst_case=True, gradient="broyden")
    exact = netopt.optimize(result.design, worst_case=True, tolerance=1e-4)
    assert result.evaluations <= 280
    assert result.max_error == pytest.approx(exact.max_error, abs=1e-3)


def test_the_worst_case_may_lie_inside():
    """At resonance, which no vertex is near, a series circuit passes everything."""
    design = design_of("""
        parameters: {L: {value: 260 nH, tolerance: 20%}}
        circuit: [{series_l: L}, {series_c: 0.1 pF}]
        specs: [{response: insertion_loss, at: 1 GHz, min: 3 dB}]
    """)
    result = netopt.check(design, worst_case=True)
    assert result.max_error == pytest.approx(3, abs=1e-6)
    resonant = 1 / ((2e9 * np.pi) ** 2 * 0.1e-12)
    assert result.details["worst_case"].worst[0, 0] == pytest.approx((resonant / 260e-9 - 1) / 0.2, abs=1e-3)


def test_a_design_whose_worst_case_lies_inside():
    """x * (4 - x) peaks at x = 2, so the best y leaves the same margin to 4 + y and to the ends' 3 + y."""
    design = design_of("""
        variables: {y: 3}
        parameters: {x: {value: 2, tolerance: 1}}
        circuit: [{series_r: x * (4 - x) + y}]
        specs: [{response: real(zin), at: 1 GHz, min: 58, max: 62}]
    """)
    result = netopt.optimize(design, worst_case=True)
    assert (result.variables["y"], result.max_error) == pytest.approx((6.5, -1.5))


def test_a_notch_between_the_points_fails_the_verdict_but_not_the_error():
    design = design_of("""
        parameters: {F: {value: 2.1 GHz, tolerance: 0.2 GHz}}
        circuit: [{shunt_resonator: {f: F, q: 1e7, slope: 1e6}}]
        specs: [{response: insertion_loss, band: [1 GHz, 1.95 GHz], points: 2, max: 1 dB}]
    """)
    assert netopt.check(design).met
    result = netopt.check(design, worst_case=True)
    assert not result.met
    assert result.specs[0].worst == pytest.approx(20 * np.log10(251), rel=1e-4)


def test_many_names_are_searched_and_sigma_counts_three_times(command):
    names = [f"r{k}" for k in range(20)]
    text = "parameters:\n" + "".join(f"  {name}: {{value: 1, sigma: 1%}}\n" for name in names)
    text += f"circuit: [{{series_r: 50 + {' + '.join(names[:12])} - {' - '.join(names[12:])}}}]\n"
    path = command.write("many.yaml", text + "specs: [{response: real(zin), at: 1 GHz, max: 105}]")
    found = command.json("check", path, "--worst-case")
    assert found["specs"][0]["worst"] == pytest.approx(104.6)
    assert (found["worst_case"]["verified"], found["worst_case"]["sigmas"]) == ("search", 3)
    assert "no proof" in command("check", path, "--worst-case").stdout


@pytest.mark.parametrize("seed", range(3))
def test_no_random_outcome_is_worse(seed):
    random = np.random.default_rng(seed)
    names = "".join(f"  A{k}: {{value: {random.uniform(20, 170):.1f} deg, tolerance: 15%}}\n" for k in range(4))
    lines = ", ".join(f"{{line: {{z0: {random.uniform(20, 120):.1f}, angle: A{k}}}}}" for k in range(4))
    specs = "[{response: reflection, band: [0.9 GHz, 1 GHz], max: 0.5}, {response: phase, at: 0.1 GHz, min: -40}]"
    design = design_of(f"f0: 1 GHz\nparameters:\n{names}circuit: [{lines}]\nspecs: {specs}")
    margins = [spec.margin for spec in netopt.check(design, worst_case=True).specs]
    assert np.all(-netopt.estimate_yield(design, outcomes=2000).kept.excess >= np.array(margins) - 1e-7)


@pytest.mark.parametrize("gradient", ["exact", "broyden"])
@pytest.mark.parametrize(
    ("text", "best"),
    [
        (WINDOW, 30),
        (WINDOW + "constraints: [R <= 28]", 28),
        (WINDOW.replace("start: 40", "start: 40, min: 32"), 32),
        (WINDOW + "  - {response: real(zin), at: 1 GHz, max: 80.8, hard: true}", 28),
        (WINDOW + "  - {response: real(zin), at: 1 GHz, target: 81, hard: true}", 31),
        (WINDOW.replace("start: 40", "start: 47, min: 10, max: 100, series: E12"), 27),
    ],
    ids=["free", "constraint", "bound", "hard limit", "hard target", "discrete"],
)
def test_a_window(text, best, gradient):
    result = netopt.optimize(design_of(text), worst_case=True, gradient=gradient)
    assert result.met
    assert result.variables["R"] == pytest.approx(best, rel=1e-5)
    assert result.max_error == pytest.approx(max(20 - 0.9 * best, 1.1 * best - 40), rel=1e-4)


def test_figures_are_those_of_fixed_variables():
    design = design_of(WINDOW)
    with Run(Settings(worst_case=True)) as run:
        assert WorstCase().figures(design, run, {"R": np.array([20.0, 30.0, 50.0])}) == pytest.approx([2, -7, 15])
        assert WorstCase().improve(design.with_bounds({"R": (50, 50)}), run).figure == pytest.approx(15)


@pytest.mark.parametrize("gradient", ["exact", "broyden"])
@pytest.mark.parametrize("budget", [2, 35])
def test_the_budget_holds(budget, gradient):
    result = netopt.optimize(netopt.load(AMPLIFIER), worst_case=True, max_evaluations=budget, gradient=gradient)
    assert result.status == "budget"
    assert result.evaluations <= budget


def test_a_vertex_that_cannot_be_computed_is_named():
    with pytest.raises(netopt.ComputationError, match="R -10%"):
        netopt.check(design_of(WINDOW.replace("real(zin)", "real(zin) * log(R / (37 ohm) - 1)")), worst_case=True)


@pytest.mark.parametrize("method", ["l1", "least-squares", "huber"])
def test_sums_are_refused(method):
    with pytest.raises(netopt.InputError, match="no worst case"):
        netopt.optimize(design_of(WINDOW), worst_case=True, method=method)


def test_the_interpolant_predicts_other_outcomes_and_their_derivatives():
    design = netopt.load(TRANSFORMER)
    model = CascadeModel(design)
    errors = SpecErrors(design, initial_samples(design, model))
    interpolant = Interpolant(errors, model)
    assert interpolant.learn(dict(zip(["~Z1", "~Z2"], np.random.default_rng(0).uniform(-1, 1, (2, 25)))))
    inputs, wrt = {"Z1": 2.3, "~Z1": np.array([-0.5, 0.2])}, ["Z1", "~Z2"]
    for exact, found in zip(errors.evaluate(model, inputs, wrt), errors.evaluate(interpolant, inputs, wrt)):
        np.testing.assert_allclose(found, exact, atol=2e-3)


def test_rounding_noise_adds_few_samples():
    """A response that is nothing but noise has a peak at every few samples."""
    design = design_of("""
        variables: {L: {start: 8 nH, min: 7 nH, max: 9 nH, tolerance: 5%}}
        circuit: [{series_l: L}]
        specs: [{response: 1e16 * (abs(s11) ** 2 + abs(s21) ** 2 - 1), band: [1 GHz, 2 GHz], max: 0}]
    """)
    with Run(Settings()) as run:
        search = VertexDesign(design, run)
        box = search._box(design)
        search._add_peaks(box, np.ones(1), np.array([-np.inf]))
    assert 41 < len(search.samples[0, ""]) < 120
