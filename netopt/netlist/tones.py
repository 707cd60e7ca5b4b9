"""The tones of a harmonic balance, and which of their products it keeps."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

from netopt.errors import Place
from netopt.netlist.design import Element

Index = tuple[int, ...]  # a multiple of each fundamental

SOURCES = ("voltage_source", "current_source", "power_source")
DEVICES = ("diode", "materka_fet", "nonlinear_current", "nonlinear_charge")


class HarmonicBalance(NamedTuple):
    """The `harmonic_balance` section."""

    fundamentals: Mapping[str, tuple[float, ...]]  # in Hz, by case
    harmonics: tuple[int, ...]  # the highest of each tone
    order: int  # the highest |k| + |m| of a product of both tones
    oversampling: int
    place: Place

    def keeps(self, index: Index) -> bool:
        within = all(abs(k) <= highest for k, highest in zip(index, self.harmonics))
        return within and (0 in index or sum(map(abs, index)) <= self.order)

    @property
    def indices(self) -> list[Index]:
        """0 Hz first, then one of each pair of opposite products."""
        every = product(*(range(-highest, highest + 1) for highest in self.harmonics))
        return [index for index in every if index >= (0,) * len(index) and self.keeps(index)]

    def index_of(self, source: Element) -> Index:
        tone, harmonic = source.options.get("tone", 1), source.options.get("harmonic", 1)
        return tuple(harmonic * (number == tone) for number in range(1, len(self.harmonics) + 1))


def is_driven(element: Element) -> bool:
    return element.block in SOURCES and bool(element.fields.keys() & {"amplitude", "power"})


def has_available_power(element: Element) -> bool:
    return is_driven(element) and bool(element.fields.keys() & {"r", "power"})


def is_supply(element: Element) -> bool:
    return element.block in SOURCES and "dc" in element.fields
