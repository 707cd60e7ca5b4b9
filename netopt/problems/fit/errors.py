"""The errors of a model against measured data, followed by those of the hard specs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from netopt import dual
from netopt.analysis.model import Model, Outputs
from netopt.dual import Value
from netopt.errors import InputError
from netopt.grids import merged
from netopt.netlist.design import Design
from netopt.netlist.fit.data import Reference, Trace
from netopt.netlist.scope import Inputs, Scope
from netopt.problems.error_set import (
    Errors,
    ErrorSet,
    Probe,
    check_jacobian_size,
    columns_of,
    response_value,
    stacked_errors,
)
from netopt.problems.fit.reference import differing_ports, renormalized, responses_needed
from netopt.problems.spec_errors import SpecErrors


class _Group(NamedTuple):
    """Traces of one case on one grid and against one reference, such as those of a Touchstone file."""

    probe: int
    columns: np.ndarray  # among the probe's frequencies
    reference: Reference | None
    moved: tuple[int, ...]  # the ports that the design terminates otherwise
    traces: list[int]


class FitErrors(ErrorSet):
    """Model minus data, weighted. Each trace has a run of rows; a complex one its real parts, then its imaginary ones.

    Of `held`, only the hard rows count.
    """

    def __init__(self, design: Design, held: SpecErrors | None = None, traces: Sequence[Trace] = ()) -> None:
        self.design, self._held = design, held
        self.traces: Sequence[Trace] = traces or design.fit.traces
        self.probes, self._groups = [], list[_Group]()
        for case in dict.fromkeys(trace.case for trace in self.traces):
            self._add_case(case)
        self._own_probes = len(self.probes)
        ends = np.cumsum([len(each.values) * (1 + np.iscomplexobj(each.values)) for each in self.traces]).tolist()
        self.rows = [slice(start, end) for start, end in zip([0, *ends], ends)]
        self.count: int = ends[-1]
        self._is_phase = [trace.response.is_phase for trace in self.traces]
        self.probes += held.probes if held else []
        sides = held.two_sided[held.hard] if held else np.zeros(0, bool)
        self.two_sided = np.concatenate([np.ones(self.count, bool), sides])
        self.hard = np.arange(len(self.two_sided)) >= self.count

    def _add_case(self, case: str) -> None:
        own = {index: trace for index, trace in enumerate(self.traces) if trace.case == case}
        union = merged(*(trace.frequency for trace in own.values()))
        responses = [trace.response for trace in own.values()]
        groups: dict[tuple[bytes, Reference | None], _Group] = {}
        for index, trace in own.items():
            key = trace.frequency.tobytes(), trace.reference
            if key not in groups:
                moved = differing_ports(self.design, case, trace.reference, trace.frequency)
                groups[key] = _Group(len(self.probes), union.searchsorted(trace.frequency), trace.reference, moved, [])
                responses += responses_needed(trace.reference) if moved and trace.reference else []
            groups[key].traces.append(index)
        self._groups += groups.values()
        self.probes.append(Probe(case, union, tuple(responses)))

    def evaluate(self, model: Model, inputs: Inputs, wrt: Sequence[str] = (), final: bool = False) -> Errors:
        """No case is differentiated by another's variables, which would only give zeros."""
        owner = {name: variable.case for name, variable in self.design.variables.items()}
        requests = [
            probe.request(self.design, inputs, [name for name in wrt if owner.get(name) in (None, probe.case)], final)
            for probe in self.probes[: self._own_probes]
        ]
        requests += self._held.requests(inputs, wrt, final) if self._held else []
        outputs = model.respond_all(requests)
        with np.errstate(all="ignore"):
            return self._assembled([request.scope for request in requests], outputs, wrt)

    def errors(self, scopes: Sequence[Scope], outputs: Sequence[Outputs]) -> Errors:
        return self._assembled(scopes, outputs, scopes[0].wrt)

    def readings(self, scopes: Sequence[Scope], outputs: Sequence[Outputs]) -> Iterator[tuple[int, Scope, Value]]:
        """For each trace: its index, its scope and the model's values at its points."""
        for group in self._groups:
            frequency = self.traces[group.traces[0]].frequency
            scope, own = scopes[group.probe].at(frequency), outputs[group.probe]
            if len(frequency):
                own = columns_of(own, group.columns, len(self.probes[group.probe].frequency))
            if group.moved and group.reference:
                own = renormalized(own, scope, group.reference, group.moved)
            for index in group.traces:
                trace = self.traces[index]
                value = response_value(trace.response, scope, own)
                _check_reading(trace, value)
                if self._is_phase[index]:
                    value = value - 360 * np.round((dual.primal(value) - trace.values) / 360)
                yield index, scope, value

    def _assembled(self, scopes: Sequence[Scope], outputs: Sequence[Outputs], wrt: Sequence[str]) -> Errors:
        batch, position = scopes[0].batch, {name: column for column, name in enumerate(wrt)}
        check_jacobian_size(batch * len(self.hard), len(wrt))
        value = np.empty((batch, len(self.hard)))
        jacobian = np.zeros((batch, len(self.hard), len(wrt))) if wrt else None
        for index, scope, reading in self.readings(scopes, outputs):
            trace = self.traces[index]
            error = (reading - trace.values) * trace.weights
            parts = [dual.real(error), dual.imag(error)] if np.iscomplexobj(trace.values) else [dual.real(error)]
            block = stacked_errors([(part, len(trace.values)) for part in parts], batch, len(scope.wrt))
            value[:, self.rows[index]] = block.value
            if jacobian is not None and block.jacobian is not None:
                jacobian[:, self.rows[index], [position[name] for name in scope.wrt]] = block.jacobian
        if self._held:
            block = self._held.errors(scopes[self._own_probes :], outputs[self._own_probes :])
            value[:, self.count :] = block.value[:, self._held.hard]
            if jacobian is not None and block.jacobian is not None:
                jacobian[:, self.count :] = block.jacobian[:, self._held.hard]
        return Errors(value, jacobian)

    def label(self, row: int) -> str:
        if self._held and row >= self.count:
            return self._held.label(int(np.flatnonzero(self._held.hard)[row - self.count]))
        trace = next(trace for trace, rows in zip(self.traces, self.rows) if row < rows.stop)
        return f"{trace.response.text} of '{trace.file}'"


def _check_reading(trace: Trace, value: Value) -> None:
    """What a simulator gives is known only once it has run."""
    plain, text = dual.primal(value), trace.response.text
    if np.iscomplexobj(plain) and not np.iscomplexobj(trace.values) and np.any(np.abs(plain.imag) > 0):
        remedy = f"Name the column abs({text}), db({text}), real({text}), imag({text}) or angle({text})."
        raise InputError(f"'{text}' is complex, but '{trace.file}' has one number for it", trace.response.place, remedy)
    if not len(trace.frequency) and np.shape(plain)[-1:] not in ((), (1,)):
        remedy = "Add a column named frequency."
        raise InputError(f"the model gives several values of '{text}', not one", trace.response.place, remedy)
