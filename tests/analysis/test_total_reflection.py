"""Responses that are ratios of tiny numbers: stability factors in stopbands, and group delay near 0 Hz."""

import numpy as np
import pytest
from random_circuits import EVERY_BLOCK, cascade_of, random_cascade
from support import assert_derivatives_match_differences, design_of, outputs_of

import netopt
from netopt.analysis.cascade import CascadeModel
from netopt.analysis.circuit_model import ABSORBED_NAMES
from netopt.analysis.model import Request
from netopt.analysis.nodal import NodalModel
from netopt.netlist.scope import Scope

both_engines = pytest.mark.parametrize("engine", [CascadeModel, NodalModel])
FET = "fet: {gm: 40m, cgs: 1p, rds: 100, cdg: 0.05p, ri: 2}"
HIGHPASS = "series_c: 10p, shunt_l: 3n, series_c: 2p"
SWEEP = [0, 1, 1e3, 1e6, 1e9, 1e11]


def found(blocks, name, engine=CascadeModel, frequency=SWEEP):
    value = outputs_of(design_of(f"circuit: [{blocks}]"), frequency, [name], engine)[name]
    return np.broadcast_to(value, (1, len(frequency)))[0]


@pytest.mark.parametrize("seed", range(6))
def test_the_parts_dissipate_what_is_not_reflected(seed):
    design, frequency = random_cascade(seed, EVERY_BLOCK, 5), [0.7e9, 1.3e9]
    outputs = outputs_of(design, frequency, (*ABSORBED_NAMES, "s11", "s22"), NodalModel)
    for name, s in zip(ABSORBED_NAMES, ("s11", "s22")):
        np.testing.assert_allclose(outputs[name], 1 - abs(outputs[s]) ** 2, atol=1e-11)
    assert_derivatives_match_differences(design, frequency, ABSORBED_NAMES, NodalModel, tolerance=1e-5)


@both_engines
@pytest.mark.parametrize("name", ["k", "mu", "mu_prime"])
@pytest.mark.parametrize(
    "blocks",
    [
        HIGHPASS,
        "series_l: 9n, shunt_c: 3p, line: {z0: 30, delay: 1n}, " * 5,
        "shunt_open_stub: {z0: 50, delay: 0.25n}",
        "shunt_resonator: {f: 1G, slope: 9}",
    ],
)
def test_a_lossless_circuit_is_just_stable_at_any_depth(blocks, name, engine):
    np.testing.assert_allclose(found(blocks, name, engine), 1, rtol=1e-8)


@both_engines
def test_a_pad_behind_a_filter_600_db_down_keeps_its_own_k(engine):
    blocks = "series_l: 9n, shunt_c: 3p, " * 7 + "series_r: 5, shunt_r: 100"
    np.testing.assert_allclose(found(blocks, "k", engine), 1 + 2 * 5 / 100, rtol=1e-9)


@both_engines
def test_lossless_matching_leaves_an_amplifiers_factors_alone(engine):
    core = f"shunt_r: 50, {FET}"
    for name, output in (("k", HIGHPASS), ("max_gain", HIGHPASS), ("mu", "")):
        np.testing.assert_allclose(found(f"{HIGHPASS}, {core}, {output}", name, engine), found(core, name), rtol=1e-8)


def test_an_ideal_gate_has_the_unilateral_factors():
    blocks = "fet: {gm: 40m, cgs: 1p, rds: 100}"
    np.testing.assert_allclose(found(blocks, "mu"), 3)
    assert (found(blocks, "k") == np.inf).all()


@both_engines
def test_derivatives_of_the_factors_with_and_without_total_reflection(engine):
    design = cascade_of(["series_c: <1p>", "shunt_r: <50>", FET.replace("40m", "<40m>"), "series_r: <9>"], "")
    for frequency in ([1e4], [1e4, 1e9]):
        assert_derivatives_match_differences(design, frequency, ["k", "mu", "max_gain"], engine, 1e-5, 1e-5)


def test_a_stability_spec_may_start_at_zero_hertz():
    text = f"circuit: [{HIGHPASS}, shunt_r: 50, {FET}]\nspecs: [{{response: mu, band: [0, 2 GHz], min: 1}}]"
    (verdict,) = netopt.check(netopt.loads(text)).specs
    assert verdict.worst == pytest.approx(found(f"shunt_r: 50, {FET}", "mu", frequency=np.linspace(0, 2e9, 999)).min())


def test_a_bad_point_is_not_blamed_on_the_group_delay():
    design = design_of("variables: {a: 1 mm}\ncircuit: [series_c: 1p, coax: {inner: a, outer: 2 mm, length: 1 cm}]")
    for model in (CascadeModel(design), NodalModel(design)):
        model.failure = "an earlier cause"
        request = Request(Scope(design, "", {"a": 3e-3}), np.array([0, 1e9]), ("s11", "group_delay"))
        assert np.isnan(model.respond_all([request])[0]["s11"]).all()
        assert model.failure == ""


def test_a_field_that_turns_imaginary_is_named():
    result = netopt.analyze(netopt.loads("circuit: [series_r: sqrt(1 - f / 1 GHz)]"), [0.5e9, 2e9])
    assert any("`series_r` has no value where its `r` is not real" in warning for warning in result.warnings)


# The delays are from the nodal equations in 300-digit arithmetic.
@pytest.mark.parametrize(
    ("parts", "delay"),
    [
        ("c13=1.2e-12 c34=7.79e-9 c45=4.1e-13 c56=7.79e-13 l67=1.28e-9 l72=5.88e-6 l75=5.9e-9", 3.05578e-11),
        ("c13=3.54e-12 l34=9.45e-8 l45=2.5e-8 l56=1.44e-9 l62=2.77e-5 r54=358", 3.54e-10),
        ("c13=2.51e-12 l34=1.4e-8 r45=38 c52=4.25e-9 c12=3e-13 l20=1.13e-8", 4.51567e-10),
        ("c13=2.19e-12 c32=4.52e-13 c01=4.74e-12 c20=3.24e-13 r10=91.2 r02=18.9", 1.74759e-10),
        (
            "c13=6.24e-13 c34=8.64e-12 c45=2.3e-12 l52=1.06e-5 r52=6.34 c03=4.31e-13 c51=7.58e-12 c42=2.44e-12",
            8.23698e-10,
        ),
    ],
)
def test_group_delay_near_zero_hertz_with_floating_nodes(parts, delay):
    names = {"r": "resistor", "l": "inductor", "c": "capacitor"}
    blocks = [f"{names[part[0]]}: {{nodes: [{part[1]}, {part[2]}], {part[0]}: {part[4:]}}}" for part in parts.split()]
    design = design_of(f"ports: [1, 2]\nnetwork: [{', '.join(blocks)}]")
    np.testing.assert_allclose(
        outputs_of(design, [0, 1e-3, 1], ["group_delay"], NodalModel)["group_delay"], delay, 1e-4
    )


@pytest.mark.parametrize("seed", range(6))
def test_rounding_at_microhertz_is_not_taken_for_a_corner(seed):
    design = cascade_of(
        ["series_r: 10", "shunt_r: 300", "series_open_stub: {z0: <60>, angle: <50>}", "shunt_r: 200"], "", seed
    )
    z0, angle = design.values.values()
    capacitance, resistance = angle / 360e9 / z0, 60 * 300 / 360 + 50 * 200 / 250
    delay = outputs_of(design, 0, ["group_delay"], NodalModel)["group_delay"]
    np.testing.assert_allclose(delay, resistance * capacitance, rtol=1e-5)
