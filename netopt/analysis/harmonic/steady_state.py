"""A circuit solved at a batch of points, with the reason where a point has no solution."""

from __future__ import annotations

import numpy as np

from netopt.analysis.harmonic.grid import Grid
from netopt.analysis.harmonic.linear import Network, Reduction
from netopt.analysis.harmonic.newton import FULL_DRIVE, Balance
from netopt.analysis.harmonic.readings import Meter
from netopt.analysis.harmonic.stepping import solve_balance
from netopt.dual import Value
from netopt.netlist.dimensions import HERTZ, VOLT, format_quantity
from netopt.netlist.scope import Scope


class SteadyState:
    """`scope` has no derivatives. Points that are not `solved` read as NaN."""

    def __init__(
        self, network: Network, grid: Grid, scope: Scope, start: np.ndarray | None, warnings: dict[str, None] | None
    ) -> None:
        self.grid = grid
        self.reduction = reduction = Reduction(network, network.assembled(scope, grid, warnings), grid)
        self.balance = Balance(reduction, [device.values(scope) for device in network.devices])
        loose = abs(reduction.loose[reduction.plus] - reduction.loose[reduction.minus]) > 1
        self._loose_ports = np.broadcast_to(loose, (len(loose), *reduction.unbounded.shape))
        self._undefined: Value = ~np.isfinite(reduction.columns).all(axis=(0, 1))
        sound = ~(reduction.unbounded | self._undefined | self._loose_ports.any(axis=0)).any(axis=1)
        if network.devices:
            solve_balance(self.balance, np.flatnonzero(sound), start)
        self.solved: np.ndarray = sound & (self.balance.level == FULL_DRIVE)
        self.balance.excess[~self.solved] = self.balance.jacobian[~self.solved] = np.nan
        unknowns = reduction.unknowns(self.balance.excess)
        unknowns[:, ~self.solved] = np.nan
        self.meter = Meter(reduction, unknowns)

    def failure(self, point: int) -> str:
        """The cause, and on a second line the remedy."""
        reduction = self.reduction
        if self._undefined[point].any():
            where = self._first(self._undefined[point])
            return f"the linear part has no finite value at {where}\n  Look for a division by zero or a negative size."
        if reduction.unbounded[point].any():
            return (
                f"there is no steady state: at {self._first(reduction.unbounded[point])} a voltage source is shorted "
                "or a current source has no path\n"
                "  Add the resistance or the blocking capacitor that the real circuit has."
            )
        for port, loose in zip(reduction.network.ports, self._loose_ports[:, point]):
            if loose.any():
                return (
                    f"{port.place}: nothing sets the voltage between '{port.nodes[0]}' and '{port.nodes[1]}' at "
                    f"{self._first(loose)}, on which `{port.block}` depends\n  Give it a path, such as a bias resistor."
                )
        return self._divergence(float(self.balance.level[point]), float(self.balance.residual[point]))

    def _first(self, flags: np.ndarray) -> str:
        return format_quantity(self.grid.frequency[flags][0], HERTZ)

    @staticmethod
    def _divergence(level: float, residual: float) -> str:
        if not np.isfinite(residual):
            return (
                "harmonic balance did not converge: the residual is not finite\n"
                "  Every device and formula must have a finite value and slope, also with all voltages at zero."
            )
        cause = f"harmonic balance did not converge: the residual is {format_quantity(residual, VOLT, 3)}"
        if level < 1:
            return (
                f"{cause}, and source stepping stopped at {level:.1%} of the bias\n"
                "  Check that the circuit has an operating point: currents need a path, junctions a resistance."
            )
        return (
            f"{cause}, and source stepping stopped at {level - 1:.1%} of the drive\n"
            "  Raise `harmonics` or `oversampling`, lower the drive, or give the devices their resistance and "
            "capacitance. A circuit that oscillates has no such steady state."
        )
