"""The four ways to a gradient agree."""

import numpy as np
import pytest
from harmonic.steady import circuit, responses, shipped
from support import ROOT

from netopt import dual
from netopt.analysis.harmonic import HarmonicBalanceModel
from netopt.netlist.scope import deviation_of


def gradients(design, texts, wrt, sensitivity, inputs=None):
    found = responses(design, *texts, model=HarmonicBalanceModel(design, sensitivity), wrt=wrt, inputs=inputs)
    return np.array([dual.gradient_of(each, len(wrt), each.value.shape)[..., 0] for each in found])


def assert_agree(design, texts, wrt=None):
    wrt = wrt or list(design.variables)
    start = np.array([design.values.get(name, 0.0) for name in wrt])
    sizes = np.where(start == 0, 1.0, abs(start))
    moves = 1e-5 * np.concatenate([np.diag(sizes), -np.diag(sizes)], axis=1)
    moved = np.array(responses(design, *texts, inputs=dict(zip(wrt, start[:, None] + moves))))[..., 0]
    differences = (moved[:, : len(wrt)] - moved[:, len(wrt) :]) / 2e-5
    largest = abs(differences).max(axis=1, keepdims=True)
    for sensitivity, tolerance in (("exact", 2e-6), ("fast", 1e-5)):
        found = gradients(design, texts, wrt, sensitivity)[..., 0] * sizes
        np.testing.assert_allclose(found / largest, differences / largest, atol=tolerance, err_msg=sensitivity)


def test_the_mixer_s_26_variables():
    design = shipped("mixer")
    assert len(design.variables) == 26
    assert_agree(design, ["conversion_gain(port1, -1, 1, RF)", "v(out, 1, -1)", "i(fet@d, 0)"])


def test_the_doubler_s_34_statistical_parameters():
    design = shipped("doubler")
    assert len(design.spreads) == 34
    texts = ["spectral_purity(port1, 2)", "conversion_gain(port1, 2)", "pae(port1, 2)", "p(fet)", "available_power"]
    assert_agree(design, texts, [*design.variables, *map(deviation_of, design.spreads)])


@pytest.mark.parametrize("second", ["0.73 GHz", "1.5 GHz"])
def test_every_field_of_sources_diodes_and_formulas(second):
    head = """variables: {
  A: 2 V, B: 0.2 V, PH: 25, R: 40, J: 3 mA, JD: 1 mA, P: 1 mW, Z: 300, ZL: 150, IS: 1e-9, N: 1.2,
  RS: 4, CJ: 0.4 pF, VJ: 0.7, M: 0.4, FC: 0.45, TT: 20 ps, BV: 1.5, IBV: 1e-4, G: 2 mS, C: 0.2 pF}
ports: [{node: out, z: ZL + 20j}]"""
    design = circuit(
        "voltage_source: {name: V, nodes: [in, 0], amplitude: A, dc: B, phase: PH, r: R}",
        "current_source: {nodes: [out, 0], amplitude: J, dc: JD, phase: PH, tone: 2}",
        "power_source: {name: P, nodes: [out, 0], power: P, z: Z + 30j, harmonic: 2}",
        "diode: {name: D, nodes: [in, out], is: IS, n: N, rs: RS, cj0: CJ, vj: VJ, m: M, fc: FC, "
        "tt: TT, bv: BV, ibv: IBV}",
        "nonlinear_current: {nodes: [out, 0], current: G * v(out) * tanh(v(in, out) / 1 V)}",
        "nonlinear_charge: {nodes: [in, out], charge: C * v(out, in)**3 / 1 V / 1 V / 9}",
        head=head,
        fundamental=f"[1 GHz, {second}]",
        harmonics=[4, 2],
    )
    assert_agree(design, ["v(out, 0)", "v(out, -1, 2)", "i(D, 2, 0)", "efficiency(port1, 0, V)", "p(P) / dc_power"])


@pytest.mark.parametrize("sensitivity", ["exact", "fast"])
def test_a_batch_has_each_point_s_gradient(sensitivity):
    design, texts = shipped("doubler"), ["conversion_gain(port1, 2)", "v(g, 1)"]
    wrt = ["PIN", "l2", deviation_of("TAU")]
    inputs = {"PIN": np.array([1e-3, 2e-3, 3e-3]), deviation_of("IDSS"): np.array([1.0, 0.0, -2.0]), "VDB": 6.0}
    together = gradients(design, texts, wrt, sensitivity, inputs)
    for point in range(3):
        one = {name: x[point] if np.ndim(x) else x for name, x in inputs.items()}
        np.testing.assert_allclose(together[..., point], gradients(design, texts, wrt, "exact", one)[..., 0], rtol=1e-4)


def test_every_kind_of_gradient_finds_the_doubler_s_start_values(command):
    """They are its minimax design."""
    path = ROOT / "circuits" / "doubler.yaml"
    shipped_error = command.json("check", path)["max_error"]
    for gradient in ("exact", "fast", "perturbation", "broyden"):
        result = command.json("optimize", path, "--gradient", gradient, "--set", "VGB=-1.8V", "--tolerance", 1e-5)
        assert result["max_error"] == pytest.approx(shipped_error, abs=2e-3), gradient


@pytest.mark.parametrize("device", [[], ["diode: {nodes: [a, 0]}"]])
def test_a_response_that_needs_no_adjoint(device):
    blocks = "voltage_source: {nodes: [a, 0], amplitude: A, r: R}", *device
    assert_agree(circuit(*blocks, head="variables: {A: 1 V, R: 50 ohm}\nports: [a]"), ["available_power"])
