import shutil

import numpy as np
import pytest
from support import ROOT

RUN = "--allow-exec"
pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")

DIVIDER = "Error amplifier's input\nV1 in 0 dc 2 ac 1\nR1 in out {R}\nR2 out 0 1k\nC1 out 0 1n\n"


def design(command, deck, keys="", rest="variables: {R: 3k}"):
    command.write("spice/deck.cir", deck)
    return command.write("a.yaml", f"simulator: {{ngspice: spice/deck.cir, {keys}}}\n{rest}")


def test_zubereks_amplifier_in_30_evaluations(command):
    path = ROOT / "examples/ngspice_amplifier/amplifier.yaml"
    found = command.json("optimize", path, RUN, "--no-journal", "--max-evaluations", 30, status=(1,))
    assert found["max_error"] < 0.02
    assert found["evaluations"] <= 30 and found["simulator_runs"] <= 3 * found["evaluations"]
    assert found["warnings"] == []


@pytest.mark.parametrize("at", [[1e5], [1e5, 2e5], [1e5, 2e5, 3e5], [1e3, 1e5, 1e6]])
def test_outputs_follow_the_frequencies_and_their_own_analyses(command, at):
    path = design(command, DIVIDER + ".op\n.end", "outputs: {h: v(out), bias: {value: v(in) - v(out), analysis: op}}")
    found = command.json("analyze", path, RUN, "--at", ",".join(map(str, at)), "-r", "h", "-r", "bias")["responses"]
    np.testing.assert_allclose(np.array(found["h"]) @ [1, 1j], 1 / (4 + 2j * np.pi * np.array(at) * 3e-6), rtol=1e-10)
    assert found["bias"] == pytest.approx([1.5] * len(at))


@pytest.mark.parametrize(
    ("ending", "keys"),
    [
        (".control\nop\nlet Y = v(out)\nprint Y\nquit\n.endc\n.end", ""),
        (".control\nop\nlet y = v(out)\nquit\n.endc", "outputs: [y]"),
        (".tran 1u 10u\n.meas tran y max v(out)\n.END\n", ""),
        (".tran 1u 10u\n.meas tran top max v(out)\n.end", "outputs: {y: top}"),
        (".op\n.end", "outputs: {y: v(out)}"),
        ("", "analysis: tran 1u 10u, outputs: {y: mean(v(out))}"),
    ],
)
def test_the_ways_in_which_a_deck_gives_a_number(command, ending, keys):
    path = design(command, DIVIDER + ".param R=1\n" + ending, keys)
    assert command.json("analyze", path, RUN, "-r", "y")["responses"]["y"] == [pytest.approx(0.5)]


def test_a_decks_own_sweep_must_hold_the_frequencies(command):
    path = design(command, DIVIDER + ".control\nac dec 1 1k 1meg\n.endc", "outputs: {y: mag(v(out))}")
    found = command.json("analyze", path, RUN, "-r", "y", "--at", "100kHz")["responses"]["y"]
    assert found == [pytest.approx(abs(1 / (4 + 0.6j * np.pi)))]
    assert "not at the frequencies" in command("analyze", path, RUN, "-r", "y", "--at", "50kHz").stderr


@pytest.mark.parametrize(
    ("lines", "output", "words"),
    [
        # ngspice exits with 0 after this, and prints the speed of light for v(c).
        ("V2 c 0 1\nV3 c 0 2\n", "v(c)", "singular matrix"),
        ("Q1 in out 0 gone\n", "v(out)", "valid modelname"),
        ("R3 out 0 {gone}\n", "v(out)", "Undefined parameter"),
        (".include gone.lib\n", "v(out)", "gone.lib"),
        ("", "v(gone)", "no value for v(gone)"),
        (".control\necho hello\n.endc\n", "v(c)", "no analysis"),
    ],
)
def test_errors_are_found_whatever_the_exit_status(command, lines, output, words):
    result = command("analyze", design(command, DIVIDER + lines + ".op", f"outputs: {{y: {output}}}"), RUN, "-r", "y")
    assert result.exit_code == 3 and words in result.stderr


def test_a_changed_library_is_run_again(command):
    path = design(command, DIVIDER + ".include parts/load.inc\n.op", "outputs: {y: v(out)}")
    command.write("spice/parts/load.inc", ".lib parts/corners.lib typical\n")
    for load, expected in (("1k", 2 / 7), ("3k", 0.4)):
        command.write("spice/parts/corners.lib", f".lib typical\nR3 out 0 {load}\n.endl\n")
        assert command.json("analyze", path, RUN, "-r", "y")["responses"]["y"] == [pytest.approx(expected)]


def test_names_that_do_not_reach_the_deck_are_pointed_out(command):
    rest = "variables: {half: 1k, R2: 1k}\nparameters: {R: 2 * half, T: 27}\ncases: {a: {}, b: {set: {T: 80}}}"
    path = design(command, DIVIDER + "D1 0 out d\n.model d d(iss=1)\n.op", "outputs: {y: v(out)}", rest)
    warnings = command.json("analyze", path, RUN, "-r", "y")["warnings"]
    assert len(warnings) == 3
    assert all(words in text for words, text in zip(("'R2'", "'T'", "iss"), warnings))
    path = design(command, DIVIDER, rest="variables: {R: 1, r: 2}")
    assert "cannot tell" in command("analyze", path, RUN, "-r", "y").stderr


def test_a_deck_that_measures_nothing_asks_for_outputs(command):
    result = command("analyze", design(command, DIVIDER + ".ac dec 10 1k 1meg"), RUN, "-r", "gain", "--at", "1kHz")
    assert result.exit_code == 2 and "outputs: {" in result.stderr
