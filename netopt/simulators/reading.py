"""Replies as arrays, by the names that the responses use, and how many digits they can be trusted to."""

from __future__ import annotations

from collections.abc import Mapping
from math import isclose
from typing import Any

import numpy as np

from netopt.analysis.model import Request
from netopt.errors import InputError, Place, did_you_mean
from netopt.netlist.expressions import Output, names_in, outputs_in
from netopt.netlist.responses import NAMED, delay_ports, s_ports
from netopt.simulators.process import last_words
from netopt.simulators.replies import Question, Unusable, array_of, digits_of, numbers_in_rows

Values = dict[str, np.ndarray]  # of one run: each (1,) or (frequencies,)

_TELLING_DIGITS = 5  # fewer may come from a round start as well as from rounding
_ALL_DIGITS = 15  # a program that prints one number in full seldom rounds the others
_MOST_WARNINGS = 20
_DELAY_STEP = 3e-4  # of the frequency, to each side
_DIGITS_LOST = 3  # in a difference over that step


class NeedsNeighbours(Exception):
    """The simulator prints only the frequencies that it is given, which are too far apart for a group delay."""


class Reader:
    def __init__(self, place: Place, warnings: dict[str, None]) -> None:
        self._place, self._warnings = place, warnings
        self._digits: dict[str, int] = {}  # by output, or under "" of Touchstone text: the most that a reply has shown
        self._varied: set[str] = set()
        self._adds_neighbours = False
        self._first: dict[tuple[str, tuple[str, ...], int], Values] = {}  # the first good run of each kind of request

    @property
    def digits(self) -> int:
        """Of the coarsest output; 0 if unknown. Few digits that never change are those of a round constant."""
        telling = [count for name, count in self._digits.items() if count >= _TELLING_DIGITS or name in self._varied]
        return min(filter(None, telling), default=max(self._digits.values(), default=0))

    @property
    def knows_digits(self) -> bool:
        counts = list(self._digits.values()) or [0]
        return min(counts) >= _TELLING_DIGITS or max(counts) >= _ALL_DIGITS

    def _note_digits(self, name: str, count: int) -> None:
        self._digits[name] = max(self._digits.get(name, 0), count)

    def frequency_to_ask(self, request: Request) -> np.ndarray:
        frequency = request.frequency
        if not self._adds_neighbours or not _has_delay(request):
            return frequency
        step = np.minimum(_DELAY_STEP * frequency, np.diff(frequency).min(initial=np.inf) / 3)
        return np.unique([frequency - step, frequency, frequency + step])

    def values(self, request: Request, point: int, question: Question, content: Mapping[str, Any] | str) -> Values:
        """For one point of the request's batch. Raises Unusable."""
        if isinstance(content, str):
            values = self._from_touchstone(request, point, np.array(question["frequency"]), content)
        else:
            values = self._from_names(request, content)
        kind = request.scope.case, request.outputs, len(request.frequency)
        if kind not in self._first:
            if any(np.isnan(value).any() for value in values.values()):
                return values
            self._check_any_given(request, values, content)
            _check_specs(request, values)
            self._first[kind] = values
        if not isinstance(content, str):
            _check_shadowed(request, question, content)
        values = {name: _like(name, values.get(name), first) for name, first in self._first[kind].items()}
        self._varied |= {name for name, first in self._first[kind].items() if np.any(np.abs(values[name] - first) > 0)}
        return values

    def _from_touchstone(self, request: Request, point: int, asked: np.ndarray, text: str) -> Values:
        from netopt.simulators.scattering import has_only_rows, measurement_of, touchstone_outputs

        if not len(asked):
            remedy = "Give each spec a `band` or `at`; give analyze --sweep or --at."
            raise InputError("the simulator prints Touchstone text, but no frequency is asked for", self._place, remedy)
        data = measurement_of(text)
        differenced = _has_delay(request) and has_only_rows(data, asked)
        if differenced and not self._adds_neighbours:
            self._adds_neighbours = True
            raise NeedsNeighbours
        digits = digits_of(np.fromiter(numbers_in_rows(text), float))
        self._note_digits("", digits - _DIGITS_LOST * differenced)
        scope = request.scope.at(request.frequency)
        return touchstone_outputs(data, asked, scope, point, request.outputs, self._warnings)

    def _from_names(self, request: Request, content: Mapping[str, Any]) -> Values:
        said = content.get("warnings")
        for text in said if isinstance(said, list) else ():
            if isinstance(text, str) and len(self._warnings) < _MOST_WARNINGS:
                self._warnings[f"the simulator warns: {last_words(text).strip()}"] = None
        # A simulator may give `gain`, say, in place of the S21 that it would be computed from.
        derived = [name for name, each in NAMED.items() if each.formula and {*outputs_in(each)} <= {*request.outputs}]
        values = {}
        for name in [*request.outputs, *derived]:
            spelt = [name] if name in content else [key for key in content if key.lower() == name.lower()]
            if len(spelt) > 1:
                raise Unusable(f"gave both '{spelt[0]}' and '{spelt[1]}' for '{name}'")
            if spelt:
                values[name] = _typed(name, array_of(spelt[0], content[spelt[0]], len(request.frequency)))
                self._note_digits(name, digits_of(values[name].view(float)))
        return values

    def _check_any_given(self, request: Request, values: Values, content: Mapping[str, Any] | str) -> None:
        if values:
            return
        if isinstance(content, str):
            raise InputError(f"the simulator's Touchstone text gives no '{request.outputs[0]}'", self._place)
        if not content or any(key.lower() == "error" for key in content):
            raise Unusable(f"gave none of the outputs{last_words(str(content))}")
        written = [spec.response.text for spec in request.scope.design.specs]
        named = [name for name in written if name in NAMED and {*outputs_in(NAMED[name])} <= {*request.outputs}]
        wanted = next((name for name in [*named, *request.outputs] if not s_ports(name)), request.outputs[0])
        cause = f"the simulator gives {', '.join(list(content)[:30])}, but not '{wanted}'"
        raise InputError(cause, self._place, did_you_mean(wanted, content).partition("Available")[0])


def _has_delay(request: Request) -> bool:
    return any(map(delay_ports, request.outputs))


def _typed(name: str, value: np.ndarray) -> np.ndarray:
    """Built-in responses are complex or real whatever the simulator prints."""
    if s_ports(name) or (name in NAMED and NAMED[name].is_complex):
        return value.astype(complex)
    if name in NAMED and np.iscomplexobj(value) and np.any(np.abs(value.imag) > 0):
        raise Unusable(f"gave a list of two for the real '{name}', where one number belongs")
    return value.real.copy() if name in NAMED else value


def _check_specs(request: Request, values: Values) -> None:
    """What a simulator gives is known only once it has run."""
    spans = [
        (spec, spec.spans[request.scope.case])
        for spec in request.scope.design.specs
        if request.scope.case in spec.spans
    ]
    swept = any(span.band or span.at for _, span in spans)
    for spec, span in spans:
        expression, text = spec.response.expression, spec.response.text
        used = [values[name] for name in outputs_in(expression, values) if name in values]
        if swept and not span.band and not span.at and any(len(value) > 1 for value in used):
            cause = f"the spec on '{text}' has no frequency, but the simulator gives a value for each"
            raise InputError(cause, spec.place, "Add `band` or `at`.")
        is_bare = isinstance(expression, Output) and expression.formula is None
        if is_bare and (spec.minimum or spec.maximum) and any(value.imag.any() for value in used):
            cause = f"the simulator gives '{text}' as a list of two, which means [re, im], so it has no min or max"
            raise InputError(
                cause, spec.place, f"Use abs({text}) or db({text}), or print one value for each frequency."
            )


def _check_shadowed(request: Request, question: Question, content: Mapping[str, Any]) -> None:
    """A simulator may repeat its inputs, but another value under an input's name leaves a spec's meaning open."""
    design, given = request.scope.design, question["parameters"] | question["variables"]
    for name in given.keys() & content.keys():
        own, other = given[name], content[name]
        if own == other or (
            isinstance(own, float) and isinstance(other, int | float) and isclose(own, other, rel_tol=1e-3)
        ):
            continue
        for spec in design.specs:
            if design.names[name] in names_in(spec.response.expression):
                cause = f"'{name}' is both a name in the netlist and another value that the simulator gives"
                raise InputError(cause, spec.place, "Rename one of them.")


def _like(name: str, value: np.ndarray | None, first: np.ndarray) -> np.ndarray:
    """The value in the form that the first run gave it."""
    if value is None:
        raise Unusable(f"gave no '{name}'")
    if np.isnan(value).all():
        return first * np.nan
    if len(value) > len(first) or (not np.iscomplexobj(first) and value.imag.any()):
        raise Unusable(f"gave '{name}' as a list or a complex number, which it was not at first")
    return np.broadcast_to(value if np.iscomplexobj(first) else value.real, first.shape).astype(first.dtype)
