"""Changes of reference impedance. Matrices are (..., port, port) and impedances (..., port), in ohms."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

WaveDefinition = Literal["power", "pseudo", "traveling"]


def renormalize(s: ArrayLike, z_from: ArrayLike, z_to: ArrayLike, definition: WaveDefinition = "power") -> np.ndarray:
    """Power-wave S against `z_to` of a network whose S against `z_from` is given in the waves of `definition`.

    Works on port voltages and currents, which exist where the Z and Y matrices do not.
    """
    s = np.asarray(s, dtype=complex)
    voltage, current = _port_states(s, _per_row(z_from), definition)
    z = _per_row(z_to)
    scale = 1 / np.sqrt(z.real)
    return _divide(scale * (voltage - z.conj() * current), scale * (voltage + z * current))


def hybrid_to_s(matrix: np.ndarray, gives_voltage: np.ndarray, resistance: np.ndarray) -> np.ndarray:
    """S against real `resistance` from Z, Y, H or G; `gives_voltage` marks the rows whose result is a voltage."""
    sign = np.where(gives_voltage, 1.0, -1.0)
    scale = resistance ** (-sign / 2)
    normalized = scale[:, None] * matrix * scale
    identity = np.eye(len(sign))
    return sign[:, None] * _divide(normalized - identity, normalized + identity)


def _per_row(z: ArrayLike) -> np.ndarray:
    return np.atleast_1d(np.asarray(z, dtype=complex))[..., None]


def _port_states(s: np.ndarray, z: np.ndarray, definition: WaveDefinition) -> tuple[np.ndarray, np.ndarray]:
    """Voltages and currents at the ports (rows) for a unit wave into each port (columns)."""
    identity = np.eye(s.shape[-1])
    if definition == "power":
        scale = 1 / np.sqrt(z.real)
        return scale * (z.conj() * identity + z * s), scale * (identity - s)
    scale = np.abs(z) / np.sqrt(z.real) if definition == "pseudo" else np.sqrt(z)
    return scale * (identity + s), scale / z * (identity - s)


def _divide(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """numerator @ inverse(denominator), and NaN where the denominator is singular."""
    try:
        return np.linalg.solve(denominator.mT, numerator.mT).mT
    except np.linalg.LinAlgError:
        singular = (np.linalg.slogdet(denominator.mT).sign == 0)[..., None, None]
        regular = np.where(singular, np.eye(denominator.shape[-1]), denominator)
        return np.where(singular, np.nan, np.linalg.solve(regular.mT, numerator.mT).mT)
