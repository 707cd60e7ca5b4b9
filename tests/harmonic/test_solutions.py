"""Properties of steady states, closed forms, and how hard circuits and failures end."""

import numpy as np
import pytest
from harmonic.steady import FET, SCHOTTKY, circuit, rectifier, responses, reviewed, shipped, values

from netopt.analysis.harmonic import HarmonicBalanceModel
from netopt.analysis.harmonic import model as model_module
from netopt.netlist.periodic_responses import parts_of


@pytest.mark.parametrize("name", ["rectifier", "doubler", "mixer"])
def test_power_balances(name):
    design = shipped(name)
    fundamental = "1, 0" if name == "mixer" else "1"
    for index in ("", ", 0", f", {fundamental}"):
        powers = values(design, *(f"p({part}{index})" for part in parts_of(design.circuit)))
        assert abs(powers.sum()) < 1e-11 * abs(powers).max()


def test_a_varactor_loses_no_power_but_moves_it():
    design = circuit(
        "voltage_source: {nodes: [a, 0], amplitude: 2, r: 50}",
        "nonlinear_charge: {name: Q, nodes: [a, 0], charge: C * v(a) * (1 + 0.2 * v(a) / 1 V)}",
        head="variables: {C: 3 pF}",
        harmonics=16,
    )
    total, first, second = values(design, "p(Q)", "p(Q, 1)", "p(Q, 2)")
    assert first > 1e-5 and second < -1e-5
    assert abs(total) < 1e-9 * first


@pytest.mark.parametrize("phase", np.random.default_rng(1).uniform(-180, 180, 3).round(2))
def test_the_phase_of_the_source_only_shifts_time(phase):
    texts = [f"v(out, {k})" for k in range(4)]
    plain, turned = (values(rectifier(f"amplitude: A, phase: {each}", harmonics=6), *texts) for each in (0, phase))
    assert turned == pytest.approx(plain * np.exp(1j * np.radians(phase) * np.arange(4)), rel=1e-12)


def test_a_polynomial_mixes_two_tones_as_trigonometry_says():
    design = circuit(
        "voltage_source: {nodes: [a, b], amplitude: 2, phase: 20}",
        "voltage_source: {nodes: [b, 0], amplitude: 0.5, phase: 50, tone: 2}",
        "nonlinear_current: {name: G, nodes: [0, out], current: k * (v(a)**2 + v(a, gnd)**3 / 1 V) / 1 V}",
        "resistor: {nodes: [out, 0], r: 1}",
        fundamental="[1 GHz, 1.013 GHz]",
        harmonics=3,
        head="variables: {k: 1 S}",
    )
    a, b = 2 * np.exp(1j * np.radians(20)), 0.5 * np.exp(1j * np.radians(50))
    expected = {
        "0": (4 + 0.25) / 2,
        "-1, 1": b * a.conjugate(),
        "1, -1": b * a.conjugate(),  # the same line, at 13 MHz
        "1, 1": a * b,
        "2, -1": 0.75 * a * a * b.conjugate(),
        "1, 0": a * (0.75 * 4 + 1.5 * 0.25),
        "0, 3": b**3 / 4,
    }
    for response in ("v(out, {})", "i(G, {})"):
        assert values(design, *map(response.format, expected)) == pytest.approx(list(expected.values()), abs=1e-12)


def test_derived_responses_follow_from_voltages_and_currents():
    design = shipped("doubler")
    powers = abs(values(design, *(f"v(out, {k})" for k in range(1, 11)))) ** 2 / 100
    gate, drain, v, i = values(design, "i(gate_bias, 0)", "i(drain_bias, 0)", "v(in, 1)", "i(drive, 1)")
    supplied = -(values(design, "v(vg, 0)", "v(vd, 0)") @ [gate, drain]).real
    expected = {
        "conversion_gain(port1, 2)": 10 * np.log10(powers[1] / design.values["PIN"]),
        "spectral_purity(port1, 2)": 10 * np.log10(powers[1] / (powers.sum() - powers[1])),
        "dbm(p(port1, 2))": 10 * np.log10(powers[1]) + 30,
        "available_power": design.values["PIN"],
        "dc_power": supplied,
        "efficiency(port1, 2)": powers[1] / supplied,
        "pae(port1, 2)": (powers[1] + (v * i.conjugate()).real / 2) / supplied,
        "i(fet@g, 1) + i(fet@d, 1) + i(fet@s, 1)": 0,
        "i(fet@d, 0)": -drain,
    }
    assert values(design, *expected) == pytest.approx(list(expected.values()))


def test_a_rectifier_s_efficiency_is_against_the_available_power():
    mean, efficiency = values(rectifier(), "v(out, 0)", "efficiency(load, 0)")
    assert efficiency == pytest.approx(mean**2 / 200 / (2**2 / 8 / 50))


def test_a_result_depends_on_neither_batch_nor_history(monkeypatch):
    design = rectifier(harmonics=12)
    drives = np.random.default_rng(2).permutation(np.geomspace(1e-3, 50, 9))
    alone = [values(design.with_values({"A": drive}), "v(out, 1)")[0] for drive in drives]
    model = HarmonicBalanceModel(design)
    in_turn = [values(design, "v(out, 1)", model=model, inputs={"A": drive})[0] for drive in drives]
    together = responses(design, "v(out, 1)", model=model, inputs={"A": drives})[0].ravel()
    monkeypatch.setattr(model_module, "_PIECE_BYTES", 200_000)
    in_pieces = responses(design, "v(out, 1)", inputs={"A": drives})[0].ravel()
    for found in (in_turn, together, in_pieces):
        assert found == pytest.approx(alone, rel=1e-11)


def test_a_warm_start_saves_iterations():
    design = shipped("doubler")
    model = HarmonicBalanceModel(design)
    values(design, "dc_power", model=model)
    before = model.counts()["newton_iterations"]
    values(design, "dc_power", model=model, inputs={"VGB": design.values["VGB"] * 1.000001})
    assert model.counts()["newton_iterations"] - before == 2 < before / 3


BRIDGE = [f"diode: {{nodes: [{ends}]}}" for ends in ("in, out", "b, out", "0, in", "0, b")]
LOAD = ["resistor: {nodes: [out, 0], r: 1k}", "capacitor: {nodes: [out, 0], c: 1 uF}"]
VARACTOR = [
    "voltage_source: {nodes: [in, 0], amplitude: A, r: 3, dc: 3}",
    "inductor: {nodes: [in, out], l: 20 nH}",
    "diode: {nodes: [0, out], cj0: 2 pF, rs: 0.5}",
]


@pytest.mark.parametrize(
    ("blocks", "response", "low", "high"),
    [
        (["voltage_source: {nodes: [in, 0], amplitude: 300}", BRIDGE[0], *LOAD], "v(out, 0)", 299, 299.3),
        (["voltage_source: {nodes: [in, b], amplitude: 20, r: 5}", *BRIDGE, *LOAD], "v(out, 0)", 17, 18.6),
        (
            [
                "voltage_source: {nodes: [g, 0], amplitude: 10, r: 50, dc: -1.5}",
                f"materka_fet: {{nodes: [g, out, 0], {FET}}}",
                "voltage_source: {nodes: [b, 0], dc: 6}",
                "inductor: {nodes: [b, out], l: 100 nH}",
            ],
            "v(out, 0)",
            5.999,
            6.001,
        ),
        (VARACTOR, "abs(v(out, 1))", 6, 6.2),  # past the fold of its resonance, on the upper branch
    ],
)
def test_hard_circuits_converge(blocks, response, low, high):
    assert low < values(circuit(*blocks, harmonics=12, head="variables: {A: 3 V}"), response)[0] < high


def test_a_second_steady_state_is_pointed_out():
    design = circuit(*VARACTOR, head="variables: {A: 1 V}")
    assert "more than one steady state" in reviewed(design, "v(out, 1)", inputs={"A": 0.66})[1]


def test_the_unstable_branch_of_a_resonance_is_never_the_answer():
    """On it, more drive would give less voltage."""
    drives = np.linspace(0.62, 0.7, 9)
    design = circuit(*VARACTOR, head="variables: {A: 1 V}")
    found = responses(design, "abs(v(out, 1))", inputs={"A": drives}, wrt=["A"])[0]
    assert (found.partials["all"] > 0).all()


def test_an_unstable_operating_point_is_pointed_out():
    blocks = (
        "voltage_source: {nodes: [a, 0], amplitude: 1 mV, r: 100}",
        "nonlinear_current: {nodes: [a, 0], current: G * v(a)}",
    )
    for conductance, warned in (("-5 mS", False), ("-20 mS", True)):
        found, remarks = reviewed(circuit(*blocks, head=f"variables: {{G: {conductance}}}"), "v(a, 1)")
        assert np.isfinite(found).all() and ("looks unstable" in remarks) == warned


def test_a_point_without_a_solution_is_nan_and_spoils_no_other():
    """The current saturates at 1 mA, so a larger one has no voltage."""
    design = circuit(
        "current_source: {nodes: [0, a], dc: I}",
        "nonlinear_current: {nodes: [a, 0], current: top * tanh(v(a) / 1 V)}",
        head="variables: {I: 0.5 mA, top: 1 mA}",
        harmonics=1,
    )
    model = HarmonicBalanceModel(design)
    found = responses(design, "v(a, 0)", model=model, inputs={"I": np.array([1e-4, 2e-3, 9e-4])}, wrt=["I"])[0]
    np.testing.assert_allclose(found.value.ravel(), [np.arctanh(0.1), np.nan, np.arctanh(0.9)])
    np.testing.assert_allclose(found.partials["all"].ravel(), [1e3 / 0.99, np.nan, 1e3 / 0.19], rtol=1e-6)
    assert "the residual is 9.7" in model.failure and "50.0% of the bias" in model.failure
    assert model.counts()["not_converged"] == 1


def test_values_that_mean_nothing_give_nan():
    design = circuit(
        "power_source: {nodes: [a, 0], power: P}",
        "diode: {nodes: [a, 0], cj0: sqrt(x) * 1 pF}",
        head="variables: {P: 1 mW, x: 1}",
    )
    found = responses(design, "v(a, 1)", inputs={"P": np.array([-1e-3, 1e-3, 1e-3]), "x": np.array([1.0, -1.0, 1.0])})
    assert np.isnan(found[0]).ravel().tolist() == [True, True, False]


@pytest.mark.parametrize(("harmonics", "warned"), [(1, True), (2, True), (5, True), (24, False)])
def test_too_few_harmonics_are_pointed_out(harmonics, warned):
    assert ("raise `harmonics`" in reviewed(rectifier(harmonics=harmonics), "v(out, 0)")[1]) == warned


def test_narrow_pulses_of_current_need_harmonics_though_the_voltage_is_smooth():
    blocks = "voltage_source: {nodes: [in, 0], amplitude: 20, r: 2}", BRIDGE[0], *LOAD
    (coarse, warning), (fine, none) = (reviewed(circuit(*blocks, harmonics=n), "v(out, 0)") for n in (5, 48))
    assert abs(coarse / fine - 1) > 0.005
    assert "raise `harmonics`" in warning and not none


@pytest.mark.parametrize(("second", "warned"), [("1 mV", False), ("0.5 V", True)])
def test_a_second_tone_needs_harmonics_only_if_it_is_strong(second, warned):
    design = circuit(
        "voltage_source: {nodes: [a, b], amplitude: 0.5, r: 50}",
        f"voltage_source: {{nodes: [b, 0], amplitude: {second}, tone: 2}}",
        f"diode: {{nodes: [a, 0], {SCHOTTKY}}}",
        fundamental="[1 GHz, 1.07 GHz]",
        harmonics=[12, 1],
    )
    assert ("of tone 2" in reviewed(design, "v(a, -1, 1)")[1]) == warned


def test_cases_set_the_fundamental():
    head = "parameters: {F: 1 GHz}\ncases: {low: {}, high: {set: {F: 3 GHz}}}"
    blocks = "voltage_source: {nodes: [a, 0], amplitude: 1, r: 100}", "capacitor: {nodes: [a, 0], c: 1 pF}"
    design = circuit(*blocks, fundamental="F", head=head)
    model = HarmonicBalanceModel(design)
    for case, frequency in (("low", 1e9), ("high", 3e9)):
        assert values(design, "v(a, 1)", model=model, case=case)[0] == pytest.approx(
            1 / (1 + 2e-10j * np.pi * frequency)
        )


def test_formulas_in_subcircuits_read_their_own_nodes():
    head = """variables: {k: 1 mS}
subcircuits:
  squarer:
    ports: [x, y]
    network:
      - resistor: {nodes: [x, half], r: 1k}
      - resistor: {nodes: [half, 0], r: 1k}
      - nonlinear_current: {nodes: [0, y], current: k * v(half) * v(x, half) / 1 V}
      - resistor: {nodes: [y, 0], r: 1k}"""
    design = circuit("voltage_source: {nodes: [a, 0], amplitude: 4}", "squarer: {name: U, nodes: [a, b]}", head=head)
    assert values(design, "v(b, 0)", "v(b, 2)", "v(U.half, 1)") == pytest.approx([2, 2, 2])
