"""A user's ngspice deck: values go in as `.param` lines, and results are read from what it prints."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np

from netopt.errors import InputError
from netopt.files import read_text
from netopt.netlist.design import Design
from netopt.netlist.scope import inputs_behind
from netopt.netlist.simulator import Simulator
from netopt.simulators.dependencies import deck_files, deck_of
from netopt.simulators.process import last_words, run_program
from netopt.simulators.replies import Question, Reply

_DECK_BYTES = 200_000_000
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*(?:e[-+]?[0-9]+)?|nan|inf)"
_VALUE = rf"{_NUMBER}(?:,\s*{_NUMBER})?"
_PRINTED = re.compile(rf"^(\w+)\s*=\s*({_VALUE})(?=\s|$)", re.I | re.M)
_MARKED = re.compile(r"^netopt-begin (\w+)\n(.*?)^netopt-end", re.M | re.S)
# ngspice goes on after each of these, and may then print an older result or one of its constants.
_ERROR = re.compile(
    r"^\s*(?:(?:fatal )?error\b(?!\s*=)|doAnalyses:|.*(?:simulation\(s\) aborted|simulation interrupted"
    r"|operating point failed|timestep too small|no such command available|undefined parameter"
    r"|can't find model|analysis not run))",
    re.I,
)
_CHATTER = re.compile(r"^\s*(?:Note:|Trying gmin|Supplies reduced|Reference value)|gmin|source step", re.I)
_REPORTS = re.compile(rb"^\s*\.(?:meas|control)", re.I | re.M)
_DOUBT = re.compile(r"unrecognized parameter|unknown parameter|singular matrix", re.I)


def check_deck(design: Design) -> list[str]:
    """Refuse what a deck cannot be given, and warn of variables that do not reach it."""
    simulator: Simulator = design.simulator
    read_text(deck_of(simulator), _DECK_BYTES, simulator.place)
    words = _words_in_use(simulator)
    used: dict[str, str] = {}
    for name in filter(lambda name: name.lower() in words, design.names):
        kind = design.kinds[design.names[name]]
        if used.setdefault(name.lower(), name) != name:
            raise InputError(
                f"ngspice cannot tell '{used[name.lower()]}' from '{name}'", simulator.place, "Rename one."
            )
        if kind.is_complex or kind.of_frequency:
            raise InputError(f"the deck uses '{name}', but ngspice takes only real constants", simulator.place)
    if not simulator.outputs and not any(_REPORTS.search(_bytes_of(path)) for path in deck_files(deck_of(simulator))):
        cause = "the deck measures nothing, and `simulator` has no `outputs`"
        raise InputError(cause, simulator.place, "Name what the specs use, as in outputs: {gain: db(v(out))}")
    keys = [design.names[name] for name in used.values()]
    reached = set().union(*(inputs_behind(design, case, keys) for case in design.cases))
    idle = {each.written_as: each.place for name, each in design.variables.items() if name not in reached}
    by_case = [
        name
        for name, key in design.names.items()
        if len({case.definitions.get(key) for case in design.cases.values()}) > 1 and not _feeds(design, key, keys)
    ]
    idle |= {name: simulator.place for name in by_case if name not in idle}
    return [f"{place}: the deck never uses '{name}'; write {{{name}}} where it belongs" for name, place in idle.items()]


def _feeds(design: Design, key: str, keys: list[str]) -> bool:
    """Whether one of `keys` is this name, or is computed from it."""
    found = list(keys)
    for each in found:
        needs = {
            need for case in design.cases.values() if each in case.definitions for need in case.definitions[each].needs
        }
        found += needs - set(found)
    return key in found


def _bytes_of(path: Path) -> bytes:
    """With ASCII as single bytes, also in UTF-16."""
    return path.read_bytes().replace(b"\0", b"")


def _words_in_use(simulator: Simulator) -> set[str]:
    """Those in the expressions of the deck and its includes, in lower case."""
    words: set[str] = set()
    for path in deck_files(deck_of(simulator)):
        text = re.sub(r"(?m)^\s*\*.*|(?:;|\s\$\s).*", "", _bytes_of(path).decode("latin-1"))
        expressions = re.findall(r"\{[^}]*\}|'[^'\n]*'|=\s*[^\s=]+(?:[ \t]*[-+*/^,(][ \t]*[^\s=]+)*", text)
        expressions += re.findall(r"(?im)^\s*\.(?:if|elseif|temp)\b.*", text)
        expressions += [" ".join(line.split()[3:]) for line in re.findall(r"(?im)^\s*[rclvi]\S*\s.*", text)]
        words.update(re.findall(r"(?<![\w.])[a-z_]\w*", " ".join(expressions).lower()))
    return words


def run_ngspice(simulator: Simulator, program: str, question: Question, workspace: Path, stop: Event) -> Reply:
    deck, copy = deck_of(simulator), workspace / "deck.cir"
    copy.write_text(_deck_text(simulator, question), encoding="utf-8")
    output, errors, trouble = run_program(
        [program, "-b", str(copy)], b"", deck.parent, workspace, simulator.timeout, stop
    )
    printed, said = (each.decode(errors="replace").replace("\r", "\n") for each in (output, errors))
    said = "\n".join(dict.fromkeys(line for line in said.splitlines() if not _CHATTER.search(line)))
    printed = re.sub(r"(?m)^Circuit:.*", "", printed)  # the user's title may hold any word
    faults = [line for line in printed.splitlines() if _ERROR.match(line)]
    if trouble or faults or any(map(_ERROR.match, said.splitlines())):
        return Reply(None, (trouble or "reported an error") + last_words("\n".join([*faults[:2], said])))
    if "Doing analysis" not in printed:
        return Reply(None, "ran no analysis; put one in the deck, or give `analysis` and `outputs`" + last_words(said))
    content = _printed_values(_MARKED.sub("", printed))
    content |= _marked_values(simulator, printed, question["frequency"], content)
    doubts = [line.strip() for line in said.splitlines() if _DOUBT.search(line)]
    return Reply(content | ({"warnings": doubts} if doubts else {}), last_words(said))


def _deck_text(simulator: Simulator, question: Question) -> str:
    """The deck with netopt's lines at its end, where a `.param` overrides an earlier one."""
    text = read_text(deck_of(simulator), _DECK_BYTES, simulator.place)
    title, _, body = text.partition("\n")
    body = re.split(r"(?im)^[ \t]*\.end[ \t]*(?:[;$*].*)?$", body)[0]
    words = _words_in_use(simulator)
    values = question["parameters"] | question["variables"]
    lines = [f".param {name}={value!r}" for name, value in values.items() if name.lower() in words]
    has_control = bool(re.search(r"(?im)^\s*\.control", body))
    if not simulator.outputs and not has_control:  # batch mode runs the deck's analyses and its .meas lines
        return "\n".join([title, body, *lines, ".end", ""])
    body = re.sub(r"(?im)^([ \t]*\.control\b.*)", r"\1\nset numdgt=16", body, count=1)
    if simulator.outputs:
        body = re.sub(r"(?im)^[ \t]*(quit|exit)([ \t]+0)?[ \t]*$", "*", body)
    commands = _commands(simulator, body, has_control, question["frequency"])
    return "\n".join([title, body, *lines, ".control", "set numdgt=16", *commands, "quit", ".endc", ".end", ""])


def _commands(simulator: Simulator, body: str, has_control: bool, frequency: list[float]) -> Iterator[str]:
    in_time = re.search(r"(?im)^\s*\.(tran|dc|noise|sp|tf|pss)\b", body)
    default = "" if has_control else "ac" if frequency and not in_time else "run"
    groups: dict[str, list[int]] = defaultdict(list)
    for index, output in enumerate(simulator.outputs):
        groups[output.analysis or default].append(index)
    for analysis, indices in sorted(groups.items(), key=lambda group: bool(group[0])):
        swept = analysis.lower() in ("ac", "sp")
        for command in _sweeps(analysis, frequency) if swept else [analysis]:
            yield command
            for index in indices:
                expression = simulator.outputs[index].expression
                yield from (f"echo netopt-begin {index}", f"print line ({expression})", "echo netopt-end")
                if not swept and frequency:
                    yield from (f"echo netopt-begin f{index}", "print line frequency", "echo netopt-end")


def _sweeps(analysis: str, frequency: list[float]) -> list[str]:
    """One sweep where the frequencies are evenly spaced, else one for each. ngspice makes one point of `lin 2`."""
    steps = np.diff(frequency)
    if len(steps) > 1 and np.allclose(steps, steps[0], rtol=1e-9, atol=0):
        return [f"{analysis} lin {len(frequency)} {frequency[0]!r} {frequency[-1]!r}"]
    return [f"{analysis} lin 1 {f!r} {f!r}" for f in frequency]


def _numbers(text: str) -> list[Any]:
    found = [[float(part) for part in value.split(",")] for value in re.findall(_VALUE, text, re.I)]
    return [value if len(value) == 2 else value[0] for value in found]


def _single(value: Any) -> Any:
    return {"re": value[0], "im": value[1]} if isinstance(value, list) else value


def _printed_values(printed: str) -> dict[str, Any]:
    """What the deck's own `print` and `meas` lines gave. `meas` prints fewer digits than a `print` after it."""
    found: dict[str, list[Any]] = defaultdict(list)
    for name, text in _PRINTED.findall(printed):
        found[name.lower()] += _numbers(text)
    return {
        name: _single(values[-1]) if _all_alike(values) else {"error": "the deck prints several values under that name"}
        for name, values in found.items()
    }


def _all_alike(values: Iterable[Any]) -> bool:
    numbers = [complex(*value) if isinstance(value, list) else value for value in values]
    return bool(np.allclose(numbers, numbers[-1], rtol=1e-5, atol=0, equal_nan=True))


def _marked_values(
    simulator: Simulator, printed: str, frequency: list[float], measured: dict[str, Any]
) -> dict[str, Any]:
    vectors: dict[str, list[Any]] = defaultdict(list)
    for mark, text in _MARKED.findall(printed):
        vectors[mark] += _numbers(text.rpartition("=")[2]) if "=" in text else []
    values: dict[str, Any] = {}
    for index, output in enumerate(simulator.outputs):
        vector, own = vectors[str(index)], [np.ravel(f)[0] for f in vectors[f"f{index}"]]
        rows = [int(np.argmin(np.abs(np.subtract(own, f)))) for f in frequency] if own else []
        if not vector:
            values[output.name] = measured.get(
                output.expression.lower(), {"error": f"ngspice has no value for {output.expression}"}
            )
        elif len(own) == len(vector) > 1 and np.allclose(np.take(own, rows), frequency, rtol=1e-6, atol=0):
            values[output.name] = [vector[row] for row in rows]
        elif len(own) == len(vector) == 1 and not np.allclose(own, frequency, rtol=1e-6, atol=0):
            cause = f"the deck analyzes {own[0]:g} Hz only, and not the frequencies asked for"
            values[output.name] = {"error": f"{cause}; set `analysis: ac`"}
        elif len(vector) == 1:
            values[output.name] = _single(vector[0])
        elif f"netopt-begin f{index}\n" in printed or not frequency:
            cause = f"{output.expression} has {len(vector)} values, which are not at the frequencies asked for"
            values[output.name] = {"error": f"{cause}; reduce it to one number, or set `analysis: ac`"}
        else:
            values[output.name] = vector
    return values
