"""The errors of specs at given frequencies."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from netopt import dual
from netopt.analysis.model import Outputs
from netopt.dual import Value
from netopt.errors import InputError
from netopt.grids import merged
from netopt.netlist import dimensions as dim
from netopt.netlist.design import Design, Spec
from netopt.netlist.expressions import Expression, outputs_in
from netopt.netlist.responses import s_ports
from netopt.netlist.scope import Scope
from netopt.problems.error_set import Errors, ErrorSet, Probe, columns_of, response_value, stacked_errors

# (index of the spec, case) -> its frequencies; empty for a response that needs none. Those of `at` keep their order.
Samples = Mapping[tuple[int, str], np.ndarray]

_ABSENT: Value = None
ROUNDING = 1e-10  # of a limit's size: an excess this small is not a failure
HARD_BACKOFF = 1e-7  # of the limit, so that a hard spec is met and not just within rounding of it
_PERFECT_MATCH_DB = 120.0  # a reflection counts as no better than this, or its level would have no optimum


class Side(NamedTuple):
    """One limit or the aim of a spec. `excess` is in the response's unit, and negative where a limit is met."""

    kind: str  # min, max, above, below (the two sides of `within`) or target
    excess: Value
    size: Value  # of the limit, to judge rounding by


class Reading(NamedTuple):
    response: Value  # less the offset
    sides: list[Side]


class Rows(NamedTuple):
    """A run of rows of the error vector."""

    spec: int
    case: str
    kind: str
    frequency: np.ndarray
    rows: slice


def side_kinds(spec: Spec) -> list[str]:
    aim = ["above", "below"] if spec.within else ["target"] * bool(spec.target)
    return ["min"] * bool(spec.minimum) + ["max"] * bool(spec.maximum) + aim


def is_hard(spec: Spec, kind: str) -> bool:
    """Beside limits, a hard spec's target stays an aim."""
    return spec.hard and (kind != "target" or not spec.has_limit)


def error_scale(spec: Spec) -> float:
    """From the response's unit to an error: the weight, with times counted in nanoseconds."""
    return spec.weight * _unit(spec)


def _unit(spec: Spec) -> float:
    return 1e9 if spec.response.dimension == dim.SECOND else 1.0


def read_spec(spec: Spec, scope: Scope, outputs: Outputs) -> Reading:
    """The spec at the frequencies of `scope` and `outputs`."""

    def limit(expressions: Sequence[Expression]) -> Value:
        values = [scope.evaluate_response(expression, {}) for expression in expressions]
        return values[0] if len(values) == 1 else _side_by_side(values)

    response = response_value(spec.response, scope, outputs)
    if spec.offset is not None:
        response = response - limit([spec.offset])
    low, high, target, within = (
        limit(each) if each else _ABSENT for each in (spec.minimum, spec.maximum, spec.target, spec.within)
    )
    if spec.response.is_phase:
        response = _nearest_turn(spec, response, target, low, high)
    plain = dual.real_or_nan(response)
    miss: Value = None if target is None else response - target
    if np.iscomplexobj(dual.primal(miss)):
        miss = dual.absolute(miss)
    excesses = {
        "min": lambda: (low - plain, low),
        "max": lambda: (plain - high, high),
        "above": lambda: (miss - within, within),
        "below": lambda: (-miss - within, within),
        "target": lambda: (miss, target),
    }
    sides = []
    for kind in side_kinds(spec):
        excess, size = excesses[kind]()
        sides.append(Side(kind, excess, _size(spec, size)))
    return Reading(response, sides)


def _size(spec: Spec, limit: Value) -> Value:
    size = np.abs(dual.primal(limit))
    if spec.response.dimension in (dim.DECIBEL, dim.DBM, dim.DEGREE):
        return np.maximum(size, 1.0)
    return np.where(size > 0, size, 1 / _unit(spec))


def _side_by_side(values: list[Value]) -> Value:
    """Limit k at frequency k."""

    def join(*parts: Value) -> np.ndarray:
        own = [part[..., k : k + 1] if np.shape(part)[-1:] == (len(parts),) else part for k, part in enumerate(parts)]
        return np.concatenate(np.broadcast_arrays(*map(np.atleast_1d, own)), axis=-1)

    return dual.jointly(join, *values)


def _nearest_turn(spec: Spec, phase: Value, target: Value, low: Value, high: Value) -> Value:
    """Add whole turns to bring a phase nearest to its aim or its window; a lone limit takes the principal value."""
    if target is not None:
        centre = dual.primal(target)
    elif low is not None and high is not None:
        centre = (dual.primal(low) + dual.primal(high)) / 2
    elif np.all(np.abs(dual.primal(low if high is None else high)) <= 180):
        centre = 0.0
    else:
        cause = "a phase is known only up to whole turns, so a lone limit beyond 180 degrees has no meaning"
        raise InputError(cause, spec.place, "Give both `min` and `max`, or `target` and `within`.")
    return phase - 360 * np.round((dual.primal(phase) - centre) / 360)


def _is_reflection_level(spec: Spec) -> bool:
    ports = [s_ports(name) for name in outputs_in(spec.response.expression)]
    return spec.response.dimension == dim.DECIBEL and bool(ports) and all(p and p[0] == p[1] for p in ports)


class SpecErrors(ErrorSet):
    """`backoff` tightens every soft limit by that fraction of its size.

    `touching` lets a response rest exactly on a hard limit, as mu does at 1 behind a blocking capacitor.
    """

    def __init__(self, design: Design, samples: Samples, backoff: float = 0.0, touching: bool = False) -> None:
        self.design, self.samples, self.backoff, self.touching = design, samples, backoff, touching
        self.probes = []
        self._columns: dict[tuple[int, str], tuple[int, np.ndarray]] = {}
        batches: dict[tuple[str, bool], dict[tuple[int, str], np.ndarray]] = {}
        for (index, case), frequency in samples.items():
            # Noise is asked for apart, as a file's noise data often cover less than its S-parameters.
            noise = not design.simulator and "noise_figure" in outputs_in(design.specs[index].response.expression)
            batches.setdefault((case, noise), {})[index, case] = frequency
        for (case, _), own in batches.items():
            union = merged(*own.values())
            for key, frequency in own.items():
                self._columns[key] = len(self.probes), np.searchsorted(union, frequency)
            self.probes.append(Probe(case, union, tuple(design.specs[index].response for index, _ in own)))
        self.layout: list[Rows] = []
        two_sided: list[bool] = []
        hard: list[bool] = []
        for (index, case), frequency in samples.items():
            for kind in side_kinds(design.specs[index]):
                width = max(len(frequency), 1)
                self.layout.append(Rows(index, case, kind, frequency, slice(len(hard), len(hard) + width)))
                two_sided += [kind == "target"] * width
                hard += [is_hard(design.specs[index], kind)] * width
        self.two_sided, self.hard = np.array(two_sided, bool), np.array(hard, bool)

    def outputs_for(self, key: tuple[int, str], outputs: Sequence[Outputs]) -> Outputs:
        """The probes' outputs at the samples of one spec and case."""
        probe, columns = self._columns[key]
        return (
            columns_of(outputs[probe], columns, len(self.probes[probe].frequency)) if len(columns) else outputs[probe]
        )

    def readings(self, scopes: Sequence[Scope], outputs: Sequence[Outputs]) -> dict[tuple[int, str], Reading]:
        return {
            key: read_spec(
                self.design.specs[key[0]], scopes[self._columns[key][0]].at(frequency), self.outputs_for(key, outputs)
            )
            for key, frequency in self.samples.items()
        }

    def errors(self, scopes: Sequence[Scope], outputs: Sequence[Outputs]) -> Errors:
        pieces = [
            (self._error(self.design.specs[key[0]], reading, side), max(len(self.samples[key]), 1))
            for key, reading in self.readings(scopes, outputs).items()
            for side in reading.sides
        ]
        return stacked_errors(pieces, scopes[0].batch, len(scopes[0].wrt))

    def _error(self, spec: Spec, reading: Reading, side: Side) -> Value:
        excess, is_limit = side.excess, side.kind != "target"
        if is_limit and _is_reflection_level(spec):
            beyond = np.abs(dual.primal(reading.response)) > _PERFECT_MATCH_DB
            floor = side.size - _PERFECT_MATCH_DB
            excess = dual.where(beyond & (dual.primal(excess) < floor) & (floor < 0), floor, excess)
        if is_hard(spec, side.kind):
            relative = excess / side.size
            tightened = is_limit and (not self.touching or dual.primal(relative) > ROUNDING / 2)
            return relative + HARD_BACKOFF * tightened
        if not spec.weight:
            return dual.where(np.isnan(dual.primal(excess)), np.nan, -np.inf if is_limit else 0.0)
        if self.backoff and is_limit:
            excess = excess + self.backoff * side.size
        return excess if error_scale(spec) == 1 else excess * error_scale(spec)

    def rows_at(self, row: int) -> Rows:
        return next(rows for rows in self.layout if row < rows.rows.stop)

    def label(self, row: int) -> str:
        rows = self.rows_at(row)
        spec = self.design.specs[rows.spec]
        return f"spec '{spec.name}' ({spec.place})" + (f" in case {rows.case}" if rows.case else "")
