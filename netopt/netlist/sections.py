"""The top level of a netlist."""

from __future__ import annotations

from pathlib import Path

from netopt import limits
from netopt.errors import Place
from netopt.files import read_text
from netopt.netlist.nodes import Document, Node

FORMAT = 1
SECTIONS = (
    *("format", "title", "f0", "source", "load", "variables", "parameters", "constraints", "correlations", "cases"),
    *("circuit", "network", "ports", "subcircuits", "substrates", "specs", "fit", "simulator", "harmonic_balance"),
)


def read_document(path: Path, cited_at: Place | None = None) -> Document:
    return Document(read_text(path, limits.NETLIST_BYTES, cited_at), str(path))


def sections_of(document: Document) -> dict[str, Node]:
    if document.root.entries is None:
        cause = "the file is empty" if document.root.is_empty else "this is not a netlist"
        raise document.root.error(cause, "A netlist has keys such as `circuit:`; `netopt example` prints one.")
    sections = document.root.as_keyed("a netlist", SECTIONS)
    if "format" in sections and sections["format"].text != str(FORMAT):
        raise sections["format"].error(f"this netopt reads format {FORMAT} only", "Install a newer netopt.")
    return sections
