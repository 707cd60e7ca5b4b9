"""Responses of a cascade of two-ports, with adjoint derivatives.

With M the product of the blocks' matrices, (V, I) = M (ZL, 1) and (P, Q) = (1, ZS) M, every response has the
denominator D = V + ZS I. Each needs one more sweep for its whole gradient, however many variables there are.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from netopt import dual
from netopt.analysis.circuit_model import ABSORBED_NAMES, CircuitModel, with_slope, without
from netopt.analysis.delay import is_unresolved
from netopt.analysis.groups import evaluate_group
from netopt.analysis.model import RESONANCE, Outputs
from netopt.analysis.ports import port_impedance, resistance_root
from netopt.analysis.sweeps import Pair, Product
from netopt.dual import Dual, Value
from netopt.netlist.design import Design
from netopt.netlist.responses import delay_ports
from netopt.netlist.scope import Scope

# Products within this range leave room for squaring them.
_SAFE_RANGE = (1e-100, 1e100)
_FEW_POINTS = 250
_ACCURATE_HZ = 0.1  # the rounding error of a delay is about 1e-16 / f


class CascadeModel(CircuitModel):
    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self._design = design

    @cached_property
    def _network(self) -> CircuitModel:
        """The same circuit between its nodes, which gives each block's noise and the power that it dissipates."""
        from netopt.analysis.nodal import NodalModel

        return NodalModel(self._design)

    def solve(self, scope: Scope, outputs: tuple[str, ...], warnings: dict[str, None] | None, insist: bool) -> Outputs:
        if "noise_figure" in outputs or outputs == ABSORBED_NAMES:
            self._network.failure = self.failure
            found = self._network.solve(scope, outputs, warnings, insist)
            self.failure = self._network.failure
            return found
        cascade = self._solution(scope, warnings)
        found = {}
        for name in outputs:
            ports = delay_ports(name)
            found[name] = self._delay(cascade.log_rate(*ports), ports, scope, insist) if ports else cascade.output(name)
            if name != RESONANCE and not insist:
                found[name] = without(found[name], cascade.floating)
        return found

    def _solution(self, scope: Scope, warnings: dict[str, None] | None) -> _Solution:
        shape = (scope.batch, len(dual.primal(scope.frequency)))
        evaluated = [evaluate_group(group, scope, warnings, shape[0] * shape[1] < _FEW_POINTS) for group in self.groups]
        source, load = (port_impedance(port, scope, warnings) for port in self.circuit.ports)
        return _Solution(Product(evaluated, len(scope.wrt), shape), source, load, len(scope.wrt))

    def _delay(self, rate: Value, ports: tuple[int, int], scope: Scope, insist: bool) -> Value:
        def rate_at(rungs: np.ndarray) -> Value:
            rate = self._solution(scope.at(with_slope(rungs)), None).log_rate(*ports)
            return rate + np.zeros((scope.batch, len(rungs)))

        frequency = dual.primal(scope.frequency)
        doubtful = np.atleast_2d(is_unresolved(rate, frequency, False) & (frequency < _ACCURATE_HZ))
        return self.group_delay(rate, frequency, doubtful, rate_at, insist)


class _Solution:
    def __init__(self, product: Product, source: Value, load: Value, count: int) -> None:
        self.product, self.count = product, count
        self.source, self.load = dual.densified(source, count), dual.densified(load, count)
        self.row: Pair = (1, dual.frozen(source))
        self.column: Pair = (dual.frozen(load), 1)
        self.states = product.from_load(self.column)
        size = np.abs(dual.primal(self.states[0][0]) + dual.primal(source) * dual.primal(self.states[0][1]))
        # Only an active block can see a floating node, such as a gate behind a capacitor at 0 Hz.
        self.floating: Value = False
        if not _SAFE_RANGE[0] < np.min(size) <= np.max(size) < _SAFE_RANGE[1]:
            self.floating = (size == 0) & product.has_active_block
            product.rescale(self.column)
            self.states = product.from_load(self.column)
        # Here and below, plain arithmetic carries the terminations' derivatives, and the adjoint adds the blocks'.
        self.voltage, self.current = (product.from_load((self.load, 1)) if type(load) is Dual else self.states)[0]
        self.denominator = self.voltage + self.source * self.current
        if self.floating is not False:
            self.floating = self.floating | (dual.primal(self.denominator) == 0)

    def output(self, name: str) -> Value:
        if name == RESONANCE:
            return np.log(dual.primal(self.denominator) + 0j) - self.product.log_scale
        return dual.without_slope(getattr(self, name)())

    def log_rate(self, row: int, column: int) -> Value:
        """d log(S) / df, less real terms that add no delay."""
        if row == column:
            return dual.slope_of(dual.log((self.s11() if row == 1 else self.s22()) + 0j))
        rate = self.product.transmission_rate("forward" if row == 2 else "reverse")
        return rate - dual.slope_of(dual.log(self.full_denominator + 0j))

    def s11(self) -> Value:
        value = dual.divide(self.voltage - dual.conj(self.source) * self.current, self.denominator)
        return self._through_input(value, 2 * dual.real(self.source), self.denominator)

    def zin(self) -> Value:
        return self._through_input(dual.divide(self.voltage, self.current), 1.0, self.current)

    def s22(self) -> Value:
        p, q = self.output_row
        value = dual.divide(q - dual.conj(self.load) * p, self.denominator)
        return self._through_output(value, 2 * dual.real(self.load), self.denominator)

    def zout(self) -> Value:
        p, q = self.output_row
        return self._through_output(dual.divide(q, p), 1.0, p)

    def s21(self) -> Value:
        return self._transfer("forward")

    def s12(self) -> Value:
        return self._transfer("reverse")

    def _transfer(self, field: str) -> Value:
        waves = 2 * resistance_root(self.source) * resistance_root(self.load)
        return dual.divide(waves * self.product.transmission(field), self.full_denominator)

    def _through_input(self, value: Value, numerator: Value, root: Value) -> Value:
        """Add the blocks' gradient, (I dV - V dI) numerator / root^2."""
        if not self.count:
            return value
        factor = _frozen_ratio(numerator, root)
        voltage, current = self.states[0]
        rows = self.product.from_source((factor * current, -factor * voltage))
        return _with_gradient(value, self.product.adjoint(rows, self.states))

    def _through_output(self, value: Value, numerator: Value, root: Value) -> Value:
        """Add the blocks' gradient, (P dQ - Q dP) numerator / root^2."""
        if not self.count:
            return value
        factor = _frozen_ratio(numerator, root)
        p, q = self.rows[-1]
        return _with_gradient(value, self.product.adjoint(self.rows, self.product.from_load((-factor * q, factor * p))))

    @cached_property
    def rows(self) -> list[Pair]:
        return self.product.from_source(self.row)

    @cached_property
    def output_row(self) -> Pair:
        return (self.product.from_source((1, self.source)) if type(self.source) is Dual else self.rows)[-1]

    @cached_property
    def full_denominator(self) -> Value:
        if not self.count:
            return self.denominator
        return _with_gradient(self.denominator, self.product.adjoint(self.rows, self.states))


def _frozen_ratio(numerator: Value, root: Value) -> Value:
    return dual.divide(dual.frozen(numerator), dual.frozen(root) * dual.frozen(root))


def _with_gradient(value: Value, gradient: Value) -> Value:
    return value + Dual(0.0, {dual.ALL: gradient})
