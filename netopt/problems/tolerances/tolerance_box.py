"""The search for each spec's worst outcome within the tolerances, at fixed nominal values.

A point of the box has a coordinate from -1 to 1 for each toleranced name. The worst one is usually the vertex that
the gradient's signs pick, but a response that is not monotonic may do worst at another vertex, on a face or inside.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from netopt.errors import ComputationError
from netopt.netlist.dimensions import CELSIUS, DBM, PLAIN, format_quantity
from netopt.problems.sampling import initial_samples
from netopt.problems.spec_errors import SpecErrors, error_scale
from netopt.problems.tolerances.extremes import Extremes, Gauge
from netopt.problems.tolerances.outcomes import Distribution
from netopt.problems.tolerances.yield_errors import unweighted

_LISTED = 8  # names in a message


def describe(distribution: Distribution, point: np.ndarray, most: int = _LISTED) -> str:
    """'R +5%, C -0.1 pF'."""
    design, parts = distribution.design, []
    for (name, spread), deviation in zip(design.spreads.items(), point * distribution.reach):
        shift = spread.size * deviation
        dimension = design.kinds[name].dimension
        unit = PLAIN if dimension in (CELSIUS, DBM) else dimension  # a difference has no offset
        size = f"{100 * abs(shift):.3g}%" if spread.relative else format_quantity(abs(shift), unit, 3)
        parts += [f"{name} {'+' if shift > 0 else '-'}{size}"] * bool(shift)
    return ", ".join(parts[:most]) + ", ..." * (len(parts) > most) or "the nominal values"


class Box:
    """Remembers every point that it has evaluated. `spend` is told of their number first, and may refuse."""

    def __init__(self, gauge: Gauge, exact: bool, spend: Callable[[int], None]) -> None:
        self.gauge, self.design, self.model, self.exact, self._spend = gauge, gauge.design, gauge.model, exact, spend
        self.distribution = Distribution(self.design)
        self.size = len(self.distribution.names)
        self.points = np.zeros((0, self.size))
        self.found = Extremes(*(np.zeros((0, len(gauge.columns))) for _ in Extremes._fields))
        self._plain = unweighted(self.design)
        self._known: dict[bytes, int] = {}
        self._located: set[int] = set()
        # Long enough for the model's noise not to decide a sign.
        self._step = float(np.clip(30 * math.sqrt(self.model.precision), 1e-3, 0.3))

    def inputs(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return self.distribution.inputs(points * self.distribution.reach)

    def visit(self, points: np.ndarray, located: bool = True, new: bool = True) -> np.ndarray:
        """Their indices. Unless `located`, a band's peak is found exactly only where it may be the highest of all.

        Points that an optimizer has just evaluated are not `new`, and are not counted again.
        """
        keys = [point.tobytes() for point in points + 0.0]
        unknown = {key: point for key, point in zip(keys, points) if key not in self._known}
        if unknown:
            self._spend(len(unknown) * new)
            self._known |= {key: len(self.points) + offset for offset, key in enumerate(unknown)}
            floor = None if located else self.found.excess.max(axis=0, initial=-np.inf)
            self.points = np.vstack([self.points, *unknown.values()])
            found = self._measured(self.points[-len(unknown) :], floor)
            self.found = Extremes(*map(np.vstack, zip(self.found, found)))
            self._located.update(self._known[key] for key in unknown if located)
        indices = np.array([self._known[key] for key in keys], int)
        if located and self.gauge.searches and (rough := sorted(set(indices.tolist()) - self._located)):
            for target, part in zip(self.found, self._measured(self.points[rough], None)):
                target[rough] = part
            self._located.update(rough)
        return indices

    def _measured(self, points: np.ndarray, floor: np.ndarray | None) -> Extremes:
        found = self.gauge.measure(self.inputs(points), exact=True, floor=floor)
        for point, column in np.argwhere(np.isnan(found.excess))[:1]:
            spec = self.design.specs[self.gauge.columns[column].spec]
            cause = f"'{spec.response.text}' could not be computed with {describe(self.distribution, points[point])}"
            remedy = self.model.failure or "Look for the root or logarithm of a number that a tolerance makes negative."
            raise ComputationError(cause, spec.place, remedy)
        return found

    def worst(self) -> np.ndarray:
        """For each column, the index of the worst point so far."""
        return np.argmax(self.found.excess, axis=0)

    def sign_vertices(self, most: int) -> np.ndarray:
        """Those picked by the nominal gradient of each error that is predicted to peak, up to `most` for each side."""
        errors = SpecErrors(self._plain, initial_samples(self.design, self.model) | self.gauge.samples)
        value, slopes = self._nominal_slopes(errors)
        slopes = np.where(errors.two_sided & (value < 0), -1.0, 1.0)[:, None] * np.nan_to_num(slopes)
        predicted = np.where(errors.two_sided, np.abs(value), value) + np.abs(slopes).sum(axis=1)
        vertices = []
        for rows in errors.layout:
            own = np.pad(predicted[rows.rows], 1, constant_values=-np.inf)
            is_peak = (own[1:-1] >= own[:-2]) & (own[1:-1] >= own[2:])
            order = np.lexsort((-own[1:-1], ~is_peak))[: None if self.exact else max(is_peak.sum(), 1)]
            vertices.append(distinct(np.where(slopes[rows.rows][order] < 0, -1.0, 1.0))[:most])
        return distinct(np.vstack(vertices))

    def _nominal_slopes(self, errors: SpecErrors) -> tuple[np.ndarray, np.ndarray]:
        if self.exact:
            self._spend(1)
            value, jacobian = errors.evaluate(self.model, {}, self.distribution.deviations)
            assert jacobian is not None
            return value[0], jacobian[0] * self.distribution.reach
        self._spend(1 + self.size)
        value = errors.evaluate(self.model, self.inputs(np.eye(1 + self.size, self.size, -1))).value
        return value[0], (value[1:] - value[0]).T

    def all_vertices(self) -> np.ndarray:
        return np.array(list(itertools.product((-1.0, 1.0), repeat=self.size)))

    def climb(self, starts: int, steps: int) -> None:
        """From each column's worst points, move each coordinate by the sign of its slope.

        The first step reaches a vertex. A coordinate's step is halved whenever its sign turns, so that it closes in on
        a maximum between the ends.
        """
        for column in range(len(self.gauge.columns)):
            points = self.points[self._leaders(column, starts)]
            length, last = np.full(points.shape, 2.0), np.zeros(points.shape)
            for _ in range(steps):
                indices = self.visit(points)
                slopes = np.nan_to_num(self._slopes(indices, column))
                # Rounding must not pass for a slope.
                noise = 1e-11 * (np.abs(self.found.excess) + self.found.size)[indices, column, None]
                signs = np.where(np.abs(slopes) > noise, np.sign(slopes), 0.0)
                length = np.where(
                    signs * last < 0, length / 2, np.where(signs * last > 0, np.minimum(1.2 * length, 2), length)
                )
                moved = np.clip(points + signs * length, -1, 1)
                going = np.abs(moved - points).max(axis=1) > (1e-5 if self.exact else self._step)
                points, length, last = moved[going], length[going], signs[going]
                if not going.any():
                    break
            else:
                self.visit(points)

    def _leaders(self, column: int, count: int) -> list[int]:
        """The worst points, but none close to a worse one."""
        remaining = np.argsort(-self.found.excess[:, column], kind="stable")
        leaders: list[int] = []
        while len(remaining) and len(leaders) < count:
            leaders.append(int(remaining[0]))
            remaining = remaining[np.abs(self.points[remaining] - self.points[leaders[-1]]).max(axis=1) > 0.5]
        return leaders

    def _slopes(self, indices: np.ndarray, column: int) -> np.ndarray:
        """Of the column's worst excess: (points, names)."""
        if self.exact:
            return self._exact_slopes(indices, column)
        points = self.points[indices]
        steps = np.where(points > 0, -self._step, self._step)
        beside = self.visit((points[:, None] + steps[:, None] * np.eye(self.size)).reshape(-1, self.size))
        excess = self.found.excess[:, column]
        return (excess[beside].reshape(points.shape) - excess[indices, None]) / steps

    def _exact_slopes(self, indices: np.ndarray, column: int) -> np.ndarray:
        """At a peak, the gradient is that at a fixed frequency."""
        spec, case, kind, given = self.gauge.columns[column]
        worst = self.found.frequency[indices, column]
        has_band = self.design.specs[spec].spans[case].band
        errors = SpecErrors(self._plain, {(spec, case): np.unique(worst) if has_band or given is None else given})
        self._spend(len(indices))
        value, jacobian = errors.evaluate(self.model, self.inputs(self.points[indices]), self.distribution.deviations)
        assert jacobian is not None
        rows = next(rows.rows for rows in errors.layout if rows.kind == kind)
        sizes = np.abs(value[:, rows]) if kind == "target" else value[:, rows]
        own = np.arange(len(indices)), rows.start + np.argmax(sizes, axis=1)
        signs = np.sign(value[own])[:, None] if kind == "target" else 1.0
        return signs * jacobian[own] * self.distribution.reach / error_scale(self._plain.specs[spec])


def distinct(points: np.ndarray) -> np.ndarray:
    """In their order."""
    return points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
