"""One run of a program: its own scratch folder, a time limit, and no process left behind."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event
from typing import NamedTuple

from netopt.simulators import watchdog

OUTPUT_BYTES = 200_000_000
_QUOTED_LINES, _QUOTED_WIDTH = 8, 300


class Finished(NamedTuple):
    output: bytes
    errors: bytes
    trouble: str  # such as "exited with status 1"; empty after a normal end


def scratch_of(workspace: Path) -> Path:
    return workspace / "scratch"


def run_program(
    command: Sequence[str], given: bytes, folder: Path, workspace: Path, timeout: float, stop: Event
) -> Finished:
    """`workspace` is an empty folder for this run alone. Setting `stop` ends the run from another thread."""
    scratch = scratch_of(workspace)
    scratch.mkdir()
    # Python takes cached bytecode for current if a module was edited within the same second.
    added = dict.fromkeys((watchdog.SCRATCH, "TMPDIR", "TEMP", "TMP"), str(scratch)) | {"PYTHONDONTWRITEBYTECODE": "1"}
    # Files, not pipes: nothing blocks, even if a child keeps them open.
    source, output, errors = (workspace / name for name in ("input", "output", "errors"))
    source.write_bytes(given)
    environment = os.environ | added | {"PWD": str(folder)}
    with _process_group(workspace) as group:
        try:
            with open(source, "rb") as stdin, open(output, "wb") as stdout, open(errors, "wb") as stderr:
                process = subprocess.Popen(
                    command, stdin=stdin, stdout=stdout, stderr=stderr, cwd=folder, env=environment, process_group=group
                )
        except OSError as error:
            return Finished(b"", b"", f"could not be started: '{command[0]}': {error.strerror}")
        try:
            trouble = _await(process, timeout, stop, (output, errors))
        finally:
            _end(process, scratch)
    return Finished(_tail(output), _tail(errors), trouble)


@contextmanager
def _process_group(workspace: Path) -> Iterator[int | None]:
    """A group that ends with this context, or with netopt."""
    if sys.platform == "win32":
        yield None
        return
    command = [sys.executable, "-I", "-S", watchdog.__file__, str(scratch_of(workspace)), str(workspace)]
    null = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=null, stderr=null, process_group=0) as leader:
        try:
            yield leader.pid
        finally:
            with suppress(OSError):
                os.killpg(leader.pid, signal.SIGKILL)


def _await(process: subprocess.Popen[bytes], timeout: float, stop: Event, written: Sequence[Path]) -> str:
    start = time.monotonic()
    while process.poll() is None:
        spent = time.monotonic() - start
        if spent > timeout:
            return f"timed out: it was ended at its `timeout` of {timeout:g} s"
        if _is_flooded(written):
            break
        if stop.wait(min(0.001 + spent / 20, 0.2)):
            return "was interrupted"
    if _is_flooded(written):
        return f"printed more than the limit of {OUTPUT_BYTES / 1e6:g} MB"
    if process.returncode < 0:
        return f"was ended by signal {-process.returncode} ({signal.strsignal(-process.returncode)})"
    return f"exited with status {process.returncode}" if process.returncode else ""


def _is_flooded(written: Sequence[Path]) -> bool:
    return any(path.stat().st_size > OUTPUT_BYTES for path in written)


def _end(process: subprocess.Popen[bytes], scratch: Path) -> None:
    if process.poll() == 0:
        return
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    watchdog.end_strays(str(scratch))
    process.kill()
    process.wait()


def _tail(path: Path) -> bytes:
    """All of it, unless the program flooded it."""
    with open(path, "rb") as stream:
        if _is_flooded([path]):
            stream.seek(-_QUOTED_LINES * _QUOTED_WIDTH, os.SEEK_END)
        return stream.read(OUTPUT_BYTES)


def last_words(text: str) -> str:
    """The end of what a program printed, indented for quoting, with nothing that a terminal would obey."""
    lines = [line.rstrip() for line in text[-100_000:].splitlines() if line.strip()][-_QUOTED_LINES:]
    shown = ["".join(c if c.isprintable() else " " for c in line[:_QUOTED_WIDTH]) for line in lines]
    return "".join(f"\n    {line}" for line in shown)
