"""Reasons to doubt a steady state that converged."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from netopt import dual
from netopt.analysis.harmonic.newton import is_saddle
from netopt.analysis.harmonic.nonlinear import CURRENT
from netopt.analysis.harmonic.steady_state import SteadyState
from netopt.netlist.dimensions import HERTZ, format_quantity
from netopt.netlist.periodic_responses import Probe

_TOP_SHARE, _LARGE_SHARE = 0.005, 0.05  # of the strongest line
_PULSE_TAIL = 10  # a current whose spectrum has not begun to fall has about so many more lines like its top one
_NEGLIGIBLE = 1e-12  # of a signal's largest line, 0 Hz included
_IMAGINARY_SHARE = 1e-3


def doubts_about(state: SteadyState, probes: Sequence[Probe]) -> Iterator[str]:
    if state.solved.any():
        yield from _truncation(state)
        yield from _not_real_at_zero(state)
        yield from _unsettled(state, probes)
    if is_saddle(state.balance.jacobian[state.solved]).any():
        yield (
            f"{state.reduction.network.balance.place}: this steady state looks unstable, as on a negative resistance "
            "that is not held down; a real circuit would leave it"
        )


def _truncation(state: SteadyState) -> Iterator[str]:
    network, grid = state.reduction.network, state.grid
    if not network.devices:
        return
    balance, orders = network.balance, abs(grid.indices)
    voltages = abs(state.balance.states[state.solved])
    currents = abs(state.reduction.unknowns(state.balance.excess)[state.reduction.rows][:, state.solved]).swapaxes(0, 1)

    def top_shares(top: np.ndarray, reference: np.ndarray) -> np.ndarray:
        return _shares(voltages, top, reference) * (1 + _PULSE_TAIL * _shares(currents, top, reference))

    edges = []
    for tone, highest in enumerate(balance.harmonics):
        which = "" if len(balance.harmonics) == 1 else f" of tone {tone + 1}"
        if highest == 1:
            shares = _second_order_shares(state, tone)
        else:  # two at the top, as a symmetric circuit lacks every other one
            shares = top_shares(orders[:, tone] >= max(highest - 1, 2), orders[:, tone] > 0)
        edges.append((shares, f"the top harmonics{which}", "harmonics"))
    if balance.order < sum(balance.harmonics):
        top = orders.all(axis=1) & (orders.sum(axis=1) >= max(balance.order - 1, 3))
        edges.append((top_shares(top, orders.sum(axis=1) > 0), "the top mixing products", "order"))
    for shares, what, key in edges:
        if shares.max() > _TOP_SHARE:
            device = network.ports[int(shares.argmax())]
            share = _LARGE_SHARE if shares.max() > _LARGE_SHARE else _TOP_SHARE
            yield (
                f"{balance.place}: {what} at `{device.name}` show that more than {share:.1%} of its waveform is left "
                f"out; raise `{key}` until the results settle"
            )


def _shares(sizes: np.ndarray, top: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """By port, the worst over the batch. A port that is almost quiet is held against the liveliest."""
    strongest = sizes[..., reference].max(axis=-1)
    floor = np.maximum(strongest.max(axis=1, keepdims=True) / 10, _NEGLIGIBLE * sizes.max(axis=-1)) + 1e-300
    return (sizes[..., top].max(axis=-1, initial=0.0) / np.maximum(strongest, floor)).max(axis=0)


def _second_order_shares(state: SteadyState, tone: int) -> np.ndarray:
    """Where a tone has no harmonics, the currents that its second one would have driven tell what is lost."""
    grid, points = state.grid, np.flatnonzero(state.solved)
    kept = grid.indices[abs(grid.indices[:, tone]) == 1]
    indices = np.concatenate([kept, kept * np.where(np.arange(kept.shape[1]) == tone, 2, 1)])
    rates = 2 * np.pi * abs(indices @ np.linalg.lstsq(grid.indices, grid.frequency)[0])
    devices = state.balance.evaluation(points, state.balance.states[points])
    sizes = np.zeros((len(points), devices.ports, len(indices)))
    for kind, port, is_rate, wave in devices.terms:
        if kind == CURRENT:
            samples = np.broadcast_to(dual.primal(wave), (len(points), grid.samples))
            sizes[:, port] += abs(grid.coefficients(samples)[:, grid.places(indices)]) * (rates if is_rate else 1)
    dropped = np.arange(len(indices)) >= len(kept)
    return _shares(sizes, dropped, ~dropped)


def _not_real_at_zero(state: SteadyState) -> Iterator[str]:
    reduction = state.reduction
    means = reduction.unknowns(state.balance.excess, exact_at_zero=True)[:-1, state.solved, 0]
    means = means / reduction.network.units(reduction.assembled.system)[:, None]
    if np.any(abs(means.imag).max(axis=0) > _IMAGINARY_SHARE * abs(means).max(axis=0)):
        yield (
            f"{reduction.network.balance.place}: a block is not real at 0 Hz, as extrapolated data, a fixed phase or a "
            "complex z0 can be; the bias through it is only approximate"
        )


def _unsettled(state: SteadyState, probes: Sequence[Probe]) -> Iterator[str]:
    for probe in probes:
        if probe.kind in ("v", "i"):
            loose = np.sum([sign * state.reduction.loose[unknown] for unknown, sign in state.meter.signal(probe)], 0)
            position = state.grid.position(probe.indices)
            if np.any(abs(np.broadcast_to(loose, state.reduction.unbounded.shape)[:, position]) > 1):
                what = f"voltage of node '{probe.target}'"
                if probe.kind == "i":
                    what = f"current in '{probe.target.rpartition('@')[0]}'"
                where = format_quantity(state.grid.frequency[position], HERTZ)
                yield f"nothing in the circuit sets the {what} at {where}; its value there is arbitrary"
