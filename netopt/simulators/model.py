"""An outside simulator as a model. One run is one case at one point, and none is made twice."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from netopt.analysis.model import Model, Outputs, Request
from netopt.errors import InputError, did_you_mean
from netopt.netlist.design import Design
from netopt.netlist.expressions import outputs_in
from netopt.netlist.responses import NAMED, delay_ports, s_ports
from netopt.netlist.simulator import Simulator
from netopt.simulators.journal import Journal
from netopt.simulators.launch import bundle_of
from netopt.simulators.memory import Memory, key_of
from netopt.simulators.process import last_words
from netopt.simulators.replies import Question, Reply, Unusable, array_of, digits_of, numbers_in_rows, questions_of
from netopt.simulators.runners import LocalRunner

Values = dict[str, np.ndarray]  # of one run: each (1,) or (frequencies,)

# However many digits are printed, few programs are smoother than this, and ngspice's iterations are not.
_FINEST = {"command": 1e-12, "python": 1e-12, "ngspice": 1e-9}
_COARSEST = 1e-3
_MOST_WARNINGS = 20
_DELAY_STEP = 3e-4  # of the frequency, to each side


class SimulatorModel(Model):
    exact = False
    costly = True

    def __init__(self, design: Design, runner: LocalRunner, journal: Path | None) -> None:
        super().__init__()
        self.simulator: Simulator = design.simulator
        self.precision = self.simulator.precision or _FINEST[self.simulator.kind]
        self.digits = 0  # the most that a reply has shown
        self.digits_probed = False
        self._runner = runner
        self.memory = Memory(self.simulator, Journal(journal, self.warnings) if journal else None, self.warnings)
        self._made = 0
        self._reused: set[str] = set()
        self._failed: set[str] = set()
        self._failure_warning = ""
        self._first: dict[tuple[str, tuple[str, ...], int], Values] = {}  # the first good run of each kind of request
        self._needs_neighbours = False

    def respond(self, request: Request) -> Outputs:
        return self.respond_all([request])[0]

    def respond_all(self, requests: Sequence[Request]) -> list[Outputs]:
        needed_neighbours = self._needs_neighbours
        batches = [questions_of(self._widened(request)) if request.outputs else [] for request in requests]
        replies = self._replies([question for batch in batches for question in batch])
        with np.errstate(all="ignore"):
            outputs = [self._outputs(request, batch, replies) for request, batch in zip(requests, batches)]
        return outputs if needed_neighbours == self._needs_neighbours else self.respond_all(requests)

    def counts(self) -> dict[str, int]:
        return {"simulator_runs": self._made, "reused_runs": len(self._reused)}

    def close(self) -> None:
        self._runner.close()

    def _widened(self, request: Request) -> Request:
        """With a close neighbour on each side of each frequency, where a group delay must come from the rows."""
        if not self._needs_neighbours or not any(map(delay_ports, request.outputs)):
            return request
        return request._replace(frequency=np.unique(np.outer(request.frequency, [1 - _DELAY_STEP, 1, 1 + _DELAY_STEP])))

    def _replies(self, questions: list[Question]) -> dict[str, Reply]:
        self.memory.refresh()
        replies: dict[str, Reply] = {}
        missing: dict[str, Question] = {}
        for question in questions:
            key = key_of(question)
            if known := self.memory.recall(key):
                replies[key], is_own = known
                self._reused |= set() if is_own else {key}
            else:
                missing.setdefault(key, question)

        def keep(question: Question, reply: Reply) -> None:
            self._made += 1
            replies[key_of(question)] = reply
            self.memory.keep(question, reply)

        if missing:
            carried = self.simulator.isolated or self._runner.is_remote
            bundle = bundle_of(self.simulator, self.memory.needed_files()) if carried else None
            self._runner.run(self.simulator, bundle, list(missing.values()), keep)
        return replies

    def _outputs(self, request: Request, questions: list[Question], replies: Mapping[str, Reply]) -> Outputs:
        runs: list[Values] = []
        for point, question in enumerate(questions):
            key = key_of(question)
            reply = replies[key]
            runs.append({})
            try:
                runs[-1] = self._values(request, point, reply)
                for name in (name for name, value in runs[-1].items() if np.isnan(value).any()):
                    raise Unusable(f"gave NaN or null for '{name}'")
            except Unusable as error:
                self._note_failure(key, question, f"{error}{reply.words * (reply.content is not None)}")
        if not any(runs):
            return {name: np.full((request.scope.batch, 1), np.nan) for name in request.outputs}
        first = next(filter(None, runs))
        return {name: np.stack([run.get(name, value * np.nan) for run in runs]) for name, value in first.items()}

    def _values(self, request: Request, point: int, reply: Reply) -> Values:
        if reply.content is None:
            raise Unusable(reply.words)
        if isinstance(reply.content, str):
            values = self._from_touchstone(request, point, reply.content)
        else:
            values = self._from_names(request, reply.content)
        kind = request.scope.case, request.outputs, len(request.frequency)
        if kind not in self._first:
            self._check_names(request, values, reply)
            if any(np.isnan(value).any() for value in values.values()):
                return values
        return {
            name: _like(name, values.get(name), first) for name, first in self._first.setdefault(kind, values).items()
        }

    def _from_touchstone(self, request: Request, point: int, text: str) -> Values:
        from netopt.simulators.scattering import has_only_rows, measurement_of, touchstone_outputs

        if not len(request.frequency):
            remedy = "Give each spec a `band` or `at`; give analyze --sweep or --at."
            raise InputError(
                "the simulator prints Touchstone text, but no frequency is asked for", self.simulator.place, remedy
            )
        data = measurement_of(text)
        self._note_digits(np.fromiter(numbers_in_rows(text), float))
        if (
            any(map(delay_ports, request.outputs))
            and not self._needs_neighbours
            and has_only_rows(data, request.frequency)
        ):
            self._needs_neighbours = True
            return {
                name: np.zeros(len(request.frequency), complex if _is_complex(name) else float)
                for name in request.outputs
            }
        return touchstone_outputs(data, request.scope.at(request.frequency), point, request.outputs, self.warnings)

    def _from_names(self, request: Request, content: Mapping[str, Any]) -> Values:
        said = content.get("warnings")
        for text in said if isinstance(said, list) else ():
            if isinstance(text, str) and len(self.warnings) < _MOST_WARNINGS:
                self.warnings[f"the simulator warns: {last_words(text).strip()}"] = None
        # A simulator may give `gain`, say, in place of the S21 that it would be computed from.
        derived = [
            name for name, each in NAMED.items() if each.formula and set(outputs_in(each)) <= set(request.outputs)
        ]
        values = {}
        for name in [*request.outputs, *derived]:
            spelt = [name] if name in content else [key for key in content if key.lower() == name.lower()]
            if len(spelt) > 1:
                raise Unusable(f"gave both '{spelt[0]}' and '{spelt[1]}' for '{name}'")
            if spelt:
                value = array_of(spelt[0], content[spelt[0]], len(request.frequency))
                values[name] = value.astype(complex) if _is_complex(name) else value
        self._note_digits(np.concatenate([[], *(value.view(float) for value in values.values())]))
        return values

    def _check_names(self, request: Request, values: Values, reply: Reply) -> None:
        """At the first good run of a request: the specs must fit what the simulator gives."""
        case, content = request.scope.case, reply.content
        if not values and not isinstance(content, str):
            if not content or any(key.lower() == "error" for key in content):
                raise Unusable(f"gave none of the outputs: {content}")
            wanted = [name for name in request.outputs if not s_ports(name)] or request.outputs
            cause = f"the simulator gives {', '.join(list(content)[:30])}, but not '{wanted[0]}'"
            raise InputError(cause, self.simulator.place, did_you_mean(wanted[0], content).partition("Available")[0])
        if not values:
            raise InputError(f"the simulator's Touchstone text gives no '{request.outputs[0]}'", self.simulator.place)
        for spec in request.scope.design.specs:
            span = spec.spans.get(case)
            used = outputs_in(spec.response.expression, values)
            if span and not span.band and not span.at and any(len(values.get(name, ())) > 1 for name in used):
                cause = f"the spec on '{spec.response.text}' has no frequency, but the simulator gives a value for each"
                raise InputError(cause, spec.place, "Add `band` or `at`.")

    def _note_digits(self, numbers: np.ndarray) -> None:
        self.digits = max(self.digits, digits_of(numbers))
        if self.digits and not self.simulator.precision:
            self.precision = float(np.clip(2 * 10.0**-self.digits, _FINEST[self.simulator.kind], _COARSEST))

    def _note_failure(self, key: str, question: Question, words: str) -> None:
        self.failure = f"the simulator ({self.simulator}) {words}"
        if key in self._failed:
            return
        self._failed.add(key)
        self.warnings.pop(self._failure_warning, None)
        count = len(self._failed)
        where = ", ".join(f"{name} = {value:.6g}" for name, value in list(question["variables"].items())[:12])
        runs = (
            "1 simulator run failed and counts as a bad point"
            if count == 1
            else f"{count} simulator runs failed and count as bad points"
        )
        self._failure_warning = f"{runs}; the last{f', at {where},' * bool(where)} {words}"
        self.warnings[self._failure_warning] = None


def _is_complex(name: str) -> bool:
    return bool(s_ports(name)) or name in ("zin", "zout")


def _like(name: str, value: np.ndarray | None, first: np.ndarray) -> np.ndarray:
    """The value in the form that the first run gave it."""
    if value is None:
        raise Unusable(f"gave no '{name}'")
    if np.isnan(value).all():
        return first * np.nan
    if len(value) > len(first) or (np.iscomplexobj(value) and not np.iscomplexobj(first) and value.imag.any()):
        raise Unusable(f"gave '{name}' as a list or a complex number, which it was not at first")
    return np.broadcast_to(value if np.iscomplexobj(first) else value.real, first.shape).astype(first.dtype)
