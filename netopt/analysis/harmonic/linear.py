"""Everything but the devices, reduced to the devices' ports at every frequency.

Each port is loaded by a conductance, whose current the device's own makes up for: the port draws `load` v + `excess`.
So the reduction exists also where a node has no other path, as behind a blocking capacitor at 0 Hz.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from netopt import dual
from netopt.analysis.assembly import System, node_numbers
from netopt.analysis.elimination import column_order, factored
from netopt.analysis.groups import Evaluated, Group, evaluate_group, grouped
from netopt.analysis.harmonic.grid import Grid
from netopt.analysis.harmonic.nonlinear import Device
from netopt.analysis.ports import impedance_level, port_impedance
from netopt.blocks.forms import Branch
from netopt.blocks.sources import Supply
from netopt.dual import Value
from netopt.errors import InputError
from netopt.netlist.design import Design, Element, Port
from netopt.netlist.dimensions import HERTZ, format_quantity
from netopt.netlist.expressions import Expression, call
from netopt.netlist.scope import Scope
from netopt.netlist.tones import DEVICES, SOURCES, is_driven

# Any load gives the same solution. At 0 Hz it is light, so that rounding in it does not swamp a junction's leakage.
_LOAD, _LOAD_AT_ZERO = 0.0197, 1.03e-4  # S
# A pivot this small marks a floating node or a loop of wires. A trace of loss settles what the circuit leaves open,
# and an answer that is this many times its cause depends on that trace.
_WEAK, _LEAK, _UNBOUNDED = 1e-14, 1e-13, 1e9


class Assembled(NamedTuple):
    """The system's stamps are the sources one by one, the devices' ports if any, the terminations, and the rest."""

    system: System
    supplies: list[Supply]
    drives: list[Value]  # the right-hand side of each source's row, (batch, product)

    def source_row(self, number: int) -> int:
        return int(self.system.stamps[number].own[0, 0])

    def port_places(self, count: int) -> np.ndarray:
        """For the devices' ports: the unknowns that are their two nodes, and their rows."""
        stamp = self.system.stamps[len(self.supplies)] if count else None
        return np.concatenate([stamp.plus, stamp.minus, stamp.own]) if stamp else np.zeros((3, 0), int)


def _origin(sources: Sequence[Element]) -> Expression | None:
    first = next(filter(is_driven, sources), None)
    if first is None or "phase" not in first.fields:
        return None
    return call("/", first.fields["phase"], first.options.get("harmonic", 1))


def _from_origin(source: Element, origin: Expression | None) -> Element:
    if origin is None or not is_driven(source):
        return source
    phase = call("-", source.fields.get("phase", 0.0), call("*", source.options.get("harmonic", 1), origin))
    return source._replace(fields={**source.fields, "phase": phase})


class Network:
    """What does not change from point to point.

    With one tone, time counts from a peak of the first source, whose phase is `origin`. The waveforms are then
    sampled at the same places whatever that phase is, so it cannot change a magnitude through aliasing.
    """

    def __init__(self, design: Design, devices: Sequence[Device]) -> None:
        assert design.circuit is not None
        self.circuit, self.balance, self.devices = design.circuit, design.harmonic_balance, devices
        elements = self.circuit.elements
        sources = [element for element in elements if element.block in SOURCES]
        self.origin = _origin(sources) if devices and len(self.balance.harmonics) == 1 else None
        self.sources = [_from_origin(source, self.origin) for source in sources]
        self.groups = grouped(design, [element for element in elements if element.block not in SOURCES + DEVICES])
        self.ports = [device.element._replace(nodes=pair) for device in devices for pair in device.pairs]
        self.terminations = [
            Element("port", f"port{number}", (port.node, port.reference), {}, {}, port.place)
            for number, port in enumerate(self.circuit.ports, 1)
        ]
        self.nodes = node_numbers([*elements, *self.terminations])
        self.level = impedance_level(design)
        self._orders: dict[Any, list[int] | None] = {}

    def loads(self, grid: Grid) -> np.ndarray:
        """(product, port). A port that cannot conduct gets none, so that a voltage that nothing sets shows as such."""
        loads = np.zeros((grid.size, len(self.ports)))
        for device in self.devices:
            at_zero = 0.0 if device.element.block == "nonlinear_charge" else _LOAD_AT_ZERO
            loads[:, device.own_ports] = np.where(grid.frequency == 0, at_zero, _LOAD)[:, None]
        return loads

    def assembled(self, scope: Scope, grid: Grid, warnings: dict[str, None] | None = None) -> Assembled:
        scope = scope.at(grid.frequency)
        loads = Evaluated(Group((), tuple(self.ports)), Branch(1, self.loads(grid).T[:, None]), {})
        sources = [evaluate_group(Group((), (source,)), scope, warnings) for source in self.sources]
        try:
            others = [self._termination(*pair, scope, warnings) for pair in zip(self.circuit.ports, self.terminations)]
            others += [evaluate_group(group, scope, warnings) for group in self.groups]
        except InputError as error:
            span = f"Harmonic balance works from 0 Hz to {format_quantity(grid.frequency[-1], HERTZ)}."
            raise InputError(error.cause, error.place, f"{span} {error.remedy}".strip()) from None
        evaluated = (
            [source._replace(form=source.form.branch) for source in sources] + [loads] * bool(self.ports) + others
        )
        system = System(evaluated, self.nodes, len(scope.wrt), (scope.batch, grid.size), self.level)
        products = np.arange(grid.size)
        drives = [
            source.form.dc * (products == 0) + source.form.phasor * (products == grid.position(index))
            for source, index in zip(sources, map(self.balance.index_of, self.sources))
        ]
        return Assembled(system, [source.form for source in sources], drives)

    def _termination(self, port: Port, element: Element, scope: Scope, warnings: dict[str, None] | None) -> Evaluated:
        impedance = port_impedance(port, scope, warnings)
        impedance = dual.where(scope.frequency == 0, dual.real(impedance), impedance)
        links: Any = {key: [(0, key, 1.0)] for key in dual.partials_of(impedance)}
        return Evaluated(Group((), (element,)), Branch(impedance, 1), links)

    def factors(self, system: System, leak: Value = None) -> Any:
        rows = system.rows(leak)
        if (pattern := tuple(map(tuple, rows))) not in self._orders:
            self._orders[pattern] = column_order(rows)
        return factored(rows, self._orders[pattern], self.units(system).tolist(), system.shape)

    def units(self, system: System) -> np.ndarray:
        """The size of each unknown that goes with one volt."""
        return np.where(np.arange(system.size) < len(self.nodes), 1.0, 1 / system.level)


class Reduction:
    """The ports' voltages are `open_voltage` - `impedance` @ excess, each (batch, product, port[, port]).

    Vectors of unknowns end in a row of zeros, which is ground's. `loose` marks those that the circuit does not settle,
    as differences of more than 1, and `unbounded` the points and products at which a source has no finite solution.
    """

    def __init__(self, network: Network, assembled: Assembled, grid: Grid) -> None:
        self.network, self.assembled, self.grid = network, assembled, grid
        system = assembled.system
        self.factors = network.factors(system)
        if (weak := self.factors.weakest < _WEAK).any():
            self.factors = network.factors(system, _LEAK * weak)
        self.plus, self.minus, self.rows = assembled.port_places(len(network.ports))
        given = np.zeros((system.size, 1 + len(self.rows), *system.shape), complex)
        for number, drive in enumerate(assembled.drives):
            given[assembled.source_row(number), 0] = drive
        given[self.rows, 1 + np.arange(len(self.rows))] = -1
        largest = abs(given[:, 0]).max(axis=0)
        # What the sources alone cause, then what an ampere of each port's excess does.
        self.complex_columns = _grounded(self.factors.solve(given))
        self.columns = np.where(grid.frequency == 0, self.complex_columns.real, self.complex_columns)
        across = (self.columns[self.plus] - self.columns[self.minus]).transpose(2, 3, 0, 1)
        self.open_voltage, self.impedance = across[..., 0], np.ascontiguousarray(-across[..., 1:])
        self.load = network.loads(grid)
        self.loose = np.zeros((system.size + 1, 1, 1))
        self.unbounded = weak
        if weak.any():
            units = network.units(system)[:, None, None]
            self.unbounded = weak & (abs(self.columns[:-1, 0] / units).max(axis=0) > _UNBOUNDED * largest)
            arbitrary = np.sqrt(np.arange(2.0, system.size + 2))[:, None, None] * (weak + 0j)
            self.loose = _grounded(self.factors.solve(arbitrary) / (units * _UNBOUNDED * system.level))

    def unknowns(self, excess: np.ndarray, exact_at_zero: bool = False) -> np.ndarray:
        """(unknown, batch, product). `exact_at_zero` keeps what a block that is not real at 0 Hz adds there."""
        columns = self.complex_columns if exact_at_zero else self.columns
        return columns[:, 0] + np.einsum("upbk,bkp->ubk", columns[:, 1:], excess)


def _grounded(vector: np.ndarray) -> np.ndarray:
    return np.concatenate([vector, np.zeros_like(vector[:1])])
