"""Elements between nodes as one sparse linear system, and the derivative of that system by design values.

The unknowns are the node voltages, then one current for each terminal pair of each element. A node's row says that the
currents into its elements add up to the current fed into it; a pair's row is one of its element's equations. This form
exists for every part, also where its Y or Z matrix does not.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from netopt import dual
from netopt.analysis.groups import Evaluated, members_of
from netopt.analysis.sweeps import plus, times
from netopt.blocks.forms import Branch, Chain, Relation
from netopt.dual import Slope, Value
from netopt.netlist.design import GROUND, Element

Rows = list[dict[int, Value]]

# Any impedance level gives the same results. An unround one meets no negative resistor's exact opposite.
_UNROUND = 1.0137


class Stamp(NamedTuple):
    """A group's equations. The index arrays are (pair, member); ground has the index -1."""

    evaluated: Evaluated
    relation: Relation
    plus: np.ndarray
    minus: np.ndarray
    own: np.ndarray  # the pair's current, and its row


def node_numbers(elements: Iterable[Element]) -> dict[str, int]:
    """The unknown that is each node's voltage."""
    names = dict.fromkeys(node for element in elements for node in element.nodes if node != GROUND)
    return {name: number for number, name in enumerate(names)}


def is_one_branch(chain: Chain) -> bool:
    """Whether it is a single part in series or in shunt, whose equations are simpler."""
    a, b, c, d, forward, reverse, _ = chain
    return a is d is forward is reverse and any(type(entry) is int and entry == 0 for entry in (b, c))


def relation_of(form: Value, level: float) -> Relation:
    """Any form as equations in the voltages and currents of its terminal pairs."""
    if isinstance(form, Relation):
        return form
    if isinstance(form, Branch):
        return Relation([[form.current]], [[-form.voltage]])
    if isinstance(form, Chain):
        a, b, c, d, forward, reverse, _ = form
        if is_one_branch(form):
            in_series = Relation([[a, -a], [0, 0]], [[-b, 0], [1, 1]])
            return in_series if type(c) is int and c == 0 else Relation([[1, -1], [c, 0]], [[0, 0], [-a, -a]])
        # What arrives at each port from a termination of `level` ohms; unlike the ABCD rows, these two stay independent
        # where nothing passes. They multiply the determinant by a + b / level + c level + d.
        shunt = times(c, level)
        return Relation(
            [[plus(shunt, d), -reverse], [-forward, plus(shunt, a)]],
            [[times(a, -level) - b, times(reverse, -level)], [times(forward, -level), times(d, -level) - b]],
        )
    ports = range(len(form.s))
    return Relation(
        [[int(row == k) - form.s[row][k] for k in ports] for row in ports],
        [[times(-int(row == k) - form.s[row][k], form.z0) for k in ports] for row in ports],
    )


def _pairs(nodes: Sequence[str], count: int) -> list[tuple[str, str]]:
    if len(nodes) == 2 * count:
        return list(zip(nodes[::2], nodes[1::2]))
    return [(node, nodes[count] if len(nodes) > count else GROUND) for node in nodes[:count]]


class System:
    """The system at one batch of points, shaped (batch, frequency). Vectors are (size, batch, frequency).

    `count` is the number of design derivatives, and `level` a typical impedance in ohms.
    """

    def __init__(
        self, evaluated: Sequence[Evaluated], nodes: dict[str, int], count: int, shape: tuple[int, int], level: float
    ) -> None:
        self.nodes, self.count, self.shape, self.level = nodes, count, shape, level * _UNROUND
        self.size = len(nodes)
        self.stamps = []
        numbers = nodes | {GROUND: -1}
        for group in evaluated:
            relation = relation_of(group.form, self.level)
            pairs = [_pairs(element.nodes, len(relation.voltages)) for element in group.group.elements]
            ends = np.array([[(numbers[first], numbers[second]) for first, second in own] for own in pairs]).T
            own = self.size + np.arange(ends[0].size).reshape(ends[0].shape)
            self.stamps.append(Stamp(group, relation, ends[0], ends[1], own))
            self.size += own.size

    def rows(self, leak: Value = None) -> Rows:
        """The matrix, as {column: entry} for each row.

        `leak` adds that share of the impedance level in series with each pair, and of its inverse at each node.
        """
        rows: Rows = [{} for _ in range(self.size)]
        for row, column, entry in self._entries(dual.primal, leak):
            rows[row][column] = rows[row][column] + entry if column in rows[row] else entry
        for stamp in self.stamps:
            for ends, sign in ((stamp.plus, 1), (stamp.minus, -1)):
                for node, current in zip(ends.ravel().tolist(), stamp.own.ravel().tolist()):
                    if node >= 0:
                        rows[node][current] = rows[node].get(current, 0) + sign
        if leak is not None:
            for node in self.nodes.values():
                rows[node][node] = leak / self.level
        return rows

    def dense(self, leak: Value = None) -> np.ndarray:
        """The matrix as (batch, frequency, size, size)."""
        matrix = np.zeros((*self.shape, self.size, self.size), complex)
        for row, entries in enumerate(self.rows(leak)):
            for column, entry in entries.items():
                matrix[..., row, column] = entry
        return matrix

    def slope_times(self, vector: np.ndarray, transposed: bool) -> np.ndarray:
        """The matrix's derivative by frequency, or its transpose, times a vector."""
        product = np.zeros_like(vector)
        for row, column, entry in self._slopes:
            product[column if transposed else row] += entry * vector[row if transposed else column]
        return product

    def gradient(self, left: Value, right: Value) -> Value:
        """left^T dA right for each design derivative: (count, batch, frequency). Slopes of the vectors carry over."""
        return self.contract(left, self.changes(right))

    def changes(self, right: Value) -> list[tuple[Stamp, dict[Hashable, dict[int, Value]]]]:
        """dA right, by stamp, key and row of the stamp: what the gradients for one right vector share."""
        changes = []
        for stamp in self.stamps:
            if not stamp.evaluated.links:
                continue
            voltages = dual.leafwise(partial(_across, stamp), right)
            by_key: dict[Hashable, dict[int, Value]] = {}
            for k, own in enumerate(stamp.own):
                states = (picked(voltages, k), picked(right, own))
                for matrix, state in zip(stamp.relation, states):
                    for row, entries in enumerate(matrix):
                        for key, part in dual.partials_of(entries[k]).items():
                            found = by_key.setdefault(key, {})
                            term = state * (part if type(right) is Slope else dual.primal(part))
                            found[row] = found[row] + term if row in found else term
            changes.append((stamp, by_key))
        return changes

    def contract(self, left: Value, changes: Sequence[tuple[Stamp, dict[Hashable, dict[int, Value]]]]) -> Value:
        gradient = np.zeros((self.count, *self.shape), complex)
        slope = np.zeros_like(gradient) if type(left) is Slope else None
        for stamp, by_key in changes:
            weights = [picked(left, own) for own in stamp.own]
            for key, by_row in by_key.items():
                total: Value = 0
                for row, change in by_row.items():
                    total = plus(total, weights[row] * change)
                stamp.evaluated.accumulate(gradient, key, dual.primal(total))
                if slope is not None:
                    stamp.evaluated.accumulate(slope, key, dual.slope_of(total))
        return gradient if slope is None else Slope(gradient, {dual.FREQUENCY: slope})

    @cached_property
    def _slopes(self) -> list[tuple[int, int, Value]]:
        return list(self._entries(lambda entry: dual.slope_of(dual.frozen(entry)), None))

    def _entries(self, part_of: Value, leak: Value) -> Iterator[tuple[int, int, Value]]:
        """The elements' own rows, without the entries that are a literal zero."""
        for stamp in self.stamps:
            own = stamp.own.tolist()
            for k, (firsts, seconds) in enumerate(zip(stamp.plus.tolist(), stamp.minus.tolist())):
                for rows, voltages, currents in zip(own, *stamp.relation):
                    voltage, current = part_of(voltages[k]), part_of(currents[k])
                    if leak is not None:
                        current = current - voltage * (leak * self.level)
                    for columns, entry in ((firsts, voltage), (seconds, voltage), (own[k], current)):
                        if max(columns) < 0 or (type(entry) in (int, float) and entry == 0):
                            continue
                        members = members_of(-entry if columns is seconds else entry, len(rows))
                        yield from (found for found in zip(rows, columns, members) if found[1] >= 0)


def picked(vector: Value, index: Value) -> Value:
    return dual.leafwise(lambda part: part[index], vector)


def _across(stamp: Stamp, vector: np.ndarray) -> np.ndarray:
    """The voltages of a stamp's pairs: (pair, member, batch, frequency)."""
    voltages = vector[stamp.plus]
    voltages[stamp.plus < 0] = 0
    lifted = stamp.minus >= 0
    voltages[lifted] -= vector[stamp.minus[lifted]]
    return voltages
