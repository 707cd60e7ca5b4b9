"""Properties that hold in both engines, and their agreement."""

import numpy as np
import pytest
from random_circuits import EVERY_BLOCK, FET, LOSSLESS, LOSSY, PHYSICAL, cascade_of, random_cascade
from support import assert_derivatives_match_differences, design_of, outputs_of

from netopt import dual
from netopt.analysis.cascade import CascadeModel
from netopt.analysis.model import RESONANCE, Request
from netopt.analysis.nodal import NodalModel
from netopt.netlist.scope import Scope

both_engines = pytest.mark.parametrize("engine", [CascadeModel, NodalModel])
S = ("s11", "s12", "s21", "s22")
EVERYTHING = (*S, "zin", "zout", "group_delay", "group_delay(s11)", "group_delay(s22)")
FREQUENCY = np.array([0.71e9, 0.98e9, 1.37e9])


def s_matrix(design, frequency, engine):
    found = outputs_of(design, frequency, S, engine)
    return np.stack([np.broadcast_to(found[name], (1, len(frequency)))[0] for name in S], -1).reshape(-1, 2, 2)


def circuit(*blocks, head="f0: 1 GHz\n"):
    return design_of(head + "circuit:\n" + "".join(f"  - {block}\n" for block in blocks))


@pytest.mark.parametrize("seed", range(20))
def test_the_engines_agree(seed):
    design = cascade_of(["shunt_r: 900", *np.random.default_rng(seed).choice(EVERY_BLOCK, 7)], seed=seed)
    wrt, shape = list(design.variables), (1, len(FREQUENCY))
    sizes = np.array(list(design.values.values()))[:, None, None]
    first, second = (outputs_of(design, FREQUENCY, EVERYTHING, model, wrt=wrt) for model in (CascadeModel, NodalModel))
    for name in EVERYTHING:
        floor = 1e-18 if "delay" in name else 1e-9 * np.abs(dual.primal(first[name])).max() + 1e-15
        np.testing.assert_allclose(*(dual.primal(x[name]).ravel() for x in (first, second)), 1e-9, floor, err_msg=name)
        gradients = [dual.gradient_of(found[name], len(wrt), shape) * sizes for found in (first, second)]
        np.testing.assert_allclose(*gradients, 1e-7, floor, err_msg=name)


@pytest.mark.parametrize("seed", range(6))
def test_the_resonance_functions_differ_by_a_constant(seed):
    design = random_cascade(seed, LOSSLESS + LOSSY)
    frequency = np.linspace(0.1e9, 3e9, 60)
    first, second = (
        outputs_of(design, frequency, [RESONANCE], model)[RESONANCE] for model in (CascadeModel, NodalModel)
    )
    alone = outputs_of(design, frequency[7], [RESONANCE], NodalModel)[RESONANCE]
    ratio = np.exp(first - second).ravel()
    np.testing.assert_allclose(ratio, ratio[0], rtol=1e-9)
    np.testing.assert_allclose(np.exp(alone - second[0, 7]), 1, rtol=1e-9)


@pytest.mark.parametrize("block", EVERY_BLOCK, ids=lambda block: block.partition(":")[0])
def test_derivatives_of_each_block(block):
    # Twice, so that the two are evaluated as one group.
    design = cascade_of(
        ["series_r: 10", "shunt_r: 300", block, "shunt_r: 200", block.replace("<", "").replace(">", "")]
    )
    names = ("s11", "s21", "s22", "zin", "group_delay", "noise_figure")
    assert_derivatives_match_differences(design, FREQUENCY, names[:-1], step=2e-6, tolerance=2e-6)
    assert_derivatives_match_differences(design, FREQUENCY, names[-1:], NodalModel, tolerance=2e-6)


@both_engines
@pytest.mark.parametrize("seed", range(3))
def test_derivatives_of_every_response(engine, seed):
    design = random_cascade(seed, LOSSLESS + LOSSY, 5)
    assert_derivatives_match_differences(design, FREQUENCY, (*EVERYTHING, "group_delay(s12)"), engine, tolerance=5e-6)


@both_engines
@pytest.mark.parametrize("seed", range(8))
def test_passive_cascades_are_reciprocal_and_have_no_gain(engine, seed):
    s = s_matrix(random_cascade(seed, LOSSLESS + LOSSY + PHYSICAL), np.linspace(0.6e9, 3e9, 50), engine)
    np.testing.assert_allclose(s[:, 0, 1], s[:, 1, 0], rtol=1e-9)
    assert np.linalg.svd(s, compute_uv=False).max() < 1 + 1e-12


@both_engines
@pytest.mark.parametrize("seed", range(8))
def test_lossless_cascades_are_unitary(engine, seed):
    s = s_matrix(random_cascade(seed, [*LOSSLESS, "gyrator: <55>"], 12), np.linspace(0, 4e9, 41), engine)
    np.testing.assert_allclose(s.conj().mT @ s - np.eye(2), 0, atol=1e-10)


@both_engines
@pytest.mark.parametrize(("level", "speed"), [(1e-3, 1), (1e5, 1), (1, 1e-9), (1, 1e3), (0.02, 1e-10)])
def test_scaling_impedance_and_frequency_changes_nothing(engine, level, speed):
    def found(k, w):
        head = f"f0: {1e9 * w}\nsource: {40 * k}\nload: {90 * k}\n"
        parts = [f"series_l: {8e-9 * k / w}", f"shunt_c: {3e-12 / k / w}", f"line: {{z0: {70 * k}, angle: 50}}"]
        parts += [f"series_c: {5e-12 / k / w}", f"shunt_resonator: {{f: {2e9 * w}, slope: {80 * k}, q: 9}}"]
        return outputs_of(circuit(*parts, head=head), FREQUENCY * w, (*S, "group_delay", "noise_figure"), engine)

    plain, scaled = found(1, 1), found(level, speed)
    scaled["group_delay"] = scaled["group_delay"] * speed
    for name in plain:
        np.testing.assert_allclose(scaled[name], plain[name], rtol=1e-10, err_msg=name)


@both_engines
def test_group_delay_is_the_slope_of_the_phase(engine):
    design = random_cascade(3, LOSSLESS + LOSSY + PHYSICAL + [FET], 10)
    above, below = (s_matrix(design, FREQUENCY + step, engine) for step in (500, -500))
    expected = -np.angle(above / below) / (2 * np.pi * 1000)
    for name, entry in (("group_delay", (1, 0)), ("group_delay(s11)", (0, 0)), ("group_delay(s12)", (0, 1))):
        np.testing.assert_allclose(
            outputs_of(design, FREQUENCY, [name], engine)[name].ravel(), expected[:, *entry], 1e-6
        )


@both_engines
@pytest.mark.parametrize(
    ("blocks", "s11", "s21", "s22"),
    [
        (["series_c: 1p", "series_c: 2p", "series_c: 3p"], 1, 0, 1),
        (["series_c: 1p", "series_r: 20", "line: {z0: 30, angle: 40}", "shunt_c: 1p", "series_c: 2p"], 1, 0, 1),
        (["shunt_l: 1n", "shunt_l: 2n", "series_l: 1n", "shunt_l: 3n"], -1, 0, -1),
        (
            ["series_r: 100", "shunt_l: 1n", "series_c: 1p", "shunt_l: 2n", "series_c: 1p", "shunt_r: 25"],
            1 / 3,
            0,
            -1 / 3,
        ),
        (["series_l: 0", "shunt_c: 0", "series_r: 0", "line: {z0: 70, angle: 0}", "series_l: 5n"], 0, 1, 0),
        (["resonator_filter: {f: 1G, bandwidth: 0.1G, couplings: [1, 0.9, 1]}"] * 2, -1, 0, -1),
        (["shunt_r: 0", "shunt_r: 0", "series_c: 0", "series_c: 0"], -1, 0, 1),
        (["series_z: 1 / (2j * pi * f * 1 pF)", "shunt_y: 1 / (2j * pi * f * 1 nH)"], 1, 0, -1),
        (["shunt_short_stub: {z0: 30, angle: 9}", "shunt_short_stub: {z0: 60, angle: 9, loss: 1}"], -1, 0, -1),
    ],
)
def test_zero_hertz_and_zero_values(engine, blocks, s11, s21, s22):
    s = s_matrix(circuit(*blocks), np.array([0.0, 1e9]), engine)
    np.testing.assert_allclose(s[0], [[s11, s21], [s21, s22]], atol=1e-11)
    assert np.isfinite(s).all()


@both_engines
@pytest.mark.parametrize(
    ("blocks", "delay"),
    [
        (["series_c: 2p", "series_c: 2p"], 100 * 1e-12),
        (["series_c: 2p", "series_r: 50", "series_c: 2p"], 150 * 1e-12),
        (["shunt_l: 2n", "shunt_l: 2n"], 1e-9 / 25),
        (["shunt_short_stub: {z0: 50, delay: 1n, tan_delta: 0.1}"], 2e-9),
        (["series_c: 1u", "series_r: 50", "transformer: 1", "series_c: 1u", "shunt_c: 1p"], 150 * 0.5e-6),
        (["series_l: 5n", "line: {z0: 50, delay: 1n}"], 1e-9 + 5e-9 / 100),
    ],
)
def test_group_delay_at_zero_hertz(engine, blocks, delay):
    np.testing.assert_allclose(outputs_of(circuit(*blocks), 0, ["group_delay"], engine)["group_delay"], delay, 2e-5)


@both_engines
def test_a_gate_behind_a_capacitor_has_its_limit_at_zero_hertz(engine):
    design = circuit("series_c: 3p", "fet: {gm: 40m, cgs: 1p}")
    np.testing.assert_allclose(s_matrix(design, np.array([0.0, 1.0]), engine)[:, 1, 0], -2 * 0.75 * 0.04 * 50, 1e-8)


@both_engines
def test_a_sensed_current_beside_a_choke_has_its_limit_at_zero_hertz(engine):
    np.testing.assert_allclose(s_matrix(circuit("shunt_l: 1n", "ccvs: 100"), np.array([0.0, 1e9]), engine)[:, 1, 0], 4)


@both_engines
def test_quarter_and_half_wave_points(engine):
    line = s_matrix(circuit("line: {z0: 100, angle: 90}"), np.array([1e9, 2e9, 4e9]), engine)
    np.testing.assert_allclose(line[:, :, 0], [[0.6, -0.8j], [0, -1], [0, 1]], atol=1e-14)
    stubs = circuit(*["shunt_open_stub: {z0: 50, angle: 90}", "line: {z0: 50, angle: 180}"] * 2)
    np.testing.assert_allclose(s_matrix(stubs, np.array([1e9, 2e9]), engine)[:, :, 0], [[-1, 0], [0, 1]], atol=1e-12)


@both_engines
def test_group_delay_at_a_transmission_zero_is_its_limit(engine):
    design = circuit("series_l: 3n", "shunt_resonator: {f: 1G, slope: 30}", "shunt_open_stub: {z0: 50, angle: 45}")
    for centre in (1e9, 2e9):
        delay = outputs_of(design, centre + np.array([-1e5, 0, 1e5]), ["group_delay"], engine)["group_delay"].ravel()
        assert delay[1] == pytest.approx((delay[0] + delay[2]) / 2, rel=1e-5)


@both_engines
@pytest.mark.parametrize(("order", "ratio"), [(15, 10.0), (15, 0.1), (75, 100.0), (75, 0.01)])
def test_butterworth_stopbands_300_and_3000_db_down(engine, order, ratio):
    values = 2 * np.sin((2 * np.arange(order) + 1) * np.pi / (2 * order))
    omega = 2 * np.pi * 1e9
    if ratio > 1:
        parts = [f"series_l: {g * 50 / omega}" if k % 2 else f"shunt_c: {g / 50 / omega}" for k, g in enumerate(values)]
    else:
        parts = [
            f"series_c: {1 / (g * 50 * omega)}" if k % 2 else f"shunt_l: {50 / g / omega}" for k, g in enumerate(values)
        ]
    found = outputs_of(circuit(*parts), [ratio * 1e9], ("s21", "s12", "noise_figure", "group_delay"), engine)
    for name in ("s21", "s12"):
        np.testing.assert_allclose(np.log10(abs(found[name])), -order * abs(np.log10(ratio)), rtol=1e-10)
    poles = np.exp(1j * np.pi * (2 * np.arange(order) + 1 + order) / (2 * order))
    np.testing.assert_allclose(found["group_delay"], np.sum(1 / (1j * ratio - poles)).real / omega, rtol=1e-6)
    np.testing.assert_allclose(found["noise_figure"], 0, atol=1e-9)


@both_engines
@pytest.mark.parametrize("loss", [300, 3000, 30000])
def test_a_very_lossy_line(engine, loss):
    s = s_matrix(circuit(f"line: {{z0: 100, angle: 90, loss: {loss}}}"), np.array([1e9]), engine)[0]
    np.testing.assert_allclose(s[:, 0], [1 / 3, -8j / 9 * 10.0 ** (-loss / 20)], rtol=1e-10)


@both_engines
def test_derivatives_where_the_product_is_rescaled(engine):
    design = cascade_of(["series_l: <800n>", "shunt_c: <300p>"] + ["series_l: 900n", "shunt_c: 300p"] * 30)
    assert abs(outputs_of(design, 1e9, ["s21"], engine)["s21"]).max() < 1e-110
    assert_derivatives_match_differences(design, FREQUENCY, (*S, "zin", "zout"), engine)
    assert_derivatives_match_differences(design, FREQUENCY, ["group_delay"], engine, 1e-4, 1e-5)


@both_engines
@pytest.mark.parametrize("piece", [2, 7])
def test_pieces_and_batches_give_what_single_points_give(engine, piece):
    design = random_cascade(1, LOSSLESS + LOSSY + [FET])
    wrt, names = list(design.variables), ("s11", "s21", "zin", "group_delay", "noise_figure")
    inputs = {name: design.values[name] * np.linspace(0.9, 1.1, 5) for name in wrt[::2]}
    model = engine(design)
    model.piece = piece
    whole = model.respond_all([Request(Scope(design, "", inputs, wrt), FREQUENCY, names)])[0]
    single = outputs_of(design, FREQUENCY, names, engine, {name: values[3] for name, values in inputs.items()}, wrt)
    for name in names:
        np.testing.assert_allclose(whole[name].value[3], single[name].value.ravel(), rtol=1e-9)
        part = single[name].partials[dual.ALL][:, 0]
        scaled = (whole[name].partials[dual.ALL][:, 3] - part) * np.array(list(design.values.values()))[:, None]
        np.testing.assert_allclose(scaled, 0, atol=1e-9 * abs(single[name].value).max())


@both_engines
def test_a_bad_point_spoils_no_other(engine):
    design = design_of("variables: {a: 4}\ncircuit:\n  - series_r: 25 * sqrt(a)\n  - shunt_c: 0")
    s11 = outputs_of(design, FREQUENCY, ["s11"], engine, {"a": np.array([4.0, -1.0, 16.0])})["s11"]
    np.testing.assert_allclose(s11[:, 0], [1 / 3, np.nan, 1 / 2])


@both_engines
def test_unknown_outputs_are_left_out(engine):
    assert list(outputs_of(circuit("series_r: 1"), 1e9, ["s11", "s31", "efficiency"], engine)) == ["s11"]
