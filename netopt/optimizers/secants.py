"""The weighted Broyden update, over several steps at once and with curvature.

A step's difference quotient is, to second order, the slope along it at its midpoint. Each response gets the
least weighted change of gradient, and the least curvature, that reproduce those slopes, older and more distant
ones less exactly. For one step centred on the present point this is the update of Bandler, Chen, Daijavad and
Madsen (1988): g + (df - g'h) Wh / (h'Wh).
"""

from dataclasses import dataclass

import numpy as np

from netopt.optimizers.problem import Matrix, Vector


@dataclass(frozen=True)
class Secant:
    midpoint: Vector
    step: Vector
    change: Vector  # of the responses


@dataclass(frozen=True)
class _Bending:
    """The Hessians of some responses: the sum over k of shares[k] (a[k] b[k]' + b[k] a[k]') / 2."""

    responses: np.ndarray
    shares: Matrix
    a: Matrix
    b: Matrix


@dataclass(frozen=True)
class ResponseModel:
    """Slopes and curvature of the responses at one point."""

    slopes: Matrix
    bendings: tuple[_Bending, ...] = ()

    def turn(self, step: Vector) -> Matrix:
        """The change of the slopes along a step."""
        change = np.zeros_like(self.slopes)
        for part in self.bendings:
            mixed = part.a * (part.b @ step)[:, None] + part.b * (part.a @ step)[:, None]
            change[part.responses] = part.shares.T @ mixed / 2
        return change


def weight_classes(weights: Matrix) -> list[tuple[Vector, np.ndarray]]:
    """The distinct rows of weights, each scaled to a largest entry of one, with the responses that share it."""
    largest = weights.max(axis=1, keepdims=True, initial=0)
    distinct, which = np.unique(weights / np.where(largest > 0, largest, 1), axis=0, return_inverse=True)
    return [(row, np.flatnonzero(which.ravel() == k)) for k, row in enumerate(distinct) if row.any()]


def update(
    slopes: Matrix,
    centre: Vector,
    secants: list[Secant],
    classes: list[tuple[Vector, np.ndarray]],
    precision: float,
    radius: float,
) -> ResponseModel:
    """The model at `centre` that is nearest to `slopes` and agrees with the secants."""
    steps = np.array([secant.step for secant in secants])
    offsets = np.array([secant.midpoint for secant in secants]) - centre
    surprises = np.array([secant.change for secant in secants]) - steps @ slopes.T
    slopes, bendings = slopes.copy(), []
    for weights, responses in classes:
        root = np.sqrt(weights)
        lengths = np.linalg.norm(steps * root, axis=1)
        seen = lengths > 1e-6 * np.linalg.norm(steps, axis=1)
        if not seen.any():
            continue
        lengths = lengths[seen]
        along, away = steps[seen] * root / lengths[:, None], offsets[seen] * root
        parallel, near, across = along @ along.T, away @ away.T, along @ away.T
        freedom = 1 * (radius**2 + 1e-6)
        kernel = freedom * parallel + (parallel * near + across * across.T) / 2
        # Third derivatives
        c3 = 1
        kernel += c3 * (parallel * near**2 + 2 * near * across * across.T) / 3
        distance = near.diagonal() + lengths**2 / 12
        doubt = (
            0.01 * distance**2
            + 1 * distance**3
            + 1 * (lengths**2 / 12) ** 2
            + (precision / lengths) ** 2
            + 1e-13 * kernel.diagonal()
        )
        shares = np.linalg.solve(kernel + np.diag(doubt), surprises[np.ix_(seen, responses)] / lengths[:, None])
        slopes[responses] += freedom * shares.T @ (along * root)
        bendings.append(_Bending(responses, shares, along * root, away * root))
    return ResponseModel(slopes, tuple(bendings))
