"""The `circuit`, `network`, `ports` and `subcircuits` sections, flattened into elements between nodes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from netopt import limits
from netopt.errors import did_you_mean
from netopt.netlist import dimensions as dim
from netopt.netlist.datafiles import DataFiles
from netopt.netlist.design import GROUND, Circuit, Element, Port
from netopt.netlist.elements import PLACEMENT_KEYS, Draft, Surroundings, given_fields, read_element
from netopt.netlist.expressions import Expression, Number, Output, call
from netopt.netlist.nodes import Node, keyword
from netopt.netlist.schema import Block, Catalog, Field
from netopt.netlist.subcircuits import Subcircuits
from netopt.netlist.symbols import Namespace, Symbols, Use, Written

if TYPE_CHECKING:
    from netopt.measured.network import Measurement

PORT_KEYS = ("node", "z", "reference")
DATA_KEYS = ("file", "sample", "extrapolate")
_FILE_NAME = re.compile(r".+\.([syzhg][0-9]+p|ts)", re.IGNORECASE)
_OPEN_END = "open"
_DEFAULT_IMPEDANCE = Number(50.0, dim.OHM)
_IMPEDANCE = Field(dim.OHM, size=True, may_be_complex=True)


class Level(NamedTuple):
    """The main circuit, or one instance of a subcircuit."""

    namespace: Namespace
    prefix: str = ""
    outer_nodes: Mapping[str, str] = {}
    within: tuple[str, ...] = ()  # the subcircuits being expanded

    def node(self, name: str) -> str:
        if name.lower() in (GROUND, "gnd", "ground"):
            return GROUND
        return self.outer_nodes.get(name, self.prefix + name)

    def voltage(self, word: str, arguments: tuple[str, ...] | None) -> Expression | None:
        """v(a) and v(a, b) in a device's formula, as outputs named `v(node)`."""
        if word.lower() != "v" or not arguments or len(arguments) > 2:
            return None
        first, *second = [Output(f"v({self.node(name)})", dim.VOLT) for name in arguments]
        return call("-", first, *second) if second else first


class TopologyReader:
    def __init__(self, symbols: Symbols, files: DataFiles, catalog: Catalog) -> None:
        self.symbols, self.files, self.catalog = symbols, files, catalog
        self.subcircuits = Subcircuits(symbols, files, catalog)
        self._drafts: list[Draft] = []
        self._ports: list[tuple[Port, Use | None]] = []
        self._names: set[str] = set()
        self._written_nodes: dict[str, Node] = {}
        self._is_cascade = True

    def read(self, namespace: Namespace) -> None:
        sections, level = namespace.sections, Level(namespace)
        if "network" in sections:
            for key in ("circuit", "source", "load"):
                if key in sections:
                    remedy = "Use `circuit`, `source` and `load` for a cascade, or `network` and `ports`."
                    raise sections[key].error(f"`{key}` does not go with `network`", remedy)
            ports = sections["ports"].as_list() if "ports" in sections else []
            if not ports and "harmonic_balance" not in sections:
                raise sections["network"].error("a `network` needs `ports`", "Add `ports: [{node: in}, {node: out}]`.")
            for port in ports:
                self._network_port(port, level)
            self._network(sections["network"], level)
        elif "ports" in sections:
            raise sections["ports"].error("`ports` goes with `network`", "A `circuit` has `source` and `load`.")
        else:
            items = sections["circuit"]
            last = "out" if items.as_list() else "in"
            self._port(Port("in", None, items.place), sections.get("source"), "`source`", namespace)
            self._port(Port(last, None, items.place), sections.get("load"), "`load`", namespace)
            self._cascade(items, level, "in", last)

    def settled(self) -> Circuit:
        ports = [port._replace(impedance=self.symbols.settle(use)) if use else port for port, use in self._ports]
        elements = [draft.settled(self.symbols) for draft in self._drafts]
        if not self._is_cascade:
            self._check_connections(elements, ports)
        return Circuit(tuple(elements), tuple(ports), self._is_cascade)

    def _check_connections(self, elements: list[Element], ports: list[Port]) -> None:
        """A misspelt node name leaves a node that only one terminal touches."""
        terminals = Counter(node for element in elements for node in element.nodes)
        terminals.update(node for port in ports for node in (port.node, port.reference))
        for node, written in self._written_nodes.items():
            if terminals[node] != 1 or node == GROUND:
                continue
            hint = did_you_mean(node, terminals.keys() - {node, GROUND})
            hint = hint if "?" in hint else ""
            if any(node in (port.node, port.reference) for port in ports):
                raise written.error(f"no block touches this port's node '{node}'", hint)
            if not (written.text or "").lower().startswith(_OPEN_END):
                advice = hint or f"If that is meant, start its name with '{_OPEN_END}'."
                self.symbols.warn(written, f"only one terminal touches node '{node}', so it is left open. {advice}")

    def _node(self, written: Node, what: str, level: Level) -> str:
        node = level.node(written.as_text(what))
        self._written_nodes.setdefault(node, written)
        return node

    def _network_port(self, node: Node, level: Level) -> None:
        keys = node.as_keyed("a port", PORT_KEYS) if node.entries else {"node": node}
        if "node" not in keys:
            raise node.error("a port needs `node`")
        reference = self._node(keys["reference"], "`reference`", level) if "reference" in keys else GROUND
        port = Port(self._node(keys["node"], "`node`", level), None, node.place, reference=reference)
        if port.node == port.reference:
            raise node.error(f"a port cannot lie between node '{port.node}' and itself")
        self._port(port, keys.get("z"), "`z` of a port", level.namespace)

    def _port(self, port: Port, node: Node | None, what: str, namespace: Namespace) -> None:
        if node is None:
            self._ports.append((port._replace(impedance=_DEFAULT_IMPEDANCE), None))
        elif node.entries is None and not _FILE_NAME.fullmatch(node.text or ""):
            use = self.symbols.use(Written(node, namespace), _IMPEDANCE, what)
            self._ports.append((port._replace(place=node.place, impedance=use.expression), use))
        else:
            keys = node.as_keyed(what, DATA_KEYS) if node.text is None else {"file": node}
            if ("file" in keys) == ("sample" in keys):
                raise node.error(f"{what} needs either `file` or `sample`")
            named = keys["file"] if "file" in keys else keys["sample"]
            data = self.files.measurement(named, namespace.folder) if "file" in keys else _sample(named)
            if data.ports != 1:
                remedy = "Put it in the circuit as a `touchstone` block."
                raise named.error(f"{what} must be a one-port, but '{data.name}' has {data.ports} ports", remedy)
            extrapolate = "extrapolate" in keys and keys["extrapolate"].as_flag("`extrapolate`")
            self._ports.append((port._replace(place=node.place, data=data, extrapolate=extrapolate), None))

    def _cascade(self, section: Node, level: Level, first: str, last: str) -> None:
        items = _items(section, "circuit")
        if not items and first != last:
            raise section.error("a subcircuit needs at least one block")
        junctions = [first, *(f"{level.prefix}#{number}" for number in range(1, len(items))), last]
        for number, item in enumerate(items, 1):
            self._item(item, number, level, (junctions[number - 1], junctions[number]))

    def _network(self, section: Node, level: Level) -> None:
        self._is_cascade = False
        for number, item in enumerate(_items(section, "network"), 1):
            self._item(item, number, level, None)

    def _item(self, item: Node, number: int, level: Level, junctions: tuple[str, str] | None) -> None:
        head, body = _head_and_body(item)
        word = head.text or ""
        defined = self.subcircuits.named(level.namespace)
        block = None if word in defined else self.catalog.get(keyword(word))
        if block:
            given = given_fields(block, body)
        elif word in defined:
            given = {key: value for key, (_, value) in body.as_named(f"subcircuit '{word}'").items()}
        else:
            hint = did_you_mean(word, [*self.catalog, *defined])
            raise head.error(f"there is no block '{word}'", hint if "?" in hint else "`netopt blocks` lists them.")
        name = self._name(given.get("name"), f"{block.name if block else word}#{number}", level)
        written = _written_nodes(given.get("nodes"), head, junctions is not None)
        nodes = junctions or tuple(self._node(node, "a node", level) for node in written)
        if block:
            if written and block.name.startswith("shunt_"):
                nodes = self._shunt_nodes(head, nodes, name)
            _check_placement(block, head, nodes, junctions is not None)
            around = Surroundings(self.symbols, self.files, level.namespace, self._source_impedance(), level.voltage)
            self._drafts.append(
                read_element(block, given, head, Element(block.name, name, nodes, {}, {}, head.place), around)
            )
        else:
            self._instance(head, {key: given[key] for key in given if key not in PLACEMENT_KEYS}, name, nodes, level)

    def _shunt_nodes(self, head: Node, nodes: tuple[str, ...], name: str) -> tuple[str, ...]:
        """A shunt block is a wire from in to out, with its part to ground. One node stands for both."""
        if len(nodes) == 2 and nodes.count(GROUND) == 1:
            (live,) = set(nodes) - {GROUND}
            self.symbols.warn(
                head,
                f"`{head.text}` joins its two nodes by a wire, so this shorts '{live}' to ground. "
                f"For a part from there to ground, write nodes: [{live}]",
            )
        return (nodes[0], f"{name}#out") if len(nodes) == 1 else nodes

    def _source_impedance(self) -> Expression | None:
        return self._ports[0][0].impedance if self._ports else _DEFAULT_IMPEDANCE

    def _name(self, node: Node | None, default: str, level: Level) -> str:
        name = level.prefix + (node.as_text("`name`") if node else default)
        if node and name in self._names:
            raise node.error(f"two blocks are named '{node.text}'")
        self._names.add(name)
        if len(self._names) > limits.BLOCKS:
            raise next(iter(level.namespace.sections.values())).error(
                f"with subcircuits expanded, there are more blocks than the limit of {limits.BLOCKS}"
            )
        return name

    def _instance(
        self, head: Node, arguments: dict[str, Node], name: str, nodes: tuple[str, ...], level: Level
    ) -> None:
        instance = self.subcircuits.instantiate(head, arguments, name + ".", level.namespace, level.within)
        if len(nodes) != len(instance.ports):
            raise head.error(
                f"subcircuit '{head.text}' has {len(instance.ports)} ports, but is given {len(nodes)} nodes"
            )
        inner = Level(instance.namespace, name + ".", dict(zip(instance.ports, nodes)), instance.within)
        if instance.is_cascade:
            self._cascade(instance.items, inner, nodes[0], nodes[1])
        else:
            self._network(instance.items, inner)


def _sample(node: Node) -> Measurement:
    """One of the one-port files that are installed with scikit-rf."""
    from importlib.util import find_spec

    from netopt.measured.touchstone import read_touchstone

    package = find_spec("skrf")
    found = Path(package.origin).parent.glob("data/*.s1p") if package and package.origin else ()
    paths = {path.stem: path for path in sorted(found)}
    name = node.as_text("`sample`").removesuffix(".s1p")
    if name not in paths:
        raise node.error(f"scikit-rf has no one-port sample '{name}'", did_you_mean(name, paths))
    return read_touchstone(paths[name], node.place)


def _items(section: Node, what: str) -> list[Node]:
    if section.items is None and not section.is_empty:
        raise section.error(f"`{what}` must be a list of blocks", "Start each block with '- '.")
    return section.as_list()


def _head_and_body(item: Node) -> tuple[Node, Node]:
    if item.text is not None and ":" not in item.text:
        return item, Node(item.place)
    entries = list(item.as_named("a block").values())
    if len(entries) != 1:
        remedy = "Indent a block's fields under its name or put them in { }, and start each block with '- '."
        raise (entries[1][0] if entries else item).error("each item of the list must be one block", remedy)
    return entries[0]


def _written_nodes(given: Node | None, head: Node, in_cascade: bool) -> list[Node]:
    if in_cascade and given:
        raise given.error("blocks of a `circuit` follow each other and take no `nodes`", "Use `network` and `ports`.")
    if in_cascade:
        return []
    if given is None:
        raise head.error(f"`{head.text}` needs `nodes` in a network", f"Write {head.text}: {{nodes: [a, b], ...}}")
    return given.as_list()


def _check_placement(block: Block, head: Node, nodes: tuple[str, ...], in_cascade: bool) -> None:
    if in_cascade and not block.in_cascade:
        remedy = "Put it in a `network`; a cascade has series_ and shunt_ blocks."
        raise head.error(f"`{block.name}` cannot stand in a `circuit`", remedy)
    if not nodes or (block.nodes and len(nodes) not in block.nodes):
        counts = " or ".join(map(str, block.nodes)) or "some"
        raise head.error(f"`{block.name}` takes {counts} nodes, but is given {len(nodes)}")
