"""Warn of an amplifier that could oscillate, also far outside the bands that it was designed for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from math import inf, pi

import numpy as np

from netopt.analysis.circuit_model import CircuitModel
from netopt.analysis.groups import depends_on_frequency
from netopt.analysis.model import Model, Request
from netopt.grids import merged
from netopt.netlist.design import Circuit, Design, Element
from netopt.netlist.dimensions import HERTZ, OHM, format_quantity
from netopt.netlist.expressions import Number
from netopt.netlist.responses import NAMED
from netopt.netlist.scope import Scope

_POINTS = 1000  # on a linear scale, and as many on a logarithmic one
_BELOW, _ABOVE, _FARTHEST = 100.0, 4.0, 100.0  # without data: how far the check reaches, as factors of the specs' span
_ROUNDING = 1e-8  # mu has too few digits at a port that absorbs less than this
_SLACK = 1e-6  # lossless circuits, and designs held to mu >= 1, sit right at the limit
_LISTED = 4
_ACTIVE_BLOCKS = ("fet", "vccs", "vcvs", "ccvs", "cccs")


def stability_warnings(design: Design, model: Model, values: Mapping[str, float]) -> list[str]:
    """For a two-port with an active part: where, in each case, some passive source and load would make it oscillate."""
    circuit = design.circuit
    if circuit is None or len(circuit.ports) != 2 or not isinstance(model, CircuitModel):
        return []
    active = [element for element in model.circuit.elements if _is_active(element)]
    if not active:
        return []
    model = _between_resistors(design, model)
    warnings = []
    for case in design.cases:
        scope = Scope(design, case, values)
        wanted = _range_of(active, scope)
        if wanted is None:
            continue
        low, high = _known_part(model.circuit, *wanted)
        where = f" in case '{case}'" if case else ""
        if low <= high and (found := _instability(model, scope, _grid(model.circuit, low, high))):
            warnings.append(f"the circuit is potentially unstable{where} {found}; checked {_span(low, high)}")
        elif (low, high) != wanted:
            reach = f"only {_span(low, high)}" if low <= high else "nowhere"
            warnings.append(f"stability was checked {reach}, as a passive part's data do not reach {_span(*wanted)}")
    return list(dict.fromkeys(warnings))


def _is_active(element: Element) -> bool:
    if "file" in element.options:
        return not (element.options["file"].is_passive or element.options.get("passive"))
    return element.block in _ACTIVE_BLOCKS


def _between_resistors(design: Design, model: CircuitModel) -> CircuitModel:
    """Stability does not depend on the terminations, whose data may end before the transistor's do."""
    ports = model.circuit.ports
    if not any(port.impedance is None or depends_on_frequency(design, port.impedance) for port in ports):
        return model
    ports = tuple(port._replace(impedance=Number(50.0, OHM), data=None) for port in ports)
    return type(model)(replace(design, circuit=model.circuit._replace(ports=ports)))


def _range_of(active: list[Element], scope: Scope) -> tuple[float, float] | None:
    """Where all active parts have data; for models, well beyond the specs and up to each FET's transit frequency."""
    files = [element.options["file"].frequency for element in active if "file" in element.options]
    if files:
        return max(rows[0] for rows in files), min(rows[-1] for rows in files)
    spans = [span for spec in scope.design.specs for span in spec.spans.values()]
    asked = [hertz for span in spans for hertz in (*(span.band or ()), *span.at) if hertz > 0]
    if not asked:
        return None
    low, high = min(asked), max(asked)
    here = scope.at(np.array([high]))
    transit = 0.0
    for fields in (element.fields for element in active if element.block == "fet" and "cgs" in element.fields):
        gm, cgs = (float(np.max(np.abs(here.evaluate(fields[name])))) for name in ("gm", "cgs"))
        transit = max(transit, gm / (2 * pi * cgs) if cgs else inf)
    return low / _BELOW, float(f"{min(max(high * _ABOVE, transit), high * _FARTHEST):.2g}")


def _known_part(circuit: Circuit, low: float, high: float) -> tuple[float, float]:
    for element in circuit.elements:
        if "file" in element.options and not element.options.get("extrapolate"):
            rows = element.options["file"].frequency
            low, high = max(low, rows[0]), min(high, rows[-1])
    return low, high


def _grid(circuit: Circuit, low: float, high: float) -> np.ndarray:
    scales = [np.linspace(low, high, _POINTS), np.geomspace(low or high / 1e6 or 1, high or 1, _POINTS)]
    grid = merged(*scales, *(data.frequency for data in circuit.measurements))
    return grid[(low <= grid) & (grid <= high)]


def _instability(model: CircuitModel, scope: Scope, frequency: np.ndarray) -> str:
    outputs = model.respond_all([Request(scope, frequency, ("s11", "s12", "s21", "s22"))])[0]
    s = {name: np.broadcast_to(value, (1, len(frequency)))[0] for name, value in outputs.items()}
    with np.errstate(all="ignore"):
        mu, mu_prime, k = (scope.evaluate_response(NAMED[name], s) for name in ("mu", "mu_prime", "k"))
        # Either factor decides. Each is rounding noise where its port reflects everything.
        absorbed = [abs(1 - abs(s[name]) ** 2) for name in ("s11", "s22")]
        factor = np.where(absorbed[0] > _ROUNDING, mu, mu_prime)
        unstable = (factor < 1 - _SLACK) & (np.maximum(*absorbed) > _ROUNDING)
    if not unstable.any():
        return ""
    edges = np.flatnonzero(np.diff(unstable, prepend=False, append=False)).reshape(-1, 2)
    ranges = [_span(frequency[start], frequency[stop - 1]) for start, stop in edges]
    listed = ", ".join(ranges[:_LISTED]) + (f" and in {len(ranges) - _LISTED} more ranges" * (len(ranges) > _LISTED))
    worst = np.argmin(np.where(unstable, factor, np.inf))
    at = format_quantity(frequency[worst], HERTZ, 3)
    digits = max(3, 2 - int(np.log10(min(1 - factor[worst], 1))))
    return f"{listed} (worst at {at}: mu = {factor[worst]:.{digits}g}, K = {k[worst]:.{digits}g})"


def _span(low: float, high: float) -> str:
    first, last = (format_quantity(hertz, HERTZ, 3) for hertz in (low, high))
    return f"at {first}" if first == last else f"from {first} to {last}"
