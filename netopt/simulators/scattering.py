"""Responses from a simulator's Touchstone text, against the netlist's terminations."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from netopt import dual
from netopt.analysis.ports import port_impedance
from netopt.errors import InputError
from netopt.measured.network import STANDARD_REFERENCE, Measurement, format_range
from netopt.measured.touchstone import parse_touchstone
from netopt.netlist.responses import delay_ports, s_ports
from netopt.netlist.scope import Scope
from netopt.simulators.replies import Unusable

_NAME = "the simulator's Touchstone text"
_ROUNDING = 1e-5  # of a frequency that is printed with six digits
_SHIFT = 1e-7  # of the frequency, for the slope of the change of reference


def measurement_of(text: str) -> Measurement:
    try:
        return parse_touchstone(text, _NAME)
    except InputError as error:
        line = f" in line {error.place.line} from the option line" if error.place and error.place.line else ""
        raise Unusable(f"printed Touchstone text with a fault{line}: {error.cause}") from None


def has_only_rows(data: Measurement, frequency: np.ndarray) -> bool:
    """Whether the simulator follows the frequencies that it is given, and has no sweep of its own."""
    if len(data.frequency) != len(frequency):
        return False
    allowed = np.minimum(_ROUNDING * frequency, np.diff(frequency).min(initial=np.inf) / 10)
    return bool(np.all(np.abs(data.frequency - frequency) <= allowed))


def is_own_sweep(text: str, asked: list[float], needed: list[float]) -> bool:
    """Whether the text has other rows than it was `asked` for, and spans the frequencies now `needed`."""
    try:
        data = measurement_of(text)
    except Unusable:
        return False
    spans = bool(needed) and data.frequency[0] <= needed[0] and needed[-1] <= data.frequency[-1]
    return spans and not has_only_rows(data, np.array(asked))


def touchstone_outputs(
    data: Measurement, asked: np.ndarray, scope: Scope, point: int, names: tuple[str, ...], warnings: dict[str, None]
) -> dict[str, np.ndarray]:
    """Those of `names` that the data give, at the scope's frequencies and for one point of its batch."""
    follows = has_only_rows(data, asked)
    data = replace(data, frequency=asked) if follows else data
    frequency = _within(data.frequency, scope.frequency)
    s, slope = data.at(frequency)
    z, z_slope = _terminations(scope, point, data.ports)
    waves, impedances = _terminated(s, data.reference, z)
    outputs = {name: impedances[:, k] for k, name in enumerate(["zin", "zout"][: data.ports]) if name in names}
    outputs |= _entries(waves, {name: s_ports(name) for name in names})
    if has_delay := any(map(delay_ports, names)):
        if len(data.frequency) < 3:
            raise Unusable("printed fewer than the three rows that a group delay needs")
        step = _SHIFT * np.maximum(frequency, 1e-3 * data.frequency[-1])[:, None]
        above, below = (
            _terminated(s + df[..., None] * slope, data.reference, z + df * z_slope)[0] for df in (step, -step)
        )
        delays = -np.angle(above / below) / (4 * np.pi * step[..., None])
        outputs |= _entries(delays, {name: delay_ports(name) for name in names})
    if "noise_figure" in names and data.noise is not None:
        outputs["noise_figure"] = _noise_figure(data, frequency, z[:, 0])
    if not any(text.startswith(_NAME) for text in warnings):  # once, not for every run
        between = not follows and (has_delay or not np.isin(frequency, data.frequency).all())
        sparse = data.sparse_warning(frequency[0], frequency[-1]) if between else None
        warnings |= dict.fromkeys(filter(None, [*data.warnings, sparse, _reference_doubt(data, scope)]))
    return outputs


def _entries(matrices: np.ndarray, ports: dict[str, tuple[int, int] | None]) -> dict[str, np.ndarray]:
    count = matrices.shape[-1]
    return {name: matrices[:, pair[0] - 1, pair[1] - 1] for name, pair in ports.items() if pair and max(pair) <= count}


def _within(rows: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    inside = np.clip(frequency, rows[0], rows[-1])
    if np.any(np.abs(inside - frequency) > _ROUNDING * frequency):
        covered, needed = (format_range(each[0], each[-1]) for each in (rows, frequency))
        raise Unusable(f"printed Touchstone text that covers {covered}, but {needed} is needed")
    return inside


def _terminations(scope: Scope, point: int, ports: int) -> tuple[np.ndarray, np.ndarray]:
    """Impedances (frequency, port), and their slopes per hertz."""
    shape = (scope.batch, len(scope.frequency))
    z, slope = np.full((shape[1], ports), STANDARD_REFERENCE + 0j), np.zeros((shape[1], ports), complex)
    moving = scope.at(dual.Slope(scope.frequency, {dual.FREQUENCY: 1.0}))
    for index, port in enumerate(scope.design.simulator.terminations[:ports]):
        if port is not None:
            impedance = port_impedance(port, moving, {})
            z[:, index] = np.broadcast_to(dual.primal(impedance), shape)[point]
            if isinstance(impedance, dual.Slope):
                slope[:, index] = np.broadcast_to(impedance.partials[dual.FREQUENCY], shape)[point]
    return z, slope


def _terminated(s: np.ndarray, reference: float, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Power-wave S against `z` (Kurokawa 1965), and the impedance into each port with the others terminated."""
    identity = np.eye(s.shape[-1])
    voltage, current = (identity + s) * reference, identity - s
    try:
        by_source = np.linalg.inv(voltage + z[:, :, None] * current)
    except np.linalg.LinAlgError:
        raise Unusable("printed a network that has no solution between these terminations") from None
    voltage, current = voltage @ by_source, current @ by_source
    root = np.sqrt(z.real)
    waves = identity - 2 * root[:, :, None] * current * root[:, None, :]
    unchanged = np.all(z == reference)  # then keep every digit of small entries
    return s if unchanged else waves, np.diagonal(voltage, 0, 1, 2) / np.diagonal(current, 0, 1, 2)


def _noise_figure(data: Measurement, frequency: np.ndarray, source: np.ndarray) -> np.ndarray:
    try:
        correlation = data.noise_at(frequency)
    except InputError as error:
        raise Unusable(f"printed too few noise rows: {error.cause}") from None
    weights = np.stack([np.ones_like(source), source], axis=-1)
    return 10 * np.log10(1 + np.einsum("fi,fij,fj->f", weights, correlation, weights.conj()).real / source.real)


def _reference_doubt(data: Measurement, scope: Scope) -> str | None:
    if data.reference == STANDARD_REFERENCE or any(scope.design.simulator.terminations):
        return None
    return f"{_NAME} is for {data.reference:g} ohm, but without `source` and `load` responses are between 50 ohm ends"
