"""The combinations of a design's choices, as points with one whole-number coordinate for each choice."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from netopt.errors import Place
from netopt.netlist.design import Design, Element
from netopt.problems.sampling import span_of_specs

if TYPE_CHECKING:
    from netopt.measured.network import Measurement

Points = np.ndarray  # (points, axes) of integers; one point is (axes,)


class FileChoice(NamedTuple):
    """A block as written. The uses of one subcircuit share their choice, as they share their text."""

    elements: tuple[str, ...]
    files: tuple[Measurement, ...]


class Lattice:
    """The axes are the file choices, then the discrete variables."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.files = _file_choices(design)
        self.values = {name: np.array(each.choices) for name, each in design.variables.items() if each.choices}
        self.sizes = np.array([len(each.files) for each in self.files] + [len(each) for each in self.values.values()])
        self.count = math.prod(self.sizes.tolist())
        self.value_axes = range(len(self.files), len(self.sizes))
        self.continuous = [
            name for name, each in design.variables.items() if not each.choices and each.lower < each.upper
        ]

    def inside(self, points: Points) -> Points:
        return points[np.all((points >= 0) & (points < self.sizes), axis=1)]

    def numbered(self, first: int, last: int) -> Points:
        """The points from number `first` up to `last`, with the files changing slowest."""
        return np.array(np.unravel_index(np.arange(first, min(last, self.count)), self.sizes.tolist())).T

    def position(self, design: Design) -> np.ndarray:
        """The design's coordinates, fractional between two values."""
        elements = design.circuit.elements if design.circuit else ()
        used = {each.name: each.options["file"].name for each in elements if each.alternatives}
        files = [[file.name for file in each.files].index(used[each.elements[0]]) for each in self.files]
        values = [np.interp(design.variables[name].start, at, np.arange(len(at))) for name, at in self.values.items()]
        return np.array([*files, *values], float)

    def nearest(self, design: Design) -> Points:
        return np.rint(self.position(design)).astype(int)

    def with_files(self, design: Design, point: Points) -> Design:
        if not self.files:
            return design
        return design.with_parts({name: each.files[k] for each, k in zip(self.files, point) for name in each.elements})

    def between(self, design: Design, low: Points, high: Points) -> Design:
        """With the files of `low`, and each discrete variable free between two of its values."""
        ends = zip(self.values.items(), low[self.value_axes], high[self.value_axes])
        bounds = {name: (float(at[first]), float(at[last])) for (name, at), first, last in ends}
        return self.with_files(design, low).with_bounds(bounds)

    def ends(self, point: Points) -> tuple[Points, Points]:
        """The corners of all the values, with this point's files."""
        low, high = point.copy(), point.copy()
        low[self.value_axes], high[self.value_axes] = 0, self.sizes[self.value_axes] - 1
        return low, high

    def inputs(self, points: Points) -> dict[str, np.ndarray]:
        return {name: at[points[:, axis]] for axis, (name, at) in zip(self.value_axes, self.values.items())}

    def by_files(self, points: Points) -> Iterator[np.ndarray]:
        """The rows of `points`, in groups with the same files."""
        files = points[:, : len(self.files)]
        order = np.lexsort(files.T) if self.files else np.arange(len(points))
        if len(points):
            yield from np.split(order, np.flatnonzero(np.diff(files[order], axis=0).any(axis=1)) + 1)

    def released(self, design: Design) -> Design:
        """With the user's own bounds again."""
        return design.with_bounds({name: (each.lower, each.upper) for name, each in self.design.variables.items()})


def _file_choices(design: Design) -> list[FileChoice]:
    by_place: dict[tuple[Place, tuple[str, ...]], list[Element]] = defaultdict(list)
    for element in design.circuit.elements if design.circuit else ():
        if element.alternatives:
            by_place[element.place, tuple(each.name for each in element.alternatives)].append(element)
    return [
        FileChoice(tuple(each.name for each in elements), _in_order(elements[0].alternatives, design))
        for elements in by_place.values()
    ]


def _in_order(files: tuple[Measurement, ...], design: Design) -> tuple[Measurement, ...]:
    """By phase at mid-band. That sorts a family of inductors or capacitors by value, whatever the files are called."""
    centre = float(np.mean(span_of_specs(design) or np.median(files[0].frequency)))

    def phase(file: Measurement) -> float:
        return float(np.angle(file.s[np.argmin(np.abs(file.frequency - centre)), min(file.ports - 1, 1), 0]))

    return tuple(sorted(files, key=phase))
