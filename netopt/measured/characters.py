"""Characters that word processors and spreadsheets put in numbers."""

from __future__ import annotations

import re

_MINUS_SIGNS = "\u2212\u2010\u2011\u2012\u2013\ufe63"
_SPACES = "\u00a0\u2007\u2009\u202f\u3000"
_INVISIBLE = "\ufeff\u200b\u200e\u200f"
_PLAIN = {
    **dict.fromkeys(map(ord, _MINUS_SIGNS), "-"),
    **dict.fromkeys(map(ord, _SPACES), " "),
    **dict.fromkeys(map(ord, _INVISIBLE), ""),
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},  # full-width forms of ASCII
}


def plain_characters(text: str) -> str:
    """The text with LF line ends, and ASCII in place of typographic minus signs, spaces and digits."""
    if "\r" in text:
        text = re.sub(r"\r\n?", "\n", text)
    return text if text.isascii() else text.translate(_PLAIN)


def shorten(text: str) -> str:
    """A piece of a user's file, fit to quote in a message."""
    shown = "".join(character if character.isprintable() else " " for character in text[:40])
    return shown + ("..." if len(text) > 40 else "")
