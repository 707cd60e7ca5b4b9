"""What a network leaves undetermined, and how to tell the user."""

from __future__ import annotations

import numpy as np

from netopt import dual
from netopt.analysis.assembly import System
from netopt.analysis.elimination import Factored
from netopt.analysis.nodal_solution import Solution
from netopt.netlist.dimensions import HERTZ, format_quantity

_UNBOUNDED = 1e10  # volts per volt; only the trace of loss added to a singular network keeps this finite
_ORDINARY = 1e3
_NAMED_NODES = 8


def is_unruly(system: System, factors: Factored, ports: int, beside_zero: np.ndarray) -> np.ndarray:
    """Where tiny pivots do harm: with every port driven, some voltage or current is not of an ordinary size."""
    drive = np.zeros((system.size, *system.shape), complex)
    drive[[stamp.own[0, 0] for stamp in system.stamps[:ports]]] = np.exp(1j * np.arange(ports))[:, None, None]
    left, right = _sway(system, factors.solve(drive.copy(), True)), _sizes(system, factors.solve(drive))
    # Beside 0 Hz, a gate between capacitors is rightly that sensitive to a current.
    return ~(np.maximum(np.where(beside_zero, 0, left.max(axis=0)), right.max(axis=0)) < _ORDINARY)


def undetermined(solution: Solution, row: int, column: int) -> np.ndarray:
    """The unknowns (size, batch, frequency) that port `column` drives without bound or that sway port `row` so."""
    right, left = (dual.primal(solution.vector(*key)) for key in ((column, False), (row, True)))
    return _sizes(solution.system, right) + _sway(solution.system, left) > _UNBOUNDED


def _sizes(system: System, right: np.ndarray) -> np.ndarray:
    """A solution's voltages and currents, all in volts."""
    sizes = abs(right)
    sizes[len(system.nodes) :] *= system.level
    return sizes


def _sway(system: System, left: np.ndarray) -> np.ndarray:
    """From a transposed solution: the gain from a current into each node, and from a voltage in each pair."""
    sway = abs(left)
    for stamp in system.stamps:
        for k, own in enumerate(stamp.own):
            terms = (left[rows] * dual.primal(row[k]) for rows, row in zip(stamp.own, stamp.relation.voltages))
            sway[own] = abs(sum(terms)) * system.level
    return sway


def failure_at(system: System, unknowns: np.ndarray, frequency: np.ndarray) -> str:
    member, column = np.argwhere(unknowns.any(axis=0))[0]
    flagged = unknowns[:, member, column]
    nodes = set(np.flatnonzero(flagged).tolist())
    for stamp in system.stamps:
        nodes.update(stamp.plus[flagged[stamp.own]].tolist(), stamp.minus[flagged[stamp.own]].tolist())
    names = [f"'{name}'" for name, number in system.nodes.items() if number in nodes]
    listed = ", ".join(names[:_NAMED_NODES]) + ", ..." * (len(names) > _NAMED_NODES)
    return (
        f"the network has no definite solution at {format_quantity(frequency[column], HERTZ)}, "
        f"at node{'s' * (len(names) > 1)} {listed}: a floating input, a shorted source or an oscillation"
    )


def one_node_of_each_island(system: System) -> list[int]:
    """An island has no path to ground, like the secondary side of a transformer."""
    leaders = {node: node for node in range(-1, len(system.nodes))}

    def leader(node: int) -> int:
        while leaders[node] != node:
            leaders[node] = leaders[leaders[node]]
            node = leaders[node]
        return node

    for stamp in system.stamps:
        for ends in zip(stamp.plus.ravel().tolist(), stamp.minus.ravel().tolist()):
            low, high = sorted(map(leader, ends))
            leaders[high] = low
    return [node for node, own in leaders.items() if node == own >= 0]
