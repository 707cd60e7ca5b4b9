"""What a fit matches: measured values of responses, case by case."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netopt.grids import merged
from netopt.netlist.design import Response


class Reference(NamedTuple):
    """The circuit's `ports` (from 1) were measured against this resistance; the others keep their terminations."""

    resistance: float
    ports: tuple[int, ...]


class Trace(NamedTuple):
    """One response as one file gives it. Complex values make two errors each."""

    case: str
    file: str
    name: str  # what `parameters` and `weights` call it: s21 also for db(s21)
    response: Response
    frequency: np.ndarray  # (points,) Hz, never falling; empty where the response needs none
    values: np.ndarray  # (points,) in the unit of a bare number
    weights: np.ndarray  # (points,) from a difference to an error
    reference: Reference | None = None  # None: against the design's own terminations

    def at(self, points: np.ndarray) -> Trace:
        frequency = self.frequency[points] if len(self.frequency) else self.frequency
        return self._replace(frequency=frequency, values=self.values[points], weights=self.weights[points])


class Fit(NamedTuple):
    traces: tuple[Trace, ...]
    files: tuple[str, ...]

    @property
    def frequency(self) -> np.ndarray:
        return merged(*(trace.frequency for trace in self.traces))
