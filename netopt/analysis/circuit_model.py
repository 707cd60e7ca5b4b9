"""What the cascade and nodal engines share: slopes for group delay, and the limit at 0 Hz."""

from __future__ import annotations

import numpy as np

from netopt import dual
from netopt.analysis.groups import grouped
from netopt.analysis.model import Model, Outputs, Request
from netopt.dual import Slope
from netopt.netlist.design import Design
from netopt.netlist.responses import delay_ports
from netopt.netlist.scope import Scope

# Group delay at 0 Hz is a limit, taken here. Real and imaginary parts keep their own precision, so nothing cancels.
_NEAR_ZERO_HZ = 1e-12


class CircuitModel(Model):
    def __init__(self, design: Design) -> None:
        super().__init__()
        assert design.circuit is not None
        self.circuit = design.circuit
        self.groups = grouped(design, design.circuit.elements)

    def solve(self, scope: Scope, outputs: tuple[str, ...], warnings: dict[str, None] | None) -> Outputs:
        """The outputs at `scope.frequency`, which is a Slope where a group delay is among them."""
        raise NotImplementedError

    def respond(self, request: Request) -> Outputs:
        scope, frequency, outputs, final = request
        if not outputs:
            return {}
        warnings = self.warnings if final else None
        if final:
            self._warn_of_sparse_data(frequency)
        delays = tuple(name for name in outputs if delay_ports(name))
        if not delays:
            return self.solve(scope.at(frequency), outputs, warnings)
        if frequency[0] > 0:
            return self.solve(scope.at(Slope(frequency, {dual.FREQUENCY: 1.0})), outputs, warnings)
        near_zero = Slope(np.maximum(frequency, _NEAR_ZERO_HZ), {dual.FREQUENCY: 1.0})
        others = tuple(name for name in outputs if name not in delays)
        return self.solve(scope.at(frequency), others, warnings) | self.solve(scope.at(near_zero), delays, None)

    def _warn_of_sparse_data(self, frequency: np.ndarray) -> None:
        for data in self.circuit.measurements:
            between = frequency[~np.isin(frequency, data.frequency)]
            if len(between) and (warning := data.sparse_warning(between[0], between[-1])):
                self.warnings[warning] = None
