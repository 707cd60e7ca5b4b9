"""The ways of writing a coupling matrix, reduced to one. Entries may be expressions or their values."""

from collections.abc import Mapping
from math import isqrt
from typing import Any, NamedTuple

from netopt.errors import InputError

Table = Mapping[str, Any]
Entries = dict[tuple[int, int], Any]

_SOURCE, _LOAD = ("s", "source"), ("l", "load")
_LARGEST_ORDER = 100
_FORMS = "Write {s-1: 1.0, 1-2: 0.9, 2-l: 1.0}, or a list from source to load, or the whole matrix."


class CouplingMatrix(NamedTuple):
    """Row 0 is the source's and row `order` + 1 the load's. Entries are by (row, column) as written."""

    order: int
    entries: Entries

    def upper_triangle(self) -> Entries:
        return {(min(pair), max(pair)): value for pair, value in self.entries.items()}

    def label(self, row: int, column: int) -> str:
        return "-".join({0: "s", self.order + 1: "l"}.get(index, str(index)) for index in (row, column))


def coupling_matrix(couplings: Table, tunings: Table, input: Any, output: Any) -> CouplingMatrix:
    """Raises InputError, without a place, where the table has none of the forms."""
    cells = {tuple(key.split(".")): value for key, value in couplings.items()}
    if input is None:
        matrix = _with_ports(cells)
    else:
        order, entries = _resonators_only(cells)
        matrix = CouplingMatrix(order, {(0, 1): input, **entries, (order, order + 1): output})
    if not 1 <= matrix.order <= _LARGEST_ORDER:
        raise InputError(f"the couplings must join 1 to {_LARGEST_ORDER} resonators, not {matrix.order}", None, _FORMS)
    for index, value in enumerate(per_resonator(tunings, matrix.order, "tunings"), 1):
        if (index, index) in matrix.entries:
            raise InputError(f"resonator {index} is tuned both in `tunings` and on the diagonal of `couplings`")
        matrix.entries[index, index] = value
    return matrix


def per_resonator(table: Table, order: int, name: str) -> list[Any]:
    """The table as a list; empty where it is."""
    keys = [str(index) for index in range(1, order + 1)]
    if table and set(table) != set(keys):
        raise InputError(f"`{name}` needs a list with one value for each of the {order} resonators")
    return [table[key] for key in keys if table]


def _with_ports(cells: Mapping[tuple[str, ...], Any]) -> CouplingMatrix:
    if _is_list(cells):
        return CouplingMatrix(len(cells) - 1, {(int(k) - 1, int(k)): value for (k,), value in cells.items()})
    _check_pairs(cells, _SOURCE + _LOAD)
    highest = _highest(cells)
    if any(not label.isdigit() for pair in cells for label in pair):
        ports = dict.fromkeys(_SOURCE, 0) | dict.fromkeys(_LOAD, highest + 1)
        return CouplingMatrix(highest, _numbered(cells, ports))
    if highest != isqrt(len(cells)):
        remedy = "Add `input` and `output`, or entries such as s-1 and 4-l, or give the whole square matrix."
        raise InputError("the couplings reach neither the source nor the load", None, remedy)
    entries = {(row - 1, column - 1): value for (row, column), value in _numbered(cells, {}).items()}
    return CouplingMatrix(highest - 2, entries)


def _resonators_only(cells: Mapping[tuple[str, ...], Any]) -> tuple[int, Entries]:
    if _is_list(cells):
        return len(cells) + 1, {(int(k), int(k) + 1): value for (k,), value in cells.items()}
    if any(label in _SOURCE + _LOAD for pair in cells for label in pair):
        raise InputError("the couplings to the ports are given both in `couplings` and as `input` and `output`")
    _check_pairs(cells, ())
    return _highest(cells), _numbered(cells, {})


def _is_list(cells: Mapping[tuple[str, ...], Any]) -> bool:
    return set(cells) == {(str(index),) for index in range(1, len(cells) + 1)}


def _check_pairs(cells: Mapping[tuple[str, ...], Any], words: tuple[str, ...]) -> None:
    for pair in cells:
        if len(pair) != 2 or not all(label in words or _is_count(label) for label in pair):
            raise InputError(f"'{'-'.join(pair)}' is not a pair of resonators (from 1), s or l", None, _FORMS)


def _is_count(label: str) -> bool:
    return label.isdigit() and len(label) < 10 and int(label) > 0


def _highest(cells: Mapping[tuple[str, ...], Any]) -> int:
    return max((int(label) for pair in cells for label in pair if label.isdigit()), default=0)


def _numbered(cells: Mapping[tuple[str, ...], Any], ports: Mapping[str, int]) -> Entries:
    entries: Entries = {}
    for pair, value in cells.items():
        row, column = (ports[label] if label in ports else int(label) for label in pair)
        if (row, column) in entries:
            raise InputError(f"coupling {'-'.join(pair)} is given twice")
        entries[row, column] = value
    return entries
