"""Published optima, and the evaluations they may take."""

from dataclasses import replace

import numpy as np
import pytest
from optimizers import models, published

from netopt.optimizers import l1, minimax
from netopt.optimizers.problem import Options
from netopt.optimizers.solve import solve

CASES = published.MINIMAX + published.L1


def run(case, jac):
    if case.method == "l1":
        return l1(case.fun, case.start, jac)
    return minimax(case.fun, case.start, jac, absolute=case.two_sided)


@pytest.mark.parametrize("source", ["exact", "broyden"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_published_optimum(case, source):
    result = run(case, case.jac if source == "exact" else None)
    assert result.status == "converged"
    assert result.fun == pytest.approx(case.optimum, rel=1e-6, abs=1e-6)
    assert result.fun == case.value(result.x)
    if case.name != "SPIRAL":
        assert result.nfev <= (45 if source == "exact" else 40 * len(case.start))


def test_two_section_transformer_is_singular_yet_quick():
    result = solve(models.transformer2(), Options())
    assert result.fun == pytest.approx(3 / 7, abs=1e-8)
    assert result.x == pytest.approx([5**0.5, 20**0.5, 1, 1], rel=1e-4)
    assert result.success and result.nfev <= 15


@pytest.mark.parametrize(
    ("make", "optimum", "within", "evaluations"),
    [
        (models.transformer3, 0.19729063, 1e-8, 18),
        (models.lowpass6, 0.20886942, 1e-7, 30),
        (models.output_filter, 0.689, 5e-4, 30),
        (models.seven_section, 0.086, 5e-4, 15),
        (models.wilkinson, 0, 1e-9, 20),
    ],
)
def test_classic_minimax_designs(make, optimum, within, evaluations):
    result = solve(make(), Options())
    assert result.fun == pytest.approx(optimum, abs=within)
    assert result.success and result.nfev <= evaluations


@pytest.mark.parametrize("solver", ["fletcher", "fletcher-powell"])
@pytest.mark.parametrize(
    ("p", "expected"),
    [
        ((2,), [1.9897, 5.0259, 0.9398, 0.9398]),
        ((2, 10), [2.1753, 4.5971, 0.9873, 0.9873]),
        ((2, 10, 1000), [2.2360, 4.4722, 0.9999, 0.9999]),
        ((2, 100, 1e4, 1e6, 1e12), [5**0.5, 20**0.5, 1, 1]),
        ((1e12,), [5**0.5, 20**0.5, 1, 1]),
    ],
)
def test_least_pth_table_of_bandler_and_jha(solver, p, expected):
    result = solve(models.transformer2(), Options("least-pth", solver, p=p))
    assert result.success
    assert result.x == pytest.approx(expected, abs=3e-4)


def test_margin_above_the_optimum_makes_the_objective_negative_and_the_ripple_flatter():
    plain, shifted = (solve(models.transformer2(), Options("least-pth", margin=margin)) for margin in (0, 0.44))
    assert shifted.success and shifted.fun < 0
    assert shifted.max_error < 0.44 < plain.max_error


def test_l1_fit_ignores_outliers():
    measured = models.fet_responses(models.FET_VALUES[None])[0].round(9)
    measured[::23] += 0.3
    result = solve(models.fet_fit(measured), Options("l1"))
    assert result.success and result.nfev <= 30
    assert result.x == pytest.approx(models.FET_VALUES, rel=1e-4)


@pytest.mark.parametrize(
    ("make", "method", "budget", "goal"),
    [
        (models.transformer2_impedances, "minimax", 17, 0.429),
        (models.transformer2_identification, "l1", 26, 1e-6),
        (models.fet_fit, "l1", 78, 0.05),
        (models.amplifier, "minimax", 29, 0.002),
    ],
)
def test_broyden_beats_the_published_counts(make, method, budget, goal):
    result = solve(replace(make(), linearize=None), Options(method, gradient="broyden", max_evaluations=budget))
    assert result.fun <= goal and result.nfev <= budget


def test_warm_start_after_adding_rows():
    start, coarse = [1.5, 3, 6, 0.8, 1.2, 0.8], np.linspace(0.5, 1.5, 21)
    first = solve(models.transformer(start, coarse), Options())
    refined = models.transformer(first.x, np.append(coarse, [0.77, 1.23]))
    warm = solve(refined, Options(), first.memory)
    assert warm.success and warm.nfev <= 4
    assert warm.fun == pytest.approx(0.19729063, abs=1e-8)


def test_l1_optimum_on_the_point_of_a_cone_is_recognized():
    result = solve(models.transformer2(), Options("l1"))
    assert result.success and np.abs(result.errors).min() < 1e-8
