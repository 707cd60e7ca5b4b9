"""The `harmonic_balance` section, and the checks on a circuit that has one."""

from __future__ import annotations

from netopt import limits
from netopt.errors import InputError, did_you_mean
from netopt.netlist import dimensions as dim
from netopt.netlist.design import Circuit, Design, Element
from netopt.netlist.expressions import Output, names_in, walk
from netopt.netlist.nodes import Node
from netopt.netlist.periodic_responses import default_responses, nodes_of, periodic_vocabulary
from netopt.netlist.scope import inputs_behind
from netopt.netlist.symbols import Namespace, Symbols, Written
from netopt.netlist.tones import DEVICES, SOURCES, HarmonicBalance, is_driven

__all__ = ["SECTION_KEYS", "default_responses", "periodic_vocabulary", "read_harmonic_balance"]

SECTION_KEYS = ("fundamental", "harmonics", "order", "oversampling")
_LARGEST_OVERSAMPLING = 32


def read_harmonic_balance(design: Design, symbols: Symbols, namespace: Namespace) -> HarmonicBalance:
    section = namespace.sections["harmonic_balance"]
    keys = section.as_keyed("`harmonic_balance`", SECTION_KEYS)
    if design.circuit is None or "network" not in namespace.sections:
        raise section.error("`harmonic_balance` needs a `network`", "Sources and devices stand between its nodes.")
    for key in ("fundamental", "harmonics"):
        if key not in keys or not keys[key].as_list():
            raise section.error(f"`harmonic_balance` needs `{key}`", "Write {fundamental: 1 GHz, harmonics: 8}, say.")

    def count(node: Node, what: str, lowest: int, highest: int) -> int:
        return symbols.count(Written(node, namespace), what, lowest, highest)

    fundamentals = {case: _fundamentals(keys["fundamental"], design, case, symbols, namespace) for case in design.cases}
    tones = len(keys["fundamental"].as_list())
    harmonics = tuple(count(node, "`harmonics`", 1, limits.HARMONICS) for node in keys["harmonics"].as_list())
    if len(harmonics) not in (1, tones):
        raise keys["harmonics"].error("`harmonics` must be one number, or one for each fundamental")
    order = max(sum(harmonics), 2)
    if "order" in keys:
        if tones == 1:
            raise keys["order"].error("`order` is for two tones", "With one, `harmonics` sets the highest.")
        order = count(keys["order"], "`order`", 2, 2 * limits.HARMONICS)
    oversampling = 4 // tones
    if "oversampling" in keys:
        oversampling = count(keys["oversampling"], "`oversampling`", 1, _LARGEST_OVERSAMPLING)
    balance = HarmonicBalance(fundamentals, (harmonics * tones)[:tones], order, oversampling, section.place)
    if (products := len(balance.indices) - 1) > limits.HARMONICS:
        cause = f"the two tones have {products} products, more than the limit of {limits.HARMONICS}"
        raise keys["harmonics"].error(cause, "Lower `harmonics` or `order`; a weak tone needs few: harmonics: [8, 2].")
    _check_circuit(design, design.circuit, balance, symbols)
    return balance


def _fundamentals(node: Node, design: Design, case: str, symbols: Symbols, namespace: Namespace) -> tuple[float, ...]:
    items = node.as_list()
    if len(items) > 2:
        raise items[2].error(
            "`fundamental` takes one tone or two", "For a multiple of a tone, give a source `harmonic`."
        )
    found = tuple(symbols.constant(Written(item, namespace), dim.HERTZ, "`fundamental`", case) for item in items)
    for item, frequency in zip(items, found):
        if frequency <= 0:
            raise item.error("`fundamental` must be above zero")
        if inputs_behind(design, case, names_in(Written(item, namespace).parse("`fundamental`", dim.HERTZ))):
            raise item.error("`fundamental` cannot have a tolerance", "Give each frequency a case of its own.")
        if frequency < max(found) * 1e-5 and (item.text or "").replace(".", "").isdigit():
            symbols.warn(item, f"'{item.text}' has no unit and is taken as {frequency:g} Hz")
    if len(set(found)) < len(found):
        raise node.error("the two fundamentals are the same", "Give it once; any number of sources can share a tone.")
    return found


def _check_circuit(design: Design, circuit: Circuit, balance: HarmonicBalance, symbols: Symbols) -> None:
    sources = [element for element in circuit.elements if element.block in SOURCES]
    if not sources:
        remedy = "Add a `voltage_source`, `current_source` or `power_source`; `ports` are only terminations here."
        raise InputError("harmonic balance needs a source", balance.place, remedy)
    for source in sources:
        _check_source(source, balance)
        if source.block == "power_source" and any({p.node, p.reference} == set(source.nodes) for p in circuit.ports):
            symbols.warnings.append(
                f"{source.place}: a port lies across this `power_source` and loads it a second time"
            )
    tones = {source.options.get("tone", 1) for source in sources if is_driven(source)}
    if len(balance.harmonics) == 2 and (idle := {1, 2} - tones):
        raise InputError(f"no source follows tone {min(idle)}", balance.place, f"Give one `tone: {min(idle)}`.")
    for element in circuit.elements:
        if element.block in DEVICES:
            _check_device(design, element, nodes_of(circuit))


def _check_source(source: Element, balance: HarmonicBalance) -> None:
    if source.nodes[0] == source.nodes[1]:
        raise InputError(f"`{source.block}` cannot lie between node '{source.nodes[0]}' and itself", source.place)
    if source.options.get("tone", 1) > len(balance.harmonics):
        remedy = "Two tones are written `fundamental: [10 GHz, 11 GHz]`."
        raise InputError(f"there is no tone {source.options['tone']}", source.place, remedy)
    if not balance.keeps(balance.index_of(source)):
        cause = f"harmonic {source.options['harmonic']} is above the highest that is kept"
        raise InputError(cause, source.place, "Raise `harmonics`.")


def _check_device(design: Design, device: Element, nodes: list[str]) -> None:
    for key, expression in {**device.fields, **device.options}.items():
        if any(design.kinds[name].of_frequency for name in names_in(expression)):
            cause = f"`{key}` of {device.block} cannot depend on f: a device works on waveforms"
            raise InputError(cause, device.place, "Put what depends on frequency in linear blocks.")
        for node in (part.name[2:-1] for part in walk(expression) if isinstance(part, Output)):
            if node not in nodes:
                raise InputError(f"there is no node '{node}'", device.place, did_you_mean(node, nodes))
