"""The runs of the fine model that space mapping has made."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from netopt.optimizers.problem import FEASIBLE
from netopt.problems.formulation import Formulation
from netopt.tasks.run import Run

FIRST_RADIUS = 0.25  # of each variable's size


class Point(NamedTuple):
    x: np.ndarray
    responses: np.ndarray
    violation: float
    error: float  # infinite where the run failed


class FineRuns:
    def __init__(self, fine: Formulation, run: Run) -> None:
        self.fine, self.run = fine, run
        self.points: list[Point] = []
        self.size = np.maximum(np.abs(fine.start), 0.3 * fine.scale)

    @property
    def best(self) -> Point:
        return min(self.points, key=lambda point: (point.violation, point.error))

    def region(self, x: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
        return np.maximum(self.fine.lower, x - radius * self.size), np.minimum(self.fine.upper, x + radius * self.size)

    def distance(self, x: np.ndarray, other: np.ndarray) -> float:
        return float(np.max(np.abs(x - other) / self.size))

    def evaluate(self, x: np.ndarray) -> Point:
        fine = self.fine
        responses = fine.respond(x[None])[0]
        rows = fine.rows(x, responses, None)[0]
        sizes = np.where(fine.two_sided, np.abs(rows), rows)
        soft, hard = np.split(sizes, [len(sizes) - fine.constraint_count])
        violation, error = float(hard.max(initial=0.0)), float(soft.max()) if len(soft) else 0.0
        if np.isnan(rows).any() or not np.isfinite(responses).all():
            violation = error = math.inf
        self.points.append(Point(x, responses, violation if violation > FEASIBLE else 0.0, error))
        self.run.evaluations += 1
        self.run.report_progress(f"{self.run.evaluations} evaluations, best {self.best.error:.6g}")
        return self.points[-1]
