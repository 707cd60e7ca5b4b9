"""Finished runs on disk, one JSON object a line.

A line is appended by one write, and starts with a line break of its own, so that several processes can share the file
and a torn line spoils no other.
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from netopt.errors import InputError

FORMAT = 1
_MARK = b'{"netopt_journal": '


class Journal:
    def __init__(self, path: Path, warnings: dict[str, None]) -> None:
        self.path, self._warnings = path, warnings
        self._read: dict[str, int] = {}  # by simulator: how far
        if os.path.isdir(path):
            raise InputError(f"the journal '{path}' is a folder", remedy="Name a file with --journal.")
        head = next((line for line in self._lines(0) if line.strip(b"\0\r\n")), b"").lstrip(b"\0")
        if head[: len(_MARK)].rstrip(b"\0\r\n") != _MARK[: len(head.rstrip(b"\0\r\n"))]:
            raise InputError(f"'{path}' is not a netopt journal", remedy="Name another file with --journal.")

    def news(self, simulator: str) -> Iterator[dict[str, Any]]:
        """The records of this simulator that were added since the last call, by any process."""
        ours = _MARK + b"%d," % FORMAT
        for line in self._lines(self._read.setdefault(simulator, 0)):
            if not line.endswith(b"\n"):  # torn, or still being written
                return
            self._read[simulator] += len(line)
            if line.startswith(_MARK) and line.rstrip().endswith(b"}") and not line.startswith(ours):
                self._warnings[f"{self.path}: runs in another format than {FORMAT} are not reused"] = None
            elif simulator.encode() in line[:100] and (record := _parsed(line)):
                yield record

    def _lines(self, offset: int) -> Iterator[bytes]:
        if not os.path.isfile(self.path):
            return
        try:
            with open(self.path, "rb") as stream:
                stream.seek(offset)
                yield from stream
        except OSError as error:
            self._warnings[f"the journal '{self.path}' cannot be read: {error.strerror}"] = None

    def append(self, record: dict[str, Any]) -> None:
        line = "\n" + json.dumps({"netopt_journal": FORMAT, **record}) + "\n"
        try:
            with open(self.path, "ab", buffering=0) as stream:
                stream.write(line.encode())
                if os.path.isfile(self.path):
                    os.fsync(stream.fileno())
        except OSError as error:
            text = f"the journal '{self.path}' cannot be written ({error.strerror}), so this run cannot be resumed"
            self._warnings[f"{text}; name another with --journal"] = None


def _parsed(line: bytes) -> dict[str, Any] | None:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    kinds = {"simulator": str, "files": dict, "question": dict, "reply": dict | str, "words": str}
    sound = isinstance(record, dict) and all(isinstance(record.get(key), kind) for key, kind in kinds.items())
    return record if sound else None
