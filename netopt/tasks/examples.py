"""The example netlists that are installed with the package."""

from __future__ import annotations

from pathlib import Path

from netopt.errors import InputError, did_you_mean
from netopt.netlist.sections import read_document, sections_of
from netopt.tasks.loading import load_file


def _folder() -> Path:
    """A wheel carries the repository's circuits/ inside the package."""
    package = Path(__file__).resolve().parent.parent
    return package / "circuits" if (package / "circuits").is_dir() else package.parent / "circuits"


def example_titles() -> dict[str, str]:
    titles = {path.stem: sections_of(read_document(path)).get("title") for path in sorted(_folder().glob("*.yaml"))}
    return {name: (node.text or "") if node else "" for name, node in titles.items()}


def example_files(name: str) -> dict[Path, bytes]:
    """The netlist first, then the data that it reads, by their paths relative to it."""
    known = {path.stem: path for path in sorted(_folder().glob("*.yaml"))}
    path = known.get(name.lower().removesuffix(".yaml"))
    if path is None:
        raise InputError(f"there is no example '{name}'", remedy=did_you_mean(name, known))
    paths = [path, *map(Path, load_file(path, None, {}).data_files)]
    own = [each for each in paths if each.is_relative_to(path.parent)]  # scikit-rf's samples stay where they are
    return {each.relative_to(path.parent): each.read_bytes() for each in own}
