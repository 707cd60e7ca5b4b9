"""What users write and get back: the section, the responses' names, the commands and the plot."""

import numpy as np
import pytest
from harmonic.steady import circuit, netlist, rectifier, shipped, values
from matplotlib.figure import Figure
from support import ROOT, design_of

from netopt.analysis.harmonic import HarmonicBalanceModel
from netopt.errors import InputError
from netopt.netlist.responses import response_of
from netopt.report.periodic_plot import draw_periodic

SOURCE = "voltage_source: {nodes: [a, 0], amplitude: 1, r: 50}"
SECOND = "voltage_source: {nodes: [a, 0], amplitude: 1, r: 50, tone: 2}"
TWO = "[1 GHz, 1.1 GHz]"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (netlist(SOURCE, harmonics=0), "whole number from 1 to 512"),
        (netlist(SOURCE, harmonics=513), "whole number from 1 to 512"),
        (netlist(SOURCE, harmonics=[3, 2]), "one for each fundamental"),
        (netlist(SOURCE, harmonics="3, order: 3"), "is for two tones"),
        (netlist(SOURCE, harmonics="3, oversample: 3"), "Did you mean 'oversampling'"),
        (netlist(SOURCE, fundamental="0 Hz"), "above zero"),
        (netlist(SOURCE, fundamental="1 pF"), "must be a frequency"),
        (netlist(SOURCE, fundamental="[1 GHz, 1000 MHz]"), "are the same"),
        (netlist(SOURCE, fundamental="[1, 2, 3]"), "one tone or two"),
        (netlist(SOURCE, fundamental="F", head="variables: {F: 1 GHz}"), "cannot depend on a variable"),
        (
            netlist(SOURCE, fundamental="F", head="parameters: {F: {value: 1 GHz, sigma: 1%}}"),
            "cannot have a tolerance",
        ),
        (netlist(SOURCE, fundamental=TWO), "no source follows tone 2"),
        (netlist(SOURCE, SECOND, fundamental=TWO, harmonics=40), "more than the limit of 512"),
        (netlist(SECOND), "there is no tone 2"),
        (netlist(SOURCE.replace("r: 50", "harmonic: 9")), "harmonic 9 is above"),
        (netlist("diode: {nodes: [a, 0]}"), "needs a source"),
        (netlist(SOURCE, "diode: {nodes: [a, 0], rs: f / 1 GHz}"), "cannot depend on f"),
        (netlist(SOURCE, "diode: {nodes: [a, 0], fc: 1}"), "must be below 1"),
        (netlist(SOURCE, "materka_fet: {nodes: [a, a, 0], idss: 0.1, vp0: 2, sl: 0.1}"), "must be negative"),
        (
            netlist(SOURCE, "nonlinear_current: {nodes: [a, 0], current: G * v(aa)}", head="variables: {G: 1 mS}"),
            "no node 'aa'\n  Did you mean 'a'",
        ),
        ("harmonic_balance: {fundamental: 1 GHz, harmonics: 3}\ncircuit: [series_r: 1]", "needs a `network`"),
        (f"harmonic_balance: {{fundamental: 1 GHz}}\nnetwork: [{SOURCE}]", "needs `harmonics`"),
    ],
)
def test_a_bad_netlist_is_refused_with_its_place(text, message):
    with pytest.raises(InputError, match=message) as caught:
        design_of(text)
    assert caught.value.place.line


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("v(ot, 1)", "Did you mean 'out'"),
        ("v(load, 1)", "is a block"),
        ("v(out)", r"Write v\(NODE, K\)"),
        ("v()", r"Write v\(NODE, K\)"),
        ("v", r"Write v\(NODE, K\)"),
        ("v(out, 1.5)", r"Write v\(NODE, K\)"),
        ("v(out, 1, 0)", r"Write v\(NODE, K\)"),
        ("v(out, 9)", "`harmonics` is 8"),
        ("v(out, -1)", "Did you mean 1"),
        ("p(lod, 1)", "Did you mean 'load'"),
        ("p(out, 1)", "the blocks on it are D, load, C"),
        ("p", r"Write p\(BLOCK, K\)"),
        ("i(D@0, 1)", "is not on node '0'"),
        ("spectral_purity(load)", r"Write spectral_purity\(LOAD, K\)"),
        ("conversion_gain(load, 1, C)", "'C' has no available power"),
        ("conversion_gain(D, 1)", "is no load"),
        ("conversion_gain", r"Write conversion_gain\(LOAD, K\)"),
        ("efficency(load, 0)", "Did you mean 'efficiency'"),
        ("efficiency(load, 1)", "needs a source with `dc`"),
        ("s21", "not a response of harmonic balance"),
        ("db(p(load, 1))", "Use dbm"),
    ],
)
def test_a_bad_response_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        response_of(rectifier(), text)


def test_two_tones_need_their_input_named_and_their_products_kept():
    design = circuit(SOURCE, SECOND, fundamental=TWO, harmonics="3, order: 3", head="ports: [a]")
    with pytest.raises(InputError, match=r"Name it last: conversion_gain\(LOAD, K, M, voltage_source#2\)"):
        response_of(design, "conversion_gain(port1, 1, -1)")
    with pytest.raises(InputError, match="`order` is 3"):
        response_of(design, "v(a, 2, -2)")
    assert response_of(design, "v(a, -2, 1)").is_complex
    assert not response_of(design, "v(a, 0)").is_complex


def test_a_port_across_a_generator_is_warned_of():
    design = circuit("power_source: {nodes: [a, 0], power: 0 dBm}", "diode: {nodes: [a, 0]}", head="ports: [a]")
    assert "loads it a second time" in design.warnings[0]


def test_too_many_unknowns_are_refused():
    with pytest.raises(InputError, match="more than the limit of 5000"):
        HarmonicBalanceModel(circuit(SOURCE, *["diode: {nodes: [a, 0]}"] * 5, harmonics=512))


def test_a_bare_analysis_shows_the_first_harmonics(command):
    result = command.json("analyze", command.write("bare.yaml", netlist(SOURCE, "resistor: {nodes: [a, 0], r: 50}")))
    assert result["responses"] == {"v(a, 0)": [0], "abs(v(a, 1))": [0.5], "abs(v(a, 2))": [0], "abs(v(a, 3))": [0]}


def test_no_convergence_is_exit_3_without_numbers(command):
    blocks = (
        "current_source: {nodes: [0, a], dc: 2 mA}",
        "nonlinear_current: {nodes: [a, 0], current: I * tanh(v(a) / 1 V)}",
    )
    result = command("analyze", command.write("none.yaml", netlist(*blocks, harmonics=1, head="variables: {I: 1 mA}")))
    assert (result.exit_code, result.stdout) == (3, "")
    assert "the residual is" in result.stderr


def test_the_doubler_reaches_the_published_yield(command):
    result = command.json("optimize", ROOT / "circuits" / "doubler.yaml", "--yield", "--outcomes", 200)
    assert result["interval"][0] > 0.71


def test_the_plot_shows_the_waveform():
    design, figure = shipped("rectifier"), Figure()
    model = HarmonicBalanceModel(design)
    draw_periodic(figure, design, model)
    time, voltage = figure.axes[1].lines[-1].get_data()
    assert time[-1] == pytest.approx(2)
    assert np.mean(voltage[:-1]) == pytest.approx(0.54637, rel=1e-3)


def test_a_formula_needs_no_variable():
    design = circuit(SOURCE, "nonlinear_current: {nodes: [a, 0], current: 20 mA * v(a) / 1 V}")
    assert values(design, "abs(v(a, 1))") == pytest.approx([0.5])
