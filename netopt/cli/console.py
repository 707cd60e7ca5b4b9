"""Results to standard output; progress, warnings and errors to standard error."""

from __future__ import annotations

import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TextIO

from netopt.errors import InputError, NetoptError

MET, NOT_MET, BAD_INPUT, FAILED, INTERRUPTED = 0, 1, 2, 3, 130

_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_PROGRESS_SECONDS = 0.1


def exit_status_of(error: NetoptError) -> int:
    return BAD_INPUT if isinstance(error, InputError) else FAILED


def show(text: str, to_stderr: bool = False) -> None:
    """A report for people, in colour on a terminal unless NO_COLOR is set."""
    stream = sys.stderr if to_stderr else sys.stdout
    colour = _is_terminal(stream) and not os.environ.get("NO_COLOR")
    text = text if colour else _COLOUR.sub("", text)
    _write(stream, text.encode(getattr(stream, "encoding", None) or "utf-8", "backslashreplace"))


def emit(text: str) -> None:
    """A file's content on standard output, in UTF-8 whatever the locale."""
    _write(sys.stdout, text.encode("utf-8", "backslashreplace"))


def warn(warnings: Iterable[str]) -> None:
    for text in warnings:
        show(f"\x1b[33mwarning:\x1b[0m {_CONTROL.sub(' ', text)}\n", to_stderr=True)


def error(text: str) -> None:
    show(f"\x1b[31merror:\x1b[0m {_CONTROL.sub(' ', text)}\n", to_stderr=True)


def _is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"


def _write(stream: TextIO | None, data: bytes) -> None:
    if stream is None:
        return
    try:
        stream.buffer.write(data)
        stream.buffer.flush()
    except OSError as failure:
        # What is left goes nowhere, so that the exit does not try again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        # A reader that has seen enough is no failure, and the exit status must still give the verdict.
        if not isinstance(failure, BrokenPipeError) and stream is sys.stdout:
            raise InputError(f"cannot write to standard output: {failure.strerror}") from None


@contextmanager
def progress_line(quiet: bool) -> Iterator[Callable[[str], None] | None]:
    """A function that rewrites one line on a terminal; None elsewhere."""
    if quiet or not _is_terminal(sys.stderr):
        yield None
        return
    shown_at = time.monotonic()

    def update(text: str) -> None:
        nonlocal shown_at
        if time.monotonic() - shown_at >= _PROGRESS_SECONDS:
            shown_at = time.monotonic()
            _write(sys.stderr, f"\r{_CONTROL.sub(' ', text)[:79]}\x1b[K".encode())

    try:
        yield update
    finally:
        _write(sys.stderr, b"\r\x1b[K")
