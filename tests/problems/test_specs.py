import numpy as np
import pytest
from support import ROOT, design_of

import netopt
from netopt.analysis.cascade import CascadeModel
from netopt.problems.formulation import Formulation
from netopt.problems.gradient_check import full_check, quick_check
from netopt.problems.sampling import initial_samples
from netopt.problems.spec_errors import SpecErrors

METHODS = ["minimax", "least-pth", "l1", "least-squares", "huber"]

MIXED = """
    f0: 1 GHz
    source: 40 + 10j * f / f0
    load: R
    variables: {R: 70, Z: 60, a: 50 deg, C: {start: 1 pF, per_case: true}, d: 0.1 ns, level: -1 dB}
    parameters: {k1: 1}
    cases: {one: {}, two: {set: {k1: 1.2}}}
    constraints: [Z <= 2 * R, C >= 0.1 pF]
    circuit: [{line: {z0: Z * k1, angle: a}}, {shunt_c: C}]
    specs:
      - {response: group_delay, offset: d, band: [0.5 GHz, 1 GHz], points: 3, target: 0, within: 10 ps}
      - {response: gain, at: [2 GHz, 1 GHz], min: [level, 2 * level * f / f0], weight: 3}
      - {response: zin, at: 1 GHz, target: 50 + 5j, cases: two}
      - {response: phase, at: 1 GHz, target: 300 deg}
      - {response: vswr, at: 1 GHz, max: 2, hard: true}
      - {response: R / Z, max: 3}
"""


def formulation_of(design):
    model = CascadeModel(design)
    return Formulation(SpecErrors(design, initial_samples(design, model)), model)


def test_every_kind_of_row_has_exact_derivatives():
    formulation = formulation_of(design_of(MIXED))
    _, jacobian = formulation.linearize(formulation.start)
    for index, step in enumerate(np.diag(1e-6 * formulation.scale)):
        ahead, behind = (formulation.linearize(formulation.start + sign * step)[0] for sign in (1, -1))
        np.testing.assert_allclose(jacobian[:, index] * step[index], (ahead - behind) / 2, rtol=1e-5, atol=1e-12)
    assert quick_check(formulation) is None
    assert all(row.agrees for row in full_check(formulation))


def test_rows_from_responses_equal_the_exact_rows():
    formulation = formulation_of(design_of(MIXED))
    x, steps = formulation.start, 1e-6 * formulation.scale
    ahead, behind = (formulation.respond(x + sign * np.diag(steps)) for sign in (1, -1))
    slopes = ((ahead - behind) / (2 * steps[:, None])).T
    rows, jacobian = formulation.rows(x, formulation.respond(x[None])[0], slopes)
    exact_rows, exact_jacobian = formulation.linearize(x)
    np.testing.assert_allclose(rows, exact_rows, atol=1e-12)
    np.testing.assert_allclose(jacobian * formulation.scale, exact_jacobian * formulation.scale, atol=1e-6)
    assert not slopes[~formulation.pattern()].any()
    assert not formulation.pattern().all()


def test_a_wrong_derivative_is_caught(monkeypatch):
    from netopt import dual

    honest = dual.cos_sin
    monkeypatch.setattr(dual, "cos_sin", lambda x: honest(x.chain(x.value, 1.05) if type(x) is dual.Dual else x))
    formulation = formulation_of(netopt.load(ROOT / "circuits/transformer2.yaml"))
    assert "disagrees" in quick_check(formulation)
    assert [row.variable for row in full_check(formulation) if not row.agrees] == ["l1", "l2"]


def test_errors_are_weighted_excesses_and_delays_count_in_nanoseconds():
    result = netopt.check(
        design_of("""
            circuit: [{line: {z0: 50, delay: 10 ns}}]
            specs: [{response: group_delay, at: 1 GHz, max: 7 ns, weight: 2}, {response: gain, at: 1 GHz, target: -1}]
        """)
    )
    assert result.max_error == pytest.approx(6)
    assert [(spec.margin, spec.met) for spec in result.specs] == [(pytest.approx(-3e-9), False), (None, True)]


def test_a_phase_is_compared_across_the_wrap():
    design = design_of("""
        f0: 1 GHz
        variables: {a: 170 deg}
        circuit: [{line: {z0: 50, angle: a}}]
        specs: [{response: phase, at: 1 GHz, target: 175 deg, within: 1 deg}]
    """)
    assert netopt.optimize(design).variables["a"] == pytest.approx(185)


def test_a_perfect_match_is_an_optimum_of_return_loss():
    design = design_of("""
        load: 200
        variables: {L: 5 nH, C: 1 pF}
        circuit: [{series_l: L}, {shunt_c: C}]
        specs: [{response: return_loss, at: 1 GHz, min: 20 dB}]
    """)
    result = netopt.optimize(design)
    omega = 2e9 * np.pi
    assert result.status == "converged"
    assert result.variables == pytest.approx({"L": 50 * 3**0.5 / omega, "C": 3**0.5 / 200 / omega}, rel=1e-4, abs=0)


def test_an_infinite_rejection_and_a_zero_start_are_no_obstacle():
    design = design_of("""
        variables: {C: 10 pF, L: 0}
        circuit: [{series_c: C}, {series_l: L}]
        specs:
          - {response: insertion_loss, band: [0, 10 MHz], min: 20 dB, hard: true}
          - {response: reflection, at: 1 GHz, target: 0}
    """)
    result = netopt.optimize(design)
    assert result.met
    assert result.max_error < 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_every_method_meets_limits_over_the_whole_band(method):
    result = netopt.optimize(netopt.load(ROOT / "circuits/transformer3.yaml"), method=method)
    assert (result.status, result.met) == ("converged", True)
    assert np.abs(result.to_network(np.linspace(0.5e9, 1.5e9, 5001)).s[:, 0, 0]).max() <= 0.2


@pytest.mark.parametrize("method", METHODS)
def test_constraints_bounds_and_hard_specs_hold_from_an_infeasible_start(method):
    design = design_of("""
        f0: 1 GHz
        source: 1
        load: 10
        variables: {Z1: {start: 1.5, max: 1.7}, Z2: 3, Z3: 6}
        constraints: [Z3 <= 3.2 * Z1, Z2 == 2 * Z1]
        circuit: [{line: {z0: Z1, angle: 90}}, {line: {z0: Z2, angle: 90}}, {line: {z0: Z3, angle: 90}}]
        specs:
          - {response: reflection, band: [0.5 GHz, 1.5 GHz], target: 0}
          - {response: reflection, band: [0.9 GHz, 1.1 GHz], max: 0.23, hard: true}
    """)
    result = netopt.optimize(design, method=method)
    z1, z2, z3 = result.variables.values()
    assert (result.status, result.met) == ("converged", True)
    assert z1 <= 1.7
    assert z3 <= 3.2 * z1 + 1e-7
    assert z2 == pytest.approx(2 * z1)
    assert np.abs(result.to_network(np.linspace(0.9e9, 1.1e9, 2001)).s[:, 0, 0]).max() <= 0.23


def test_constraints_that_cannot_hold_together_are_named():
    design = design_of("""
        variables: {a: 10, b: 10, c: 5}
        constraints: [a >= 2 * b, c <= 7, b >= a + 1]
        circuit: [{series_r: a + c}, {shunt_r: b}]
        specs: [{response: gain, at: 1 GHz, target: -10}]
    """)
    result = netopt.optimize(design)
    assert (result.status, result.met) == ("infeasible", False)
    assert "a >= 2 * b" in result.message
    assert "b >= a + 1" in result.message
    assert "c <= 7" not in result.message


@pytest.mark.parametrize("budget", [1, 2, 5, 9])
def test_the_budget_is_kept_and_the_result_is_no_worse_than_the_start(budget):
    result = netopt.optimize(netopt.load(ROOT / "circuits/transformer3.yaml"), max_evaluations=budget)
    assert result.status == "budget"
    assert result.evaluations <= budget
    assert result.specs[0].worst <= result.before.specs[0].worst + 1e-12


def test_ctrl_c_returns_the_best_point_so_far():
    calls = []

    def press(text):
        calls.append(text)
        if len(calls) == 5:
            raise KeyboardInterrupt

    result = netopt.optimize(netopt.load(ROOT / "circuits/transformer3.yaml"), progress=press)
    assert result.status == "interrupted"
    assert result.specs[0].worst < result.before.specs[0].worst


def test_an_undefined_response_is_an_error_not_a_pass():
    design = design_of("circuit: [{series_r: 1}]\nspecs: [{response: log(gain), at: 1 GHz, max: 0}]")
    with pytest.raises(netopt.ComputationError, match="could not be computed at 1 GHz"):
        netopt.check(design)


def test_a_transmission_zero_in_the_band_is_pushed_out():
    design = design_of("""
        f0: 1 GHz
        load: 20
        variables: {a: {start: 88, max: 180}, b: {start: 40, max: 180}}
        circuit: [{shunt_open_stub: {z0: 50, angle: a}}, {line: {z0: 50, angle: b}}]
        specs: [{response: return_loss, band: [0.95 GHz, 1.05 GHz], min: 15 dB}]
    """)
    result = netopt.optimize(design)
    assert result.before.specs[0].worst == pytest.approx(0, abs=1e-6)
    assert result.met


def test_noise_is_needed_only_where_a_spec_asks_for_it(tmp_path):
    rows = "".join(f"{f} 0 0 10 0 0 0 0 0\n" for f in (1, 2, 3, 4))
    (tmp_path / "amp.s2p").write_text(f"# GHz S MA R 50\n{rows}2 1.5 0 0 0.2\n3 1.5 0 0 0.2\n")
    design = design_of(
        """
        variables: {R: 5}
        circuit: [{series_r: R}, {touchstone: amp.s2p}]
        specs:
          - {response: noise_figure, band: [2 GHz, 3 GHz], max: 2 dB}
          - {response: gain, band: [1 GHz, 4 GHz], min: 19 dB}
        """,
        tmp_path,
    )
    assert [spec.worst for spec in netopt.optimize(design).specs] == pytest.approx([1.5, 20])


def test_a_circuit_that_does_not_depend_on_frequency():
    design = design_of("""
        variables: {R: 5}
        circuit: [{series_r: R}]
        specs: [{response: abs(s21), at: [1 GHz, 2 GHz], target: 0.5}]
    """)
    assert netopt.optimize(design).variables["R"] == pytest.approx(100)


def test_a_lone_phase_limit_beyond_half_a_turn_is_refused():
    design = design_of("circuit: [{line: {z0: 50, delay: 1 ns}}]\nspecs: [{response: phase, at: 1 GHz, min: -280}]")
    with pytest.raises(netopt.InputError, match="whole turns"):
        netopt.check(design)


def test_frequencies_are_numbers_or_scikit_rf_s():
    import skrf

    design = design_of("circuit: [{series_r: 1}]")
    assert list(netopt.analyze(design, skrf.Frequency(1, 2, 2, "GHz")).frequency) == [1e9, 2e9]
    for wrong in (["1 GHz"], [], [1j]):
        with pytest.raises(netopt.InputError, match="in hertz"):
            netopt.analyze(design, wrong)


@pytest.mark.parametrize(
    ("block", "limit", "warning"),
    [("shunt_r: x", "min: -0.1", "'x' ran away"), ("series_c: x", "min: -1", "infinite at 0 Hz")],
)
def test_an_optimum_that_is_none_is_warned_of(block, limit, warning):
    design = design_of(f"variables: {{x: 1}}\ncircuit: [{block}]\nspecs: [{{response: gain, band: [0, 1], {limit}}}]")
    assert warning in netopt.optimize(design).warnings[0]


def test_a_short_run_from_the_optimum_does_not_spoil_it():
    best = netopt.optimize(netopt.load(ROOT / "circuits/transformer3.yaml"))
    for budget in (3, 4, 5):
        assert netopt.optimize(best.design, max_evaluations=budget).specs[0].worst <= best.specs[0].worst + 1e-9


def test_a_response_may_rest_exactly_on_a_hard_limit(capfd):
    design = design_of("""
        variables: {R: 200, L: 2n}
        circuit:
          [series_c: 10p, series_l: L, shunt_r: R, fet: {gm: 40m, cgs: 1p, rds: 100, cdg: .1p, ri: 2}, series_c: 10p]
        specs:
          - {response: k, band: [0, 6 GHz], min: 1.2, hard: true}
          - {response: mu, band: [0, 6 GHz], min: 1, hard: true}
          - {response: gain, band: [2 GHz, 3 GHz], min: 5}
    """)
    result = netopt.optimize(design)
    assert (result.status, result.met) == ("converged", True)
    assert [spec.worst for spec in result.specs[:2]] == pytest.approx([1.2, 1])
    assert capfd.readouterr() == ("", "")
