"""The two ways a command fails, and where in a user's file the cause lies."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple


class Place(NamedTuple):
    """A position in a user's file. Lines and columns count from 1; 0 means unknown."""

    file: str
    line: int = 0
    column: int = 0

    def __str__(self) -> str:
        return ":".join(str(part) for part in self if part)


class NetoptError(Exception):
    """A failure to show to the user as it stands: place, cause, remedy."""

    def __init__(self, cause: str, place: Place | None = None, remedy: str = "") -> None:
        # All three go to the base class, so that the error survives the trip from a worker process.
        super().__init__(cause, place, remedy)
        self.cause = cause
        self.place = place
        self.remedy = remedy

    def __str__(self) -> str:
        text = f"{self.place}: {self.cause}" if self.place else self.cause
        return f"{text}\n  {self.remedy}" if self.remedy else text


class InputError(NetoptError):
    """Bad input or usage (exit status 2)."""


class ComputationError(NetoptError):
    """The input was sound but no trustworthy number came out (exit status 3)."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest known one, or else what is available."""
    import difflib

    names = list(known)
    by_lower_case = {name.lower(): name for name in names}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.6)
    if close:
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    if not names:
        return ""
    return "Available: " + ", ".join(names[:30]) + (", ..." if len(names) > 30 else ".")
