"""How hard the tolerance box is searched, which depends on what an evaluation costs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netopt.analysis.model import Model
from netopt.problems.tolerances.tolerance_box import Box


class Effort(NamedTuple):
    enumerated: int  # up to so many toleranced names, every vertex is evaluated
    picked: int  # vertices by gradient signs, for each side of a spec
    random_vertices: int  # where they are too many to evaluate all
    random_inside: int
    climbs: int  # for each side of a spec
    steps: int  # of a climb


_AMPLE = Effort(12, 64, 2048, 512, 6, 40)
_MODERATE = Effort(7, 8, 48, 24, 2, 20)
_FRUGAL = Effort(5, 3, 0, 0, 1, 6)


class Coverage(NamedTuple):
    """What a verification has looked at."""

    all_vertices: bool
    vertices: int
    others: int  # points on faces and inside


def effort_for(model: Model, exact: bool) -> Effort:
    """Who does without exact gradients counts evaluations."""
    return _FRUGAL if model.costly or not exact else _AMPLE if model.sweeps else _MODERATE


def select_vertices(box: Box, effort: Effort) -> None:
    """Visit the vertices that the signs pick at the nominal values, and those that they pick at the worst of them."""
    box.visit(box.sign_vertices(effort.picked), located=False)
    box.climb(1, 2)


def verify(box: Box, effort: Effort, seed: int) -> Coverage:
    random = np.random.default_rng(seed)
    enumerated = box.size <= effort.enumerated
    if enumerated:
        box.visit(box.all_vertices(), located=False)
    else:
        box.visit(box.sign_vertices(effort.picked), located=False)
        box.visit(random.choice([-1.0, 1.0], (effort.random_vertices, box.size)), located=False)
    inside = random.uniform(-1, 1, (effort.random_inside, box.size))
    inside[::2] = np.clip(2 * inside[::2], -1, 1)  # half of them on faces and edges
    box.visit(np.vstack([np.zeros(box.size), inside]), located=False)
    box.climb(effort.climbs, effort.steps)
    vertices = int(np.all(np.abs(box.points) == 1, axis=1).sum())
    return Coverage(enumerated, vertices, len(box.points) - vertices)
