"""The lines of a data file, in plain characters."""

from __future__ import annotations

import re

from netopt.errors import InputError, Place

MAX_BYTES = 200_000_000
MAX_LINES = 5_000_000
MAX_LINE_LENGTH = 1_000_000

_MINUS_SIGNS = "\u2212\u2010\u2011\u2012\u2013\ufe63"
_SPACES = "\u00a0\u2007\u2009\u202f\u3000"
_INVISIBLE = "\ufeff\u200b\u200e\u200f"
_PLAIN = {
    **dict.fromkeys(map(ord, _MINUS_SIGNS), "-"),
    **dict.fromkeys(map(ord, _SPACES), " "),
    **dict.fromkeys(map(ord, _INVISIBLE), ""),
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},  # full-width forms of ASCII
}


def plain_lines(text: str, name: str) -> list[str]:
    """The lines, with ASCII in place of the minus signs, spaces and digits of word processors and spreadsheets."""
    if "\r" in text:
        text = re.sub(r"\r\n?", "\n", text)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"the file has more than the limit of {MAX_LINES} lines", Place(name))
    lines = text.split("\n")
    longest = max(lines, key=len)
    if len(longest) > MAX_LINE_LENGTH:
        place = Place(name, lines.index(longest) + 1)
        raise InputError(f"this line has more than the limit of {MAX_LINE_LENGTH} characters", place)
    return [line if line.isascii() else line.translate(_PLAIN) for line in lines]


def shorten(text: str) -> str:
    """A piece of a user's file, fit to quote in a message."""
    shown = "".join(character if character.isprintable() else " " for character in text[:40])
    return shown + ("..." if len(text) > 40 else "")
