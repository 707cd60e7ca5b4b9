"""Networks as Touchstone text."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from netopt.errors import ComputationError, InputError
from netopt.measured.network import STANDARD_REFERENCE, format_frequency
from netopt.measured.waves import renormalize

_PAIRS_PER_LINE = 4  # the limit of version 1


def check_suffix(suffix: str, ports: int) -> None:
    """Refuse a file extension by which other programs would read a different network."""
    match = re.fullmatch(r"\.?([syzhg])(\d+)p", suffix.lower())
    if match and (match[1], match[2]) != ("s", str(ports)):
        raise InputError(
            f"the S-parameters of a {ports}-port cannot be written to a '{suffix}' file",
            remedy=f"Use the extension .s{ports}p or .ts.",
        )


def format_touchstone(
    frequency: ArrayLike, s: ArrayLike, z: ArrayLike, suffix: str, comments: Sequence[str] = ()
) -> str:
    """Touchstone text of the power waves `s` (F, N, N) against the terminations `z` (F, N).

    Version 1 where the suffix is .sNp and all ports share one real reference, else version 2.
    """
    s = np.asarray(s, dtype=complex)
    ports = s.shape[-1]
    check_suffix(suffix, ports)
    z = np.broadcast_to(np.asarray(z, dtype=complex), s.shape[:2])
    frequency, rows = np.unique(np.asarray(frequency, dtype=float), return_index=True)
    s, z = s[rows], z[rows]
    reference = z[0].real
    if np.any(z != reference):
        reference = np.full(ports, STANDARD_REFERENCE)
        s = renormalize(s, z, reference)
        comments = [*comments, "Renormalized to 50 ohm: the terminations are complex or vary with frequency."]
    _check_finite(frequency, s)

    # Two spaces keep readers from taking a user's title for one of HFSS's keywords, such as "! Gamma".
    lines = [f"!  {line}" for comment in comments for line in comment.splitlines()]
    options = f"# Hz S RI R {_number(reference[0])}"
    data = _data_lines(frequency, s)
    if suffix.lower().lstrip(".") == f"s{ports}p" and np.all(reference == reference[0]):
        lines += [options, *data]
    else:
        lines += ["[Version] 2.0", options, *_keywords(len(frequency), reference), *data, "[End]"]
    return "\n".join(lines) + "\n"


def _check_finite(frequency: np.ndarray, s: np.ndarray) -> None:
    bad = ~np.isfinite(s).all(axis=(1, 2))
    if bad.any():
        raise ComputationError(f"the S-parameters are not finite at {format_frequency(frequency[bad][0])}")


def _keywords(points: int, reference: np.ndarray) -> Iterator[str]:
    yield f"[Number of Ports] {len(reference)}"
    if len(reference) == 2:
        yield "[Two-Port Data Order] 21_12"
    yield f"[Number of Frequencies] {points}"
    yield "[Reference] " + " ".join(map(_number, reference))
    yield "[Network Data]"


def _data_lines(frequency: np.ndarray, s: np.ndarray) -> Iterator[str]:
    if s.shape[-1] == 2:
        s = s.mT.reshape(-1, 1, 4)  # one line, in the order 11, 21, 12, 22
    for hertz, matrix in zip(frequency, s.tolist()):
        start = _number(hertz)
        for row in matrix:
            for first in range(0, len(row), _PAIRS_PER_LINE):
                pairs = (f"{_number(x.real)} {_number(x.imag)}" for x in row[first : first + _PAIRS_PER_LINE])
                yield " ".join((start, *pairs))
                start = " "


def _number(value: float) -> str:
    """The shortest text that reads back to the same number."""
    return repr(float(value)).removesuffix(".0")
