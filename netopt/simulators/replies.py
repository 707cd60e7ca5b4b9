"""What a simulator is asked, and what it prints."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from netopt.analysis.model import Request

Question = dict[str, Any]  # variables, parameters and frequency, as they go to standard input

_TOUCHSTONE_START = re.compile(
    r"^[ \t]*(\[version\]|#([ \t]+([kmg]?hz|[syzhg]|ma|ri|db|r|[-+.0-9e]+)\b|[kmg]?hz)+[ \t]*(!.*)?$)", re.I | re.M
)
_DECIMAL = re.compile(r"[-+]?[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?")
_DIGITS_SAMPLED = 400


class Reply(NamedTuple):
    content: dict[str, Any] | str | None  # values by name, or Touchstone text; None where the run failed
    words: str = ""  # why it failed, or else what it said on the side


class Unusable(Exception):
    """A reply, or one value in it, makes its point a bad one. The text continues "the simulator ..."."""


def questions_of(request: Request) -> list[Question]:
    """One for each point of the batch. A parameter that depends on f has a value for each frequency."""
    scope = request.scope.at(request.frequency)
    design = scope.design
    variables = {each.written_as for each in design.variables.values()}
    frequency = request.frequency.tolist()
    questions: list[Question] = [
        {"variables": {}, "parameters": {}, "frequency": frequency} for _ in range(scope.batch)
    ]
    for name, key in design.names.items():
        if key not in design.cases[scope.case].definitions:
            continue
        swept = design.kinds[key].of_frequency
        with np.errstate(all="ignore"):
            values = np.broadcast_to(scope.value_of(key), (scope.batch, len(frequency) if swept else 1))
        values = np.stack([values.real, values.imag], axis=-1) if np.iscomplexobj(values) else values.astype(float)
        for question, value in zip(questions, values.tolist()):
            question["variables" if name in variables else "parameters"][name] = value if swept else value[0]
    return questions


def content_of(text: str) -> dict[str, Any] | str:
    """The Touchstone text or the last JSON object in what a program printed. A banner may come first."""
    if touchstone := _TOUCHSTONE_START.search(text):
        return text[touchstone.start() :]
    decoder = json.JSONDecoder()
    found, end, problem = None, 0, ""
    # C and Python print what is not finite as nan and inf.
    text = re.sub(r"(?<=[\s\[,:])(?:-?nan|(-?)inf)(?=\s*[,\]}])", _not_finite, text)
    for start in re.finditer(r"^[ \t]*(?=\{)", text, re.M):
        if start.end() >= end:
            try:
                (found, end), problem = decoder.raw_decode(text, start.end()), ""
            except (ValueError, RecursionError) as error:
                problem = f"printed broken JSON ({error})"
    if found is None or problem:
        raise Unusable(problem or ("printed neither JSON nor Touchstone text" if text.strip() else "printed nothing"))
    return dict(found)


def _not_finite(found: re.Match[str]) -> str:
    return "NaN" if found[1] is None else f"{found[1]}Infinity"


def array_of(name: str, value: Any, count: int) -> np.ndarray:
    """A value of a reply as (1,) for a single number or (count,) for one at each frequency."""
    if isinstance(value, dict) and "error" in value:
        raise Unusable(f"gave no '{name}': {value['error']}")
    is_pair = isinstance(value, list) and len(value) == 2 and count < 2 and not any(isinstance(x, list) for x in value)
    if not isinstance(value, list) or is_pair:
        return np.array([_number(name, value)])
    if len(value) != max(count, 1):
        asked = f"{count} frequenc{'y was' if count == 1 else 'ies were'} asked for"
        raise Unusable(f"gave {len(value)} value{'s' * (len(value) != 1)} for '{name}', but {asked}")
    return np.array([_number(name, entry) for entry in value])


def _number(name: str, value: Any) -> float | complex:
    if isinstance(value, dict) and value.keys() == {"re", "im"}:
        value = [value["re"], value["im"]]
    parts = value if isinstance(value, list) and len(value) == 2 else [value]
    if not all(
        part is None or isinstance(part, float) or (isinstance(part, int) and abs(part) < 1e308) for part in parts
    ):
        raise Unusable(f"gave {json.dumps(value)[:60]} for '{name}', which is not a number, [re, im] or null")
    numbers = [np.nan if part is None else float(part) for part in parts]
    return complex(*numbers) if len(numbers) == 2 else numbers[0]


def numbers_in_rows(text: str) -> Iterator[float]:
    """Those of Touchstone text, less each line's first."""
    for line in text.splitlines()[:_DIGITS_SAMPLED]:
        if not line.lstrip().startswith(("#", "[")):
            yield from map(float, _DECIMAL.findall(line.partition("!")[0])[1:])


def digits_of(numbers: np.ndarray) -> int:
    """How many significant digits these were printed with; 0 where they are too round or too few to tell."""
    numbers = numbers[np.isfinite(numbers)][:_DIGITS_SAMPLED]
    lengths = [len(np.format_float_scientific(abs(x)).partition("e")[0].replace(".", "")) for x in numbers]
    telling = sorted(length for length in lengths if length > 2)
    if not telling:
        return 0
    digits = telling[len(telling) // 2]
    with np.errstate(over="ignore"):
        single = digits > 9 and np.array_equal(numbers.astype(np.float32), numbers)
    return 7 if single else digits
