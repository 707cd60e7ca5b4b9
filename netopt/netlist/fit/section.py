"""The `fit` section and the `data` of each case."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from netopt.errors import did_you_mean
from netopt.measured.network import format_range
from netopt.netlist import dimensions as dim
from netopt.netlist.datafiles import DataFiles
from netopt.netlist.design import ONLY_CASE, Design
from netopt.netlist.expressions import outputs_in
from netopt.netlist.fit.data import Fit, Reference, Trace
from netopt.netlist.nodes import Node
from netopt.netlist.responses import s_name, s_ports
from netopt.netlist.specs import SpecReader

if TYPE_CHECKING:
    from netopt.measured.network import Measurement

# Given in `fit`, an option holds for every file that does not give its own.
_OPTIONS = ("band", "parameters", "weights", "weight", "relative", "magnitude_only", "ports", "columns", "reference")
SECTION_KEYS = ("data", *_OPTIONS)
DATA_KEYS = ("file", *_OPTIONS)

_TOUCHSTONE = re.compile(r"\.([syzhg](\d+|n)p|ts)", re.IGNORECASE)
_ROUNDING = 1e-9  # relative, in frequency
_PLACEHOLDER = 1e-9  # an S-parameter below this throughout was not measured

Keys = Mapping[str, Node]


def read_fit(design: Design, spec_reader: SpecReader, files: DataFiles) -> Fit:
    section = spec_reader.namespace.sections.get("fit")
    common = section.as_keyed("`fit`", SECTION_KEYS) if section else {}
    reader = _Reader(design, spec_reader, files)
    traces = []
    for case in design.cases.values():
        for node, shared in ((common.get("data"), case.name != ONLY_CASE), (case.data, False)):
            for own in _entries(node) if node else ():
                traces += reader.traces(case.name, common, own, shared)
    reader.refuse_unused()
    return Fit(tuple(traces), tuple(reader.paths))


def _entries(data: Node) -> Iterator[Keys]:
    if not data.as_list():
        raise data.error("`data` names no file", "Write data: measured.s2p, say.")
    for item in data.as_list():
        keys = item.as_keyed("`data`", DATA_KEYS) if item.entries is not None else {"file": item}
        if "file" not in keys or not keys["file"].as_list():
            raise item.error("`data` needs `file`", "Write data: {file: measured.s2p, band: [1 GHz, 2 GHz]}, say.")
        for file in keys["file"].as_list():
            yield keys | {"file": file}


def _plain(name: str) -> str:
    return re.sub(r"[\s_]", "", name.lower())


class _Reader:
    def __init__(self, design: Design, specs: SpecReader, files: DataFiles) -> None:
        self.design, self.specs, self.files = design, specs, files
        self.paths: dict[str, None] = {}
        self._complaints: dict[Node, tuple[str, str]] = {}  # about options that have had no effect so far
        self._used: set[Node] = set()

    def traces(self, case: str, common: Keys, own: Keys, shared: bool) -> list[Trace]:
        """`shared` says that the file is given once for all cases."""
        keys = {**common, **own}
        path = self.files.path(keys["file"], self.specs.namespace.folder)
        self.paths[str(path)] = None
        is_touchstone = bool(_TOUCHSTONE.fullmatch(path.suffix))
        if is_touchstone and shared and len(self.design.cases) > 1:
            raise keys["file"].error("a Touchstone file is of one case", "Move `data` from `fit` to that case.")
        found = self._touchstone(case, keys) if is_touchstone else self._table(case, keys, path, shared)
        for key in keys.keys() & {"columns", "reference"}:
            self._note(keys[key], not is_touchstone, f"`{key}` is for tables, not for Touchstone files")
        if not found:
            return []
        found = self._weighted(self._in_band(self._chosen(found, keys), keys), common, own)
        if not found:
            raise keys["file"].error(f"`parameters` and the weights leave nothing of '{path.name}' to fit")
        return found

    def refuse_unused(self) -> None:
        for node, (cause, remedy) in self._complaints.items():
            if node not in self._used:
                raise node.error(cause, remedy)

    def _note(self, node: Node, used: bool, cause: str, remedy: str = "") -> None:
        """An option must serve at least one of the files that it is given for."""
        self._complaints.setdefault(node, (cause, remedy))
        self._used |= {node} if used else set()

    def _flag(self, keys: Keys, key: str) -> bool:
        return key in keys and keys[key].as_flag(f"`{key}`")

    def _touchstone(self, case: str, keys: Keys) -> list[Trace]:
        node = keys["file"]
        if self.design.harmonic_balance and not self.design.simulator:
            remedy = "Give a CSV table with columns such as abs(v(out, 1))."
            raise node.error("harmonic balance has no S-parameters to compare with a Touchstone file", remedy)
        data = self.files.measurement(node, self.specs.namespace.folder)
        ports = self._ports(keys, data.ports)
        reference = Reference(data.reference, ports)
        traces = []
        for column, row in self._measured_entries(data, keys, ports):
            name, values = s_name(ports[row], ports[column]), data.s[:, row, column]
            text, values = (f"abs({name})", np.abs(values)) if self._flag(keys, "magnitude_only") else (name, values)
            response = self.specs.response(Node(node.place, text=text))
            ones = np.ones(len(values))
            traces.append(Trace(case, data.name, name, response, data.frequency, values, ones, reference))
        return traces

    def _measured_entries(self, data: Measurement, keys: Keys, ports: tuple[int, ...]) -> list[tuple[int, int]]:
        """(column, row) of each S-parameter. Zeros that stand in for unmeasured ones are fitted only on request."""
        entries = [(column, row) for column in range(data.ports) for row in range(data.ports)]
        blank = (np.abs(data.s) < _PLACEHOLDER).all(axis=0)
        if "parameters" in keys or not blank.any():
            return entries
        if blank.all():
            raise keys["file"].error(f"every S-parameter of '{data.name}' is zero")
        names = ", ".join(s_name(ports[row], ports[column]) for column, row in entries if blank[row, column])
        self.files.warnings.append(
            f"{data.name}: zero throughout, so taken as not measured and left out of the fit: {names}. "
            "List them under `parameters` to fit the zeros"
        )
        return [(column, row) for column, row in entries if not blank[row, column]]

    def _ports(self, keys: Keys, count: int | None) -> tuple[int, ...]:
        """The circuit's port for each of the file's `count`."""
        circuit = self.design.circuit
        most = len(circuit.ports) if circuit and not self.design.simulator else 10_000
        if "ports" not in keys:
            if count and count > most:
                remedy = "Model every port, or save the ports that matter as a smaller file."
                raise keys["file"].error(f"'{keys['file'].text}' has {count} ports, but the circuit has {most}", remedy)
            return tuple(range(1, (count or 0) + 1))
        node = keys["ports"]
        self._used.add(node)
        ports = tuple(self.specs.symbols.count(self.specs.written(each), "a port", 1, most) for each in node.as_list())
        if not ports or len(set(ports)) != (count or len(ports)) or len(set(ports)) != len(ports):
            raise node.error(f"`ports` must name a different port of the circuit for each of '{keys['file'].text}'")
        return ports

    def _table(self, case: str, keys: Keys, path: Path, shared: bool) -> list[Trace]:
        from netopt.measured.table import read_table
        from netopt.netlist.fit.tables import TableReader

        table = read_table(path, keys["file"].place)
        reader = TableReader(table, self.design, self.specs, self.files.warnings)
        for key, found in reader.rename(keys.get("columns")):
            self._note(key, found, f"'{path.name}' has no column '{key.text}'", reader.nearest_heading(key.text or ""))
        traces = reader.traces(case, keys["file"], shared, self._flag(keys, "magnitude_only"))
        if "ports" in keys:
            self._note(keys["ports"], False, "with a table, `ports` only says where `reference` applies")
        if "reference" not in keys:
            return traces
        resistance = self.specs.symbols.constant(self.specs.written(keys["reference"]), dim.OHM, "`reference`", case)
        if resistance <= 0:
            raise keys["reference"].error("`reference` must be a positive resistance")
        pairs = [s_ports(name) or () for trace in traces for name in outputs_in(trace.response.expression)]
        known = len(self.design.circuit.ports) if self.design.circuit else max([2, *chain(*pairs)])
        reference = Reference(resistance, self._ports(keys, None if "ports" in keys else known))
        return [reader.against(trace, reference, keys["reference"]) for trace in traces]

    def _naming(self, node: Node, traces: list[Trace]) -> list[bool]:
        """Which of the traces a name in `parameters` or `weights` means."""
        name = _plain(node.as_text("a parameter"))
        meant = [name in (_plain(trace.name), _plain(trace.response.text)) for trace in traces]
        remedy = did_you_mean(node.text or "", dict.fromkeys(trace.name for trace in traces))
        self._note(node, any(meant), f"the data to fit have no '{node.text}'", remedy)
        return meant

    def _chosen(self, traces: list[Trace], keys: Keys) -> list[Trace]:
        if "parameters" not in keys:
            return traces
        meant = [self._naming(node, traces) for node in keys["parameters"].as_list()]
        if not any(map(any, meant)):
            remedy = f"It has {', '.join(dict.fromkeys(trace.name for trace in traces))}."
            raise keys["parameters"].error(f"'{keys['file'].text}' has none of these `parameters`", remedy)
        return [trace for trace, votes in zip(traces, zip(*meant)) if any(votes)]

    def _in_band(self, traces: list[Trace], keys: Keys) -> list[Trace]:
        if "band" not in keys:
            return traces
        known = np.concatenate([trace.frequency for trace in traces])
        self._note(keys["band"], bool(len(known)), "`band` needs data with frequencies")
        if not len(known):
            return traces
        low, high = self.specs.band(keys["band"], traces[0].case)
        inside = [
            trace.at((trace.frequency >= low * (1 - _ROUNDING)) & (trace.frequency <= high * (1 + _ROUNDING)))
            for trace in traces
        ]
        if not any(len(trace.values) for trace in inside):
            cause = f"'{keys['file'].text}' has no data from {format_range(low, high)}"
            raise keys["band"].error(cause, f"It covers {format_range(known.min(), known.max())}.")
        return [trace for trace in inside if len(trace.values)]

    def _weighted(self, traces: list[Trace], common: Keys, own: Keys) -> list[Trace]:
        keys, case = {**common, **own}, traces[0].case
        weights = np.ones(len(traces))
        for section in (each["weights"] for each in (common, own) if "weights" in each):
            for name, value in section.as_named("`weights`").values():
                weights[self._naming(name, traces)] = self._weight(value, case)
        weights *= self._weight(keys["weight"], case) if "weight" in keys else 1.0
        relative = keys["relative"] if self._flag(keys, "relative") else None
        return [
            trace._replace(weights=weight * _error_unit(trace, relative))
            for trace, weight in zip(traces, weights)
            if weight
        ]

    def _weight(self, node: Node, case: str) -> float:
        weight = self.specs.symbols.constant(self.specs.written(node), dim.PLAIN, "a weight", case)
        if weight < 0:
            raise node.error("a weight cannot be negative")
        return weight


def _error_unit(trace: Trace, relative: Node | None) -> np.ndarray:
    """As in specs, times count in nanoseconds."""
    if relative is None:
        return np.full(len(trace.values), 1e9 if trace.response.dimension == dim.SECOND else 1.0)
    if trace.response.dimension in (dim.DECIBEL, dim.DBM, dim.DEGREE):
        raise relative.error(f"'{trace.response.text}' is a level or an angle, so it has no relative error")
    if not np.all(trace.values):
        remedy = "Leave that point out with `band`, or use `weights`."
        raise relative.error(f"'{trace.response.text}' of '{trace.file}' is zero at some point", remedy)
    return 1 / np.abs(trace.values)
