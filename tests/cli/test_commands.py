import csv
import io
import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import skrf
from support import ROOT

TRANSFORMER = ROOT / "circuits/transformer3.yaml"


def test_the_report_says_what_changed_and_why_it_stopped(command):
    netlist = command.write("a.yaml", TRANSFORMER.read_text().replace("Z1: 1.5", "Z1: {start: 1.5, max: 1.55}"))
    result = command("optimize", netlist)
    assert result.exit_code == 1
    for words in ("1.5 ohm", "1.55 ohm", "at max", "<= 0.2", "0.3889", "NOT MET", "converged", "--starts"):
        assert words in result.stdout
    assert len(result.stdout.splitlines()) <= 24
    assert "\x1b" not in result.stdout
    assert result.stderr == ""


def test_json_has_the_promised_fields(command):
    found = command.json("optimize", TRANSFORMER)
    promised = {"format", "warnings", "status", "message", "variables", "objective", "max_error", "evaluations", "met"}
    assert promised <= found.keys()
    assert {"name", "response", "worst", "at", "margin", "met"} <= found["specs"][0].keys()
    assert found["specs"][0]["margin"] == pytest.approx(0.2 - found["specs"][0]["worst"])


def test_what_is_not_finite_is_null(command):
    netlist = command.write("a.yaml", "circuit: [{series_c: 1 pF}]")
    found = command.json("analyze", netlist, "--at", "1GHz,0", "-r", "gain", "-r", "s11")
    assert found["frequency"] == [1e9, 0]
    assert found["responses"]["gain"][1] is None
    assert found["responses"]["s11"][1] == [1, 0]


def test_a_pipe_carries_the_netlist_and_the_report_goes_aside(command):
    optimized = command("optimize", "-", "-o", "-", stdin=TRANSFORMER.read_text())
    assert "converged" in optimized.stderr
    assert command("check", "-", "--quiet", stdin=optimized.stdout).exit_code == 0
    assert command("check", TRANSFORMER, "--quiet").exit_code == 1


def test_csv_of_cases_and_sensitivities(command):
    netlist = command.write(
        "a.yaml", "variables: {R: 10}\ncases: {'=x': {set: {m: 1}}, y: {set: {m: 2}}}\ncircuit: [{series_r: R * m}]"
    )
    result = command("analyze", "--csv", netlist, "--at", "1MHz", "-r", "zin", "--sensitivity")
    header, *rows = csv.reader(io.StringIO(result.stdout))
    assert header == ["case", "frequency", "real(zin)", "imag(zin)", "real(d zin / d R)", "imag(d zin / d R)"]
    assert [row[0] for row in rows] == ["'=x", "y"]
    assert [[float(cell) for cell in row[1:]] for row in rows] == [[1e6, 60, 0, 1, 0], [1e6, 70, 0, 2, 0]]


def test_sensitivities_by_perturbation_agree_with_the_exact_ones(command):
    exact, rough = (
        command.json("analyze", TRANSFORMER, "--at", "0.8GHz", "--sensitivity", "--gradient", gradient)["sensitivities"]
        for gradient in ("exact", "perturbation")
    )
    for name, values in exact["reflection"].items():
        assert rough["reflection"][name] == pytest.approx(values, rel=1e-4)


def test_vary_repeats_the_analysis(command):
    netlist = command.write("a.yaml", "parameters: {R: 1 ohm}\ncircuit: [{series_r: R}]")
    found = command.json("analyze", netlist, "--at", "1,2", "-r", "real(zin)", "--vary", "R=0:1k:3", "--plot", "a.svg")
    assert found["vary"] == {"name": "R", "values": [0, 0, 500, 500, 1000, 1000]}
    assert found["responses"]["real(zin)"] == [50, 50, 550, 550, 1050, 1050]


def test_touchstone_reads_back_in_scikit_rf(command):
    found = command.json("analyze", TRANSFORMER, "--sweep", "0.1GHz:10GHz:5:log", "-r", "s21", "--touchstone", "a.s2p")
    network = skrf.Network("a.s2p")
    np.testing.assert_allclose(network.f, np.geomspace(1e8, 1e10, 5))
    np.testing.assert_allclose(network.z0[0], [1, 10])
    np.testing.assert_allclose(network.s[:, 1, 0], np.array(found["responses"]["s21"]) @ [1, 1j])


def test_check_goes_on_after_a_bad_file_and_junit_holds_any_text(command):
    good = command.write(
        "good.yaml", 'circuit: [{series_r: 1}]\nspecs: [{name: "<a> & \\x01", response: gain, at: 1, min: -1}]'
    )
    result = command("check", good, "missing.yaml", TRANSFORMER, "--junit", "out.xml", "--csv", "out.csv")
    assert result.exit_code == 2
    root = ElementTree.parse("out.xml").getroot()
    assert [root.get(key) for key in ("tests", "failures", "errors")] == ["3", "1", "1"]
    assert root.find("testsuite/testcase").get("name").startswith("<a> &")
    assert len(Path("out.csv").read_text().splitlines()) == 3


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF"), ("a.svg", b"<?xml")])
def test_plots_take_any_title(command, name, start):
    text = (ROOT / "circuits/lowpass6.yaml").read_text().replace("title: Six", r"title: $\frac{ 電 $ Six")
    assert command("optimize", command.write("a.yaml", text), "--plot", name, "--quiet").stderr == ""
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("optimize b.yaml", "Did you mean 'a.yaml'"),
        ("optimize .", "cannot read"),
        ("optimise a.yaml -p 2", "--method least-pth"),
        ("optimize a.yaml --method least-pth -p 0.5", "at least 1"),
        ("optimize a.yaml --solver fletcher", "least-pth"),
        ("optimize a.yaml --gradient fast", "harmonic balance"),
        ("optimize a.yaml --worst-case", "tolerance"),
        ("optimize a.yaml --max-evaluations 0", "from 1"),
        ("optimize a.yaml --set Z1", "NAME=VALUE"),
        ("optimize a.yaml --set Z9=1", "neither a variable"),
        ("optimize a.yaml -o nowhere/b.yaml", "no folder"),
        ("optimize a.yaml --plot a.gif", ".png"),
        ("optimize a.yaml --touchstone a.s3p", ".s2p"),
        ("optimize a.yaml --csv --json", "share standard output"),
        ("optimize a.yaml --junit a.yaml", "is an input"),
        ("analyze a.yaml --sweep 1GHz:2GHz", "START:STOP:POINTS"),
        ("analyze a.yaml --sweep 1:2GHz:11", "no unit"),
        ("analyze a.yaml --sweep 0:1GHz:1e9", "whole number"),
        ("analyze a.yaml --at 1,5GHz", "comma"),
        ("analyze a.yaml --at 1pF", "capacitance"),
        ("analyze a.yaml --at=-1GHz", "negative"),
        ("analyze a.yaml -r gian", "'gain'"),
        ("analyze a.yaml --case hot", "no case"),
        ("blocks lime", "'line'"),
        ("chek a.yaml", "'check'"),
    ],
)
def test_bad_usage_is_exit_2_and_changes_nothing(command, arguments, words):
    shutil.copy(TRANSFORMER, "a.yaml")
    result = command(*arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr
    assert [path.name for path in Path().iterdir()] == ["a.yaml"]
    assert Path("a.yaml").read_bytes() == TRANSFORMER.read_bytes()


def test_blocks_lists_fields_units_and_defaults(command):
    assert "d_section" in command("blocks").stdout
    fields = command.json("blocks", "LINE")["blocks"]["line"]["fields"]
    assert (fields["z0"]["unit"], fields["z0"]["default"], fields["er"]["default"]) == ("ohm", "required", "1")


def test_every_example_works_where_it_is_written(command):
    names = [line.split()[0] for line in command("example").stdout.splitlines()[1:]]
    assert names == sorted(path.stem for path in (ROOT / "circuits").glob("*.yaml"))
    for name in names:
        assert command("example", name, "--into", name).exit_code == 0
        assert command.json("analyze", f"{name}/{name}.yaml")["responses"]
    Path(f"{names[0]}/{names[0]}.yaml").write_text("mine")
    assert command("example", names[0], "--into", names[0]).exit_code == 2


def test_a_simulator_s_network_is_exported(command):
    command.write("sim.py", 'print("# GHz S RI R 50\\n1 0.2 0 0.8 0 0.8 0 0.2 0\\n2 0.2 0 0.8 0 0.8 0 0.2 0")')
    netlist = command.write("a.yaml", f"load: 25\nsimulator: {{command: ['{sys.executable}', sim.py]}}")
    command.json("analyze", netlist, "--allow-exec", "--at", "1GHz", "-r", "s11", "--touchstone", "a.s2p")
    network = skrf.Network("a.s2p")  # 25 ohm in series, which matches the load of 25 ohm to the source
    np.testing.assert_allclose(network.z0[0], [50, 25])
    assert abs(network.s[0, 0, 0]) < 1e-12
