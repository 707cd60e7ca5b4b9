"""The numbers of a Touchstone file: their spelling, their grouping into rows, and the rows' order."""

from __future__ import annotations

import math
import re
from array import array
from typing import NamedTuple

import numpy as np

from netopt import limits
from netopt.measured.characters import shorten
from netopt.measured.touchstone_syntax import Line, Sections

NOISE_COLUMNS = 5
_SILENCE = "-9999"  # dB, for the -inf that some writers give for a magnitude of zero
_UNUSUAL = re.compile(r"[^-+.0-9eE \t]")
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


class Numbers(NamedTuple):
    """Lines of numbers."""

    values: np.ndarray  # all of them, in order
    counts: np.ndarray  # how many each line has
    lines: np.ndarray  # each line's number in the file

    def split(self, index: int) -> tuple[Numbers, Numbers]:
        cut = self.counts[:index].sum()
        return (
            Numbers(self.values[:cut], self.counts[:index], self.lines[:index]),
            Numbers(self.values[cut:], self.counts[index:], self.lines[index:]),
        )


class Rows(NamedTuple):
    """One row a frequency, however many lines it takes."""

    values: np.ndarray  # (rows, columns)
    lines: np.ndarray  # where each row starts


def parse_numbers(sections: Sections, lines: list[Line]) -> Numbers:
    _check_decimal_marks(sections, lines)
    values, counts = array("d"), []
    for line in lines:
        words = _respell(sections, line) if _UNUSUAL.search(line.text) else line.text.split()
        try:
            values.extend(map(float, words))
        except ValueError:
            _check_words(sections, line, words)
        counts.append(len(words))
    numbers = Numbers(np.array(values), np.array(counts, dtype=int), np.array([line.number for line in lines]))
    if not np.isfinite(numbers.values).all():
        line_number = np.repeat(numbers.lines, counts)[~np.isfinite(numbers.values)][0]
        raise sections.error(int(line_number), "a number is too large")
    return numbers


def _words(text: str) -> list[str]:
    """A comma separates, unless other marks do and it stands within a number."""
    text = text.replace('"', " ").strip(",; \t")
    if not re.search(r"[\s;]", text) and text.count(",") > 1:
        return text.split(",")
    return re.split(r"\s*;\s*|\s*,\s+|\s+,(?![0-9])|\s+", text)


def _respell(sections: Sections, line: Line) -> list[str]:
    words = [re.sub("[dD]", "e", word).replace(",", ".") for word in _words(line.text)]
    if sections.options.format == "db":
        words = [_SILENCE if word.lower() in ("-inf", "-infinity") else word for word in words]
    _check_words(sections, line, words)
    return words


def _check_words(sections: Sections, line: Line, words: list[str]) -> None:
    for word, written in zip(words, _words(line.text)):
        if not _NUMBER.fullmatch(word):
            cause = f"'{shorten(written)}' is not a number" if word else "a number is missing"
            raise sections.error(line.number, cause, "Correct it, or start the line with '!' if it is a comment.")


def _check_decimal_marks(sections: Sections, lines: list[Line]) -> None:
    """Refuse a file in which one of point and comma may group thousands."""
    with_comma = [Line(line.number, word) for line in lines if "," in line.text for word in _words(line.text)]
    with_comma = [word for word in with_comma if "," in word.text]
    if not with_comma:
        return
    with_point = [Line(line.number, word) for line in lines if "." in line.text for word in _words(line.text)]
    with_point = [word for word in with_point if "." in word.text]
    for marked in (with_comma, with_point) if with_point else ():
        if all(_THOUSANDS.fullmatch(word.text.replace(".", ",")) for word in marked):
            cause = f"'{marked[0].text}' is ambiguous: the file has both points and commas in its numbers"
            raise sections.error(marked[0].number, cause, "Write decimal points, and no thousands separators.")


def infer_ports(numbers: Numbers) -> int | None:
    """In version 1 only a row's first line has an odd count of numbers: the frequency, and then pairs."""
    odd = np.flatnonzero(numbers.counts % 2)
    if len(odd) == 0 or odd[0] != 0:
        return None
    entries = int(numbers.counts[: odd[1] if len(odd) > 1 else None].sum()) // 2
    ports = math.isqrt(entries)
    return ports if ports and ports**2 == entries else None


def split_off_noise(numbers: Numbers) -> tuple[Numbers, Numbers]:
    """A version 1 two-port ends with its noise data: lines of five numbers, after a whole row of nine."""
    counts = numbers.counts
    # A row wrapped as five and four numbers is no noise row.
    wrapped = np.append(counts[1:] % 2 == 0, False) & (counts[0] == NOISE_COLUMNS)
    starts = np.flatnonzero((counts == NOISE_COLUMNS) & (np.cumsum(counts) % 9 == NOISE_COLUMNS) & ~wrapped)
    if len(starts) and starts[0] > 0:
        network, noise = numbers.split(int(starts[0]))
        sweep = network.values[::9]
        # A short line that goes on with the sweep, up or down, is a row cut short, unless more like it follow.
        restarts = noise.values[0] <= sweep[-1] if sweep[0] <= sweep[-1] else noise.values[0] >= sweep[-1]
        if restarts or (len(noise.counts) > 1 and np.all(noise.counts == NOISE_COLUMNS)):
            return network, noise
    return numbers.split(len(counts))


def group_rows(sections: Sections, numbers: Numbers, width: int, what: str, in_pairs: bool = False) -> Rows:
    """Rows of `width` numbers, each starting a line. With `in_pairs`, no line ends within a complex value."""
    ends = np.cumsum(numbers.counts)
    starts = ends - numbers.counts
    first = starts % width == 0
    broken = starts // width != (ends - 1) // width
    if in_pairs:
        broken |= numbers.counts % 2 != first
    broken[-1] |= ends[-1] % width != 0
    if broken.any():
        culprit = int(np.argmax(broken))
        start = int(np.flatnonzero(first[: culprit + 1])[-1])
        # If the line that breaks a row looks like the start of the next, the row before it is the short one.
        stop = culprit if culprit > start and numbers.counts[culprit] % 2 else culprit + 1
        cause = f"this row has {numbers.counts[start:stop].sum()} numbers, but {what} needs {width}"
        raise sections.error(int(numbers.lines[start]), cause, "Check that the file is whole and its extension right.")
    if ends[-1] // width > limits.POINTS:
        raise sections.error(0, f"the file has more than the limit of {limits.POINTS} frequencies")
    return Rows(numbers.values.reshape(-1, width), numbers.lines[first])


def sweep_order(sections: Sections, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the rows by rising frequency, and of those that only repeat the frequency before them.

    A sweep may run down, but a single row out of order is more likely a wrong number than a wrong place.
    """
    frequency = rows.values[:, 0]
    if (frequency < 0).any():
        raise sections.error(int(rows.lines[np.argmax(frequency < 0)]), "the frequency is negative")
    step = np.diff(frequency)
    step[np.abs(step) <= 1e-14 * frequency[1:]] = 0
    falling = np.count_nonzero(step < 0) > np.count_nonzero(step > 0)
    wrong = np.flatnonzero(step > 0 if falling else step < 0)
    if len(wrong):
        row = wrong[0] + 1
        cause = f"the frequency {frequency[row]:.12g} is out of order: the row before has {frequency[row - 1]:.12g}"
        raise sections.error(int(rows.lines[row]), cause, "Correct the frequency, or sort the rows.")
    kept = np.flatnonzero(np.append(True, step != 0))
    return kept[::-1] if falling else kept, np.flatnonzero(step == 0) + 1
