"""The user's cascade with parts added or blocks left out, as designs to optimize and as text to keep."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count, groupby
from typing import NamedTuple

from netopt.errors import InputError
from netopt.netlist import dimensions as dim
from netopt.netlist.checking import Kind
from netopt.netlist.design import Definition, Design, Element, Variable
from netopt.netlist.expressions import Expression, Name, Number, call
from netopt.netlist.insertion import with_blocks
from netopt.netlist.sections import sections_of
from netopt.tasks.growth.parts import FAMILIES, KINDS, Reference, Size
from netopt.tasks.loading import reloaded


class Part(NamedTuple):
    kind: str
    serial: int  # tells the parts of a layout apart

    @property
    def sizes(self) -> dict[str, Size]:
        """By the names of their variables, which no user's name can collide with."""
        return {f".{size.field}{self.serial}": size for size in KINDS[self.kind]}

    @property
    def strength(self) -> str:
        return next(iter(self.sizes))


Layout = tuple[int | Part, ...]  # from source to load; a number is the position of one of the user's blocks


class NewBlock(NamedTuple):
    """A part in the user's terms."""

    block: str
    position: int  # how many of the user's blocks come before it
    where: str
    values: dict[str, float]  # by field
    yaml: str  # its line of `circuit`


def parts_of(layout: Layout) -> list[Part]:
    return [item for item in layout if isinstance(item, Part)]


def is_lumped(layout: Layout) -> bool:
    return all(part.kind in FAMILIES["lc"] for part in parts_of(layout))


def inserted(layout: Layout, junction: int, kinds: Sequence[str]) -> Layout:
    first = max((part.serial for part in parts_of(layout)), default=0) + 1
    return (*layout[:junction], *map(Part, kinds, count(first)), *layout[junction:])


class Cascade:
    def __init__(self, design: Design, reference: Reference) -> None:
        assert design.circuit is not None
        self.design, self.circuit, self.reference = design, design.circuit, reference
        self.written = sections_of(design.source.document)["circuit"].as_list()
        self.own: Layout = tuple(range(len(self.written)))
        # An item that uses a subcircuit has several elements. The reader calls the junctions #1, #2, ...
        self.elements: list[list[Element]] = []
        for element in self.circuit.elements:
            if not self.elements or element.nodes[0] == f"#{len(self.elements)}":
                self.elements.append([])
            self.elements[-1].append(element)

    def block_name(self, position: int) -> str:
        item = self.written[position]
        return (item.entries[0][0].text if item.entries else item.text) or ""

    def label(self, position: int) -> str:
        return f"block {position + 1} ({self.block_name(position)}, line {self.written[position].place.line})"

    def signature(self, layout: Layout) -> tuple[tuple[str, ...], ...] | None:
        """The same for layouts that differ only in the order of parts that commute; None if two would merge."""

        def mounting(item: int | Part) -> str:
            blocks = [item.kind] if isinstance(item, Part) else [each.block for each in self.elements[item]]
            side = blocks[0].partition("_")[0]
            return side if len(blocks) == 1 and side in ("series", "shunt") else repr(item)

        runs = [
            sorted(item.kind if isinstance(item, Part) else str(item) for item in run)
            for _, run in groupby(layout, mounting)
        ]
        merge = any(run.count(kind) > 1 and len(KINDS[kind]) == 1 for run in runs for kind in run if kind in KINDS)
        return None if merge else tuple(map(tuple, runs))

    def built(self, layout: Layout, values: Mapping[str, float]) -> Design:
        """Of `values`, those that the layout has no variable for are ignored."""
        design = self.design
        sizes = {name: size for part in parts_of(layout) for name, size in part.sizes.items()}
        new = {
            name: Variable(name, name, None, size.grid[0], *size.bounds(self.reference), dim.PLAIN, (), design.place)
            for name, size in sizes.items()
        }
        definitions = {name: Definition(None, input=name) for name in new}
        flat = [
            e for item in layout for e in ([self._element(item)] if isinstance(item, Part) else self.elements[item])
        ]
        elements = tuple(each._replace(nodes=(f"#{k}", f"#{k + 1}")) for k, each in enumerate(flat))
        ports = tuple(port._replace(node=f"#{k}") for port, k in zip(self.circuit.ports, (0, len(flat))))
        design = replace(
            design,
            variables={**design.variables, **new},
            cases={
                key: case._replace(definitions={**case.definitions, **definitions})
                for key, case in design.cases.items()
            },
            kinds={**design.kinds, **dict.fromkeys(new, Kind())},
            circuit=self.circuit._replace(elements=elements, ports=ports),
        )
        return design.with_values({name: value for name, value in values.items() if name in design.variables})

    def _element(self, part: Part) -> Element:
        fields: dict[str, Expression] = {
            size.field: call("*" if size.power > 0 else "/", self.reference.unit(size.dimension), Name(name))
            for name, size in part.sizes.items()
        }
        if "angle" in fields:
            fields["f0"] = Number(self.reference.frequency, dim.HERTZ)
        return Element(part.kind, f".{part.kind}{part.serial}", (), fields, {}, self.design.place)

    def described(self, layout: Layout, values: Mapping[str, float]) -> tuple[NewBlock, ...]:
        blocks = []
        for position, part in _placed(layout):
            sized = {size: size.value(values[name], self.reference) for name, size in part.sizes.items()}
            texts = {size.field: dim.format_quantity(value, size.dimension, 5) for size, value in sized.items()}
            fields = {size.field: value for size, value in sized.items()}
            fields |= {"f0": self.reference.frequency} if "angle" in fields else {}
            blocks.append(NewBlock(part.kind, position, self._where(position), fields, "- " + self._line(part, texts)))
        return tuple(blocks)

    def _where(self, position: int) -> str:
        if position in (0, len(self.written)):
            return "" if not self.written else "at the load" if position else "at the source"
        return f"after {self.label(position - 1)}"

    def _line(self, part: Part, texts: Mapping[str, str]) -> str:
        if len(texts) == 1:
            return f"{part.kind}: {next(iter(texts.values()))}"
        f0 = dim.format_quantity(self.reference.frequency, dim.HERTZ)
        return f"{part.kind}: {{z0: {texts['z0']}, angle: {texts['angle']}, f0: {f0}}}"

    def written_out(self, layout: Layout, values: Mapping[str, float]) -> Design:
        """The user's netlist with these parts in its text, each with variables of its own."""
        blocks: dict[int, list[str]] = defaultdict(list)
        entries, chosen, taken = [], {name: values[name] for name in self.design.variables}, set(self.design.names)
        for position, part in _placed(layout):
            number = next(k for k in count(1) if all(f"{s.symbol}{k}" not in taken for s in KINDS[part.kind]))
            names = {size.field: f"{size.symbol}{number}" for size in KINDS[part.kind]}
            for key, size in part.sizes.items():
                entry, chosen[names[size.field]] = self._declaration(size, values[key], len(names) > 1)
                entries.append(f"{names[size.field]}: {entry}")
            taken.update(names.values())
            blocks[position].append(self._line(part, names))
        design = self._read_back(with_blocks(self.design.source.document, blocks, entries), layout)
        return design.with_values(chosen)

    def _declaration(self, size: Size, x: float, bounded: bool) -> tuple[str, float]:
        value = size.value(x, self.reference)
        if not bounded:
            return dim.format_quantity(value, size.dimension), value
        ends = sorted(float(f"{round(size.value(end, self.reference), 4):.6g}") for end in size.bounds(self.reference))
        value = min(max(value, ends[0]), ends[1])
        start, low, high = (dim.format_quantity(each, size.dimension) for each in (value, *ends))
        return f"{{start: {start}, min: {low}, max: {high}}}", value

    def _read_back(self, text: str, layout: Layout) -> Design:
        """With the files chosen so far. A slip in editing must not pass for the circuit that was optimized."""
        design, meant = reloaded(self.design, text), self.built(layout, {}).circuit
        assert design.circuit is not None and meant is not None
        if [each.block for each in design.circuit.elements] != [each.block for each in meant.elements]:
            remedy = "Write it as a plain list, one block to a line."
            raise InputError("parts cannot be added to `circuit` as it is laid out", self.design.place, remedy)
        pairs = zip(design.circuit.elements, meant.elements)
        return design.with_parts({new.name: old.options["file"] for new, old in pairs if old.alternatives})


def _placed(layout: Layout) -> Iterator[tuple[int, Part]]:
    position = 0
    for item in layout:
        if isinstance(item, Part):
            yield position, item
        else:
            position = item + 1
