"""What the report says of a fit, and the command's outputs."""

import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner
from fit.synthetic import write_touchstone

import netopt
from netopt.cli.group import netopt as command

F = np.linspace(1e9, 5e9, 41)
MODEL = "variables: {R: 10, L: 1 nH}\ncircuit: [series_r: R, series_l: L]\n"


def series(z):
    return np.array([[z, 100 + 0 * z], [100 + 0 * z, z]]).transpose(2, 0, 1) / (z + 100)[:, None, None]


CLEAN = series(22 + 2j * np.pi * F * 3e-9)


def noisy(seed=0, size=1e-3):
    return CLEAN + size * np.random.default_rng(seed).normal(size=(*CLEAN.shape, 2)) @ [1, 1j]


@pytest.fixture
def fit(tmp_path):
    def fit(text, s=CLEAN, **options):
        write_touchstone(tmp_path / "a.s2p", F, s)
        return netopt.fit(netopt.loads(text + "fit: {data: a.s2p}", folder=tmp_path), **options)

    return fit


def outliers(result):
    return {(each.trace.name, k) for each in result.details["fit"].comparisons for k in np.flatnonzero(each.outliers)}


def test_l1_rejects_gross_errors_that_pull_least_squares(fit):
    s = noisy()
    s[7, 1, 0] += 0.5
    s[20:23, 0, 0] -= 0.3j
    robust, squares = fit(MODEL, s), fit(MODEL, s, method="least-squares")
    assert outliers(robust) == {("s21", 7), ("s11", 20), ("s11", 21), ("s11", 22)}
    assert abs(robust.variables["R"] - 22) < 0.05 < abs(squares.variables["R"] - 22)
    assert robust.details["fit"].comparisons[0].rms == pytest.approx(np.sqrt(2) * 1e-3, rel=0.25)


def test_noise_and_smooth_misfit_are_no_outliers(fit):
    assert outliers(fit(MODEL, noisy())) == outliers(fit(MODEL)) == set()
    assert outliers(fit(MODEL, CLEAN + 0.2 * (F[:, None, None] / 5e9) ** 14)) == set()


@pytest.mark.parametrize("method", ["l1", "least-squares"])
def test_standard_errors_match_the_scatter_of_repeated_fits(fit, method):
    results = [fit(MODEL, noisy(seed), method=method) for seed in range(16)]
    for name in ("R", "L"):
        stated = results[0].details["fit"].determination.standard_errors[name]
        assert stated == pytest.approx(np.std([each.variables[name] for each in results]), rel=0.6, abs=0)


@pytest.mark.parametrize("s", [CLEAN, noisy()], ids=["exact", "noisy"])
def test_variables_that_trade_or_do_nothing_are_named(fit, s):
    text = """
variables: {R1: 1, R2: 30, La: 1 nH, Lb: 0.5 nH, fixed: {start: 2, min: 2, max: 2}, leak: {start: 1e13, min: 1e12}}
circuit: [series_r: R1, series_l: La, series_r: R2, series_l: Lb, series_r: fixed, shunt_r: leak]
"""
    found = fit(text, s).details["fit"].determination
    assert set(found.indistinguishable) == {("R1", "R2"), ("La", "Lb")}
    assert found.undetermined == ("leak",)
    assert found.standard_errors["La"] == np.inf


def test_a_value_far_below_its_start_is_judged_by_its_own_size(fit):
    text = "variables: {a: 1e-3, b: {start: 2e9, min: 1e9, max: 3e9}}\ncircuit: [series_r: a * b, series_l: 3 nH]\n"
    result = fit(text, noisy())
    assert result.details["fit"].determination.indistinguishable == (("a", "b"),)


def test_a_zero_is_determined_by_exact_data_and_lost_in_noise(fit):
    text = "variables: {R: 9, C: {start: 1 pF, min: -1 pF}}\ncircuit: [series_r: R, series_l: 3 nH, shunt_c: C]\n"
    assert fit(text).details["fit"].determination.undetermined == ()
    assert fit(text, noisy()).details["fit"].determination.undetermined == ("C",)


def test_an_equality_constraint_settles_a_trade(fit):
    text = "variables: {A: 5, B: 5}\ncircuit: [series_r: A, series_r: B, series_l: 3 nH]\nconstraints: [A == 2 * B]\n"
    found = fit(text, noisy()).details["fit"].determination
    assert found.indistinguishable == found.undetermined == ()


def test_a_bound_and_a_poor_fit_are_reported(fit):
    result = fit(MODEL.replace("1 nH", "{start: 0.1 nH, max: 0.2 nH}"))
    assert result.details["fit"].on_bound == ("L",)
    assert "the fit is poor" in result.warnings[0]


def test_the_command_writes_every_output(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    s = noisy()
    s[7, 1, 0] += 0.5
    write_touchstone("a.s2p", F, s)
    (tmp_path / "g.csv").write_text("f,gain\n1e9,-1.8\n2e9,-2.1\n")
    (tmp_path / "m.yaml").write_text(MODEL + "cases: {$x_1$: {data: [a.s2p, g.csv]}}")
    files = ["-o", "out.yaml", "--plot", "fit.svg", "--csv", "fit.csv", "--touchstone", "fit.s2p"]
    run = CliRunner().invoke(command, ["fit", "m.yaml", "--json", *files])
    assert run.exit_code == 0, run.output
    found = json.loads(run.stdout)["fit"]
    assert [(each["response"], each["at"]) for each in found["outliers"]] == [("s21", 1.7e9)]
    assert len(found["errors"]) == 5 and len(found["singular_values"]) == 2
    rows = list(csv.DictReader((tmp_path / "fit.csv").read_text().splitlines()))
    assert len(rows) == 4 * 41 + 2 and sum(row["outlier"] == "true" for row in rows) == 1
    assert "s21" in (tmp_path / "fit.svg").read_text() and (tmp_path / "fit.s2p").exists()
    report = CliRunner().invoke(command, ["fit", "out.yaml"]).stdout
    assert "1 outlier rejected" in report and "1.7 GHz" in report and len(report.splitlines()) < 24
    refused = CliRunner().invoke(command, ["fit", "m.yaml", "--csv", "g.csv"])
    assert refused.exit_code == 2 and "is an input" in refused.output
