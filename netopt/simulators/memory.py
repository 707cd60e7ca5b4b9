"""Finished runs, by their inputs and by the contents of the simulator's files."""

from __future__ import annotations

import hashlib
import json
import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from netopt.netlist.simulator import Simulator
from netopt.simulators.dependencies import Digests, Files, Stamp, files_of, stamps_of
from netopt.simulators.journal import Journal
from netopt.simulators.replies import Question, Reply

# In place of a mentioned file's hash: it came into being, or changed, while the simulator ran.
_CREATED, _CHANGED = "created", "changed"


class _Run(NamedTuple):
    files: dict[str, str]  # the mentioned files as the run found them
    reply: Reply
    is_own: bool  # made by this process


def key_of(question: Question) -> str:
    """Twelve digits, as `-o` writes them, so that checking a result needs no new run."""
    rounded = json.loads(json.dumps(question), parse_float=lambda text: float(f"{float(text):.12g}") + 0.0)
    return _hash(rounded)


def _hash(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


class Memory:
    """Call `refresh` before each batch of runs."""

    def __init__(self, simulator: Simulator, journal: Journal | None, warnings: dict[str, None]) -> None:
        self._simulator, self._journal, self._warnings = simulator, journal, warnings
        self._digests = Digests()
        self._runs: dict[str, list[_Run]] = defaultdict(list)
        self._seen: dict[str, Counter[str]] = defaultdict(Counter)  # by mentioned file: what the runs noted of it
        self._sweeps: dict[str, dict[str, list[float]]] = defaultdict(dict)  # by point, then by key: the frequencies
        self._count = 0
        self._identity = ""
        self._survey()

    def _survey(self) -> None:
        simulator = self._simulator
        files = files_of(simulator)
        own = self._journal and Path(os.path.abspath(self._journal.path))
        inputs, mentioned = (tuple(path for path in paths if path != own) for paths in (files.inputs, files.mentioned))
        self.files = Files(inputs, mentioned, files.program)
        self._inputs, self._mentioned = stamps_of(self.files.inputs), stamps_of(self.files.mentioned)
        contents = {self._name(path): self._digests.of(path, stamp) for path, stamp in self._inputs.items()}
        program = [self._digests.of(*each) for each in stamps_of(filter(None, [files.program])).items()]
        identity = _hash([simulator.kind, simulator.words, simulator.outputs, contents, program])
        if identity != self._identity:
            if self._identity:
                self._warnings["the simulator's files changed during this run; earlier results were not reused"] = None
            self._runs.clear()
            self._seen.clear()
            self._identity, self._count = identity, 0

    def _name(self, path: Path) -> str:
        return Path(os.path.relpath(path, self._simulator.folder)).as_posix()

    def refresh(self) -> None:
        if stamps_of(self.files.inputs) != self._inputs:
            self._survey()
        self._mentioned = stamps_of(self.files.mentioned)
        for record in self._journal.news(self._identity) if self._journal else ():
            key, run = key_of(record["question"]), _Run(record["files"], Reply(record["reply"], record["words"]), False)
            if not any(each.is_own and each.files == run.files for each in self._runs[key]):
                self._add(record["question"], run)

    def _add(self, question: Question, run: _Run) -> None:
        key = key_of(question)
        self._runs[key].append(run)
        if isinstance(run.reply.content, str):
            self._sweeps[key_of(question | {"frequency": []})][key] = question.get("frequency", [])
        if run.reply.content is not None:
            self._count += 1
            for name, note in run.files.items():
                self._seen[name][note] += 1

    def _is_output(self, name: str) -> bool:
        """A user may edit a file during one run, but only the simulator makes one, or changes it during all."""
        notes = self._seen[name]
        return notes.keys() <= {_CREATED, _CHANGED} and (_CREATED in notes or notes[_CHANGED] == self._count > 1)

    def recall(self, key: str) -> tuple[Reply, bool] | None:
        """The reply, and whether this process made the run."""
        if not self._runs.get(key):
            return None
        stamps = {self._name(path): (path, stamp) for path, stamp in self._mentioned.items()}
        for run in reversed(self._runs[key]):
            names = [name for name in stamps.keys() | run.files.keys() if not self._is_output(name)]
            # Within one command, a file that changed under a run is taken for the simulator's own.
            names = [name for name in names if not (run.is_own and run.files.get(name) in (_CREATED, _CHANGED))]
            if all(
                run.files.get(name) == (self._digests.of(*stamps[name]) if name in stamps else None) for name in names
            ):
                return run.reply, run.is_own
        return None

    def sweeps_at(self, question: Question) -> Iterator[tuple[list[float], Reply, bool]]:
        """Touchstone replies at the same point: the frequencies that each was asked for, and what `recall` gives."""
        for key, frequency in self._sweeps.get(key_of(question | {"frequency": []}), {}).items():
            if known := self.recall(key):
                yield frequency, *known

    def keep(self, question: Question, reply: Reply) -> None:
        """A crash or a time-out may have a passing cause, such as a licence, so it stays out of the journal."""
        now = stamps_of(self.files.mentioned)
        files = {self._name(path): self._note(path, now.get(path)) for path in now.keys() | self._mentioned.keys()}
        self._add(question, _Run(files, reply, True))
        if self._journal and reply.content is not None and stamps_of(self.files.inputs) == self._inputs:
            record = {"simulator": self._identity, "files": files, "question": question}
            self._journal.append(record | {"reply": reply.content, "words": reply.words})

    def _note(self, path: Path, now: Stamp | None) -> str:
        before = self._mentioned.get(path)
        return _CREATED if before is None else self._digests.of(path, before) if before == now else _CHANGED

    def needed_files(self) -> list[Path]:
        """What a run in another place must take along."""
        return [*self.files.inputs, *(path for path in self._mentioned if not self._is_output(self._name(path)))]
