"""The public functions: constraints, bounds, honest endings and bad input."""

import subprocess
import sys

import numpy as np
import pytest
from optimizers import published
from scipy import optimize

from netopt.optimizers import huber, l1, least_pth, least_squares, minimax

FUNCTIONS = [minimax, l1, least_pth, least_squares, huber]
DIRECT = ["nelder-mead", "powell", "differential-evolution", "pattern"]
CB2 = published.MINIMAX[0]


def offsets(x):
    return np.array([3 - x[0], 3 - x[1]])


def offset_slopes(x):
    return -np.eye(2)


def disc(kind):
    return {"type": kind, "fun": lambda x: 2 - x @ x}


@pytest.mark.parametrize("kind", ["ineq", "eq"])
@pytest.mark.parametrize("jac", [offset_slopes, "2-point", None])
@pytest.mark.parametrize("function", FUNCTIONS)
def test_constraint_holds_from_an_infeasible_start(function, jac, kind):
    result = function(offsets, [4, -2], jac, constraints=disc(kind))
    assert result.success and result.violation == 0
    assert abs(result.x @ result.x - 2) <= 1e-9 or kind == "ineq" and result.x @ result.x <= 2
    assert result.x == pytest.approx([1, 1], abs=1e-3)


@pytest.mark.parametrize("function", [minimax, least_pth])
def test_a_short_budget_still_ends_feasible(function):
    circle = {"type": "eq", "fun": lambda x: x @ x / 4 - 1}
    result = function(published.spiral, [2.2, 0.3], "2-point", constraints=circle, max_evaluations=21)
    assert result.violation == 0 and abs(result.x @ result.x / 4 - 1) <= 1e-9


@pytest.mark.parametrize("solver", DIRECT)
def test_direct_search_with_a_constraint(solver):
    result = least_squares(offsets, [4, -2], solver=solver, constraints=disc("ineq"))
    assert result.success and result.x @ result.x <= 2 + 1e-9
    assert result.x == pytest.approx([1, 1], abs=1e-3)


@pytest.mark.parametrize("solver", DIRECT)
def test_direct_search_on_a_stepped_function(solver):
    result = minimax(lambda x: CB2.fun(x).round(3), [2, 2], bounds=[(0, 3)] * 2, solver=solver)
    assert result.success and result.fun <= CB2.optimum + (0.05 if solver == "powell" else 0.005)


@pytest.mark.parametrize("solver", [None, *DIRECT])
def test_conflicting_constraints_are_named(solver):
    limits = [disc("ineq"), {"type": "ineq", "fun": lambda x: [x[1] + 5, x[0] - 2]}]
    result = minimax(offsets, [1, 1], constraints=limits, solver=solver)
    assert (result.status, result.conflicts) == ("infeasible", (0, 2))
    assert result.violation == pytest.approx(2 - (17**0.5 - 1) / 2, abs=1e-5)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_constraint_without_slope_at_the_start_and_no_objective(function):
    result = function(lambda x: [0.0], [0, 0], constraints={"type": "ineq", "fun": lambda x: x @ x - 1})
    assert result.success and result.x @ result.x >= 1 - 1e-9


@pytest.mark.parametrize("way", [{"jac": offset_slopes}, {"jac": "2-point"}, {}, *({"solver": s} for s in DIRECT)])
@pytest.mark.parametrize("function", [l1, least_pth])
def test_bounds_are_never_crossed_and_are_met_exactly(function, way):
    def guarded(x):
        assert 0.1 <= x[0] <= 0.7 and x[1] == 1.3
        return offsets(x)

    result = function(guarded, [0.3, 9], bounds=optimize.Bounds([0.1, 1.3], [0.7, 1.3]), **way)
    assert result.success and list(result.x) == [0.7, 1.3]


@pytest.mark.parametrize("way", [{"jac": CB2.jac}, {"jac": "2-point"}, {}, *({"solver": s} for s in DIRECT)])
@pytest.mark.parametrize("status", ["budget", "interrupted"])
def test_an_early_end_returns_the_best_point(way, status):
    seen = []

    def counted(x):
        if len(seen) == 5 and status == "interrupted":
            raise KeyboardInterrupt
        seen.append(CB2.value(x))
        return CB2.fun(x)

    result = minimax(counted, [2, 2], max_evaluations=5 if status == "budget" else None, **way)
    assert result.status == status and not result.success
    assert result.fun == CB2.value(result.x)
    assert result.fun <= min(seen[:1] if status == "interrupted" else seen)  # an interrupted batch is lost
    assert status == "interrupted" or result.nfev == len(seen) <= 5


@pytest.mark.parametrize("solver", [None, *DIRECT])
def test_errors_of_the_function_pass_through(solver):
    def broken(x):
        return offsets(x) if x[0] == 1 else int("seven")

    with pytest.raises(ValueError, match="seven"):
        minimax(broken, [1, 1], solver=solver)


@pytest.mark.parametrize("jac", [CB2.jac, "2-point", None])
def test_failed_points_are_avoided(jac):
    result = minimax(lambda x: np.nan if x[0] > 2 or x[1] < 0.85 else CB2.fun(x), [2, 2], jac)
    assert result.success and result.fun == pytest.approx(CB2.optimum)


def test_a_failed_start():
    result = l1(lambda x: [np.nan, 1], [1])
    assert (result.status, result.nfev) == ("failed", 1)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_wrong_jacobian_is_not_convergence(function):
    assert function(CB2.fun, [2, 2], lambda x: -CB2.jac(x)).status == "stalled"


def test_an_unbounded_objective_is_not_convergence():
    assert minimax(lambda x: -x, [1], lambda x: -1).status == "stalled"


@pytest.mark.parametrize("jac", ["2-point", None])
@pytest.mark.parametrize("function", [minimax, least_pth, l1])
def test_a_smooth_minimum_of_zero(function, jac):
    result = function(lambda x: [(x[0] - 1) ** 2 + 10 * (x[1] + 2) ** 2], [3, 0], jac)
    assert result.success and result.x == pytest.approx([1, -2], abs=1e-5)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_start_on_a_maximum(function):
    result = function(lambda x: np.cos(x) + 2, [0], lambda x: -np.sin(x))
    assert np.cos(result.x[0]) == pytest.approx(-1)


@pytest.mark.parametrize("function", [minimax, least_pth])
def test_a_symmetric_start_does_not_end_on_the_saddle(function):
    def jac(x):
        return 2 * (x.sum() - 4) + 4 * ((x[0] - x[1]) ** 2 - 1) * (x[0] - x[1]) * np.array([1, -1])

    result = function(lambda x: (x.sum() - 4) ** 2 + ((x[0] - x[1]) ** 2 - 1) ** 2 + 1, [1, 1], jac)
    assert result.fun == pytest.approx(1)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_units_do_not_matter(factor, exact):
    units = np.array([1e-12, 1e9])
    jac = (lambda x: factor * CB2.jac(x / units) / units) if exact else None
    result = minimax(lambda x: factor * CB2.fun(x / units), 2 * units, jac)
    assert result.success and result.fun / factor == pytest.approx(CB2.optimum) and result.nfev < 30


@pytest.mark.parametrize("jac", [CB2.jac, "2-point", None])
@pytest.mark.parametrize("start", [[1e-9, 2], [2, 1e-12], [300, 1e-5]])
def test_a_start_far_from_its_natural_size(start, jac):
    result = minimax(CB2.fun, start, jac)
    assert result.success and result.fun == pytest.approx(CB2.optimum)


@pytest.mark.parametrize("function", [minimax, least_pth])
def test_a_limit_met_by_far_changes_nothing(function):
    result = function(lambda x: [*CB2.fun(x), -1e6], [2, 2], lambda x: [*CB2.jac(x), [0, 0]])
    assert result.fun == pytest.approx(function(CB2.fun, [2, 2], CB2.jac).fun)


@pytest.mark.parametrize(("function", "loss"), [(least_squares, "linear"), (huber, "huber")])
def test_fits_agree_with_scipy(function, loss):
    start, fun = [2, 2, 7, 0, -2, 1], published.impulse_response
    expected = optimize.least_squares(fun, start, loss=loss, f_scale=0.01, ftol=1e-14, xtol=1e-14)
    result = function(fun, start, **({"threshold": 0.01} if function is huber else {}))
    assert result.success and result.fun == pytest.approx(expected.cost * (1 if function is huber else 2), rel=1e-7)


@pytest.mark.parametrize("function", [l1, least_squares, huber])
def test_one_sided_norms_stop_once_every_limit_is_met(function):
    result = function(lambda x: CB2.fun(x) - 2.5, [2, 2], CB2.jac, one_sided=True)
    assert result.success and result.max_error <= 1e-8


def test_jacobian_with_the_errors_and_extra_arguments():
    result = l1(lambda x, target: (x - target, np.eye(2)), [1, 1], True, args=(np.array([4, -2]),))
    assert result.x == pytest.approx([4, -2])


@pytest.mark.parametrize("jac", ["2-point", None])
def test_a_stored_jacobian_saves_evaluations_and_a_wrong_one_does_no_harm(jac):
    right = CB2.jac(np.array([2.0, 2]))
    assert minimax(CB2.fun, [2, 2], jac, jac0=right, max_evaluations=2).fun < 15
    for wrong in (-right, 0 * right):
        assert minimax(CB2.fun, [2, 2], jac, jac0=wrong).fun == pytest.approx(CB2.optimum)


def test_sparsity_and_weights_save_evaluations():
    def fun(x):
        return x**2 - np.arange(2, 14)

    plain, sparse = l1(fun, np.ones(12)), l1(fun, np.ones(12), jac_sparsity=np.eye(12))
    weighted = l1(fun, np.ones(12), weights=np.eye(12))
    assert max(plain.fun, sparse.fun, weighted.fun) < 1e-8
    assert sparse.nfev < weighted.nfev < plain.nfev


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"x0": [np.nan, 1]}, "finite"),
        ({"x0": [[1, 1]]}, "one-dimensional"),
        ({"bounds": [(0, 1)]}, "each of the 2"),
        ({"bounds": [(0, 1), (2, 1)]}, "variable 1"),
        ({"fun": lambda x: 1j * x}, "real"),
        ({"fun": lambda x: []}, "at least one"),
        ({"fun": lambda x: np.ones(2 + (x[0] != 1))}, "length from 2 to 3"),
        ({"jac": lambda x: np.ones((3, 2))}, r"shape \(2, 2\)"),
        ({"jac": np.eye(2)}, "jac0"),
        ({"jac": offset_slopes, "weights": np.eye(2)}, "no effect"),
        ({"weights": -np.eye(2)}, "negative"),
        ({"constraints": {"type": "<=", "fun": sum}}, "ineq"),
        ({"solver": "fletcher"}, "least-pth"),
        ({"max_evaluations": 0}, "at least 1"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(ValueError, match=words):
        minimax(**{"fun": offsets, "x0": [1, 1], **arguments})


def test_scipy_is_not_imported():
    script = (
        "import sys; from netopt.optimizers import l1, minimax;"
        "minimax(lambda x: [x[0], -x[0]], [1]); l1(lambda x: x, [1]); sys.exit('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
