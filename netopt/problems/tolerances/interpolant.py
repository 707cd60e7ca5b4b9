"""A cheap stand-in for a model, through every point at which that was evaluated.

A response depends on the values that the parts have, and not on how these split into nominal values and deviations.
So what is learnt at one vertex of the tolerances serves all the others, at any nominal values.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netopt import dual
from netopt.analysis.model import Model, Outputs, Request
from netopt.netlist.scope import Scope, deviation_of
from netopt.problems.error_set import ErrorSet

_WIDTHS = (1, 2, 4, 8, 16, 32)  # of the kernel, in the data's own spread
_LEAST_EFFECT = 0.2  # of a direction, against the strongest


class Interpolant(Model):
    """Gaussian kernels on the probes of `errors`. Its first lesson is a point and a step along each coordinate."""

    costly = True  # it knows only the probes' frequencies
    precision = 1e-9

    def __init__(self, errors: ErrorSet, model: Model) -> None:
        super().__init__()
        self.errors, self.model, self.sweeps = errors, model, model.sweeps
        self._fits: dict[tuple[str, bool], dict[str, _Fit]] = {self._key(each): {} for each in errors.requests({})}
        self.lessons = 0

    def _key(self, request: Request) -> tuple[str, bool]:
        """A circuit's noise has a probe of its own, on other frequencies."""
        return request.scope.case, "noise_figure" in request.outputs and not self.errors.design.simulator

    def learn(self, inputs: dict[str, np.ndarray]) -> bool:
        """Evaluate the model at a batch of points. False if one of them could not be computed."""
        requests = self.errors.requests(inputs)
        self.lessons += requests[0].scope.batch
        all_computed = True
        for probe, request, outputs in zip(self.errors.probes, requests, self.model.respond_all(requests)):
            points, fits = _coordinates(request.scope)[0], self._fits[self._key(request)]
            for name in filter(outputs.__contains__, fits or probe.outputs_used(outputs)):
                values = np.broadcast_to(outputs[name], (len(points), np.atleast_2d(outputs[name]).shape[1]))
                computed = np.ravel(np.isfinite(values).all(axis=1))
                all_computed &= bool(computed.all())
                if name not in fits and computed.all():
                    fits[name] = _Fit(probe.frequency, self.model.precision, points, values)
                if name in fits and computed.any():
                    fits[name].add(points[computed], values[computed])
        return all_computed

    def respond(self, request: Request) -> Outputs:
        coordinates = _coordinates(request.scope)
        return {
            name: fit.output(*coordinates, request.frequency) for name, fit in self._fits[self._key(request)].items()
        }


def _coordinates(scope: Scope) -> tuple[np.ndarray, np.ndarray]:
    """The variables as built and the parameters' deviations (batch, coordinates), and their gradients by `wrt`."""
    values, gradients = [], []
    count, shape = len(scope.wrt), (scope.batch, 1)
    for name, definition in scope.design.cases[scope.case].definitions.items():
        if definition.expression is None:
            value = scope.value_of(name)
            values.append(np.broadcast_to(dual.primal(value), shape))
            gradients.append(dual.gradient_of(value, count, shape))
        elif name in scope.design.spreads:
            values.append(np.broadcast_to(np.reshape(scope.inputs.get(deviation_of(name), 0.0), (-1, 1)), shape))
            seeded = np.array([each == deviation_of(name) for each in scope.wrt], float)
            gradients.append(np.broadcast_to(seeded[:, None, None], (count, *shape)))
    return np.hstack(values), np.concatenate(gradients, axis=2)


class _Fit:
    """One output in one case."""

    def __init__(self, frequency: np.ndarray, precision: float, points: np.ndarray, values: np.ndarray) -> None:
        self.frequency, self.noise = frequency, max(1e-13, 100 * precision**2)
        self.origin, reach = points[0], np.ptp(points, axis=0)
        self.reach = np.where(reach > 0, reach, np.inf)
        self.points, self.values = points[:0], values[:0]

    def add(self, points: np.ndarray, values: np.ndarray) -> None:
        """Choose the form and the width that best predict each point from the others."""
        self.points = np.vstack([self.points, (points - self.origin) / self.reach])
        self.values = np.vstack([self.values, values])
        # The reciprocal of a transmission has no poles: that of a ladder is a polynomial.
        invertible = np.iscomplexobj(self.values) and np.all(np.abs(self.values) > 1e-30)
        fits = [fit for inverted in range(1 + invertible) for fit in self._candidates(bool(inverted))]
        self.kernels = min(fits, key=lambda fit: fit.miss)

    def _candidates(self, inverted: bool) -> Iterator[_Kernels]:
        values = 1 / self.values if inverted else self.values
        weights = np.abs(self.values) ** 2 if inverted else np.ones(1)  # from a miss of the reciprocal to its own
        centre, changes = values[0], values - values[0]
        metric = self._metric(changes * weights.mean(axis=0))
        points = self.points @ metric
        distances = np.sum((points[:, None] - points) ** 2, axis=2)
        few = len(points) <= 2 * len(self.origin) + 2  # to tell widths apart
        for width in np.sqrt(distances.mean()) * np.array(_WIDTHS[-2:-1] if few else _WIDTHS):
            levels, vectors = np.linalg.eigh(np.exp(-distances / (2 * width**2)))
            inverse = 1 / (np.maximum(levels, 0) + self.noise * len(points))
            coefficients = vectors @ (inverse[:, None] * (vectors.T @ changes))
            misses = np.linalg.norm(coefficients * weights, axis=1) / (vectors**2 @ inverse)
            miss = float(np.mean(np.log(misses + 1e-300)))
            yield _Kernels(miss, inverted, metric / width, points / width, centre, coefficients)

    def _metric(self, changes: np.ndarray) -> np.ndarray:
        """Stretches each direction by its effect, so that one width suits them all."""
        slopes = np.linalg.lstsq(self.points, changes, rcond=None)[0]
        effects, directions = np.linalg.eigh((slopes @ slopes.conj().T).real)
        return directions * np.sqrt(np.maximum(effects, 0) + (_LEAST_EFFECT**2 * effects.max() or 1.0))

    def output(self, points: np.ndarray, gradients: np.ndarray, frequency: np.ndarray) -> dual.Value:
        _, inverted, metric, known, centre, coefficients = self.kernels
        if len(centre) == len(self.frequency):
            columns = np.searchsorted(self.frequency, frequency)
            centre, coefficients = centre[columns], coefficients[:, columns]
        offsets = (((points - self.origin) / self.reach) @ metric)[:, None] - known
        kernel = np.exp(-np.sum(offsets**2, axis=2) / 2)
        value = centre + kernel @ coefficients
        slopes = (np.einsum("wbc,bpc->wbp", (gradients / self.reach) @ metric, offsets) * -kernel) @ coefficients
        if inverted:
            value, slopes = 1 / value, -slopes / value**2
        return dual.Dual(value, {dual.ALL: slopes}) if len(slopes) else value


class _Kernels(NamedTuple):
    miss: float
    inverted: bool
    metric: np.ndarray
    points: np.ndarray
    centre: np.ndarray
    coefficients: np.ndarray
