"""Named subcircuits, written in place or taken from another netlist. Each instance gets names of its own."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from netopt import limits
from netopt.errors import did_you_mean
from netopt.netlist.datafiles import DataFiles
from netopt.netlist.declarations import Declarations, read_declared
from netopt.netlist.design import ONLY_CASE
from netopt.netlist.nodes import Node, keyword
from netopt.netlist.schema import Catalog
from netopt.netlist.sections import read_document, sections_of
from netopt.netlist.symbols import Namespace, Symbols, Written

INLINE_KEYS = ("parameters", "circuit", "network", "ports")
FILE_KEYS = ("file", "case")


class Instance(NamedTuple):
    items: Node
    is_cascade: bool
    ports: tuple[str, ...]
    namespace: Namespace
    within: tuple[str, ...]


class Subcircuits:
    def __init__(self, symbols: Symbols, files: DataFiles, catalog: Catalog) -> None:
        self._symbols, self._files, self._catalog = symbols, files, catalog
        self._documents: dict[Path, dict[str, Node]] = {}
        # Instances' parameters with their keys as written, so that each instance varies on its own.
        self.toleranced: dict[str, tuple[Mapping[str, Node], Namespace]] = {}

    def named(self, namespace: Namespace) -> dict[str, tuple[Node, Node]]:
        section = namespace.sections.get("subcircuits")
        return section.as_named("`subcircuits`") if section else {}

    def note_files(self, namespace: Namespace) -> None:
        """Check the definitions' keys and note their paths, also where no block uses them."""
        for name, (key, body) in self.named(namespace).items():
            if keyword(name) in self._catalog:
                self._symbols.warn(key, f"subcircuit '{name}' hides the block of that name")
            keys = body.as_keyed(f"subcircuit '{name}'", INLINE_KEYS + FILE_KEYS)
            if "file" in keys:
                self._files.path(keys["file"], namespace.folder)

    def instantiate(
        self, head: Node, arguments: Mapping[str, Node], prefix: str, outer: Namespace, within: tuple[str, ...]
    ) -> Instance:
        key, body = self.named(outer)[head.text or ""]
        if str(key.place) in within:
            raise head.error(f"subcircuit '{head.text}' contains itself")
        if len(within) >= limits.SUBCIRCUIT_DEPTH:
            raise head.error(f"subcircuits nest deeper than the limit of {limits.SUBCIRCUIT_DEPTH}")
        what = f"subcircuit '{head.text}'"
        from_file = "file" in body.as_keyed(what, INLINE_KEYS + FILE_KEYS)
        keys = body.as_keyed(what, FILE_KEYS if from_file else INLINE_KEYS)
        if from_file:
            inner, defaults = self._from_file(keys, prefix, outer)
            keys = dict(inner.sections)
        else:
            inner, defaults = self._inline(keys, prefix, outer)
        for name in arguments.keys() - defaults.keys():
            raise arguments[name].error(f"{what} has no parameter '{name}'", did_you_mean(name, defaults))
        for name, default in defaults.items():
            if name not in arguments and (default is None or default.is_empty):
                raise head.error(f"{what} needs a value for '{name}'")
            if default and not default.is_empty:
                (self._symbols.witness if name in arguments else self._symbols.define)(
                    prefix + name, Written(default, inner)
                )
            if name in arguments:
                self._symbols.define(prefix + name, Written(arguments[name], outer))
        return Instance(*_body(keys, key, what, from_file), inner, (*within, str(key.place)))

    def _inline(self, keys: dict[str, Node], prefix: str, outer: Namespace) -> tuple[Namespace, dict[str, Node | None]]:
        declared = read_declared(keys.get("parameters"), "parameters")
        # It sees its file's own names, but not those of the subcircuit that uses it.
        inner = outer._replace(names=outer.file_names | {name: prefix + name for name in declared})
        self.toleranced |= {prefix + name: (entry.keys, inner) for name, entry in declared.items()}
        return inner, {name: entry.keys.get("value") for name, entry in declared.items()}

    def _from_file(
        self, keys: dict[str, Node], prefix: str, outer: Namespace
    ) -> tuple[Namespace, dict[str, Node | None]]:
        path = self._files.path(keys["file"], outer.folder)
        if path.resolve() not in self._documents:
            self._documents[path.resolve()] = sections_of(read_document(path, keys["file"].place))
        sections = self._documents[path.resolve()]
        file = Declarations(Namespace({}, {}, path.parent, None, sections), prefix)
        file.declare_f0(self._symbols)
        case = _case(keys, list(file.cases))
        defaults = {name: entry.keys.get("value") for name, entry in file.parameters.items()}
        defaults |= {name: file.start_node(name, case if file.is_per_case(name) else None) for name in file.variables}
        defaults |= {name: node for name, (_, node) in file.settings[case].items()}
        declared = file.parameters | file.variables
        self.toleranced |= {prefix + name: (entry.keys, file.namespace) for name, entry in declared.items()}
        if "correlations" in sections:
            self._symbols.warn(keys["file"], f"the correlations in this file do not apply; list '{prefix}NAME' here")
        return file.namespace, defaults


def _case(keys: Mapping[str, Node], cases: list[str]) -> str:
    if "case" in keys and cases == [ONLY_CASE]:
        raise keys["case"].error(f"'{keys['file'].text}' has no cases")
    if "case" in keys:
        return keys["case"].as_choice("`case`", cases)
    if len(cases) > 1:
        raise keys["file"].error(
            f"'{keys['file'].text}' has several cases", f"Add `case:` with one of {', '.join(cases)}."
        )
    return cases[0]


def _body(keys: Mapping[str, Node], key: Node, what: str, from_file: bool) -> tuple[Node, bool, tuple[str, ...]]:
    if ("circuit" in keys) == ("network" in keys) or ("ports" in keys) != ("network" in keys):
        raise key.error(f"{what} needs either `circuit`, or `network` and `ports`")
    if "circuit" in keys:
        return keys["circuit"], True, ("in", "out")
    ports: list[str] = []
    for port in keys["ports"].as_list():
        # A file's own terminations serve its own specs; here the outer circuit takes their place.
        given = (
            port.as_keyed(f"a port of {what}", ("node", "z") if from_file else ("node",))
            if port.entries
            else {"node": port}
        )
        name = given.get("node", port).as_text("a port's node")
        if name in ports or name.lower() in ("0", "gnd", "ground"):
            raise port.error(f"each port of {what} needs a node of its own, other than ground")
        ports.append(name)
    return keys["network"], False, tuple(ports)
