"""Minimax with many variables: the model of cones, its accuracy, its stop and its Broyden updates."""

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

import netopt
from netopt.optimizers import l1, minimax, stopping
from netopt.optimizers.cones import Cones
from netopt.optimizers.curvature import Curvature
from netopt.optimizers.problem import Phasors

COUNT = 36


def transformer(spec, edge=0.1, sections=COUNT, angles=False):
    """A 10:1 stepped transformer from a geometric taper, and the largest reflection of Chebyshev's design."""
    variables = {f"z{k}": 50 * 10 ** ((k + 0.5) / sections) for k in range(sections)}
    variables |= {f"a{k}": 90 for k in range(sections) if angles}
    lines = ", ".join(f"{{line: {{z0: z{k}, angle: {f'a{k}' if angles else 90}}}}}" for k in range(sections))
    specs = f"[{{band: [{edge} GHz, {2 - edge} GHz], {spec}}}]"
    ripple = 9 / 40**0.5 / np.cosh(sections * np.arccosh(1 / np.cos(edge * np.pi / 2)))
    text = f"f0: 1 GHz\nload: 500\nvariables: {variables}\ncircuit: [{lines}]\nspecs: {specs}"
    return netopt.loads(text), ripple / np.hypot(1, ripple)


@pytest.mark.parametrize(
    ("spec", "error"),
    [
        ("response: reflection, target: 0", lambda size: size),
        ("response: return_loss, min: 30 dB", lambda size: 30 + 20 * np.log10(size)),
        ("response: vswr, max: 1.1, weight: 3", lambda size: 3 * ((1 + size) / (1 - size) - 1.1)),
    ],
)
def test_a_long_transformer_reaches_chebyshev_in_few_steps(spec, error):
    design, reflection = transformer(spec)
    result = netopt.optimize(design)
    assert result.status == "converged" and result.evaluations <= 40
    assert result.max_error == pytest.approx(error(reflection), rel=1e-6)


def test_broyden_updates_on_a_large_design():
    design, reflection = transformer("response: reflection, target: 0, points: 600", 0.08, 35, angles=True)
    result = netopt.optimize(design, gradient="broyden", max_evaluations=280, special_every=4)
    assert result.max_error <= 1.001 * reflection
    assert any("--special-every has no effect" in warning for warning in result.warnings)


def test_a_creeping_search_says_so_and_a_budget_lets_it_go_on(monkeypatch):
    monkeypatch.setattr(stopping, "_LARGE_STEPS", 3)
    design, _ = transformer("response: reflection, target: 0, points: 200", 0.5, 20, angles=True)
    early = netopt.optimize(design)
    assert early.status == "stalled" and "set a budget" in early.message and early.max_error < 1e-3
    assert netopt.optimize(design, max_evaluations=2 * early.evaluations).max_error < early.max_error


def test_a_linear_problem_matches_linear_programming():
    t = np.linspace(-1, 1, 200)
    basis = np.polynomial.chebyshev.chebvander(t, COUNT - 1)
    rows = np.column_stack([np.vstack([basis, -basis]), -np.ones(2 * t.size)])
    best = linprog(np.eye(COUNT + 1)[-1], rows, np.concatenate([abs(t), -abs(t)]), bounds=(None, None))
    result = minimax(lambda x: basis @ x - abs(t), np.zeros(COUNT), lambda x: basis, absolute=True)
    assert result.success and result.fun == pytest.approx(best.fun, rel=1e-7)


@pytest.mark.parametrize("exact", [True, False])
def test_curved_constraints_and_bounds_match_slsqp(exact):
    random = np.random.default_rng(0)
    linear, square, start = random.normal(size=(30, COUNT)), random.uniform(size=(30, COUNT)), np.full(COUNT, 0.5)

    def errors(x):
        return linear @ x + square @ x**2 + 1

    held = [
        {"type": "ineq", "fun": lambda x: 0.3 - x[:COUNT] @ x[:COUNT]},
        {"type": "eq", "fun": lambda x: x[0] + x[1] ** 2 - 0.1},
    ]
    bounds, level = [(-0.05, 1)] * COUNT, {"type": "ineq", "fun": lambda y: y[-1] - errors(y[:-1])}
    best = minimize(
        lambda y: y[-1], [*start, 50], bounds=[*bounds, (None, None)], constraints=[*held, level], tol=1e-12
    )
    jac = (lambda x: linear + 2 * square * x) if exact else "2-point"
    result = minimax(errors, start, jac, bounds, constraints=held)
    assert result.success and result.violation == 0
    assert result.fun == pytest.approx(best.fun, abs=1e-6)


def test_cones_model_magnitudes_exactly_and_leave_other_rows_linear():
    random = np.random.default_rng(1)
    values, slopes = (random.normal(size=(*shape, 2)) @ [0.2, 0.2j] for shape in ((3,), (3, 4)))

    def rows(step):
        moved = values + slopes @ step
        return np.array([2 * abs(moved[0]) - 1, 20 * np.log10(abs(moved[1])), moved[2].real])

    def differences(function, size):
        return np.array([function(step) - function(-step) for step in size * np.eye(4)]).T / (2 * size)

    phasors = Phasors(np.arange(3), np.array([False, True, False]), values, slopes)
    cones = Cones(rows(np.zeros(4)), differences(rows, 1e-6), phasors, np.zeros(3, bool))
    step = random.normal(size=4)
    assert cones.conic.tolist() == [True, True, False]
    assert cones.rows(cones.values + cones.slopes @ step) == pytest.approx(rows(step), abs=1e-7)
    hessian = differences(lambda at: differences(lambda step: rows(at + step)[0], 1e-4), 1e-4)
    assert cones.hessian(cones.values, np.eye(3)[0]) == pytest.approx(hessian, abs=1e-5)


def test_the_slopes_of_a_bend_match_differences():
    random, curvature = np.random.default_rng(2), Curvature()
    for _ in range(3):
        curvature.add(random.normal(size=5), random.normal(size=(4, 5)))
    step = random.normal(size=5)
    slopes = np.array([curvature.bend(step + h) - curvature.bend(step - h) for h in np.eye(5)]).T / 2
    assert curvature.bend_slopes(step, np.array([0, 2])) == pytest.approx(slopes[[0, 2]])


@pytest.mark.parametrize("seed", [7, 18, 20, 26])
def test_l1_of_magnitudes_does_not_jam_where_one_is_zero(seed):
    random = np.random.default_rng(seed)
    n, m = random.integers(2, 7), random.integers(2, 9)
    linear, shift, wavy = (random.normal(size=size) + 1j * random.normal(size=size) for size in ((m, n), m, (m, n)))

    def values(x):
        return linear @ x + 0.2 * wavy @ np.sin(x) + shift

    def jac(x):
        return ((linear + 0.2 * wavy * np.cos(x)) * np.exp(-1j * np.angle(values(x)))[:, None]).real

    result = l1(lambda x: abs(values(x)), np.ones(n), jac)
    smoothed = minimize(lambda x: np.hypot(abs(values(x)), 1e-4).sum(), result.x)
    assert result.success and result.fun <= abs(values(smoothed.x)).sum() + 1e-7


def test_broyden_with_no_free_variable():
    result = minimax(lambda x: x - 3, [1, 2], bounds=[(1, 1), (2, 2)])
    assert (result.status, result.fun, result.nfev) == ("converged", -1, 1)
