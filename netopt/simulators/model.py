"""An outside simulator as a model. One run is one case at one point, and none is made twice."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from netopt.analysis.model import Model, Outputs, Request
from netopt.netlist.design import Design
from netopt.netlist.simulator import Simulator
from netopt.simulators.journal import Journal
from netopt.simulators.launch import bundle_of
from netopt.simulators.memory import Memory, key_of
from netopt.simulators.reading import NeedsNeighbours, Reader, Values
from netopt.simulators.replies import Question, Reply, Unusable, questions_of
from netopt.simulators.runners import LocalRunner

# However many digits are printed, few programs are smoother than this, and ngspice's iterations are not.
_FINEST = {"command": 1e-12, "python": 1e-12, "ngspice": 1e-9}
_COARSEST = 1e-3


class SimulatorModel(Model):
    exact = False
    costly = True

    def __init__(self, design: Design, runner: LocalRunner, journal: Path | None) -> None:
        super().__init__()
        self.simulator: Simulator = design.simulator
        self.precision = self.simulator.precision or _FINEST[self.simulator.kind]
        self.noise = 0.0  # as measured, where it is more than the digits show
        self._runner = runner
        self._reader = Reader(self.simulator.place, self.warnings)
        self._memory = Memory(self.simulator, Journal(journal, self.warnings) if journal else None, self.warnings)
        self._made = 0
        self._points: set[str] = set()  # the first few, at which the digits were seen
        self._reused: set[str] = set()
        self._failed: set[str] = set()
        self._failure_warning = ""

    @property
    def knows_precision(self) -> bool:
        return bool(self.simulator.precision) or self._reader.knows_digits or len(self._points) > 1

    def respond(self, request: Request) -> Outputs:
        return self.respond_all([request])[0]

    def respond_all(self, requests: Sequence[Request]) -> list[Outputs]:
        batches = [
            questions_of(request._replace(frequency=self._reader.frequency_to_ask(request))) if request.outputs else []
            for request in requests
        ]
        replies = self._replies([question for batch in batches for question in batch])
        try:
            with np.errstate(all="ignore"):
                outputs = [self._outputs(request, batch, replies) for request, batch in zip(requests, batches)]
        except NeedsNeighbours:
            return self.respond_all(requests)
        if self._reader.digits and not self.simulator.precision:
            rounding = float(np.clip(2 * 10.0**-self._reader.digits, _FINEST[self.simulator.kind], _COARSEST))
            self.precision = max(rounding, self.noise)
        if not self.knows_precision:
            self._points |= {str(question["variables"]) for question in next(filter(None, batches), [])}
        return outputs

    def note_noise(self, noise: float) -> None:
        self.precision = self.noise = noise
        advice = f"give `precision: {noise:.0e}` to save the runs that found this out"
        self.warnings[f"{self.simulator.place}: the simulator is noisier than its digits; {advice}"] = None

    def counts(self) -> dict[str, int]:
        return {"simulator_runs": self._made, "reused_runs": len(self._reused)}

    def close(self) -> None:
        self._runner.close()

    def _replies(self, questions: list[Question]) -> dict[str, Reply]:
        self._memory.refresh()
        replies: dict[str, Reply] = {}
        missing: dict[str, Question] = {}
        for question in questions:
            key = key_of(question)
            if known := self._memory.recall(key) or self._covering_sweep(question):
                replies[key], is_own = known
                self._reused |= set() if is_own else {key}
            else:
                missing.setdefault(key, question)

        def keep(question: Question, reply: Reply) -> None:
            self._made += 1
            replies[key_of(question)] = reply
            self._memory.keep(question, reply)

        if missing:
            carried = self.simulator.isolated or self._runner.is_remote
            bundle = bundle_of(self.simulator, self._memory.needed_files()) if carried else None
            self._runner.run(self.simulator, bundle, list(missing.values()), keep)
        return replies

    def _covering_sweep(self, question: Question) -> tuple[Reply, bool] | None:
        """A simulator that prints a sweep of its own need not run again for other frequencies within it."""
        for asked, reply, is_own in self._memory.sweeps_at(question):
            from netopt.simulators.scattering import is_own_sweep

            if isinstance(reply.content, str) and is_own_sweep(reply.content, asked, question["frequency"]):
                return reply, is_own
        return None

    def _outputs(self, request: Request, questions: list[Question], replies: Mapping[str, Reply]) -> Outputs:
        runs = [self._values(request, point, each, replies[key_of(each)]) for point, each in enumerate(questions)]
        names = dict.fromkeys(name for run in runs for name in run)
        if not names:
            return {name: np.full((request.scope.batch, 1), np.nan) for name in request.outputs}
        return {name: np.stack(np.broadcast_arrays(*(run.get(name, [np.nan]) for run in runs))) for name in names}

    def _values(self, request: Request, point: int, question: Question, reply: Reply) -> Values:
        if reply.content is None:
            self._note_failure(question, reply.words)
            return {}
        try:
            values = self._reader.values(request, point, question, reply.content)
        except Unusable as error:
            self._note_failure(question, f"{error}{reply.words}")
            return {}
        if undefined := [name for name, value in values.items() if np.isnan(value).any()]:
            self._note_failure(question, f"gave NaN or null for '{undefined[0]}'{reply.words}")
        return values

    def _note_failure(self, question: Question, words: str) -> None:
        self.failure = f"the simulator ({self.simulator}) {words}"
        if (key := key_of(question)) in self._failed:
            return
        self._failed.add(key)
        where = ", ".join(f"{name} = {value:.6g}" for name, value in list(question["variables"].items())[:12])
        count = len(self._failed)
        runs = f"{count} simulator runs failed and count as bad points; the last"
        runs = runs if count > 1 else "1 simulator run failed and counts as a bad point; it"
        self.warnings.pop(self._failure_warning, None)
        self._failure_warning = f"{runs}{f', at {where},' * bool(where)} {words}"
        self.warnings[self._failure_warning] = None
