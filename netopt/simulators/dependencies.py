"""The files that a simulator's results depend on.

Scripts, modules, decks and what `files` lists are inputs for certain. A file that a script or the command merely
mentions may be an input or an output; the journal tells which from whether runs change it.
"""

from __future__ import annotations

import ast
import glob
import hashlib
import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from netopt.errors import InputError
from netopt.netlist.datafiles import locate
from netopt.netlist.simulator import Simulator

JOURNAL_NAME = "netopt.journal"
_SCRIPTS = (".py", ".sh", ".bash", ".m", ".jl", ".pl", ".rb", ".js", ".r", ".tcl", ".lua", ".bat", ".ps1")
_NEVER_READ = (".log", ".journal")
_DECKS = (".cir", ".sp", ".spice", ".ckt", ".net", ".lib", ".inc", ".mod", ".sub")
_INCLUDE = re.compile(r"""^[ \t]*(?:\.inc\w*|\.lib|source)[ \t]+(?:"([^"]+)"|'([^']+)'|(\S+))""", re.I | re.M)
_MENTION = re.compile(
    r""""([^"\n]{1,200}\.[A-Za-z]\w*)"|'([^'\n]{1,200}\.[A-Za-z]\w*)'|(?<![\w./+-])([\w./+-]{1,200}\.[A-Za-z]\w*)"""
)
_SCANNED_BYTES = 20_000_000


class Files(NamedTuple):
    inputs: tuple[Path, ...]
    mentioned: tuple[Path, ...]  # they need not exist
    program: Path | None  # what is started, if it is found here


def deck_of(simulator: Simulator) -> Path:
    return locate(simulator.words[0], simulator.folder)


def program_name(simulator: Simulator) -> str:
    default = {"command": simulator.words[0], "ngspice": "ngspice", "python": sys.executable}
    return os.path.expanduser(simulator.program or default[simulator.kind])


def find_program(simulator: Simulator) -> str | None:
    """On the PATH, or else in the simulator's folder."""
    name = program_name(simulator)
    return (None if os.path.dirname(name) else shutil.which(name)) or shutil.which(simulator.folder / name)


def files_of(simulator: Simulator) -> Files:
    folder, found = simulator.folder, find_program(simulator)
    inputs = _listed(simulator)
    program = _tidy(Path(found)) if found else None
    mentioned: list[Path] = []
    if simulator.kind == "ngspice":
        deck = deck_of(simulator)
        inputs += [*deck_files(deck), deck.parent / ".spiceinit"]
    elif simulator.kind == "python":
        module = simulator.words[0]
        installed = [] if simulator.program else [Path(each) for each in sys.path if each]
        near = [folder / module] if module.endswith(".py") else _modules(module, _import_roots(folder))
        inputs += near or _modules(module, installed)
    else:
        words = simulator.words[1:]
        mentioned += [folder / part for word in words for part in {word, word.partition("=")[2]} if part]
        mentioned += [folder / name for word in words for name in _mentions(word)]
        inputs += [
            path
            for flag, name in zip(words, words[1:])
            if flag == "-m"
            for path in _modules(f"{name}.__main__", _import_roots(folder))
        ]
    if (
        program
        and program.is_relative_to(_tidy(folder))
        and (program.parent == _tidy(folder) or not program.is_symlink())
    ):
        inputs.append(program)
    inputs, mentioned = _closure(inputs, mentioned, folder)
    return Files(tuple(inputs), tuple(mentioned), program)


def _tidy(path: Path) -> Path:
    return Path(os.path.abspath(path))


def _listed(simulator: Simulator) -> list[Path]:
    paths: list[Path] = []
    for pattern in simulator.files:
        matches = [simulator.folder / name for name in glob.glob(pattern, root_dir=simulator.folder, recursive=True)]
        matches = matches or list(filter(os.path.exists, [locate(pattern, simulator.folder)]))
        if not matches:
            raise InputError(f"`files` lists '{pattern}', but '{simulator.folder}' has no such file", simulator.place)
        paths += [path for match in matches for path in (match.rglob("*") if match.is_dir() else [match])]
    return [path for path in paths if path.name != JOURNAL_NAME and "__pycache__" not in path.parts]


def _closure(inputs: list[Path], mentioned: list[Path], folder: Path) -> tuple[list[Path], list[Path]]:
    certain: set[Path] = set()
    possible: set[Path] = set()
    while inputs or mentioned:
        is_input = bool(inputs)
        path = _tidy((inputs or mentioned).pop())
        is_input |= path.suffix.lower() in _SCRIPTS
        if path in certain or (path in possible and not is_input):
            continue
        exists = os.path.isfile(path)
        (certain if is_input and exists else possible).add(path)
        if exists and path.suffix.lower() in _DECKS:
            mentioned += deck_files(path)
        if exists and is_input:
            text = _scanned(path)
            mentioned += [base / name for name in _mentions(text) for base in {folder, path.parent}]
            if path.suffix.lower() == ".py" or re.match(r"#!.*python", text):
                inputs += _imported(text, path, folder)
    return sorted(certain), sorted(path for path in possible - certain if path.suffix not in _NEVER_READ)


def _scanned(path: Path) -> str:
    """The text of a file; nothing for a binary one."""
    try:
        with open(path, "rb") as stream:
            data = stream.read(_SCANNED_BYTES)
    except OSError:
        return ""
    return "" if b"\0" in data else data.decode("utf-8-sig", "surrogateescape")


def _mentions(text: str) -> set[str]:
    return {"".join(groups) for groups in _MENTION.findall(text)}


def deck_files(deck: Path) -> list[Path]:
    """A SPICE deck and all that it includes. Paths may be relative to the including file or to the deck."""
    found = [_tidy(deck)]
    for path in found:
        for groups in _INCLUDE.findall(_scanned(path)):
            name = os.path.expanduser(os.path.expandvars("".join(groups)))
            candidates = dict.fromkeys(_tidy(base / name) for base in (path.parent, deck.parent))
            found += [each for each in candidates if each not in found and os.path.isfile(each)]
    return found


def _import_roots(folder: Path) -> list[Path]:
    return [folder, *(folder / each for each in os.environ.get("PYTHONPATH", "").split(os.pathsep) if each)]


def _modules(name: str, roots: Iterable[Path]) -> list[Path]:
    """The files that importing a dotted name may run."""
    parts = [part for part in name.split(".") if part]
    stems = [root.joinpath(*parts[: count + 1]) for root in roots for count in range(len(parts))]
    return [path for stem in stems for path in (Path(f"{stem}.py"), stem / "__init__.py") if os.path.isfile(path)]


def _imported(text: str, path: Path, folder: Path) -> Iterator[Path]:
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError, RecursionError):
        return
    nodes = list(ast.walk(tree))
    roots = [path.parent, *_import_roots(folder)]
    if "sys.path" in text:  # the script may add a folder that it names
        names = {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}
        roots += [base / name for name in names for base in (folder, path.parent) if os.path.isdir(base / name)]
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            package, level = getattr(node, "module", None) or "", getattr(node, "level", 0)
            for alias in node.names:
                yield from _modules(f"{package}.{alias.name}", path.parents[level - 1 : level] if level else roots)


class Stamp(NamedTuple):
    """Changes whenever a file is written."""

    size: int
    modified: int
    changed: int


class Digests:
    """Hashes of files' contents, read again only after a write."""

    def __init__(self) -> None:
        self._known: dict[tuple[Path, Stamp], str] = {}

    def of(self, path: Path, stamp: Stamp) -> str:
        if (path, stamp) not in self._known:
            try:
                with open(path, "rb") as stream:
                    self._known[path, stamp] = hashlib.file_digest(stream, "sha256").hexdigest()[:32]
            except OSError:
                return str(stamp)
        return self._known[path, stamp]


def stamps_of(paths: Iterable[Path]) -> dict[Path, Stamp]:
    """Of those that exist and hold something."""
    stamps = {}
    for path in filter(os.path.isfile, paths):
        try:
            status = path.stat()
        except OSError:
            continue
        if status.st_size:
            stamps[path] = Stamp(status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return stamps
