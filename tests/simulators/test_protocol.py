import json
import sys
from pathlib import Path

import numpy as np
import pytest
import skrf
from simulators.scripts import PLAIN, ROSENBROCK, VALLEY, calls, netlist

RUN = "--allow-exec"
LOWPASS = """
    print("solver 1.0 {banner}")
    print("# Hz S RI R 50")
    for f in %s:
        z, y = 6.283185307179586j * f * v["L"] / 50, 6.283185307179586j * f * 2e-12 * 50
        total = 2 + z + y + z * y
        row = [(z * y + z - y) / total, 2 / total, 2 / total, (z - y - z * y) / total]
        print(f, *(f"{s.real:.12g} {s.imag:.12g}" for s in row))
"""
OWN_SWEEP = "[k * 2e7 for k in range(1, 201)]"
CIRCUIT = "circuit: [{series_l: L}, {shunt_c: 2 pF}]\n"


@pytest.mark.parametrize("task", ["optimize", "analyze", "check"])
def test_nothing_runs_unasked(command, task):
    result = command(task, netlist("reply(y=1)"))
    assert result.exit_code == 2
    assert RUN in result.stderr and "sim.py" in result.stderr
    assert not calls() and not Path("netopt.journal").exists()


def test_a_run_is_one_case_at_one_point_in_the_netlists_folder(command):
    rest = """
        variables: {C: {start: 2 pF, per_case: true}, a: 90 deg}
        parameters: {T: 27, twice: 2 * C, z: 5+50j}
        cases: {low: {set: {T: -50}}, high: {}}
        specs: [{response: y, at: [2 GHz, 1 GHz], max: 3}, {response: power, max: 2}]
    """
    path = netlist("reply(y=[f / 1e9 for f in frequency], power=1)", rest, folder="sub")
    found = command.json("check", path, RUN)
    assert [spec["worst"] for spec in found["specs"]] == [2, 1]
    shared = {"variables": {"C": 2e-12, "a": 90}, "frequency": [1e9, 2e9]}
    assert calls("sub") == [shared | {"parameters": {"T": t, "twice": 4e-12, "z": [5, 50]}} for t in (-50, 27)]


def test_tolerances_reach_the_simulator(command):
    rest = "variables: {x: {start: 10, tolerance: 10%}}\nparameters: {k: {value: 2, tolerance: 0.5}}\n"
    path = netlist("reply(y=v['x'] * p['k'])", rest + "specs: [{response: y, max: 30}]")
    assert command.json("check", path, RUN, "--worst-case")["specs"][0]["worst"] == pytest.approx(27.5)


def test_names_complex_values_and_noise_around_the_reply(command):
    script = """
        print("starting")
        reply(progress=0.5)
        print(json.dumps({"S11": [[0.3, 0.4]] * 2, "Gain": [1, 2], "note": "fine", "t": [1, 2, 3]}, indent=1))
        print("done")
    """
    asked = ["-r", "s11", "-r", "vswr", "-r", "GAIN"]
    found = command.json("analyze", netlist(script), RUN, "--at", "1GHz,2GHz", *asked)["responses"]
    assert found == {"s11": [[0.3, 0.4]] * 2, "vswr": [3, 3], "GAIN": [1, 2]}


@pytest.mark.parametrize(
    ("script", "status", "words"),
    [
        ("sys.exit('no licence')", 3, "no licence"),
        ("reply(y=[1, 2, 3]); os.abort()", 3, "signal"),
        ("reply(y=[1, 2])", 3, "2 values for 'y', but 3 frequencies"),
        ("print('mesh too coarse', file=sys.stderr); reply(y=None)", 3, "mesh too coarse"),
        ("print('{\"y\": [1, -nan, 2]}')", 3, "NaN"),
        ("reply(y=[[1, 2, 3]] * 3)", 3, "not a number"),
        ("reply(y='1')", 3, "not a number"),
        ("print('{\"y\": [1, 2')", 3, "broken JSON"),
        ("pass", 3, "printed nothing"),
        ("reply(error='no convergence')", 3, "no convergence"),
        ("reply(yy=1)", 2, "'yy'"),
    ],
)
def test_a_bad_start_is_reported_in_the_simulators_words(command, script, status, words):
    path = netlist(script, "variables: {x: 1}\nspecs: [{response: y, at: [1, 2, 3], target: 0}]")
    result = command("optimize", path, RUN)
    assert result.exit_code == status
    assert words in result.stderr


@pytest.mark.parametrize("failure", ["sys.exit('diverged')", "sys.stderr.write('diverged'); reply(y=None)"])
def test_a_failure_on_the_way_is_a_bad_point(command, failure):
    script = f"if 1.31 < v['x'] < 1.9:\n    {failure}\nelse:\n    reply(y=v['x'] ** 3 - 27)"
    found = command.json("optimize", netlist(script), RUN, "--max-evaluations", 12)
    failed = sum(1.31 < call["variables"]["x"] < 1.9 for call in calls())
    assert failed and found["max_error"] < 27 - 1.3**3
    assert any(text.startswith(f"{failed} simulator run") and "diverged" in text for text in found["warnings"])


def test_a_spec_without_a_frequency_needs_a_single_number(command):
    path = netlist("reply(y=frequency)", "specs: [{response: y, at: [1, 2], max: 3}, {response: y, max: 3}]")
    assert "has no frequency" in command("check", path, RUN).stderr


def test_two_values_for_a_single_number_are_not_taken_in_silence(command):
    result = command("check", netlist("reply(y=[1, 2])", "specs: [{response: y, max: 3}]"), RUN)
    assert result.exit_code == 2 and "list of two" in result.stderr
    result = command("check", netlist("reply(gain=[1, 2])", "specs: [{response: gain, at: 1, target: 3}]"), RUN)
    assert result.exit_code == 3 and "list of two" in result.stderr


def test_the_noise_figure_comes_from_touchstone_noise_rows(command):
    text = "# GHz S MA R 50\n" + "".join(f"{f} .5 -60 4 90 .1 40 .4 -30\n" for f in (1, 2, 3))
    text += "".join(f"{f} 0.8 0.4 50 0.2\n" for f in (1, 3))
    command.write("part.s2p", text)
    asked = ["--at", "2GHz", "-r", "noise_figure"]
    found = command.json("analyze", netlist(f"print({text!r})", "source: 30+20j"), RUN, *asked)["responses"]
    expected = 10 * np.log10(skrf.Network("part.s2p").nf(30 + 20j)[0])
    assert found["noise_figure"] == [pytest.approx(expected)]


def test_judging_the_start_and_the_result_costs_no_run(command):
    found = command.json("optimize", netlist(ROSENBROCK, VALLEY), RUN, "--no-journal")
    assert found["variables"] == pytest.approx({"x": 1, "y": 1})
    assert len(calls()) == found["simulator_runs"] <= found["evaluations"]
    assert len({json.dumps(call) for call in calls()}) == len(calls())
    assert not Path("netopt.journal").exists()


@pytest.mark.parametrize("digits", [4, 6])
def test_steps_suit_the_digits_that_are_printed(command, digits):
    script = f"reply(a=float('%.{digits}g' % (v['x'] ** 2 + v['y'])), b=float('%.{digits}g' % (v['x'] * v['y'])))"
    rest = "variables: {x: 1, y: 1}\nspecs: [{response: a, target: 7}, {response: b, target: 6}]"
    assert command.json("optimize", netlist(script, rest), RUN)["max_error"] < 30 * 10.0**-digits


@pytest.mark.parametrize("sweep", ["frequency", OWN_SWEEP])
@pytest.mark.parametrize("ends", ["", "source: 20+30j\nload: 100 + 2j * pi * f * 1e-9\n"])
def test_touchstone_text_gives_what_the_same_circuit_gives(command, sweep, ends):
    rest = "variables: {L: 8 nH}\n" + ends
    names = ["s11", "s21", "s22", "zin", "zout", "group_delay", "k"]
    asked = ["--at", "0.51GHz,1.234GHz,3GHz", *(word for name in names for word in ("-r", name))]
    expected = command.json("analyze", command.write("own.yaml", rest + CIRCUIT), *asked)["responses"]
    found = command.json("analyze", netlist(LOWPASS % sweep, rest), RUN, *asked)
    assert found["warnings"] == []
    for name in names:
        np.testing.assert_allclose(found["responses"][name], expected[name], rtol=2e-4)


def test_touchstone_text_is_not_extrapolated_and_a_sweep_serves_twice(command):
    path = netlist(LOWPASS % OWN_SWEEP, "variables: {L: 8 nH}\nspecs: [{response: gain, band: [1e9, 2e9], max: 0}]")
    assert command("check", path, RUN, "--plot", "out.svg").exit_code == 0
    assert len(calls()) == 1 and Path("out.svg").exists()
    result = command("analyze", path, RUN, "--at", "5GHz")
    assert result.exit_code == 3 and "covers 20 MHz to 4 GHz" in result.stderr


def test_a_fit_finds_the_value_behind_the_data(command):
    medium = skrf.media.DefinedGammaZ0(skrf.Frequency(0.5, 3, 6, "GHz"))
    (medium.inductor(5e-9) ** medium.shunt_capacitor(2e-12)).write_touchstone("data")
    path = netlist(LOWPASS % "frequency", "variables: {L: 8 nH}\nfit: {data: data.s2p}")
    assert command.json("fit", path, RUN)["variables"]["L"] == pytest.approx(5e-9, rel=1e-6)


def test_a_result_written_elsewhere_still_finds_its_simulator(command):
    Path("out").mkdir()
    command.json("optimize", netlist("reply(y=v['x'] - 2)"), RUN, "-o", "out/best.yaml")
    assert command.json("check", "out/best.yaml", RUN)["max_error"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    "function",
    [
        "def f(request): return {'y': request['variables']['x'] * 1j}",
        "def f(variables, frequency): print('chatter'); return {'y': [variables['x'] * 1j] * len(frequency)}",
        "def f(x, unused=0): return {'y': x * 1j}",
    ],
)
def test_a_python_function(command, function):
    command.write("model.py", function)
    path = command.write("a.yaml", "simulator: {python: 'model:f'}\n" + PLAIN)
    assert command.json("analyze", path, RUN, "--at", "1,2")["responses"]["y"] == [[0, 1.3]] * 2
    assert "model" not in sys.modules


def test_a_python_function_may_return_a_network_or_raise(command):
    model = "import skrf\ndef f(x): return skrf.Network(f=[1e9, 2e9], s=[0, 0], z0=75, f_unit='Hz')\ndef g(x): 1 / 0"
    command.write("model.py", model)
    path = command.write("a.yaml", "simulator: {python: 'model:f'}\n" + PLAIN)
    assert command.json("analyze", path, RUN, "--at", "1GHz", "-r", "zin")["responses"]["zin"] == [
        pytest.approx([75, 0])
    ]
    result = command("check", command.write("a.yaml", "simulator: {python: 'model:g'}\n" + PLAIN), RUN)
    assert result.exit_code == 3 and "ZeroDivisionError" in result.stderr
    assert "model.py:3" in result.stderr and "python_runner" not in result.stderr


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ("{command: a, python: 'b:c'}", "exactly one"),
        ("{command: 'a | b'}", "not given to a shell"),
        ("{command: []}", "empty"),
        ("{command: [no-such-program]}", "no program"),
        ("{python: model}", "module:function"),
        ("{python: 'a:b', outputs: [y]}", "is for ngspice"),
        ("{python: 'a:b', timeout: 5m}", "minutes or milliseconds"),
        ("{python: 'a:b', timeout: 0}", "above zero"),
        ("{python: 'a:b', precision: 6}", "1e-6"),
        ("{python: 'a:b', files: [gone.lib]}", "gone.lib"),
        ("{python: 'a:b', folder: gone}", "no folder"),
    ],
)
def test_a_faulty_section_is_refused(command, section, words):
    result = command("check", command.write("a.yaml", f"simulator: {section}\n{PLAIN}"), RUN)
    assert result.exit_code == 2 and words in result.stderr


def test_a_missing_response_is_named_as_the_spec_names_it(command):
    result = command("check", netlist("reply(refl=0.1)", "specs: [{response: reflection, at: 1 GHz, max: 0.2}]"), RUN)
    assert result.exit_code == 2 and "not 'reflection'" in result.stderr


@pytest.mark.parametrize(("width", "points", "runs"), [(1e5, "", 4), (1e5, "points: 11,", 4), (2e8, "", 1)])
def test_a_resonance_between_the_samples_is_found(command, width, points, runs):
    script = f"reply(y=[1 / abs(1 + 1j * (f - 1.5537e9) / {width}) for f in frequency])"
    limit = 0.9 if runs > 1 else 1.1
    path = netlist(script, f"specs: [{{response: y, band: [1 GHz, 2 GHz], {points} max: {limit}}}]")
    (spec,) = command.json("check", path, RUN, status=(int(runs > 1),))["specs"]
    assert limit * (runs > 1) < spec["worst"] <= 1
    assert spec["at"] == pytest.approx(1.5537e9, abs=width / 2)
    assert len(calls()) <= runs + bool(points)


def test_the_coarsest_output_sets_the_precision(command):
    script = "reply(a=round(v['x'] / 3 - v['y'] / 7, 9), b=round(50 * v['x'] * v['y'], 2), fixed=0.125)"
    specs = "specs: [{response: a, target: 0}, {response: b, target: 100}, {response: fixed, max: 1}]"
    assert command.json("optimize", netlist(script, "variables: {x: 1, y: 1}\n" + specs), RUN)["max_error"] < 0.1


def test_an_output_with_the_name_of_an_input(command):
    specs = "variables: {x: 1.5}\nspecs: [{response: x, max: 2}, {response: y, max: 2}]"
    assert command.json("check", netlist("reply(x=v['x'], y=1)", specs), RUN)["warnings"] == []
    result = command("check", netlist("reply(x=3, y=1)", specs), RUN)
    assert result.exit_code == 2 and "both a name in the netlist" in result.stderr
    (warning,) = command.json("check", netlist("reply(x=3)", specs.replace("y", "x")), RUN)["warnings"]
    assert "no spec uses the simulator" in warning
