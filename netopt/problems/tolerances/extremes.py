"""Each side of each spec at its worst frequency, for a batch of outcomes and in bounded memory."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from netopt.analysis.model import RESONANCE, Model
from netopt.netlist import dimensions as dim
from netopt.netlist.design import Design
from netopt.netlist.scope import Inputs
from netopt.problems.band_grids import COSTLY_BAND_POINTS, first_grid
from netopt.problems.sampling import initial_samples
from netopt.problems.spec_errors import ROUNDING, Reading, SpecErrors, side_kinds
from netopt.problems.tolerances.outcome_bands import FIRST_CELLS, MOST_CELLS, BatchSearch, Swept

_DECIDED = 0.25  # of a margin: no peak can take more of it


class Column(NamedTuple):
    """One side of a spec in one case."""

    spec: int
    case: str
    kind: str
    frequency: np.ndarray | None  # None where the whole band is searched


class Extremes(NamedTuple):
    """Each is (outcomes, columns). An outcome that could not be computed has an `excess` of NaN."""

    excess: np.ndarray
    response: np.ndarray  # its magnitude, if it is complex
    frequency: np.ndarray
    size: np.ndarray

    @property
    def met(self) -> np.ndarray:
        return self.excess <= ROUNDING * self.size


class Gauge:
    """A band with `points` gets columns for the whole band if `whole`, and for just those samples if `sampled`."""

    def __init__(self, design: Design, model: Model, whole: bool = True, sampled: bool = False) -> None:
        self.design, self.model = design, model
        self.columns: list[Column] = []
        self.samples: dict[tuple[int, str], np.ndarray] = {}  # of the columns that are not searched
        self._bands: dict[tuple[str, tuple[float, float]], list[int]] = defaultdict(list)
        for (index, case), given in initial_samples(design, model).items():
            span = design.specs[index].spans[case]
            grids: list[np.ndarray | None] = [given] * (not span.band or bool(span.points and sampled))
            if span.band and (whole or not span.points):
                dense = np.union1d(np.linspace(*span.band, COSTLY_BAND_POINTS), given) if span.points else given
                grids.append(dense if model.costly else None)
            for grid in grids:
                for kind in side_kinds(design.specs[index]):
                    if span.band and grid is None:
                        self._bands[case, span.band].append(len(self.columns))
                    self.columns.append(Column(index, case, kind, grid))
                if grid is not None:
                    self.samples[index, case] = grid
        self._fixed = SpecErrors(design, self.samples)

    @property
    def searches(self) -> bool:
        return bool(self._bands)

    def measure(self, inputs: Inputs, exact: bool = False, floor: np.ndarray | None = None) -> Extremes:
        """Bands are searched until pass or fail is certain or, if `exact`, until each peak is located.

        With a `floor` (columns,), only the highest peak of the batch is located, and only if it lies above that.
        """
        count = max((len(x) for x in inputs.values() if np.ndim(x)), default=1)
        shape = (count, len(self.columns))
        found = Extremes(np.full(shape, -np.inf), *(np.full(shape, np.nan) for _ in range(3)))
        for outcomes in _chunks(count, sum(map(len, self.samples.values()))) if self.samples else ():
            self._sample(inputs, found, outcomes)
        for (_, band), columns in self._bands.items():
            specs = [self.design.specs[self.columns[column].spec] for column in columns]
            search = BatchSearch(
                partial(self._sweep, inputs, found, columns),
                partial(_enough, found, columns, exact, floor),
                np.array([spec.response.dimension == dim.DECIBEL for spec in specs]),
            )
            grid = first_grid(self.design, *band, FIRST_CELLS)
            if not all([search.run(outcomes, grid) for outcomes in _chunks(count, 4 * len(grid))]):  # noqa: C419
                text = f"{specs[0].place}: some outcomes have more ripples than can be resolved; narrow the band"
                self.model.warnings[text] = None
        return found

    def _sample(self, inputs: Inputs, found: Extremes, outcomes: np.ndarray) -> None:
        readings, _ = readings_of(self._fixed, self.model, _some(inputs, outcomes))
        for index, (spec, case, kind, frequency) in enumerate(self.columns):
            if frequency is not None:
                sampled = self.samples[spec, case]
                own = slice(None) if frequency is sampled else np.isin(sampled, frequency)
                _note(found, index, outcomes, readings[spec, case], kind, sampled, own)

    def _sweep(
        self, inputs: Inputs, found: Extremes, columns: Sequence[int], outcomes: np.ndarray, frequency: np.ndarray
    ) -> Swept:
        keys = [self.columns[column][:2] for column in columns]
        errors = SpecErrors(self.design, dict.fromkeys(keys, frequency))
        readings, characteristic = readings_of(errors, self.model, _some(inputs, outcomes), RESONANCE)
        excess = [
            _note(found, column, outcomes, readings[key], self.columns[column].kind, frequency, slice(None))
            for column, key in zip(columns, keys)
        ]
        return Swept(frequency, np.array(excess), np.broadcast_to(characteristic, excess[0].shape))


def readings_of(
    errors: SpecErrors, model: Model, inputs: Inputs, extra: str = ""
) -> tuple[dict[tuple[int, str], Reading], np.ndarray]:
    """The specs' readings, and one `extra` output of the first case."""
    requests = [
        request._replace(outputs=(*request.outputs, extra)) if extra and request.outputs else request
        for request in errors.requests(inputs)
    ]
    outputs = model.respond_all(requests)
    with np.errstate(all="ignore"):
        return errors.readings([request.scope for request in requests], outputs), np.asarray(outputs[0].get(extra, 0j))


def _chunks(count: int, frequencies: int) -> list[np.ndarray]:
    return np.array_split(np.arange(count), min(1 + count * frequencies // MOST_CELLS, count))


def _some(inputs: Inputs, outcomes: np.ndarray) -> Inputs:
    return {name: value[outcomes] if np.ndim(value) else value for name, value in inputs.items()}


def _note(
    found: Extremes,
    column: int,
    outcomes: np.ndarray,
    reading: Reading,
    kind: str,
    frequency: np.ndarray,
    own: slice | np.ndarray,
) -> np.ndarray:
    """Keep the worst of the `own` frequencies where it is worse than what is known. Returns the whole excess."""
    side = next(side for side in reading.sides if side.kind == kind)
    parts = (
        np.abs(side.excess) if kind == "target" else side.excess,
        np.abs(reading.response) if np.iscomplexobj(reading.response) else reading.response,
        frequency if len(frequency) else np.nan,
        side.size,
    )
    whole = [np.broadcast_to(part, (len(outcomes), max(len(frequency), 1)))[:, own] for part in parts]
    place = np.argmax(whole[0], axis=1)  # a NaN wins
    worst, known = whole[0][np.arange(len(outcomes)), place], found.excess[outcomes, column]
    worse = np.flatnonzero(~(worst < known) & ~np.isnan(known))
    for target, part in zip(found, whole):
        target[outcomes[worse], column] = part[worse, place[worse]]
    return whole[0]


def _enough(
    found: Extremes, columns: Sequence[int], exact: bool, floor: np.ndarray | None, outcomes: np.ndarray
) -> np.ndarray:
    excess, size = found.excess[outcomes][:, columns], found.size[outcomes][:, columns]
    if floor is not None:
        excess = np.fmax(np.fmax.reduce(found.excess[:, columns], axis=0), floor[columns])
    return (excess + np.maximum((1e-9 if exact else _DECIDED) * np.abs(excess), ROUNDING * size)).T
