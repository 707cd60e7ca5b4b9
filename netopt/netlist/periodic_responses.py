"""The responses of harmonic balance, as expressions of the few kinds of output that its model supplies."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

from netopt.errors import InputError, did_you_mean
from netopt.netlist import dimensions as dim
from netopt.netlist.design import GROUND, Circuit, Design, Element
from netopt.netlist.expressions import Expression, Output, call
from netopt.netlist.parser import Vocabulary
from netopt.netlist.tones import DEVICES, SOURCES, HarmonicBalance, Index, has_available_power, is_driven, is_supply

# K stands for a harmonic, or for the two indices of a mixing product.
USAGE = {
    "v": "v(NODE, K)",
    "i": "i(BLOCK, K)",
    "p": "p(BLOCK, K)",
    "available_power": "available_power(SOURCE)",
    "dc_power": "dc_power",
    "conversion_gain": "conversion_gain(LOAD, K)",
    "spectral_purity": "spectral_purity(LOAD, K)",
    "efficiency": "efficiency(LOAD, K)",
    "pae": "pae(LOAD, K)",
}
_OUTPUT = re.compile(r"(v|i|p|p_others|available_power)\((.*),([-0-9 ]*)\)", re.DOTALL)
_WHOLE_NUMBER = re.compile(r"[-+]?\s*[0-9]{1,9}")
_SHOWN_NODES, _SHOWN_HARMONICS = 8, 3


class Probe(NamedTuple):
    """An output of the model. `kind` is one of:

    v                the phasor at a node
    i                the phasor into a block; `target` is BLOCK@TERMINAL, the terminals counted from 0
    p                the power that a block absorbs; at all frequencies together where `index` is empty
    p_others         the same at every frequency but 0 Hz and that of `index`
    available_power  of a source
    """

    kind: str
    target: str
    indices: Index = ()

    @property
    def name(self) -> str:
        return f"{self.kind}({self.target},{' '.join(map(str, self.indices))})"

    @property
    def output(self) -> Output:
        if self.kind in ("v", "i"):
            return Output(self.name, dim.VOLT if self.kind == "v" else dim.AMPERE, is_complex=any(self.indices))
        return Output(self.name, dim.WATT)


def probe_of(name: str) -> Probe | None:
    found = _OUTPUT.fullmatch(name)
    return Probe(found[1], found[2], tuple(map(int, found[3].split()))) if found else None


def nodes_of(circuit: Circuit) -> list[str]:
    ends = [node for port in circuit.ports for node in (port.node, port.reference)]
    return list(dict.fromkeys([*(node for element in circuit.elements for node in element.nodes), *ends, GROUND]))


def parts_of(circuit: Circuit) -> dict[str, Element]:
    """The blocks by name, and the ports' terminations as port1, port2, ..."""
    ports = [
        Element("port", f"port{number}", (port.node, port.reference), {}, {}, port.place)
        for number, port in enumerate(circuit.ports, 1)
    ]
    return {element.name: element for element in [*ports, *circuit.elements]}


def periodic_vocabulary(circuit: Circuit, harmonic_balance: Any) -> Vocabulary:
    return _Responses(circuit, harmonic_balance).lookup


def default_responses(design: Design) -> list[str]:
    """The specs' responses. Without specs, the first harmonics at the ports, or else at the nodes."""
    if design.specs:
        return list(dict.fromkeys(spec.response.text for spec in design.specs))
    balance: HarmonicBalance = design.harmonic_balance
    highest = _SHOWN_HARMONICS if len(balance.harmonics) == 1 else 2
    indices = [index for index in balance.indices if sum(map(abs, index)) <= highest]
    texts = [(", ".join(map(str, index)), any(index)) for index in indices]
    nodes = [node for node in shown_nodes(design) if not set(node) & set(",()")]
    return [f"abs(v({node}, {text}))" if ac else f"v({node}, {text})" for node in nodes for text, ac in texts]


def shown_nodes(design: Design) -> list[str]:
    """The nodes most worth a look: those of the ports, or else those that no ideal voltage source holds."""
    assert design.circuit is not None
    if design.circuit.ports:
        return list(dict.fromkeys(port.node for port in design.circuit.ports))[:_SHOWN_NODES]
    ideal = [e for e in design.circuit.elements if e.block == "voltage_source" and "r" not in e.fields]
    held = {node for source in ideal if GROUND in source.nodes for node in source.nodes}
    nodes = [node for node in nodes_of(design.circuit) if node != GROUND]
    free = [node for node in nodes if node not in held and "#" not in node]
    return (free or nodes)[-_SHOWN_NODES:]


class _Responses:
    def __init__(self, circuit: Circuit, balance: HarmonicBalance) -> None:
        self.balance, self.nodes, self.parts = balance, nodes_of(circuit), parts_of(circuit)
        self.tones = len(balance.harmonics)
        self.zero = (0,) * self.tones

    def lookup(self, word: str, arguments: tuple[str, ...] | None) -> Expression | None:
        name = word.lower()
        if arguments is None and re.fullmatch(r"j[0-9]*", name):
            return None
        if name not in USAGE:
            hint = did_you_mean(word, USAGE)
            listed = "They are " + ", ".join(self._usage(each) for each in USAGE) + "."
            raise InputError(f"'{word}' is not a response of harmonic balance", remedy=hint if "?" in hint else listed)
        readers: Mapping[str, Callable[[str, tuple[str, ...]], Expression]] = {
            "v": self._voltage,
            "i": self._current,
            "p": self._power,
            "available_power": self._available_power,
            "dc_power": self._dc_power,
            "spectral_purity": self._purity,
        }
        return readers.get(name, self._transfer)(name, () if arguments in (None, ("",)) else arguments or ())

    def _usage(self, name: str) -> str:
        return USAGE[name].replace(", K", ", K, M" if self.tones == 2 else ", K")

    def _misuse(self, name: str) -> InputError:
        what = "the product K f1 + M f2" if self.tones == 2 else "harmonic K"
        remedy = f"Write {self._usage(name)}" + (f" for {what}." if ", K" in USAGE[name] else ".")
        return InputError(f"`{name}` is not given the right arguments", remedy=remedy)

    def _index(self, name: str, texts: tuple[str, ...]) -> Index:
        if texts == ("0",):
            return self.zero
        if len(texts) != self.tones or not all(_WHOLE_NUMBER.fullmatch(text) for text in texts):
            raise self._misuse(name)
        index = tuple(int("".join(text.split())) for text in texts)
        if self.tones == 1 and index[0] < 0:
            raise InputError(f"there is no harmonic {index[0]}", remedy=f"Did you mean {-index[0]}?")
        if not self.balance.keeps(index):
            kept = f"`harmonics` is {' and '.join(map(str, self.balance.harmonics))}"
            if self.tones == 1:
                raise InputError(f"harmonic {index[0]} is not kept: {kept}", remedy="Raise `harmonics`.")
            cause = f"the product {index} is not kept: {kept}, and `order` is {self.balance.order}"
            raise InputError(cause, remedy="Raise `harmonics` or `order`.")
        return index

    def _node(self, text: str) -> str:
        node = GROUND if text.lower() in ("gnd", "ground") else text
        if node not in self.nodes:
            hint = f"'{text}' is a block; v() takes a node." if text in self.parts else did_you_mean(text, self.nodes)
            raise InputError(f"there is no node '{text}'", remedy=hint)
        return node

    def _part(self, text: str) -> Element:
        if text not in self.parts:
            there = [name for name, part in self.parts.items() if text in part.nodes]
            hint = f"'{text}' is a node; the blocks on it are {', '.join(there[:8])}." if there else ""
            remedy = f"{hint or did_you_mean(text, self.parts)} A block takes a `name`."
            raise InputError(f"there is no block or port '{text}'", remedy=remedy)
        return self.parts[text]

    def _voltage(self, name: str, arguments: tuple[str, ...]) -> Expression:
        index = self._index(name, arguments[1:])
        return Probe("v", self._node(arguments[0]), index).output

    def _current(self, name: str, arguments: tuple[str, ...]) -> Expression:
        index = self._index(name, arguments[1:])
        text, _, node = (arguments[0], "", "") if arguments[0] in self.parts else arguments[0].partition("@")
        part = self._part(text.strip())
        terminal = self._node(node.strip()) if node else part.nodes[0]
        if terminal not in part.nodes:
            raise InputError(f"'{part.name}' is not on node '{terminal}'", remedy=did_you_mean(terminal, part.nodes))
        return Probe("i", f"{part.name}@{part.nodes.index(terminal)}", index).output

    def _power(self, name: str, arguments: tuple[str, ...]) -> Expression:
        index = () if len(arguments) == 1 else self._index(name, arguments[1:])
        return Probe("p", self._part(arguments[0]).name, index).output

    def _source(self, name: str, texts: tuple[str, ...], needs_available_power: bool = True) -> Element:
        """The source that is named, or else the only one that can be meant."""
        if len(texts) > 1:
            raise self._misuse(name)
        driven = [self._part(texts[0])] if texts else [part for part in self.parts.values() if is_driven(part)]
        fitting = list(filter(has_available_power if needs_available_power else is_driven, driven))
        if len(fitting) > 1 or (fitting and len(driven) > 1):
            example = (
                self._usage(name).replace("SOURCE)", ")").replace(")", f", {fitting[-1].name})").replace("(, ", "(")
            )
            raise InputError(f"`{name}` must say which source is the input", remedy=f"Name it last: {example}")
        if not fitting:
            cause = f"'{texts[0]}' has no available power" if texts else "no source has an available power"
            raise InputError(cause, remedy="Use a `power_source`, or a `voltage_source` with `amplitude` and `r`.")
        return fitting[0]

    def _available_power(self, name: str, arguments: tuple[str, ...]) -> Expression:
        return Probe("available_power", self._source(name, arguments).name).output

    def _dc_power(self, name: str, arguments: tuple[str, ...] = ()) -> Expression:
        if arguments:
            raise self._misuse(name)
        taken = [Probe("p", part.name, self.zero).output for part in self.parts.values() if is_supply(part)]
        if not taken:
            raise InputError(f"`{name}` needs a source with `dc`", remedy="Without bias, use conversion_gain().")
        total: Expression = reduce(lambda a, b: call("+", a, b), taken[1:], taken[0])  # type: ignore[return-value,arg-type]
        return Output("dc_power", dim.WATT, call("negative", total))

    def _purity(self, name: str, arguments: tuple[str, ...]) -> Expression:
        wanted = self._power(name, arguments)
        others = Probe("p_others", arguments[0], self._index(name, arguments[1:])).output
        return call("db10", call("/", wanted, others))

    def _transfer(self, name: str, arguments: tuple[str, ...]) -> Expression:
        """Conversion gain and the two efficiencies: a load's power against what goes in."""
        end = 2 if arguments[1:2] == ("0",) and not _WHOLE_NUMBER.fullmatch("".join(arguments[2:3])) else 1 + self.tones
        index, rest = self._index(name, arguments[1:end]), arguments[end:]
        load = self._part(arguments[0])
        if load.block in DEVICES or (
            load.block in SOURCES and self.balance.index_of(load) == index and is_driven(load)
        ):
            raise InputError(f"'{load.name}' is no load at this frequency", remedy="Name a port or a resistor.")
        delivered = Probe("p", load.name, index).output
        if name == "pae":
            source = self._source(name, rest, needs_available_power=False)
            added = call("+", delivered, Probe("p", source.name, self.balance.index_of(source)).output)
            return call("/", added, self._dc_power(name))
        if name == "efficiency" and any(index):
            return call("/", delivered, self._dc_power(name, rest))
        ratio = call("/", delivered, self._available_power(name, rest))
        return ratio if name == "efficiency" else call("db10", ratio)
