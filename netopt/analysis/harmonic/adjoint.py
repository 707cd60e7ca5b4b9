"""Sensitivities by the adjoint method (Bandler, Zhang, Song and Biernacki 1990).

One transposed solve with Newton's last Jacobian says how a response follows any small error in any equation. What a
design value does to the equations, at the unchanged solution, is then taken analytically (`exact`) or by a difference
(`fast`). Neither solves or factors anything again for a variable.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netopt import dual
from netopt.analysis.harmonic.newton import Balance, solved
from netopt.analysis.harmonic.nonlinear import Waveforms
from netopt.analysis.harmonic.readings import Reading
from netopt.dual import Value
from netopt.netlist import dimensions as dim
from netopt.netlist.expressions import names_in
from netopt.netlist.scope import Scope, inputs_behind

_RELATIVE_STEP = 1e-7
_DEVIATION_STEP = 1e-5  # in tolerances, which are a few per cent
_USUAL_SIZES = {dim.FARAD: 1e-12, dim.HENRY: 1e-9, dim.SECOND: 1e-12, dim.METRE: 1e-3, dim.WATT: 1e-3, dim.AMPERE: 1e-3}


class Adjoint(NamedTuple):
    """What each of some real responses gains from a change in the equations, as the real part of weight x change."""

    rows: np.ndarray  # (unknown, response, batch, product): of the linear rows' right-hand sides
    ports: np.ndarray  # (VOLTAGE or CURRENT, port, response, batch, product): of what the devices give


class Gradients(NamedTuple):
    responses: np.ndarray  # (response, variable, batch)
    available_powers: list[Value]  # of each source: (variable, batch, product), or None


def adjoint_of(balance: Balance, readings: Sequence[Reading]) -> Adjoint:
    """For the real parts of the readings."""
    reduction, grid = balance.reduction, balance.grid
    size, _, batch, products = reduction.columns.shape
    rows = np.zeros((size, len(readings), batch, products), complex)
    for number, reading in enumerate(readings):
        for unknown, weight in reading.weights:
            rows[unknown, number] += weight[..., grid.line_of]
    rows[..., grid.line_of == 0] = rows[..., grid.line_of == 0].real
    used = sorted({unknown for reading in readings for unknown, _ in reading.weights})
    by_excess = np.einsum("urbk,upbk->brkp", rows[used], reduction.columns[used, 1:])
    flat = by_excess.reshape(batch, len(readings), products * len(reduction.rows))
    by_state = (flat @ balance.excess_slopes.reshape(batch, flat.shape[2], 2 * flat.shape[2])).real
    real = solved(balance.jacobian.swapaxes(1, 2), by_state.swapaxes(1, 2)).swapaxes(1, 2)
    by_residual = np.ascontiguousarray(real).view(complex).conj().reshape(by_excess.shape)
    by_residual[:, :, 0] = by_residual[:, :, 0].real
    by_current = by_excess - np.einsum("brkq,bkqp->brkp", by_residual, reduction.impedance)
    by_voltage = -by_residual - reduction.load * by_current
    for plus, minus, weight in zip(reduction.plus, reduction.minus, by_residual.transpose(3, 1, 0, 2)):
        rows[plus] += weight
        rows[minus] -= weight
    return Adjoint(
        reduction.factors.solve(rows[:-1], True), np.stack([by_voltage, by_current]).transpose(0, 4, 2, 1, 3)
    )


def exact_gradients(balance: Balance, adjoint: Adjoint, scope: Scope) -> Gradients:
    reduction, grid, count = balance.reduction, balance.grid, len(scope.wrt)
    assembled = reduction.network.assembled(scope, grid)
    system = assembled.system
    changes = system.changes(-reduction.unknowns(balance.excess, exact_at_zero=True))
    gradient = np.zeros((adjoint.rows.shape[1], count, scope.batch))
    for response, rows in zip(gradient, adjoint.rows.swapaxes(0, 1)):
        response += system.contract(rows, changes).real.sum(axis=-1)
    for number, drive in enumerate(assembled.drives):
        for variable, part in dual.partials_of(drive).items():
            gradient[:, variable] += (adjoint.rows[assembled.source_row(number)] * part).real.sum(axis=-1)
    for device in reduction.network.devices:
        values = device.values(scope)
        if not any(map(dual.partials_of, values.values())):
            continue
        for kind, port, is_rate, wave in Waveforms(device, values, balance.states, grid).terms():
            if partials := dual.partials_of(wave):
                weights = grid.sample_weights(adjoint.ports[kind, port] * (grid.rate if is_rate else 1))
                for variable, part in partials.items():
                    gradient[:, variable] += (weights * part).sum(axis=-1)
    powers = [supply.available_power for supply in assembled.supplies]
    return Gradients(gradient, [dual.gradient_of(power, count, system.shape) for power in powers])


def fast_gradients(balance: Balance, adjoint: Adjoint, scope: Scope) -> Gradients:
    reduction, grid, batch = balance.reduction, balance.grid, scope.batch
    moved, steps = _perturbed(scope)
    copies = 1 + len(steps)

    def unfolded(value: Value) -> Value:
        return value.reshape(copies, batch, -1) if np.ndim(value) == 2 and len(value) > 1 else value

    assembled = reduction.network.assembled(moved, grid)
    unknowns = reduction.unknowns(balance.excess, exact_at_zero=True)
    drives = {assembled.source_row(number): drive for number, drive in enumerate(assembled.drives)}
    changes = np.zeros((adjoint.rows.shape[1], len(steps), batch))
    for row, entries in enumerate(assembled.system.rows()):
        terms = [(unfolded(entry), -unknowns[column]) for column, entry in entries.items()]
        terms += [(unfolded(drives[row]), 1.0)] if row in drives else []
        parts = [(entry[1:] - entry[0]) * factor for entry, factor in terms if np.ndim(entry) == 3]
        if parts:
            changes += np.einsum("rbk,vbk->rvb", adjoint.rows[row], sum(parts)).real
    for device in reduction.network.devices:
        trees = [*device.element.fields.values(), *device.formulas.values()]
        inputs = inputs_behind(scope.design, scope.case, [name for tree in trees for name in names_in(tree)])
        if not (variables := [number for number, name in enumerate(scope.wrt) if name in inputs]):
            continue
        own = [0, *(1 + number for number in variables)]
        values = {key: unfolded(x)[own] if np.ndim(x) else x for key, x in device.values(moved).items()}
        for kind, port, is_rate, wave in Waveforms(device, values, balance.states, grid).terms():
            if np.ndim(wave) == 3:
                weights = grid.sample_weights(adjoint.ports[kind, port] * (grid.rate if is_rate else 1))
                changes[:, variables] += np.einsum("rbt,vbt->rvb", weights, wave[1:] - wave[0])
    powers = [unfolded(supply.available_power) for supply in assembled.supplies]
    slopes = [(power[1:] - power[0]) / steps[..., None] if np.ndim(power) == 3 else 0.0 for power in powers]
    return Gradients(changes / steps, [np.broadcast_to(slope, (len(steps), batch, grid.size)) for slope in slopes])


def _perturbed(scope: Scope) -> tuple[Scope, np.ndarray]:
    """The batch as it is, followed by a copy with each input moved; and the moves, (variable, batch)."""
    copies, variables = 1 + len(scope.wrt), scope.design.variables
    inputs = {name: np.tile(x, copies) if np.ndim(x) else x for name, x in scope.inputs.items()}
    steps = np.empty((len(scope.wrt), scope.batch))
    for number, name in enumerate(scope.wrt):
        variable = variables.get(name)
        values = np.empty((copies, scope.batch))
        values[:] = scope.inputs.get(name, variable.start if variable else 0.0)
        if variable:
            size = variable.scale or _USUAL_SIZES.get(variable.dimension, 1.0)
            values[1 + number] += _RELATIVE_STEP * np.maximum(abs(values[0]), size / 10)
        else:
            values[1 + number] += _DEVIATION_STEP
        inputs[name], steps[number] = values.ravel(), values[1 + number] - values[0]
    return Scope(scope.design, scope.case, inputs), steps
