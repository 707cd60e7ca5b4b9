"""The impedances that terminate a circuit."""

from __future__ import annotations

import numpy as np

from netopt import dual
from netopt.analysis.groups import depends_on_frequency
from netopt.dual import Slope, Value
from netopt.errors import InputError
from netopt.netlist.design import Design, Port
from netopt.netlist.dimensions import HERTZ, format_quantity
from netopt.netlist.scope import Scope

# Stands in for an open circuit, where a finite impedance is needed.
_OPEN = 1e-18
_USUAL_LEVEL = 50.0  # ohm


def port_impedance(port: Port, scope: Scope, warnings: dict[str, None] | None = None) -> Value:
    """In ohms at `scope.frequency`. With `warnings`, also check that power waves make sense against it."""
    frequency = dual.primal(scope.frequency)
    if port.impedance is not None:
        impedance = scope.evaluate(port.impedance)
    else:
        assert port.data is not None
        s, slope = port.data.at(frequency, port.extrapolate, port.place)
        reflection = (
            Slope(s[:, 0, 0], {dual.FREQUENCY: slope[:, 0, 0]}) if type(scope.frequency) is Slope else s[:, 0, 0]
        )
        impedance = port.data.reference * (1 + reflection) / (1 - reflection + _OPEN * (s[:, 0, 0] == 1))
    if warnings is not None:
        _check(port, dual.primal(impedance), frequency, warnings)
    return impedance


def impedance_level(design: Design) -> float:
    """The size in ohms of the first port that has a fixed one."""
    scope = Scope(design, next(iter(design.cases)), {})
    for port in design.circuit.ports if design.circuit else ():
        if port.impedance is not None and not depends_on_frequency(design, port.impedance):
            with np.errstate(all="ignore"):
                size = float(abs(scope.evaluate(port.impedance)))
            if 1e-6 < size < 1e9:
                return size
    return _USUAL_LEVEL


def resistance_root(impedance: Value) -> Value:
    """The root of the resistance, which scales a power wave. A termination without resistance takes no power."""
    resistance = dual.real(impedance)
    positive = dual.primal(resistance) > 0
    if np.all(positive):
        return dual.sqrt(resistance)
    return dual.where(positive, dual.sqrt(dual.where(positive, resistance, 1.0)), 0.0)


def _check(port: Port, impedance: np.ndarray, frequency: np.ndarray, warnings: dict[str, None]) -> None:
    def first(condition: np.ndarray) -> str | None:
        flags = np.broadcast_to(condition, np.broadcast_shapes(np.shape(condition), (1, len(frequency)))).any(axis=0)
        return format_quantity(frequency[flags][0], HERTZ) if flags.any() else None

    if where := first(~np.isfinite(impedance)):
        raise InputError(
            f"this impedance is not finite at {where}", port.place, "Keep that frequency out of the sweep."
        )
    if where := first(np.real(impedance) < 0):
        if port.data is None:
            raise InputError(f"this impedance has a negative resistance at {where}", port.place, "It must be passive.")
        warnings[f"{port.data.name}: reflects more than it receives in places; no power counts as delivered there"] = (
            None
        )
