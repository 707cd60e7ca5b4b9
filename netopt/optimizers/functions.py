"""The public optimizers. They share their arguments, which `minimax` describes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from netopt.optimizers.arguments import (
    Function,
    Jacobian,
    UserFunctions,
    read_bounds,
    read_matrix,
    read_scale,
    read_start,
)
from netopt.optimizers.problem import DIRECT_SOLVERS, Options, Problem, Result
from netopt.optimizers.solve import solve


class Settings(TypedDict, total=False):
    args: tuple[Any, ...]
    constraints: Mapping[str, Any] | Sequence[Mapping[str, Any]]
    max_evaluations: int | None
    tolerance: float
    x_scale: ArrayLike | None
    solver: str | None
    seed: int
    precision: float
    weights: ArrayLike | None
    jac0: ArrayLike | None
    jac_sparsity: ArrayLike | None
    special_every: int
    refresh_every: int | None
    progress: Callable[[int, float], None] | None


_PASSED_ON = ("max_evaluations", "tolerance", "solver", "seed", "special_every", "refresh_every", "progress")
_NEEDS = {
    "weights": ("broyden",),
    "special_every": ("broyden",),
    "refresh_every": ("broyden",),
    "jac0": ("broyden", "perturbation"),
    "jac_sparsity": ("broyden", "perturbation"),
}


def minimax(
    fun: Function,
    x0: ArrayLike,
    jac: Jacobian = None,
    bounds: Any = None,
    *,
    absolute: bool = False,
    **settings: Unpack[Settings],
) -> Result:
    """Minimize max(fun(x)), or max(abs(fun(x))) if `absolute`.

    fun: x -> m real errors. A result that is not finite marks a bad point, which the search avoids.
    x0: the start. It is moved inside the bounds.
    jac: x -> the (m, n) Jacobian; True if `fun` returns (errors, Jacobian); "2-point" for differences;
        None for Broyden updates.
    bounds: one (low, high) pair per variable, with None for no bound, or a scipy.optimize.Bounds.

    args: further arguments of `fun` and `jac`.
    constraints: dictionaries as in SciPy: {"type": "ineq" (fun >= 0) or "eq", "fun", "jac", "args"}.
    max_evaluations: the most calls of `fun`.
    tolerance: the relative gain in the objective below which to stop; 1e-9 by default.
    x_scale: the typical size of each variable; abs(x0) by default.
    solver: "nelder-mead", "powell", "differential-evolution" or "pattern" to search without gradients.
    seed: for random restarts.
    precision: the relative noise of `fun`; 1e-15 by default.
    weights: (m, n) weights of the Broyden update; zero for a derivative that is constant.
    jac0: the (m, n) Jacobian at x0, which saves the first differences.
    jac_sparsity: (m, n), zero where an error does not depend on a variable.
    special_every, refresh_every: Broyden steps per special iteration (3) and per set of differences.
    progress: called with the number of evaluations and the best objective.
    """
    return _run(fun, x0, jac, bounds, absolute, settings, method="minimax")


def l1(
    fun: Function,
    x0: ArrayLike,
    jac: Jacobian = None,
    bounds: Any = None,
    *,
    one_sided: bool = False,
    **settings: Unpack[Settings],
) -> Result:
    """Minimize sum(abs(fun(x))), or the sum of the positive errors if `one_sided`. See `minimax`."""
    return _run(fun, x0, jac, bounds, not one_sided, settings, method="l1")


def least_pth(
    fun: Function,
    x0: ArrayLike,
    jac: Jacobian = None,
    bounds: Any = None,
    *,
    p: float | Sequence[float] = 2.0,
    margin: float = 0.0,
    absolute: bool = False,
    **settings: Unpack[Settings],
) -> Result:
    """Minimize the generalized least pth function of fun(x) - margin, or of abs(fun(x)) - margin if `absolute`.

    With several p, each run starts from the last. `solver` may also be "fletcher" or "fletcher-powell".
    See `minimax`.
    """
    powers = tuple(float(power) for power in np.ravel(p))
    return _run(fun, x0, jac, bounds, absolute, settings, method="least-pth", p=powers, margin=margin)


def least_squares(
    fun: Function,
    x0: ArrayLike,
    jac: Jacobian = None,
    bounds: Any = None,
    *,
    one_sided: bool = False,
    **settings: Unpack[Settings],
) -> Result:
    """Minimize sum(fun(x)**2), of the positive errors only if `one_sided`. See `minimax`."""
    return _run(fun, x0, jac, bounds, not one_sided, settings, method="least-squares")


def huber(
    fun: Function,
    x0: ArrayLike,
    jac: Jacobian = None,
    bounds: Any = None,
    *,
    threshold: float = 0.1,
    one_sided: bool = False,
    **settings: Unpack[Settings],
) -> Result:
    """Minimize the sum of e²/2 for errors up to the threshold k, and of k (abs(e) - k/2) beyond. See `minimax`."""
    return _run(fun, x0, jac, bounds, not one_sided, settings, method="huber", huber_threshold=threshold)


def _run(
    fun: Function, x0: ArrayLike, jac: Jacobian, bounds: Any, two_sided: bool, given: Mapping[str, Any], **norm: Any
) -> Result:
    gradient = _gradient(jac, given)
    options = Options(gradient=gradient, **norm, **{name: given[name] for name in _PASSED_ON if name in given})
    precision = given.get("precision", 1e-15)
    if not 0 < precision < 1:
        raise ValueError(f"precision must lie between 0 and 1, not {precision}")
    start = read_start(x0)
    lower, upper = read_bounds(bounds, start.size)
    scale = read_scale(given.get("x_scale"), start, lower, upper)
    start = np.clip(start, lower, upper)
    user = UserFunctions(fun, jac, given.get("args", ()), given.get("constraints", ()), start, (lower, upper, scale))
    shape = (user.error_count, start.size)
    weights, stored, pattern = (read_matrix(key, given.get(key), shape) for key in ("weights", "jac0", "jac_sparsity"))
    if weights is not None and (weights < 0).any():
        raise ValueError("weights must not be negative")
    problem = Problem(
        start,
        lower,
        upper,
        scale,
        respond=user.respond,
        rows=user.rows if user.equalities.size else None,
        linearize=user.linearize,
        constraints=user.equalities.size,
        two_sided=np.concatenate([np.full(user.error_count, two_sided), user.equalities]),
        weights=weights,
        pattern=None if pattern is None else pattern != 0,
        start_jacobian=stored,
        precision=precision,
    )
    return solve(problem, options)


def _gradient(jac: Jacobian, given: Mapping[str, Any]) -> str:
    """The source of Jacobians, after refusing the settings that it would ignore."""
    if unknown := sorted(set(given) - set(Settings.__annotations__)):
        raise TypeError(f"unknown argument {unknown[0]!r}; the settings are {', '.join(Settings.__annotations__)}")
    if callable(jac) or jac is True:
        gradient = "exact"
    elif jac is None or jac is False:
        gradient = "broyden"
    elif isinstance(jac, str) and jac == "2-point":
        gradient = "perturbation"
    else:
        raise ValueError("jac must be a function, True, '2-point' or None; a Jacobian at the start goes in jac0")
    direct = given.get("solver") in DIRECT_SOLVERS
    for name, sources in _NEEDS.items():
        if given.get(name) is not None and (direct or gradient not in sources):
            raise ValueError(f"{name} has no effect with this {'solver' if direct else 'jac'}; leave one of them out")
    return gradient
