"""Norms, steps and updates against closed forms, differences and SciPy's linear programs."""

import numpy as np
import pytest
from scipy.optimize import linprog

from netopt.optimizers import quadratic
from netopt.optimizers.broyden import Directions
from netopt.optimizers.curvature import bfgs, dfp
from netopt.optimizers.norms import L1, Huber, LeastPth, LeastSquares, Minimax, objective
from netopt.optimizers.perturbation import independent_groups
from netopt.optimizers.problem import Options
from netopt.optimizers.region import Model, Region
from netopt.optimizers.secants import Secant, Updater
from netopt.optimizers.steps import best_step

SIDES = np.array([True, False, False])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (Options("minimax"), 4),
        (Options("l1"), 7),
        (Options("least-squares"), 25),
        (Options("huber", huber_threshold=3.5), 3.5 * (4 - 1.75) + 4.5),
        (Options("least-pth"), 5),
        (Options("least-pth", p=(2, 1e12)), 4),
        (Options("least-pth", margin=5), -((1 + 1 / 4 + 1 / 196) ** -0.5)),
    ],
)
def test_objective_is_batched(options, expected):
    values = objective(np.array([[[-4, 3, -9], [np.nan, 0, 0]]]), SIDES, options)
    assert values.shape == (1, 2) and np.isnan(values[0, 1])
    assert values[0, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "norm", [LeastSquares(SIDES), Huber(SIDES, 5.0), LeastPth(SIDES, 7.0, 0.0), LeastPth(SIDES, 3.0, 5.0)]
)
def test_derivatives_of_norms(norm):
    errors, steps = np.array([-4.0, 3, -9]), 1e-5 * np.eye(3)
    slopes = (norm.value(errors + steps) - norm.value(errors - steps)) / 2e-5
    hessian = np.array([norm.slopes(errors + step) - norm.slopes(errors - step) for step in steps]) / 2e-5
    assert norm.slopes(errors) == pytest.approx(slopes, abs=1e-7)
    assert norm.hessian(errors, np.eye(3)) == pytest.approx(hessian, abs=1e-7)


@pytest.mark.parametrize("kind", [Minimax, L1])
@pytest.mark.parametrize(("rows", "size"), [(6, 3), (300, 5), (500, 50)])
def test_step_against_a_linear_program(kind, rows, size):
    random = np.random.default_rng(rows)
    errors, jacobian, sides = random.normal(size=rows), random.normal(size=(rows, size)), random.random(rows) < 0.5
    model = Model(kind(sides), errors, jacobian, np.zeros((size, size)))
    step = best_step(model, Region.box(-np.ones(size), np.full(size, 0.1)))
    spread = np.ones((rows, 1)) if kind is Minimax else np.eye(rows)
    matrix = np.vstack([np.hstack([jacobian, -spread]), np.hstack([-jacobian, -spread])[sides]])
    cost, bounds = [0] * size + [1] * spread.shape[1], [(-1, 0.1)] * size + [(0, None)] * spread.shape[1]
    least = linprog(cost, matrix, np.concatenate([-errors, errors[sides]]), bounds=bounds).fun
    assert -1e-9 <= model.value(step.move) - least <= 0.05 * (model.value(np.zeros(size)) - least) + 1e-9


def test_the_second_solver_takes_over(monkeypatch):
    program = np.eye(2), np.array([-2.0, -2]), np.ones((1, 2)), np.array([-5, -5, -np.inf]), np.array([5.0, 5, 1])
    monkeypatch.setattr(quadratic.daqp, "solve", lambda *args, **settings: (np.full(2, 9.0), 0, 1, {}))
    x, multipliers = quadratic.solve_quadratic(*program)
    assert [*x, *multipliers] == pytest.approx([0.5, 0.5, 1.5])


@pytest.mark.parametrize(("weights", "expected"), [([1, 1, 1], [13 / 6, 1 / 6, 13 / 6]), ([1, 0, 0], [2.5, 0, 2])])
def test_one_step_gives_the_published_weighted_update(weights, expected):
    """f = x1² + 2 x3 from (1, 1, 1), as in Bandler, Chen, Daijavad and Madsen (1988)."""
    updater, midpoint = Updater(np.array([weights], dtype=float), 1e-15), np.full(3, 1.25)
    updater.families[0].influence[:] = 1e9  # no variable stands out
    updater.add(Secant(midpoint, np.full(3, 0.5), np.array([2.25])))
    assert updater.fit(np.array([[2.0, 0, 2]]), midpoint, 1.0).slopes[0] == pytest.approx(expected, abs=1e-3)


def test_many_steps_recover_a_quadratic_and_its_slopes():
    def function(x):
        return np.array([x[0] ** 2 + 3 * x[0] * x[1] - x[1]])

    updater, points = Updater(np.ones((1, 2)), 1e-15), np.random.default_rng(0).uniform(-0.1, 0.1, (20, 2))
    for before, after in zip(points, points[1:]):
        updater.add(Secant((before + after) / 2, after - before, function(after) - function(before)))
    change, slopes = updater.fit(np.ones((1, 2)), np.zeros(2), 0.1).at(np.array([0.05, 0.02]))
    assert change == pytest.approx(function([0.05, 0.02]), abs=1e-6)
    assert slopes[0] == pytest.approx([0.16, -0.85], abs=1e-5)


def test_special_directions_avoid_the_recent_steps():
    directions, steps = Directions(4), np.random.default_rng(0).normal(size=(3, 4))
    for step in steps:
        directions.follow(step)
    assert directions.rows @ directions.rows.T == pytest.approx(np.eye(4))
    assert abs(directions.rows[-1] @ steps[-1]) == pytest.approx(np.linalg.norm(steps[-1]))
    assert steps @ directions.take() == pytest.approx(np.zeros(3))


@pytest.mark.parametrize("update", [bfgs, dfp])
def test_updates_meet_the_secant_condition(update):
    step, change = np.array([1.0, 2]), np.array([3.0, 1])
    hessian = update(np.diag([1.0, 5]), step, change)
    assert hessian @ step == pytest.approx(change)
    assert np.linalg.eigvalsh(hessian).min() > 0


def test_variables_without_common_responses_share_a_perturbation():
    assert independent_groups(np.array([[1, 1, 0, 1], [1, 0, 1, 0]], dtype=bool)) == [[0], [1, 2], [3]]
