"""How far a fitted model can be trusted: its errors, the outliers, and what the data leave open."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netopt.netlist import dimensions as dim
from netopt.netlist.fit.data import Trace

# An outlier is this many typical errors off: 5.4 standard deviations of normal noise, and more for complex values.
_OUTLIER = 8.0
_POOR = 0.1  # of the data's size: a model that misses by more does not describe them
# The change of a level or an angle that corresponds to a relative change of one.
_NATURAL_SIZE = {dim.DECIBEL: 20 / np.log(10), dim.DBM: 20 / np.log(10), dim.DEGREE: 180 / np.pi}
_JUMP = 2.5  # outliers stand this far above a neighbour; an error that grows smoothly is the model's own
_NEGLIGIBLE = 1e-3  # of a trace's own size; no error below this is an outlier
_OPEN = 0.5  # a standard error of this share of the values leaves them open
_KNOWN = 0.1  # a variable with a smaller relative standard error is known, whatever it trades against
_COUPLED = 0.02  # a smaller entry of the projector onto the open directions does not join two variables


class Comparison(NamedTuple):
    """One trace beside the model."""

    trace: Trace
    model: np.ndarray
    outliers: np.ndarray  # (points,) of bool

    @property
    def errors(self) -> np.ndarray:
        """Distances in the response's own unit, without weights."""
        return np.abs(self.model - self.trace.values)

    @property
    def rms(self) -> float:
        """Of the points that are no outliers."""
        return _rms(self.errors[~self.outliers])


class Determination(NamedTuple):
    undetermined: tuple[str, ...]  # each has too little effect
    indistinguishable: tuple[tuple[str, ...], ...]  # in each group, one variable can make up for the others
    standard_errors: dict[str, float]  # infinite where only a combination is known
    relative_errors: dict[str, float]  # the same over each variable's size
    singular_values: np.ndarray  # of the Jacobian by relative changes


class Trust(NamedTuple):
    comparisons: tuple[Comparison, ...]
    determination: Determination | None  # None where no evaluations were left to find it
    on_bound: tuple[str, ...]
    robust: bool  # the norm gives outliers no more say than other points
    judged_specs: int  # that the fit judges but does not hold


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2))) if len(values) else 0.0


def compared(traces: Sequence[Trace], models: Sequence[np.ndarray], free: int) -> tuple[Comparison, ...]:
    """An l1 fit makes about `free` errors zero, so the typical error is the median of the rest."""
    rows = sum(len(trace.values) * (1 + np.iscomplexobj(trace.values)) for trace in traces)
    level = min(0.5 + 0.5 * free / rows, 1.0)
    comparisons = []
    for trace, model in zip(traces, models):
        errors = np.minimum(np.abs(model - trace.values) * trace.weights, np.finfo(float).max / 100)
        typical = np.sort(errors)[min(int(level * len(errors)), len(errors) - 1)]
        threshold = max(_OUTLIER * typical, _NEGLIGIBLE * _rms(trace.values * trace.weights))
        comparisons.append(Comparison(trace, model, _abrupt(errors, errors > threshold)))
    return tuple(comparisons)


def runs_of(flags: np.ndarray) -> list[np.ndarray]:
    """The indices of each stretch of True."""
    points = np.flatnonzero(flags)
    return np.split(points, np.flatnonzero(np.diff(points) > 1) + 1) if len(points) else []


def _abrupt(errors: np.ndarray, large: np.ndarray) -> np.ndarray:
    beside = np.pad(errors, 1, constant_values=np.inf)
    outliers = np.zeros(len(errors), bool)
    for run in runs_of(large):
        outliers[run] = errors[run[0]] > _JUMP * beside[run[0]] or errors[run[-1]] > _JUMP * beside[run[-1] + 2]
    return outliers


def poorly_fitted(comparisons: Sequence[Comparison]) -> dict[str, float]:
    """The files whose rms error is a large share of their values, with that share."""
    sums: dict[str, np.ndarray] = {}
    for each in comparisons:
        trace, kept = each.trace, ~each.outliers
        size = _NATURAL_SIZE.get(trace.response.dimension) or np.abs(trace.values)
        squares = [np.sum((part * trace.weights)[kept] ** 2) for part in (each.errors, size)]
        sums[trace.file] = sums.get(trace.file, 0.0) + np.array(squares)
    return {file: float(np.sqrt(miss / size)) for file, (miss, size) in sums.items() if miss > _POOR**2 * size > 0}


def kept_rows(comparisons: Sequence[Comparison]) -> np.ndarray:
    """Which rows of the error vector are no outliers."""
    return np.concatenate([np.tile(~each.outliers, 1 + np.iscomplexobj(each.trace.values)) for each in comparisons])


def own_sizes(values: np.ndarray, scales: np.ndarray, on_bound: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
    """Each value's magnitude. One that is as good as zero gets a size that has an effect, within its start's scale."""
    slopes = np.linalg.norm(jacobian, axis=0)
    wanted = np.max(np.abs(values) * slopes) * np.where(on_bound, 1.0, _NEGLIGIBLE)
    effective = np.divide(wanted, slopes, out=scales.copy(), where=(slopes > 0) & (wanted > 0))
    return np.maximum(np.abs(values), np.minimum(effective, scales * np.where(on_bound, 1.0, 1e-2)))


def determination(
    names: Sequence[str],
    sizes: np.ndarray,
    jacobian: np.ndarray,
    ties: np.ndarray,
    scatter: float,
    precision: float,
) -> Determination:
    """`sizes` are the variables' own, `ties` the Jacobian of equality constraints and `scatter` that of one error.

    `precision` is the Jacobian's, relative to its largest singular value.
    """
    relative = np.linalg.qr(jacobian * sizes, mode="r")
    singular = np.linalg.svd(relative, compute_uv=False)
    largest = singular.max(initial=0.0) or 1.0
    rounding = precision * largest
    effects = np.linalg.norm(relative, axis=0)
    held = ties * sizes
    held = largest * held / np.maximum(np.linalg.norm(held, axis=1, keepdims=True), np.finfo(float).tiny)
    matrix = np.vstack([relative, held, np.zeros((len(names), len(names)))])
    floor = max(rounding, scatter / _OPEN)
    idle = np.linalg.norm(matrix, axis=0) <= floor
    active = np.flatnonzero(~idle)
    groups = [active[group] for group in _open_groups(matrix[:, active], np.maximum(effects[active], floor), floor)]
    matrix[len(relative) :] *= 1e4  # an equality has no scatter
    errors = _relative_errors(matrix, scatter, rounding)
    # What is left of each error where no variable can be off by much more than its own size.
    bounded = _relative_errors(np.vstack([matrix, scatter * np.eye(len(names))]), scatter, 0.0)
    groups = [group[np.isinf(errors[group]) | (bounded[group] > _KNOWN)] for group in groups]
    idle[[group[0] for group in groups if len(group) == 1]] = True
    is_open = idle | np.isin(np.arange(len(names)), [index for group in groups for index in group])
    errors = np.where(is_open | np.isinf(errors) | ~is_open.any(), errors, bounded)
    return Determination(
        tuple(name for name, flag in zip(names, idle) if flag),
        tuple(tuple(names[index] for index in group) for group in groups if len(group) > 1),
        dict(zip(names, (errors * sizes).tolist())),
        dict(zip(names, errors.tolist())),
        np.pad(singular, (0, len(names) - len(singular))),
    )


def _open_groups(matrix: np.ndarray, effects: np.ndarray, floor: float) -> list[np.ndarray]:
    """The variables that take part in directions with singular values below `floor`, as connected groups."""
    _, singular, directions = np.linalg.svd(matrix, full_matrices=False)
    if not np.any(singular <= floor):
        return []
    # A variable takes part by its effect on the errors, so that 1 ohm in series with 1 kohm names both.
    basis = np.linalg.qr((directions[singular <= floor] * effects).T)[0]
    projector = np.abs(basis @ basis.T)
    share = projector.diagonal()
    involved = share > min(_COUPLED, share.max() / 10)
    linked = (projector > _COUPLED * np.sqrt(np.outer(share, share))) & np.outer(involved, involved)
    while not np.array_equal(linked, wider := linked @ linked):
        linked = wider
    return [np.array(group) for group in dict.fromkeys(tuple(np.flatnonzero(row)) for row in linked[involved])]


def _relative_errors(matrix: np.ndarray, scatter: float, rounding: float) -> np.ndarray:
    _, singular, directions = np.linalg.svd(matrix, full_matrices=False)
    known = singular > rounding
    errors = scatter * np.linalg.norm(directions[known] / singular[known, None], axis=0)
    return np.where(np.linalg.norm(directions[~known], axis=0) > 1e-4, np.inf, errors)
