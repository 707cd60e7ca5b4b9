"""Products of chain matrices from either end, and the adjoint combination of the two."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from netopt import dual
from netopt.analysis.groups import Evaluated, members_of
from netopt.blocks.forms import Chain
from netopt.dual import Dual, Slope, Value

Pair = tuple[Value, Value]

# Added to the diagonal of a block that passes nothing, so that two such blocks in a row do not multiply to 0/0.
_LEAK = 1e-25


def times(a: Value, b: Value) -> Value:
    """a * b, skipping the literal zeros and ones of series and shunt blocks."""
    if type(a) is int:
        return 0 if a == 0 else b if a == 1 else a * b
    return times(b, a) if type(b) is int else a * b


def plus(a: Value, b: Value) -> Value:
    return b if type(a) is int and a == 0 else a if type(b) is int and b == 0 else a + b


class Product:
    """The blocks of a cascade at one batch of points. Values may carry a slope; design derivatives come by adjoint."""

    def __init__(self, evaluated: Sequence[Evaluated], count: int, shape: tuple[int, int]) -> None:
        self._evaluated, self._count, self._shape = evaluated, count, shape
        self._scales: list[Value] | None = None
        self.has_active_block = any(group.form.noise for group in evaluated)
        by_position: dict[int, Chain] = {}
        for group in evaluated:
            positions = group.group.positions
            columns = [members_of(dual.frozen(entry), len(positions)) for entry in group.form[:6]]
            by_position.update(zip(positions, map(Chain, *columns)))
        self.chains = [by_position[position] for position in range(len(by_position))]

    def rescale(self, column: Pair) -> None:
        """Scale each block so that no partial product overflows or vanishes. The factors count as constants."""
        self._scales = [1.0] * len(self.chains)
        state = dual.primal(column[0]), dual.primal(column[1])
        for position in reversed(range(len(self.chains))):
            chain = self.chains[position]
            plain = [dual.primal(entry) for entry in chain[:6]]
            cross = abs(plain[1]) + abs(plain[2])
            leak = _LEAK * (plain[4] == 0) * np.where(cross == 0, 1.0, cross)
            state = (
                (plain[0] + leak) * state[0] + plain[1] * state[1],
                plain[2] * state[0] + (plain[3] + leak) * state[1],
            )
            scale = np.ldexp(1.0, -np.frexp(abs(state[0]) + abs(state[1]))[1])
            state = state[0] * scale, state[1] * scale
            chain = chain._replace(a=chain.a + leak, d=chain.d + leak)
            self.chains[position] = Chain(*[times(entry, scale) for entry in chain[:6]])
            self._scales[position] = scale

    @property
    def log_scale(self) -> Value:
        return sum(np.log(scale) for scale in self._scales or ())

    def from_load(self, column: Pair) -> list[Pair]:
        """Voltage and current at each junction, from the source's (0) to the load's."""
        states = [column]
        for a, b, c, d, *_ in reversed(self.chains):
            voltage, current = states[-1]
            states.append((plus(times(a, voltage), times(b, current)), plus(times(c, voltage), times(d, current))))
        return states[::-1]

    def from_source(self, row: Pair) -> list[Pair]:
        """The row vector times the blocks before each junction."""
        rows = [row]
        for a, b, c, d, *_ in self.chains:
            p, q = rows[-1]
            rows.append((plus(times(p, a), times(q, c)), plus(times(p, b), times(q, d))))
        return rows

    def adjoint(self, rows: Sequence[Pair], columns: Sequence[Pair]) -> Value:
        """The gradient of row M1 ... Mn column: the sum over blocks of (row before) dM (column after)."""
        return self._gradient((group, self._weights(group, rows, columns)) for group in self._active())

    def _weights(self, group: Evaluated, rows: Sequence[Pair], columns: Sequence[Pair]) -> list[tuple[Dual, Value]]:
        positions = group.group.positions
        before = [self._stack([rows[position][i] for position in positions], positions) for i in (0, 1)]
        after = [self._stack([columns[position + 1][i] for position in positions]) for i in (0, 1)]
        # The diagonal entries of a symmetric block are one object, so their weights are summed first.
        weights: dict[int, tuple[Dual, Value]] = {}
        for index, entry in enumerate(group.form[:4]):
            if type(entry) is Dual:
                weight = before[index // 2] * after[index % 2]
                weights[id(entry)] = entry, weight + weights[id(entry)][1] if id(entry) in weights else weight
        return list(weights.values())

    def transmission(self, field: str) -> Value:
        """The product of all `forward` or all `reverse` factors, with its gradient."""
        factors = [getattr(chain, field) for chain in self.chains]
        before = _running_products(factors)
        active = [group for group in self._active() if type(getattr(group.form, field)) is Dual]
        if not active:
            return before[-1]
        after = _running_products(factors[::-1])[::-1]
        terms = []
        for group in active:
            positions = group.group.positions
            others = self._stack([times(before[position], after[position + 1]) for position in positions], positions)
            terms.append((group, [(getattr(group.form, field), others)]))
        return Dual(before[-1], {dual.ALL: self._gradient(terms)})

    def transmission_rate(self, field: str) -> Value:
        """d/df of the logarithm of that product, summed block by block so that it cannot underflow."""
        total: Value = 0.0
        gradient = np.zeros((self._count, *self._shape), complex)
        for group in self._evaluated:
            factor = getattr(group.form, field)
            # At a transmission zero the rate is real and infinite, which adds no delay.
            rate = dual.where(dual.primal(factor) == 0, 0.0, dual.slope_of(dual.log(factor + 0j)))
            total = total + np.broadcast_to(dual.primal(rate), (len(group.group.positions), *self._shape)).sum(axis=0)
            for key, part in dual.partials_of(rate).items():
                group.accumulate(gradient, key, part)
        return Dual(total, {dual.ALL: gradient}) if self._count else total

    def _active(self) -> list[Evaluated]:
        return [group for group in self._evaluated if group.links]

    def _stack(self, values: Sequence[Value], scaled_at: Sequence[int] = ()) -> Value:
        if self._scales and scaled_at:
            values = [value * self._scales[position] for value, position in zip(values, scaled_at)]

        def stack(*parts: Any) -> np.ndarray:
            stacked = np.empty((len(parts), *self._shape), complex)
            for member, part in enumerate(parts):
                stacked[member] = part
            return stacked

        if len(values) == 1:
            return values[0]
        return dual.jointly(stack, *values) if Slope in map(type, values) else stack(*values)

    def _gradient(self, terms: Iterable[tuple[Evaluated, list[tuple[Dual, Value]]]]) -> Value:
        gradient = np.zeros((self._count, *self._shape), complex)
        slope = None
        for group, weighted in terms:
            for key in group.links:
                total = _weighted_sum(weighted, key)
                if type(total) is Slope:
                    slope = np.zeros_like(gradient) if slope is None else slope
                    group.accumulate(slope, key, dual.slope_of(total))
                if total is not None:
                    group.accumulate(gradient, key, dual.primal(total))
        return gradient if slope is None else Slope(gradient, {dual.FREQUENCY: slope})


def _weighted_sum(weighted: list[tuple[Dual, Value]], key: Hashable) -> Value:
    total = None
    for entry, weight in weighted:
        if key in entry.partials:
            total = weight * entry.partials[key] if total is None else total + weight * entry.partials[key]
    return total


def _running_products(factors: Sequence[Value]) -> list[Value]:
    products: list[Value] = [1]
    for factor in factors:
        products.append(times(products[-1], factor))
    return products
