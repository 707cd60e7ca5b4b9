"""An error set, the variables and the constraints as functions of one vector, which is all an optimizer sees."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netopt import dual
from netopt.analysis.model import Model, Outputs
from netopt.dual import Dual
from netopt.netlist.expressions import names_in
from netopt.netlist.scope import Scope, inputs_behind
from netopt.problems.constraints import Constraints
from netopt.problems.error_set import Errors, ErrorSet
from netopt.problems.magnitudes import magnitudes_in
from netopt.problems.scales import variable_scales
from netopt.problems.spec_errors import SpecErrors


class Slot(NamedTuple):
    """Where one output lies in the vector of responses: (outcome, frequency), real parts before imaginary ones."""

    probe: int
    name: str
    width: int
    is_complex: bool
    span: slice


class Formulation:
    """Rows are the soft errors, then the hard ones, then the netlist's constraints.

    `deviations` (name -> (outcomes,)) repeats the errors at several outcomes of each point. `factors`
    (outcomes, errors) then weights the rows, and zero leaves one out.
    """

    def __init__(
        self,
        errors: ErrorSet,
        model: Model,
        deviations: Mapping[str, np.ndarray] | None = None,
        factors: np.ndarray | None = None,
    ) -> None:
        self.error_set, self.model, self.design = errors, model, errors.design
        self.deviations = dict(deviations or {})
        self.outcomes = max((len(values) for values in self.deviations.values()), default=1)
        variables = self.design.variables.values()
        self.names = list(self.design.variables)
        self.lower = np.array([variable.lower for variable in variables])
        self.upper = np.array([variable.upper for variable in variables])
        self.start = np.clip([variable.start for variable in variables], self.lower, self.upper)
        self.scale = variable_scales(self.design)
        self._constraints = Constraints(self.design)

        weights = np.broadcast_to(1.0 if factors is None else factors, (self.outcomes, len(errors.hard))).ravel()
        hard = np.tile(errors.hard, self.outcomes)
        self._picked = np.concatenate([np.flatnonzero((weights != 0) & ~hard), np.flatnonzero((weights != 0) & hard)])
        self._weights = weights[self._picked]
        self._as_they_are = factors is None and not hard.any()
        self.constraint_count = int(hard[self._picked].sum()) + len(self.design.constraints)
        two_sided = np.tile(errors.two_sided, self.outcomes)[self._picked]
        self.two_sided = np.concatenate([two_sided, self._constraints.equalities])

    def values_at(self, x: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, map(float, x)))

    def constraint_label(self, index: int) -> str:
        """`index` counts among the constraint rows."""
        row = len(self.two_sided) - self.constraint_count + index
        if row >= len(self._picked):
            return self._constraints.label(row - len(self._picked))
        return self.error_set.label(int(self._picked[row]) % len(self.error_set.hard))

    def linearize(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows and their exact Jacobian."""
        inputs = self.values_at(x) | self.deviations
        rows, jacobian = self._arranged(x, self.error_set.evaluate(self.model, inputs, self.names))
        return rows, np.zeros((len(rows), 0)) if jacobian is None else jacobian

    def expand(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[np.ndarray] | None]:
        """`linearize`, with the reflections behind the rows: (rows, whether in dB, values, derivatives)."""
        if type(self.error_set) is not SpecErrors:
            return *self.linearize(x), None
        requests = self.error_set.requests(self.values_at(x) | self.deviations, self.names)
        outputs = self.model.respond_all(requests)
        with np.errstate(all="ignore"):
            rows, jacobian = self._arranged(x, self.error_set.errors([each.scope for each in requests], outputs))
        assert jacobian is not None
        return rows, jacobian, self._phasors(outputs, len(x))

    def phasors(self, responses: np.ndarray, slopes: np.ndarray) -> list[np.ndarray] | None:
        """The same reflections, from `respond`'s responses and their Jacobian."""
        return self._phasors(self._as_outputs(responses, slopes), slopes.shape[1])

    def _phasors(self, outputs: Sequence[Outputs], count: int) -> list[np.ndarray] | None:
        if type(self.error_set) is not SpecErrors:
            return None
        place = np.full((self.outcomes, len(self.error_set.hard)), -1)
        place.ravel()[self._picked] = np.arange(len(self._picked))
        parts = []
        for each in magnitudes_in(self.error_set, outputs):
            output, rows = outputs[each.probe][each.name], place[:, each.errors]
            shape = self.outcomes, len(self.error_set.probes[each.probe].frequency)
            outcome, column = np.nonzero(rows >= 0)
            values = np.broadcast_to(dual.primal(output), shape)[outcome, each.columns[column]]
            slopes = np.moveaxis(dual.gradient_of(output, count, shape), 0, -1)[outcome, each.columns[column]]
            parts.append((rows[outcome, column], np.full(len(values), each.logarithmic), values, slopes))
        return [np.concatenate(field) for field in zip(*parts)] if parts else None

    def _arranged(self, x: np.ndarray, errors: Errors) -> tuple[np.ndarray, np.ndarray | None]:
        rows = errors.value.ravel()
        jacobian = None if errors.jacobian is None else errors.jacobian.reshape(-1, len(x))
        if not self._as_they_are:
            rows = rows[self._picked] * self._weights
            jacobian = None if jacobian is None else jacobian[self._picked] * self._weights[:, None]
        if self.design.constraints:
            held = self._constraints.evaluate(self.values_at(x), () if jacobian is None else self.names)
            rows = np.concatenate([rows, held.value[0]])
            jacobian = None if jacobian is None or held.jacobian is None else np.vstack([jacobian, held.jacobian[0]])
        return rows, jacobian

    def respond(self, points: np.ndarray) -> np.ndarray:
        """The model's outputs at (points, variables), as real (points, responses)."""
        at_start = len(points) == 1 and np.array_equal(points[0], self.start)
        outputs = self._outputs_at_start if at_start else self._outputs(points)
        responses = np.empty((len(points), self.slots[-1].span.stop if self.slots else 0))
        for slot in self.slots:
            value = outputs[slot.probe].get(slot.name, np.nan)
            flat = np.broadcast_to(value, (len(points) * self.outcomes, slot.width)).reshape(len(points), -1)
            responses[:, slot.span] = np.hstack([flat.real, flat.imag]) if slot.is_complex else flat.real
        return responses

    def rows(
        self, x: np.ndarray, responses: np.ndarray, slopes: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The rows from `respond`'s responses and, if given, from their (responses, variables) Jacobian."""
        outputs = self._as_outputs(responses, slopes)
        inputs, wrt = self.values_at(x) | self.deviations, () if slopes is None else self.names
        scopes = [Scope(self.design, probe.case, inputs, wrt) for probe in self.error_set.probes]
        with np.errstate(all="ignore"):
            return self._arranged(x, self.error_set.errors(scopes, outputs))

    def _as_outputs(self, responses: np.ndarray, slopes: np.ndarray | None) -> list[Outputs]:
        outputs: list[Outputs] = [{} for _ in self.error_set.probes]
        for slot in self.slots:
            value = self._unpacked(slot, responses)
            outputs[slot.probe][slot.name] = (
                value if slopes is None else Dual(value, {dual.ALL: self._unpacked(slot, slopes.T)})
            )
        return outputs

    def _unpacked(self, slot: Slot, packed: np.ndarray) -> np.ndarray:
        parts = packed[..., slot.span].reshape(*packed.shape[:-1], -1, self.outcomes, slot.width)
        return parts[..., 0, :, :] + 1j * parts[..., 1, :, :] if slot.is_complex else parts[..., 0, :, :]

    def _outputs(self, points: np.ndarray) -> list[Outputs]:
        inputs = {name: np.repeat(column, self.outcomes) for name, column in zip(self.names, points.T)}
        inputs |= {name: np.tile(values, len(points)) for name, values in self.deviations.items()}
        return self.model.respond_all(self.error_set.requests(inputs))

    @cached_property
    def _outputs_at_start(self) -> list[Outputs]:
        return self._outputs(self.start[None])

    @cached_property
    def slots(self) -> list[Slot]:
        """Only a run shows which outputs a simulator gives, so this evaluates the start."""
        slots: list[Slot] = []
        for index, (probe, outputs) in enumerate(zip(self.error_set.probes, self._outputs_at_start)):
            for name in filter(outputs.__contains__, probe.outputs_used(outputs)):
                is_complex = np.iscomplexobj(outputs[name])
                width = max(len(probe.frequency), 1) if not self.model.costly else np.atleast_2d(outputs[name]).shape[1]
                start = slots[-1].span.stop if slots else 0
                slots.append(
                    Slot(index, name, width, is_complex, slice(start, start + self.outcomes * width * (1 + is_complex)))
                )
        return slots

    def pattern(self) -> np.ndarray:
        """(responses, variables): False where the structure shows that a response cannot depend on a variable."""
        design = self.design
        used = list(design.kinds)
        if design.circuit and not self.model.costly and not design.harmonic_balance:
            written = design.circuit.expressions
            used = [name for expression in written for name in names_in(expression)]
        behind = [inputs_behind(design, probe.case, used) for probe in self.error_set.probes]
        pattern = np.zeros((self.slots[-1].span.stop if self.slots else 0, len(self.names)), bool)
        for slot in self.slots:
            pattern[slot.span] = [name in behind[slot.probe] for name in self.names]
        return pattern
