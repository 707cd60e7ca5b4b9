"""The files that a netlist names."""

from __future__ import annotations

import glob
import os
from pathlib import Path
from typing import TYPE_CHECKING

from netopt import limits
from netopt.netlist.nodes import Node

if TYPE_CHECKING:
    from netopt.measured.network import Measurement


class DataFiles:
    """Finds and reads each file once, and remembers where `document` names one."""

    def __init__(self, document: str) -> None:
        self.spans: dict[tuple[int, int], None] = {}
        self.warnings: list[str] = []
        self._document = document
        self._read: dict[Path, Measurement] = {}

    def path(self, node: Node, folder: Path) -> Path:
        if node.place.file == self._document:
            self.spans[node.start, node.end] = None
        return locate(node.as_text("a file name"), folder)

    def measurement(self, node: Node, folder: Path) -> Measurement:
        return self._touchstone(self.path(node, folder), node)

    def alternatives(self, node: Node, folder: Path) -> list[Measurement]:
        """The files of a list or a pattern such as `parts/*.s2p`."""
        found: dict[Path, Node] = {}
        for item in node.as_list() or [node]:
            path = self.path(item, folder)
            matches = [path]
            if not os.path.exists(path) and any(sign in (item.text or "") for sign in "*?["):
                pattern = _any_case((item.text or "").replace("\\", "/"))
                matches = [folder / name for name in sorted(glob.glob(pattern, root_dir=folder))]
                if not matches:
                    raise item.error(f"no file matches '{item.text}'", "Patterns are relative to the netlist's folder.")
            found |= dict.fromkeys(matches, item)
        if len(found) > limits.FILE_CHOICES:
            raise node.error(f"there are more files to choose from than the limit of {limits.FILE_CHOICES}")
        return [self._touchstone(path, item) for path, item in found.items()]

    def _touchstone(self, path: Path, node: Node) -> Measurement:
        if path not in self._read:
            from netopt.measured.touchstone import read_touchstone

            self._read[path] = read_touchstone(path, node.place)
            self.warnings += self._read[path].warnings
        return self._read[path]


def locate(text: str, folder: Path) -> Path:
    """A path relative to `folder`, also as a Windows user would write it: backslashes, any letter case."""
    path = folder / os.path.expanduser(text)
    if os.path.exists(path) or "\0" in text:
        return path
    portable = text.replace("\\", "/")
    matches = glob.glob(_any_case(glob.escape(portable)), root_dir=folder)
    return folder / (matches[0] if len(matches) == 1 else portable)


def _any_case(pattern: str) -> str:
    if "[" in pattern:
        return pattern
    return "".join(f"[{c.lower()}{c.upper()}]" if c.isascii() and c.isalpha() else c for c in pattern)
