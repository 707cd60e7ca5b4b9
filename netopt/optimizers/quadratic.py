"""Strictly convex quadratic programs: daqp, checked, with piqp behind it."""

import daqp
import numpy as np

from netopt.optimizers.problem import Matrix, Vector

_INFINITE = 1e30  # daqp's infinity
_ACTIVE, _EQUALITY = 1, 5  # daqp's codes for kinds of rows


class StepFailure(Exception):
    """Neither solver could solve the program."""


def solve_quadratic(
    hessian: Matrix, cost: Vector, matrix: Matrix, low: Vector, high: Vector, active: np.ndarray | None = None
) -> tuple[Vector, Vector]:
    """Minimize x'Hx/2 + cost'x subject to low <= [x, matrix @ x] <= high.

    Returns x and the multipliers of the matrix's rows, positive at `high` and negative at `low`.
    `active` lists the entries of `high` that are expected to bind.
    """
    if not np.isfinite(np.concatenate([hessian.ravel(), cost, matrix.ravel()])).all():
        raise StepFailure
    size = cost.size
    hessian, matrix = np.ascontiguousarray(hessian), np.ascontiguousarray(matrix)
    kinds = (low == high) * np.intc(_EQUALITY)
    if active is not None:
        kinds[active] = _ACTIVE
    x, _, flag, info = daqp.solve(
        hessian,
        cost,
        matrix,
        np.minimum(high, _INFINITE),
        np.maximum(low, -_INFINITE),
        kinds,
        primal_tol=1e-12,  # at the default it reports success on wrong steps
        eta_prox=1e-10,
        zero_tol=1e-14,
        sing_tol=1e-14,
        iter_limit=1000 + 20 * size,
    )
    if flag > 0 and _holds(x, matrix, low, high):
        return np.asarray(x), np.asarray(info["lam"])[size:]
    if active is not None:
        return solve_quadratic(hessian, cost, matrix, low, high)
    return _interior_point(hessian, cost, matrix, low, high)


def _holds(x: Vector, matrix: Matrix, low: Vector, high: Vector) -> bool:
    values = np.concatenate([x, matrix @ x])
    return bool(np.maximum(low - values, values - high).max() <= 1e-7)


def _interior_point(hessian: Matrix, cost: Vector, matrix: Matrix, low: Vector, high: Vector) -> tuple[Vector, Vector]:
    import piqp

    size = cost.size
    solver = piqp.DenseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-11
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-11
    solver.settings.max_iter = 60
    # piqp prints a note about a row with no finite side, so such a row gets one that cannot bind.
    free = (low[size:] <= -_INFINITE) & (high[size:] >= _INFINITE)
    matrix, high = np.where(free[:, None], 0.0, matrix), np.concatenate([high[:size], np.where(free, 1.0, high[size:])])
    rows = (np.asfortranarray(matrix), low[size:], high[size:]) if len(matrix) else (None, None, None)
    solver.setup(np.asfortranarray(hessian), cost, None, None, *rows, low[:size], high[:size])
    solved = solver.solve() == piqp.PIQP_SOLVED
    found = solver.result
    x = np.array(found.x)
    nearly = max(found.info.dual_res, found.info.duality_gap) < 1e-7
    if not ((solved or nearly) and _holds(x, matrix, low, high)):
        raise StepFailure
    multipliers = np.array(found.z_u) - np.array(found.z_l)
    # An interior point leaves traces on inactive rows.
    return x, np.where(np.abs(multipliers) > 1e-8 * np.abs(multipliers).max(initial=0), multipliers, 0.0)
