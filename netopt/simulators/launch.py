"""One run of a simulator of any kind, in its own folder or in a copy of its files."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from threading import Event
from typing import NamedTuple

from netopt.errors import InputError
from netopt.files import decode
from netopt.netlist.simulator import Simulator
from netopt.simulators.dependencies import find_program, program_name
from netopt.simulators.process import Finished, last_words, run_program, scratch_of
from netopt.simulators.replies import Question, Reply, Unusable, content_of

CARRIED_BYTES = 200_000_000


class Bundle(NamedTuple):
    """A simulator's files, by their paths from a folder that holds them all."""

    root: Path  # that folder, where the files came from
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
    return Bundle(Path(root), folder.relative_to(root).as_posix(), contents)


def _moved(simulator: Simulator, bundle: Bundle, root: Path) -> Simulator:
    """The simulator, with its files written under `root`."""
    for name, (content, mode) in bundle.files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
        (root / name).chmod(mode & 0o777 | 0o600)
    (root / bundle.folder).mkdir(parents=True, exist_ok=True)
    copies = {str(bundle.root / name): str(root / name) for name in bundle.files}
    return simulator._replace(
        folder=root / bundle.folder, words=tuple(copies.get(word, word) for word in simulator.words)
    )


def launch(simulator: Simulator, bundle: Bundle | None, question: Question, stop: Event | None = None) -> Reply:
    with tempfile.TemporaryDirectory(prefix="netopt-", ignore_cleanup_errors=True) as name:
        workspace = Path(name)
        here = _moved(simulator, bundle, workspace / "files") if bundle else simulator
        program = find_program(here) or find_program(simulator) or program_name(simulator)
        try:
            given = json.dumps(question, allow_nan=False)
        except ValueError:
            return Reply(None, "was not started, as a parameter is not finite")
        if simulator.kind == "ngspice":
            from netopt.simulators.ngspice import run_ngspice

            return run_ngspice(here, program, question, workspace, stop or Event())
        command = [program, *_arguments(here, workspace)]
        return _reply(
            run_program(command, f"{given}\n".encode(), here.folder, workspace, here.timeout, stop or Event())
        )


def _arguments(simulator: Simulator, workspace: Path) -> list[str]:
    if simulator.kind == "python":
        return [str(Path(__file__).with_name("python_runner.py")), *simulator.words]
    return [word.replace("{scratch}", str(scratch_of(workspace))) for word in simulator.words[1:]]


def _reply(finished: Finished) -> Reply:
    said, printed = last_words(finished.errors.decode(errors="replace")), _decoded(finished.output)
    if finished.trouble:
        return Reply(None, finished.trouble + (said or last_words(printed)))
    try:
        return Reply(content_of(printed), said)
    except Unusable as error:
        return Reply(None, f"{error}{last_words(printed)}{said}")


def _decoded(output: bytes) -> str:
    try:
        return decode(output, "")
    except InputError:
        return output.decode(errors="replace")
