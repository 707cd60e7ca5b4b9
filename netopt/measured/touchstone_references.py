"""From the matrices of a Touchstone file to single-ended S-parameters against one real resistance."""

from __future__ import annotations

import re
from typing import cast

import numpy as np

from netopt.measured.characters import shorten
from netopt.measured.network import STANDARD_REFERENCE
from netopt.measured.touchstone_rows import Rows, parse_numbers
from netopt.measured.touchstone_syntax import Line, Sections, parse_resistance
from netopt.measured.waves import WaveDefinition, hybrid_to_s, renormalize

_GIVES_VOLTAGE = {"z": (True,), "y": (False,), "h": (True, False), "g": (False, True)}
_MODE = re.compile(r"s[0-9]{1,4}|[dc][0-9]{1,4},[0-9]{1,4}")


def port_resistances(sections: Sections, ports: int) -> np.ndarray:
    """The reference of each port, from [Reference] or else the option line."""
    if line := sections.keywords.get("Reference"):
        words = re.split(r"\s*;\s*|,?\s+", line.text.strip())
        values = [parse_resistance(sections, Line(line.number, word)) for word in words]
    else:
        values = list(sections.options.resistance or [STANDARD_REFERENCE])
        values *= ports if len(values) == 1 else 1
    if len(values) != ports:
        cause = f"{len(values)} reference resistances are given for {ports} ports"
        raise sections.error(line.number if line else sections.option_line, cause)
    return np.array(values)


def to_common_reference(
    sections: Sections, rows: Rows, matrices: np.ndarray, warnings: list[Line]
) -> tuple[np.ndarray, float]:
    """S (F, N, N) and its reference: the file's own if it has just one, else 50 ohm."""
    resistance = port_resistances(sections, matrices.shape[-1])
    if line := sections.keywords.get("Mixed-Mode Order"):
        modes, scale = _modes(sections, line, resistance)
        s = modes.T @ _to_s(sections, matrices, scale) @ modes
        warnings.append(Line(line.number, "the mixed-mode data are converted to single-ended ports"))
    else:
        s = _to_s(sections, matrices, resistance)
    z = _solver_impedances(sections, rows, resistance, warnings) if sections.impedances else resistance
    first = float(z.flat[0].real)
    if first > 0 and np.all(z == first):
        return s, first
    return renormalize(s, z, STANDARD_REFERENCE, _wave_definition(sections)), STANDARD_REFERENCE


def _to_s(sections: Sections, matrices: np.ndarray, resistance: np.ndarray) -> np.ndarray:
    parameter, ports = sections.options.parameter, len(resistance)
    if parameter == "s":
        return matrices
    if parameter in "hg" and ports != 2:
        raise sections.error(sections.option_line, f"{parameter.upper()}-parameters need 2 ports, not {ports}")
    # Version 1 holds Z, Y, H and G normalized to the reference; version 2 holds them in ohms and siemens.
    unit = resistance if is_version_2(sections) else np.ones(ports)
    return hybrid_to_s(matrices, np.resize(_GIVES_VOLTAGE[parameter], ports), unit)


def is_version_2(sections: Sections) -> bool:
    return sections.choice("Version", ("1.0", "1.1", "2.0", "2.1", "2")).startswith("2")


def _modes(sections: Sections, line: Line, resistance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The orthogonal matrix that gives the modes' waves from the ports' waves, and the modes' references."""
    ports = len(resistance)
    words = re.sub(r",\s+", ",", line.text.lower()).split()
    if len(words) != ports:
        raise sections.error(line.number, f"[Mixed-Mode Order] lists {len(words)} modes for {ports} ports")
    modes, references = np.zeros((ports, ports)), np.zeros(ports)
    for row, word in enumerate(words):
        members = [int(port) - 1 for port in word[1:].split(",")] if _MODE.fullmatch(word) else [-1]
        if min(members) < 0 or max(members) >= ports:
            raise sections.error(line.number, f"'{shorten(word.upper())}' is no mode of a {ports}-port")
        if resistance[members[0]] != resistance[members[-1]]:
            raise sections.error(line.number, f"the two ports of {word.upper()} have different references")
        weights, factor = {"s": ([1], 1.0), "d": ([1, -1], 2.0), "c": ([1, 1], 0.5)}[word[0]]
        modes[row, members] = np.array(weights) / np.sqrt(len(members))
        references[row] = factor * resistance[members[0]]
    if not np.allclose(modes @ modes.T, np.eye(ports)):
        cause = "[Mixed-Mode Order] must name each port once as S, or in one pair as both D and C"
        raise sections.error(line.number, cause)
    return modes, references


def _solver_impedances(sections: Sections, rows: Rows, resistance: np.ndarray, warnings: list[Line]) -> np.ndarray:
    """The references (F, N) that HFSS writes in a comment after each row."""
    z = _impedance_comments(sections, rows, len(resistance))
    if np.allclose(z, resistance, rtol=1e-9, atol=0):
        return resistance
    first = sections.impedances[0].number
    remedy = "Export S-parameters renormalized to 50 ohm."
    if sections.options.parameter != "s" or "Mixed-Mode Order" in sections.keywords:
        raise sections.error(first, "port impedances in comments are only understood for plain S-parameters", remedy)
    bad = (z == 0) | (z.real < 0) if _wave_definition(sections) == "traveling" else z.real <= 0
    if bad.any():
        raise sections.error(int(rows.lines[bad.any(axis=1)][0]), "a port impedance has no positive real part", remedy)
    stated = sections.options.resistance or "Reference" in sections.keywords
    if stated and not sections.says("not renormalized"):
        cause = f"the port impedances in the comments are taken as the reference, not the stated {resistance[0]:g} ohm"
        warnings.append(Line(first, cause))
    return z


def _impedance_comments(sections: Sections, rows: Rows, ports: int) -> np.ndarray:
    numbers = parse_numbers(sections, sections.impedances)
    owner = np.searchsorted(rows.lines, numbers.lines, side="right") - 1
    counts = np.bincount(owner, numbers.counts, minlength=len(rows.lines))
    wrong = (counts != counts[0]) | (counts[0] not in (2 * ports, 2 * ports**2))
    if wrong.any():
        cause = f"this row needs a '! Port Impedance' comment with {ports} complex values after it"
        raise sections.error(int(rows.lines[wrong][0]), cause, "Export the file again.")
    z = numbers.values.view(complex).reshape(len(counts), -1)
    if z.shape[1] == ports:
        return z
    matrix = z.reshape(-1, ports, ports)
    diagonal = np.diagonal(matrix, axis1=1, axis2=2)
    if np.any(np.abs(matrix) * (1 - np.eye(ports)) > 1e-6 * np.abs(diagonal)[:, :, None]):
        cause = "the port impedances form a matrix that couples the terminals"
        raise sections.error(sections.impedances[0].number, cause, "Export S-parameters renormalized to 50 ohm.")
    return diagonal


def _wave_definition(sections: Sections) -> WaveDefinition:
    """HFSS uses traveling waves, unless the header says otherwise. With real references all definitions agree."""
    named = re.search(r"\b(power|pseudo|traveling)[- ]?(waves? )?definition", " ".join(sections.header).lower())
    return cast(WaveDefinition, named[1]) if named else "traveling"
