"""Check arguments given in SciPy's manner, and put them in the form that `solve` takes."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from netopt.optimizers.problem import Matrix, Vector

Function = Callable[..., Any]
Jacobian = Callable[..., Any] | bool | str | None
_Box = tuple[Vector, Vector, Vector]  # lower bounds, upper bounds, scales


def read_start(x0: ArrayLike) -> Vector:
    start = _vector("x0", x0)
    if start.size == 0 or not np.isfinite(start).all():
        raise ValueError(f"x0 must hold one or more finite numbers, not {start}")
    return start


def read_bounds(bounds: Any, size: int) -> tuple[Vector, Vector]:
    if bounds is None:
        bounds = [(None, None)] * size
    try:
        if hasattr(bounds, "lb"):
            bounds = zip(np.broadcast_to(bounds.lb, size), np.broadcast_to(bounds.ub, size))
        pairs = [(-np.inf if low is None else low, np.inf if high is None else high) for low, high in bounds]
        lower, upper = np.array(pairs, dtype=float).reshape(size, 2).T
    except (TypeError, ValueError):
        raise ValueError(f"bounds must give one (low, high) pair for each of the {size} variables") from None
    for index in np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)):
        raise ValueError(f"no value lies within the bounds ({lower[index]}, {upper[index]}) of variable {index}")
    return lower, upper


def read_scale(given: ArrayLike | None, start: Vector, lower: Vector, upper: Vector) -> Vector:
    """By default the size of the start; for a start of zero, one or the width of narrower bounds."""
    if given is None:
        size, width = np.abs(np.clip(start, lower, upper)), upper - lower
        return np.where(size > 0, size, np.where((width > 0) & (width < 1), width, 1.0))
    scale = _vector("x_scale", given)
    if scale.size not in (1, start.size) or not np.all((scale > 0) & (scale < np.inf)):
        raise ValueError(f"x_scale must be one positive number, or one for each of the {start.size} variables")
    return scale * np.ones(start.size)


def read_matrix(name: str, given: Any, shape: tuple[int, int]) -> Matrix | None:
    if given is None:
        return None
    matrix = _matrix(name, given, shape)
    if not np.isfinite(matrix).all():
        raise ValueError(f"{name} must be finite")
    return matrix


class Constraint:
    """One of SciPy's constraint dictionaries, as rows that are feasible where <= 0. Taken to be cheap."""

    def __init__(self, entry: Any, start: Vector, box: _Box) -> None:
        if not isinstance(entry, Mapping) or entry.get("type") not in ("eq", "ineq") or not callable(entry.get("fun")):
            raise ValueError("each constraint must be a dictionary with 'type' ('ineq' or 'eq') and a function 'fun'")
        if unknown := set(entry) - {"type", "fun", "jac", "args"}:
            raise ValueError(f"a constraint has the unknown key {unknown.pop()!r}; use type, fun, jac and args")
        if entry.get("jac") is not None and not callable(entry["jac"]):
            raise ValueError("a constraint's 'jac' must be a function")
        self.entry, self.box, self.args = entry, box, _arguments(entry.get("args", ()))
        self.size: int | None = None
        self.size = self.rows(start).size
        self.equalities = np.full(self.size, entry["type"] == "eq")

    def rows(self, x: Vector) -> Vector:
        return -_vector("a constraint's result", self.entry["fun"](x.copy(), *self.args), self.size)

    def jacobian(self, x: Vector) -> Matrix:
        shape = (self.equalities.size, x.size)
        if self.entry.get("jac") is not None:
            return -_matrix("a constraint's Jacobian", self.entry["jac"](x.copy(), *self.args), shape)
        lower, upper, scale = self.box
        jacobian = np.zeros(shape)
        for index in np.flatnonzero(lower < upper):
            shift = 1e-6 * max(abs(x[index]), scale[index]) * (np.arange(x.size) == index)
            ahead, behind = np.minimum(x + shift, upper), np.maximum(x - shift, lower)
            jacobian[:, index] = (self.rows(ahead) - self.rows(behind)) / (ahead - behind)[index]
        return jacobian


class UserFunctions:
    """The user's functions, with their results checked. `fun` is called once for each point."""

    def __init__(self, fun: Function, jac: Jacobian, args: Any, constraints: Any, start: Vector, box: _Box) -> None:
        if not callable(fun):
            raise ValueError("fun must be a function of x")
        self.fun, self.jac, self.args = fun, jac, _arguments(args)
        entries = constraints if isinstance(constraints, list | tuple) else [] if constraints is None else [constraints]
        self.constraints = [Constraint(entry, start, box) for entry in entries]
        self.equalities = np.concatenate([np.zeros(0, dtype=bool), *(each.equalities for each in self.constraints)])
        # The start is evaluated now to learn the sizes, and handed to the search as its first evaluation.
        self.first: tuple[Vector, Any] | None = None
        self.error_count = 0
        self.first = self._call(start)
        self.error_count = self.first[0].size
        if self.error_count == 0:
            raise ValueError("fun must return at least one error")

    def respond(self, points: Matrix) -> Matrix:
        return np.array([self._call(x)[0] for x in points])

    def rows(self, x: Vector, errors: Vector, jacobian: Matrix | None) -> tuple[Vector, Matrix | None]:
        rows = np.concatenate([errors, *(each.rows(x) for each in self.constraints)])
        if jacobian is None:
            return rows, None
        return rows, np.vstack([jacobian, *(each.jacobian(x) for each in self.constraints)])

    def linearize(self, x: Vector) -> tuple[Vector, Matrix]:
        errors, found = self._call(x)
        shape = (errors.size, x.size)
        if not np.isfinite(errors).all():
            found = np.zeros(shape)
        elif callable(self.jac):
            found = self.jac(x.copy(), *self.args)
        rows, jacobian = self.rows(x, errors, _matrix("the Jacobian", found, shape))
        assert jacobian is not None
        return rows, jacobian

    def _call(self, x: Vector) -> tuple[Vector, Any]:
        if self.first is not None:
            first, self.first = self.first, None
            return first
        found, jacobian = self.fun(x.copy(), *self.args), None
        if self.jac is True:
            if not isinstance(found, tuple | list) or len(found) != 2:
                raise ValueError("with jac=True, fun must return (errors, Jacobian)")
            found, jacobian = found
        if self.error_count and isinstance(found, float) and not np.isfinite(found):
            found = np.full(self.error_count, np.nan)
        return _vector("fun's result", found, self.error_count or None), jacobian


def _arguments(args: Any) -> tuple[Any, ...]:
    return args if isinstance(args, tuple) else (args,)


def _real(name: str, value: Any) -> Matrix:
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if value is not None and not np.iscomplexobj(array):
            return array.astype(float)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} must be an array of real numbers; give complex ones as real and imaginary parts")


def _vector(name: str, value: Any, size: int | None = None) -> Vector:
    vector = np.atleast_1d(_real(name, value))
    if vector.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, not of shape {vector.shape}")
    if size is not None and vector.size != size:
        raise ValueError(f"{name} changed its length from {size} to {vector.size}")
    return vector


def _matrix(name: str, value: Any, shape: tuple[int, int]) -> Matrix:
    matrix = _real(name, value)
    if matrix.shape != shape and not (matrix.ndim < 2 and 1 in shape and matrix.size == max(shape)):
        raise ValueError(f"{name} must have shape {shape}, with a column per variable, not {matrix.shape}")
    return matrix.reshape(shape)
