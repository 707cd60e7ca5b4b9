"""The `simulator` section. Reading it runs nothing."""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from netopt.errors import Place
from netopt.netlist import dimensions as dim
from netopt.netlist.datafiles import locate
from netopt.netlist.design import Design, Port
from netopt.netlist.nodes import Node
from netopt.netlist.schema import Field
from netopt.netlist.symbols import Namespace, Symbols, Use, Written

KINDS = ("command", "ngspice", "python")
SECTION_KEYS = (*KINDS, "folder", "timeout", "files", "precision", "isolated", "program", "outputs", "analysis")
_ONLY_FOR = {"program": ("ngspice", "python"), "outputs": ("ngspice",), "analysis": ("ngspice",)}
_DEFAULT_TIMEOUT = 3600.0  # s
_LONG_UNITS = {"min": 60.0, "minute": 60.0, "h": 3600.0, "hour": 3600.0, "day": 86400.0}


class SpiceOutput(NamedTuple):
    name: str
    expression: str  # in ngspice's language
    analysis: str  # empty for the default


class Simulator(NamedTuple):
    kind: str  # one of KINDS
    words: tuple[str, ...]  # the command; the deck's path; or the module and the function
    folder: Path  # where it runs, and what its paths are relative to
    place: Place
    timeout: float = _DEFAULT_TIMEOUT
    files: tuple[str, ...] = ()  # patterns of further files that results depend on
    precision: float | None = None
    isolated: bool = False  # run in a copy of its files
    program: str = ""  # the ngspice or Python to start
    outputs: tuple[SpiceOutput, ...] = ()
    terminations: tuple[Port | None, ...] = ()  # that Touchstone text is referred to; None for 50 ohm

    def __str__(self) -> str:
        if self.kind == "command":
            return shlex.join(self.words)
        return f"{self.program or self.kind} {':'.join(self.words)}"


def read_simulator(design: Design, symbols: Symbols, namespace: Namespace) -> Simulator:
    section = namespace.sections["simulator"]
    keys = section.as_keyed("`simulator`", SECTION_KEYS)
    kinds = [kind for kind in KINDS if kind in keys]
    if len(kinds) != 1:
        remedy = "For example: simulator: {command: [python3, sim.py]}"
        raise section.error("`simulator` needs exactly one of `command`, `ngspice` and `python`", remedy)
    (kind,) = kinds
    for key, served in _ONLY_FOR.items():
        if key in keys and kind not in served:
            raise keys[key].error(f"`{key}` is for {' and '.join(served)}, not for `{kind}`")
    folder = locate(_text(keys["folder"], "`folder`"), namespace.folder) if "folder" in keys else namespace.folder
    return Simulator(
        kind=kind,
        words=_words(kind, keys[kind]),
        folder=folder.absolute(),
        place=keys[kind].place,
        timeout=_timeout(keys["timeout"], symbols, namespace) if "timeout" in keys else _DEFAULT_TIMEOUT,
        files=tuple(_text(item, "a file") for item in keys["files"].as_list()) if "files" in keys else (),
        precision=_precision(keys["precision"], symbols, namespace) if "precision" in keys else None,
        isolated="isolated" in keys and keys["isolated"].as_flag("`isolated`"),
        program=_text(keys["program"], "`program`") if "program" in keys else "",
        outputs=_outputs(keys),
        terminations=design.circuit.ports if design.circuit else _terminations(symbols, namespace),
    )


def _text(node: Node, what: str) -> str:
    text = node.as_text(what)
    if "\0" in text:
        raise node.error(f"{what} holds a zero byte")
    return text


def _line(node: Node, what: str) -> str:
    return " ".join(_text(node, what).split())


def _words(kind: str, node: Node) -> tuple[str, ...]:
    if kind == "ngspice":
        return (_text(node, "`ngspice`"),)
    if kind == "python":
        module, _, function = _text(node, "`python`").strip().rpartition(":")
        if not module or not all(part.isidentifier() for part in function.split(".")):
            raise node.error("`python` must be module:function", 'For example: python: "model:respond"')
        return module, function
    words = _split(node) if node.text else [_text(item, "a word of `command`") for item in node.as_list()]
    if not words or not words[0]:
        raise node.error("`command` is empty", "For example: command: [python3, sim.py]")
    return tuple(words)


def _split(node: Node) -> list[str]:
    remedy = "Write the command as a list, such as [python3, sim.py]; put pipes and redirections in a script."
    try:
        words = shlex.split(_text(node, "`command`"))
    except ValueError:
        raise node.error("`command` has an unclosed quote", remedy) from None
    if any(re.fullmatch(r"[|&;]+|[0-9]?[<>].*", word) for word in words):
        raise node.error("`command` is not given to a shell", remedy)
    return words


def _timeout(node: Node, symbols: Symbols, namespace: Namespace) -> float:
    found = re.fullmatch(r"([0-9]+(?:\.[0-9]*)?)\s*([a-z]+?)s?", node.as_text("`timeout`").strip().lower())
    if found and found[2] == "m" and not found[0].endswith("s"):
        raise node.error(f"'{node.text}' may be minutes or milliseconds", "Write min or ms.")
    if found and found[2] in _LONG_UNITS:
        seconds = float(found[1]) * _LONG_UNITS[found[2]]
    else:
        seconds = symbols.constant(Written(node, namespace), dim.SECOND, "`timeout`")
    if seconds <= 0:
        raise node.error("`timeout` must be above zero")
    return seconds


def _precision(node: Node, symbols: Symbols, namespace: Namespace) -> float:
    precision = symbols.constant(Written(node, namespace), dim.PLAIN, "`precision`")
    if not 0 < precision <= 0.1:
        raise node.error("`precision` is the relative noise of the outputs, at most 0.1", "For six digits write 1e-6.")
    return precision


def _outputs(keys: Mapping[str, Node]) -> tuple[SpiceOutput, ...]:
    default = _line(keys["analysis"], "`analysis`") if "analysis" in keys else ""
    if "outputs" not in keys:
        if default:
            raise keys["analysis"].error("`analysis` needs `outputs`", "For example: outputs: {gain: db(v(out))}")
        return ()
    if keys["outputs"].entries is None:
        names = [_line(item, "an output") for item in keys["outputs"].as_list()]
        return tuple(SpiceOutput(name, name, default) for name in names)
    outputs = []
    for name, (_, node) in keys["outputs"].as_named("`outputs`").items():
        own = node.as_keyed(f"output '{name}'", ("value", "analysis")) if node.entries is not None else {"value": node}
        if "value" not in own:
            raise node.error(f"output '{name}' needs `value`")
        analysis = _line(own["analysis"], "`analysis`") if "analysis" in own else default
        outputs.append(SpiceOutput(name, _line(own["value"], f"output '{name}'"), analysis))
    return tuple(outputs)


def _terminations(symbols: Symbols, namespace: Namespace) -> tuple[Port | None, ...]:
    """`source` and `load` of a netlist without a circuit."""
    sections = namespace.sections
    if "ports" in sections:
        raise sections["ports"].error("`ports` needs a `network`", "Beside a simulator alone, use `source` and `load`.")

    def port(key: str) -> Port | None:
        if key not in sections:
            return None
        node, what = sections[key], f"`{key}`"
        if node.entries is not None:
            remedy = "For a file, add `circuit: []`."
            raise node.error(f"without a `circuit`, {what} must be a value or an expression of f", remedy)
        use = Use(Written(node, namespace).parse(what, dim.OHM), Field(dim.OHM, may_be_complex=True), node, what)
        return Port(key, symbols.settle(use), node.place)

    return port("source"), port("load")
