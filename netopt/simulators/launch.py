"""One run of a simulator of any kind, in its own folder or in a copy of its files."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath
from threading import Event
from typing import NamedTuple

from netopt.errors import InputError
from netopt.files import decode
from netopt.netlist.simulator import Simulator
from netopt.simulators.dependencies import find_program, program_name
from netopt.simulators.process import last_words, run_program, scratch_of
from netopt.simulators.replies import Question, Reply, Unusable, content_of

CARRIED_BYTES = 200_000_000


class Bundle(NamedTuple):
    """A simulator's files, by their paths from a folder that holds them all."""

    folder: str  # where the simulator runs
    files: Mapping[str, tuple[bytes, int]]  # content and permissions


def bundle_of(simulator: Simulator, paths: Iterable[Path]) -> Bundle:
    folder, files = Path(os.path.abspath(simulator.folder)), list(paths)
    if sum(path.stat().st_size for path in files) > CARRIED_BYTES:
        cause = f"the simulator's files are more than the {CARRIED_BYTES / 1e6:g} MB that a run can take along"
        raise InputError(cause, simulator.place)
    root = os.path.commonpath([folder, *files])
    try:
        contents = {path.relative_to(root).as_posix(): (path.read_bytes(), path.stat().st_mode) for path in files}
    except OSError as error:
        raise InputError(f"cannot read '{error.filename}': {error.strerror}", simulator.place) from None
    return Bundle(folder.relative_to(root).as_posix(), contents)


def unpacked(bundle: Bundle, root: Path) -> Path:
    """Write the files under `root`, and give the folder to run in."""
    for name, (content, mode) in bundle.files.items():
        path = root / PurePosixPath(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        path.chmod(mode & 0o777 | 0o600)
    (root / bundle.folder).mkdir(parents=True, exist_ok=True)
    return root / bundle.folder


def launch(simulator: Simulator, bundle: Bundle | None, question: Question, stop: Event | None = None) -> Reply:
    try:
        given = json.dumps(question, allow_nan=False)
    except ValueError:
        return Reply(None, "was not started, as a parameter is not finite")
    with tempfile.TemporaryDirectory(prefix="netopt-", ignore_cleanup_errors=True) as name:
        workspace = Path(name)
        if bundle:
            simulator = simulator._replace(folder=unpacked(bundle, workspace / "files"))
        program = find_program(simulator) or program_name(simulator)
        if simulator.kind == "ngspice":
            from netopt.simulators.ngspice import run_ngspice

            return run_ngspice(simulator, program, question, workspace, stop or Event())
        if simulator.kind == "python":
            arguments = [str(Path(__file__).with_name("python_runner.py")), *simulator.words]
        else:
            arguments = [word.replace("{scratch}", str(scratch_of(workspace))) for word in simulator.words[1:]]
        output, errors, trouble = run_program(
            [program, *arguments],
            f"{given}\n".encode(),
            simulator.folder,
            workspace,
            simulator.timeout,
            stop or Event(),
        )
    said, printed = last_words(errors.decode(errors="replace")), _decoded(output)
    if trouble:
        return Reply(None, trouble + (said or last_words(printed)))
    try:
        return Reply(content_of(printed), said)
    except Unusable as error:
        return Reply(None, f"{error}{last_words(printed)}{said}")


def _decoded(output: bytes) -> str:
    try:
        return decode(output, "")
    except InputError:
        return output.decode(errors="replace")
