"""Monte Carlo yield against closed forms."""

import csv
import io
import math

import numpy as np
import pytest
from scipy import stats
from support import ROOT, design_of

import netopt
from netopt.analysis.cascade import CascadeModel
from netopt.problems.tolerances.extremes import Gauge
from netopt.problems.tolerances.outcomes import Distribution
from netopt.problems.tolerances.tally import interval_of
from netopt.problems.verdict import judge

LOWPASS = ROOT / "circuits" / "lowpass7_yield.yaml"
RESISTORS = """
{}
circuit: [{{series_r: a}}, {{series_r: b}}]
specs: [{{name: total, response: real(zin), at: 1 GHz, {}}}]
"""
# The notch is 0.003% wide, and lies in the band in a quarter of the outcomes: F < 2 GHz.
NOTCH = """
parameters: {F: {value: 2.1 GHz, tolerance: 0.2 GHz}}
circuit: [{shunt_resonator: {f: F, q: 1e7, slope: 1e6}}]
specs: [{response: insertion_loss, band: [1 GHz, 2 GHz], POINTS max: 1 dB}]
"""


def assert_near(result, exact):
    assert abs(result.fraction - exact) < 4 * math.sqrt(exact * (1 - exact) / result.outcomes)


@pytest.mark.parametrize("rho", [-0.8, 0.0, 0.5])
def test_correlated_normals(rho):
    names = "parameters: {a: {value: 10, sigma: 1}, b: {value: 20, sigma: 10%}}\n"
    names += f"correlations: [{{names: [b, a], matrix: [[1], [{rho}, 1]]}}]"
    result = netopt.estimate_yield(design_of(RESISTORS.format(names, "max: 81.5")), outcomes=50_000)
    assert_near(result, stats.norm.cdf(1.5 / math.sqrt(5 + 4 * rho)))


@pytest.mark.parametrize(
    ("names", "exact"),
    [
        ("variables: {R: {start: 10, tolerance: 10%}}\nparameters: {a: R, b: R}", 1 / 2),
        ("variables: {R: 10}\nparameters: {a: {value: R, tolerance: 10%}, b: {value: R, tolerance: 10%}}", 3 / 4),
    ],
    ids=["together", "independently"],
)
def test_parts_of_one_value_vary(names, exact):
    assert_near(netopt.estimate_yield(design_of(RESISTORS.format(names, "target: 70, within: 1"))), exact)


def test_every_case_sees_the_same_part():
    text = RESISTORS.format("parameters: {a: {value: 10, tolerance: 1}, b: 1}", "min: 60.5, max: 62")
    assert_near(netopt.estimate_yield(design_of(text + "cases: {cold: {}, hot: {set: {b: 1.5}}}")), 0.5)


@pytest.mark.parametrize("points", ["", "points: 5,"])
def test_a_notch_between_the_samples_fails_an_outcome(points):
    result = netopt.estimate_yield(design_of(NOTCH.replace("POINTS", points)), outcomes=600)
    assert result.bands == "searched"
    assert np.array_equal(result.kept.passed, result.kept.deviations[:, 0] > -0.5)


def test_bands_of_a_batch_agree_with_the_verdict_on_each_outcome():
    text = LOWPASS.read_text().partition("specs:")[0]
    design = design_of(
        text
        + """specs:
  - {response: return_loss, band: [0, 2.3 GHz], min: 13 dB}
  - {response: group_delay, band: [1 GHz, 3 GHz], max: 1.15 ns}
  - {response: insertion_loss, band: [3.6 GHz, 400 GHz], min: 35 dB}
"""
    )
    model, distribution = CascadeModel(design), Distribution(design)
    outcomes = distribution.independent(1, 0, 30)
    margins = [[spec.margin for spec in judge(design, model, distribution.inputs(row[None])).specs] for row in outcomes]
    for exact, tolerance in ((True, 1e-6), (False, 0.05)):
        found = Gauge(design, model).measure(distribution.inputs(outcomes), exact)
        np.testing.assert_allclose(-found.excess, margins, rtol=tolerance)


@pytest.mark.parametrize(("passed", "outcomes"), [(0, 10), (7, 20), (500, 500), (99_990, 100_000)])
def test_the_interval_is_clopper_and_pearsons(passed, outcomes):
    assert interval_of(passed, outcomes) == pytest.approx(tuple(stats.binomtest(passed, outcomes).proportion_ci()))


def test_the_interval_covers_the_true_yield():
    design = design_of(RESISTORS.format("parameters: {a: {value: 10, tolerance: 1}, b: 1}", "max: 61.8"))
    intervals = [netopt.estimate_yield(design, outcomes=60, seed=seed).interval for seed in range(100)]
    assert sum(low <= 0.9 <= high for low, high in intervals) >= 92


def test_the_costliest_parameter_comes_first():
    names = "parameters: {b: {value: 10, tolerance: 0.001}, a: {value: 10, tolerance: 1}}"
    first, second = netopt.estimate_yield(design_of(RESISTORS.format(names, "max: 70.2"))).contributors
    assert (first.name, first.significant, second.significant) == ("a", True, False)
    assert first.yields == pytest.approx([1, 1, 1, 0, 0], abs=0.01)
    assert first.cost == pytest.approx(0.4, abs=0.02)


def test_outcomes_that_cannot_be_computed_are_counted_and_do_not_pass():
    names = "parameters: {x: {value: 0.5, tolerance: 1}, a: 1, b: 1}"
    text = RESISTORS.format(names, "max: 1000").replace("real(zin)", "real(zin) * log(x)")
    result = netopt.estimate_yield(design_of(text), outcomes=2000)
    assert result.failed == np.sum(result.kept.deviations[:, 0] < -0.5) == round(2000 * (1 - result.fraction))
    assert any("could not be computed" in text for text in result.warnings)


def test_more_outcomes_extend_the_same_ones():
    design = netopt.load(LOWPASS)
    few, more, other = (netopt.estimate_yield(design, outcomes=n, seed=s).kept for n, s in ((9, 3), (5000, 3), (9, 4)))
    assert np.array_equal(few.deviations, more.deviations[:9])
    assert not np.any(few.deviations == other.deviations)


def test_harmonic_balance_of_a_divider():
    design = design_of("""
        harmonic_balance: {fundamental: 1 GHz, harmonics: 2}
        parameters: {R: {value: 100, tolerance: 20%}}
        network:
          - voltage_source: {nodes: [in, 0], amplitude: 2}
          - resistor: {nodes: [in, out], r: 110}
          - resistor: {nodes: [out, 0], r: R}
          - diode: {nodes: [out, 0], is: 1e-40}
        specs: [{response: "abs(v(out, 1))", max: 1}]
    """)
    result = netopt.estimate_yield(design, outcomes=100)
    assert np.array_equal(result.kept.passed, result.kept.deviations[:, 0] < 0.5)


def test_require_decides_the_exit_status(command):
    assert command("yield", LOWPASS).exit_code == 0
    assert command.json("yield", LOWPASS, "--require", "40%")["met"]
    assert not command.json("yield", LOWPASS, "--require", "0.5", status=(1,))["met"]
    assert "within the 95% interval" in command("yield", LOWPASS, "--require", "44%", "--outcomes", 100).stderr
    assert command("yield", LOWPASS, "--require", "95").exit_code == 2


def test_the_table_of_outcomes_and_the_plot(command, tmp_path):
    found = command.json("yield", LOWPASS, "--outcomes", 300, "--csv", "out.csv", "--plot", "out.svg")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text())))
    assert sum(row["passed"] == "true" for row in rows) == round(300 * found["yield"])
    built = netopt.load(LOWPASS)
    verdict = netopt.check(built.with_values({name: float(rows[7][name]) for name in built.variables}))
    assert [float(rows[7][f"{spec.name} margin"]) for spec in verdict.specs] == pytest.approx(
        [spec.margin for spec in verdict.specs]
    )
    assert "stopband" in (tmp_path / "out.svg").read_text()


@pytest.mark.parametrize(
    ("names", "limit", "words"),
    [
        ("parameters: {a: 1, b: 1}", "max: 60", "nothing varies"),
        ("parameters: {a: {value: 1, sigma: 1%}, b: 1}", "target: 60", "needs limits"),
        (
            "parameters: {a: {value: 1, sigma: 1%}, b: {value: 1, sigma: 1%}, c: {value: 1, sigma: 1%}}\n"
            "correlations: [{names: [a, b, c], matrix: [[1], [0.9, 1], [-0.9, 0.9, 1]]}]",
            "max: 60",
            "not positive definite",
        ),
    ],
)
def test_what_has_no_yield_is_refused(command, names, limit, words):
    result = command("yield", "-", stdin=RESISTORS.format(names, limit))
    assert result.exit_code == 2
    assert words in result.stderr
