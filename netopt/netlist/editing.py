"""Changes to a YAML document's own text, which leave its comments and layout alone."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from typing import NamedTuple

from netopt.netlist.nodes import Document, Node


class Edit(NamedTuple):
    start: int
    end: int
    text: str


def apply_edits(text: str, edits: Iterable[Edit]) -> str:
    pieces, position = [], 0
    for edit in sorted(set(edits)):
        assert edit.start >= position, "edits overlap"
        pieces += [text[position : edit.start], edit.text]
        position = edit.end
    return "".join([*pieces, text[position:]])


def scalar(text: str) -> str:
    """YAML that reads back as this text, in a flow collection too."""
    plain = re.fullmatch(r"(?!null$)(?:[\w./+(]|-(?! ))(?:[\w./+()*%°^ -]*[\w./)%°*])?", text)
    return text if plain else json.dumps(text, ensure_ascii=False)


def replacing(node: Node, yaml_text: str) -> Edit:
    return Edit(node.start, node.end, " " * (node.start == node.end) + yaml_text)


def adding_key(document: Document, mapping: Node, key: str, yaml_text: str) -> Edit:
    """Insert an entry before the mapping's first."""
    if mapping.flow:
        inside = document.text.index("{", mapping.start) + 1
        return Edit(inside, inside, f"{key}: {yaml_text}" + ", " * bool(mapping.entries))
    assert mapping.entries
    first = min((key for key, _ in mapping.entries if key.start >= mapping.start), key=lambda key: key.start)
    return Edit(first.start, first.start, f"{key}: {yaml_text}\n" + " " * (first.place.column - 1))


def flow_text(node: Node) -> str:
    if node.items is not None:
        return "[" + ", ".join(map(flow_text, node.items)) + "]"
    if node.entries is not None:
        return "{" + ", ".join(f"{flow_text(key)}: {flow_text(value)}" for key, value in node.entries) + "}"
    return "null" if node.text is None else scalar(node.text)


def unshared(document: Document, nodes: Iterable[Node]) -> Document:
    """The document with those aliases spelt out through which an edit of one of `nodes` would reach other places."""
    spans = [(node.start, node.end) for node in nodes]
    edits = [
        replacing(alias, flow_text(target))
        for alias, target in document.aliases
        if any(each.start < end and start < each.end for start, end in spans for each in (alias, target))
    ]
    return Document(apply_edits(document.text, edits), document.name) if edits else document
