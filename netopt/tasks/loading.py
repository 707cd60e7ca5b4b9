"""Netlists from files and from text."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from netopt.blocks import BLOCKS
from netopt.netlist.design import Design
from netopt.netlist.nodes import Document
from netopt.netlist.reader import read_design
from netopt.netlist.sections import read_document


def load_file(path: Path, spec: Path | None, overrides: Mapping[str, str]) -> Design:
    return load_document(read_document(path), path.parent, spec, overrides)


def load_document(document: Document, folder: Path, spec: Path | None, overrides: Mapping[str, str]) -> Design:
    return read_design(document, folder, BLOCKS, overrides, read_document(spec) if spec else None)


def reloaded(design: Design, text: str | None = None, overrides: Mapping[str, str] | None = None) -> Design:
    """The design read again, from other text or with further overrides."""
    source = design.source
    document = source.document if text is None else Document(text, source.document.name)
    return read_design(document, source.folder, BLOCKS, {**source.overrides, **(overrides or {})}, source.spec_document)
