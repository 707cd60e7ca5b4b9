"""The user's netlist with a design's present values, in the user's own units, comments and layout."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from pathlib import Path

from netopt.netlist.datafiles import locate
from netopt.netlist.declarations import F0, Declarations
from netopt.netlist.design import Design, Variable
from netopt.netlist.dimensions import format_quantity
from netopt.netlist.editing import Edit, adding_key, apply_edits, replacing, scalar, unshared
from netopt.netlist.nodes import Document, Node, keyword
from netopt.netlist.parser import literal_style
from netopt.netlist.sections import sections_of
from netopt.netlist.symbols import Namespace

_DIGITS = 12  # enough that a check of the file reproduces the result


def rewritten(design: Design, folder: Path) -> str:
    """The text for a file in `folder`, with paths that still lead to the same files."""
    source = design.source
    name = source.document.name
    document = Document(apply_edits(source.document.text, _path_edits(design, folder)), name)
    sections = sections_of(document)
    changing = ["variables", "cases", *(["parameters", "f0"] if source.overrides else [])]
    document = unshared(document, [sections[key] for key in changing if key in sections])
    declarations = Declarations(Namespace({}, {}, folder, None, sections_of(document)))
    edits = [*_value_edits(design, document, declarations), *_override_edits(design, declarations)]
    return apply_edits(document.text, [*edits, *_simulator_edits(design, document, folder)])


def _value_edits(design: Design, document: Document, declarations: Declarations) -> Iterator[Edit]:
    for name, declared in declarations.variables.items():
        starts = {copy: declarations.start_node(name, case) for copy, case in declarations.copies(name).items()}
        own = declared.keys.get("start")
        shared = declarations.is_per_case(name) and any(node is own for node in starts.values())
        texts = {copy: _spelt(design.variables[copy], node) for copy, node in starts.items()}
        yield from (
            replacing(node, texts[copy]) for copy, node in starts.items() if node and not (shared and node is own)
        )
        if shared:
            cases = declarations.copies(name)
            text = "{" + ", ".join(f"{scalar(cases[copy] or '')}: {texts[copy]}" for copy in starts) + "}"
        elif None in starts.values():
            text = texts[name]
        else:
            continue
        mapping = declarations.namespace.sections["variables"].as_named("")[name][1]
        yield replacing(own, text) if own else adding_key(document, mapping, "start", text)


def _spelt(variable: Variable, node: Node | None) -> str:
    """The variable's value in the unit of `node`. Rounding never takes it out of its bounds."""
    value = variable.start
    style = literal_style(node.text, variable.dimension) if node and node.text else None
    number = style.unit.number_of(value) if style else math.nan
    if style and math.isfinite(number):
        for digits in (_DIGITS, 17):
            text = f"{number + 0.0:.{digits}g}"
            if variable.lower <= style.unit.value_of(float(text)) <= variable.upper:
                return scalar(text + style.suffix)
    if literal_style(f"1 {variable.dimension.unit}", variable.dimension) is None:  # such as ohm^2, which has no name
        return repr(value)
    margin = 10.0 ** (2 - _DIGITS) * abs(value)
    if variable.lower + margin < value < variable.upper - margin:
        return scalar(format_quantity(value, variable.dimension, _DIGITS))
    return scalar(f"{value!r} {variable.dimension.unit}".strip())


def _override_edits(design: Design, declarations: Declarations) -> Iterator[Edit]:
    for name, text in design.source.overrides.items():
        if name in declarations.parameters:
            yield replacing(declarations.parameters[name].keys["value"], scalar(text))
        elif design.names.get(name) == F0:
            yield replacing(declarations.namespace.sections["f0"], scalar(text))


def _path_edits(design: Design, folder: Path) -> Iterator[Edit]:
    source = design.source
    chosen = dict(_chosen_files(design, folder))
    yield from (replacing(node, text) for node, text in chosen.items())
    if folder.resolve() == source.folder.resolve():
        return
    for node in _scalars(source.document.root):
        cited = (node.start, node.end) in source.paths and not os.path.isabs(os.path.expanduser(node.text or ""))
        if cited and not any(each.start <= node.start < each.end for each in chosen):
            yield replacing(node, _relative(locate(node.text or "", source.folder), folder))


def _chosen_files(design: Design, folder: Path) -> Iterator[tuple[Node, str]]:
    """Where a block has files to choose from, the one that it now uses."""
    choosing: dict[object, set[str]] = {}
    for element in design.circuit.elements if design.circuit else ():
        if element.alternatives:
            choosing.setdefault(element.place, set()).add(element.options["file"].name)
    for key, body in _entries(design.source.document.root) if choosing else ():
        if key.place in choosing:
            if len(choosing[key.place]) > 1:
                remedy = "Write the blocks out, or give each use a subcircuit of its own."
                raise key.error(
                    "the uses of this subcircuit chose different files, which one netlist cannot hold", remedy
                )
            node = next((value for word, value in body.entries or () if keyword(word.text or "") == "file"), body)
            # A block list may start in the key's own column, where a lone value may not.
            indent = "  " * (node.items is not None and not node.flow)
            yield node, indent + _relative(Path(min(choosing[key.place])), folder)


def _simulator_edits(design: Design, document: Document, folder: Path) -> Iterator[Edit]:
    """A simulator runs in its `folder`, which is the netlist's unless given."""
    section = sections_of(document).get("simulator")
    if section is None or not section.entries or folder.resolve() == design.source.folder.resolve():
        return
    node = next((value for key, value in section.entries if keyword(key.text or "") == "folder"), None)
    if node is None:
        yield adding_key(document, section, "folder", _relative(design.source.folder, folder))
    elif not os.path.isabs(node.text or ""):
        yield replacing(node, _relative(locate(node.text or "", design.source.folder), folder))


def _relative(path: Path, folder: Path) -> str:
    target = path.parent.resolve() / path.name if path.name not in ("", "..") else path.resolve()
    try:
        return scalar(Path(os.path.relpath(target, folder.resolve())).as_posix())
    except ValueError:  # on another drive
        return scalar(target.as_posix())


def _entries(node: Node) -> Iterator[tuple[Node, Node]]:
    yield from node.entries or ()
    for child in node.items or [value for _, value in node.entries or ()]:
        yield from _entries(child)


def _scalars(node: Node) -> Iterator[Node]:
    if node.text is not None:
        yield node
    for child in node.items or [value for _, value in node.entries or ()]:
        yield from _scalars(child)
