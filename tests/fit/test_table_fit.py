"""Fits to CSV tables, computed here in closed form."""

import sys

import numpy as np
import pytest

import netopt
from netopt.errors import InputError

F = np.linspace(1e9, 5e9, 9)
Z = 22 + 2j * np.pi * F * 3e-9
S11, S21 = Z / (Z + 100), 100 / (Z + 100)
MODEL = "variables: {R: 10, L: 1 nH}\ncircuit: [series_r: R, series_l: L]\n"
TRUE = pytest.approx({"R": 22, "L": 3e-9}, rel=1e-6, abs=0)


def db(x):
    return 20 * np.log10(abs(x))


def deg(x):
    return np.angle(x, deg=True)


@pytest.fixture
def load(tmp_path):
    def load(header, columns, options="", model=MODEL):
        rows = [",".join("" if np.isnan(x) else f"{x:.12g}" for x in row) for row in zip(*columns)]
        (tmp_path / "t.csv").write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
        return netopt.loads(f"{model}fit: {{data: t.csv, {options}}}", folder=tmp_path)

    return load


@pytest.mark.parametrize(
    ("header", "columns", "responses"),
    [
        ("Freq (GHz),re(s11),im(s11)", [F / 1e9, S11.real, S11.imag], ["s11"]),
        ("freq[Hz],re:Trc1_S21,im:Trc1_S21", [F, S21.real, S21.imag], ["s21"]),
        ("Freq(Hz),S21(DB),S21(DEG)", [F, db(S21), deg(S21)], ["s21"]),
        ("Freq(Hz),S11(REAL),S11(IMAG)", [F, S11.real, S11.imag], ["s11"]),
        ("Frequency/MHz,S11 Phase (rad),S11 Mag", [F / 1e6, np.angle(S11), abs(S11)], ["s11"]),
        ("f,S11 Log Mag(dB),S11 Phase(°)", [F, db(S11), deg(S11)], ["s11"]),
        ('freq,"dB(S(2,1))"', [F, db(S21)], ["db(s21)"]),
        ("freq,|S11|", [F, abs(S11)], ["abs(s11)"]),
        ("freq,S21 magnitude (dB)", [F, db(S21)], ["db(s21)"]),
        ("freq,zin_re (kohm),zin_im (ohm)", [F, (Z.real + 50) / 1e3, Z.imag], ["zin"]),
        ("freq,Return Loss (dB),SWR", [F, -db(S11), (1 + abs(S11)) / (1 - abs(S11))], ["return_loss", "vswr"]),
        ("freq,gain (dB),phase (deg)", [F, db(S21), deg(S21) + 720], ["gain", "phase"]),
        ("f,gain,group delay (ps)", [F, db(S21), (3e3 / (Z + 100)).real], ["gain", "group_delay"]),
        ("freq,db(s21) - db(s11)", [F[::-1], db(S21 / S11)[::-1]], ["db(s21) - db(s11)"]),
    ],
)
def test_headings(load, header, columns, responses):
    design = load(header, columns)
    assert [trace.response.text for trace in design.fit.traces] == responses
    result = netopt.fit(design.with_values({"R": 18, "L": 2.5e-9}))
    assert result.variables == TRUE
    assert result.warnings == ()


def test_columns_are_mapped_and_the_rest_is_named_in_a_warning(load):
    options = "columns: {x: f (GHz), Trace A: db(s21), n: ignore}"
    result = netopt.fit(load("x,Trace A,n,humidity", [F / 1e9, db(S21), F, F], options))
    assert result.variables == TRUE
    assert len(result.warnings) == 1 and "'humidity'" in result.warnings[0]


def test_blanks_are_skipped(load):
    gaps = np.where(np.arange(9) % 3, 1, np.nan)
    design = load("f,gain,re(s11),im(s11)", [F, db(S21) * gaps, S11.real, S11.imag * gaps[::-1]])
    assert [len(trace.values) for trace in design.fit.traces] == [6, 6]
    assert netopt.fit(design).variables == TRUE
    assert "only one part" in design.warnings[0]


def test_magnitude_only_drops_the_angle(load):
    design = load("f,s21 (dB),s21 (deg)", [F, db(S21), F * 0], "magnitude_only: true")
    assert netopt.fit(design).variables == TRUE


def test_reference_replaces_the_terminations(load):
    model = MODEL + "source: 10\nload: 200\n"
    assert netopt.fit(load("f,gain,reflection", [F, db(S21), abs(S11)], "reference: 50", model)).variables == TRUE


@pytest.mark.parametrize(
    ("header", "columns", "options", "cause"),
    [
        ("f,S21", [F, db(S21)], "", "which part"),
        ("f,mag(s21)", [F, db(S21)], "", "negative"),
        ("f,S11 (dB),Phase", [F, db(S11), deg(S11)], "", "phase of s11 or of s21"),
        ("f,gain (ns)", [F, db(S21)], "", "must be a level"),
        ("f,gain,S21 wobble", [F, F, F], "", "cannot tell what"),
        ("f,height", [F, F], "", "no column"),
        ("gain,vswr", [F, F], "", "frequency"),
        ("f,gain", [-F, F], "", "negative"),
        ("f,gain", [F, F], "columns: {gian: gain}", "no column 'gian'"),
        ("f,x", [F, F], "columns: {x: gian}", "not a response"),
        ("f,gain", [F, F], "relative: true", "no relative error"),
        ("f,abs(zin)", [F, F], "reference: 75", "not made of S-parameters"),
    ],
)
def test_refusals(load, header, columns, options, cause):
    with pytest.raises(InputError, match=cause):
        load(header, columns, options)


def test_doubtful_tables_warn(load):
    assert "taken in Hz" in load("f,gain", [F / 1e9, db(S21)]).warnings[0]
    assert "negative throughout" in load("f,return loss", [F, db(S11)]).warnings[0]


def test_harmonic_balance_with_a_row_for_each_case(load):
    model = """
variables: {R: 20}
harmonic_balance: {fundamental: 1 MHz, harmonics: 2}
network:
  - voltage_source: {nodes: [in, 0], amplitude: drive}
  - resistor: {nodes: [in, out], r: R}
  - resistor: {nodes: [out, 0], r: 50}
cases: {low: {set: {drive: 0.1 V}}, high: {set: {drive: 2 V}}}
"""
    header = 'drive (mV),"abs(v(out,1)) (mV)"'
    result = netopt.fit(load(header, [[100, 2000, 2000], [25, 500, 500]], model=model))
    assert result.variables["R"] == pytest.approx(150)
    with pytest.raises(InputError, match="no case has"):
        load(header, [[100, 300], [25, 75]], model=model)


SIMULATOR = """
import json, sys
x = json.load(sys.stdin)["variables"]
print(json.dumps({"power": x["a"] * x["b"], "drain_current": x["a"] * 1e-3}))
"""


@pytest.mark.parametrize("budget", [None, 4])
def test_a_simulator_without_frequency_stays_within_the_budget(load, tmp_path, budget):
    (tmp_path / "sim.py").write_text(SIMULATOR)
    model = f"variables: {{a: 1.5, b: 2.5}}\nsimulator: {{command: ['{sys.executable}', -S, sim.py]}}\n"
    design = load("power,drain current (mA)", [[6], [2]], "weights: {drain_current: 1000}", model)
    result = netopt.fit(design, allow_exec=True, no_journal=True, max_evaluations=budget)
    determination = result.details["fit"].determination
    if budget:
        assert determination is None and max(result.evaluations, *result.counts.values()) <= budget
    else:
        assert result.variables == pytest.approx({"a": 2, "b": 3}, rel=1e-5)
        assert determination.undetermined == determination.indistinguishable == ()


def test_a_case_column_assigns_the_rows(tmp_path):
    rows = [f"{case},{f},{abs(z / (z + 100))}" for case, r in (("a", 22), ("b", 44)) for f, z in zip(F, Z - 22 + r)]
    (tmp_path / "t.csv").write_text("\n".join(["case,frequency,reflection", *rows]), encoding="utf-8")
    model = MODEL.replace("R: 10", "R: {start: 10, per_case: true}") + "fit: {data: t.csv}\n"
    fitted = netopt.fit(netopt.loads(model + "cases: {a: , b: }", folder=tmp_path))
    assert fitted.variables == pytest.approx({"R[a]": 22, "R[b]": 44, "L": 3e-9}, rel=1e-6, abs=0)
    with pytest.raises(InputError, match="for case 'b'"):
        netopt.loads(model + "cases: {a: , c: }", folder=tmp_path)


def test_a_stability_factor_against_another_reference(load):
    s11, s21, s22 = 1 / 5, 2 / 5, -1 / 5  # 50 ohm in series, then 50 ohm in shunt
    mu = (1 - s11**2) / (abs(s22 - (s11 * s22 - s21**2) * s11) + s21**2)
    model = "load: 20\nvariables: {R: 40}\ncircuit: [series_r: R, shunt_r: 50]\n"
    assert netopt.fit(load("f,mu", [F, mu + 0 * F], "reference: 50", model)).variables["R"] == pytest.approx(50)
