"""Pass or fail: each spec at its worst place, over whole bands."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from netopt.analysis.model import Model
from netopt.errors import ComputationError
from netopt.grids import among
from netopt.netlist.design import Design, Spec
from netopt.netlist.dimensions import HERTZ, format_quantity
from netopt.netlist.scope import Inputs
from netopt.problems.bands import Curve, curves_of, search_bands
from netopt.problems.constraints import Constraints
from netopt.problems.sampling import initial_samples
from netopt.problems.spec_errors import ROUNDING, SpecErrors, error_scale, is_hard

Curves = Mapping[tuple[int, str], list[Curve]]  # by index of the spec and case


class SpecResult(NamedTuple):
    """A spec at its worst place. Values are in the response's own unit, less any offset."""

    name: str
    response: str
    worst: float | complex
    at: float | None  # Hz
    margin: float | None  # positive where met; None for a target without `within`, which decides nothing
    met: bool
    case: str | None
    error: float  # the largest weighted error of its limits and its aim


class Verdict(NamedTuple):
    specs: tuple[SpecResult, ...]
    broken_constraints: tuple[str, ...]
    max_error: float  # on the samples where a spec has `points`, and without hard specs

    @property
    def met(self) -> bool:
        return all(spec.met for spec in self.specs) and not self.broken_constraints


def survey(design: Design, model: Model, inputs: Inputs, final: bool = False, between: bool = True) -> Curves:
    """Every spec's errors at one point. With `between`, bands are searched between their samples too."""
    samples = initial_samples(design, model)
    searched = {key: known for key, known in samples.items() if between and _is_searched(design, model, *key)}
    found = search_bands(design, model, inputs, searched, final)
    # A costly model is asked just what the optimizer asks, which it then remembers.
    rest = samples if model.costly else {key: frequency for key, frequency in samples.items() if key not in found}
    if rest.keys() - found.keys():
        errors = SpecErrors(design, rest)
        requests = errors.requests(inputs, final=final)
        outputs = model.respond_all(requests)
        with np.errstate(all="ignore"):
            readings = errors.readings([request.scope for request in requests], outputs)
        found = {key: curves_of(reading, rest[key]) for key, reading in readings.items()} | found
    if model.costly and between and final:
        from netopt.problems.sharp_peaks import with_sharp_peaks

        found = with_sharp_peaks(design, model, inputs, found)
    return {key: found[key] for key in samples}


def _is_searched(design: Design, model: Model, index: int, case: str) -> bool:
    spec = design.specs[index]
    # A costly model gets one more run only where that could change the verdict.
    return bool(spec.spans[case].band and (not model.costly or (spec.has_limit and spec.spans[case].points)))


def judge(design: Design, model: Model, inputs: Inputs | None = None, between: bool = True) -> Verdict:
    """The verdict at the design's present values, or at `inputs` (one point)."""
    inputs = inputs or {}
    curves = survey(design, model, inputs, True, between)
    by_spec: list[list[tuple[str, Curve]]] = [[] for _ in design.specs]
    for (index, case), found in curves.items():
        for curve in found:
            _check_defined(design.specs[index], case, curve, model)
            by_spec[index].append((case, curve))
    constraints = Constraints(design)
    broken = dict.fromkeys(constraints.label(int(row)) for row in np.flatnonzero(~constraints.hold(inputs)[0]))
    results = tuple(_result(spec, found) for spec, found in zip(design.specs, by_spec))
    return Verdict(results, tuple(broken), _max_error(design, curves))


def _check_defined(spec: Spec, case: str, curve: Curve, model: Model) -> None:
    undefined = np.isnan(curve.excess)
    if undefined.any():
        where = f" at {format_quantity(curve.frequency[undefined][0], HERTZ)}" if len(curve.frequency) else ""
        where += f" in case {case}" if case else ""
        remedy = model.failure or "Look for a division by zero, or the root or logarithm of a negative number."
        raise ComputationError(f"'{spec.response.text}' could not be computed{where}", spec.place, remedy)


def _result(spec: Spec, curves: list[tuple[str, Curve]]) -> SpecResult:
    deciding = [(case, curve) for case, curve in curves if curve.kind != "target"]
    case, curve = max(deciding or curves, key=lambda found: found[1].excess.max())
    place = int(np.argmax(curve.excess))
    largest = max(float(each.excess.max()) for _, each in curves)
    return SpecResult(
        name=spec.name,
        response=spec.response.text,
        worst=curve.response[place].item(),
        at=float(curve.frequency[place]) if len(curve.frequency) else None,
        margin=-float(curve.excess[place]) + 0.0 if deciding else None,
        met=all(bool(np.all(each.excess <= ROUNDING * each.size)) for _, each in deciding),
        case=case or None,
        error=largest * error_scale(spec) if spec.weight else 0.0,
    )


def _max_error(design: Design, curves: Curves) -> float:
    soft: list[float] = []
    hard: list[float] = []
    for (index, case), found in curves.items():
        spec = design.specs[index]
        span = spec.spans[case]
        for curve in found if spec.weight else ():
            sampled = among(curve.frequency, np.linspace(*span.band, span.points)) if span.band and span.points else ...
            error = float(curve.excess[sampled].max()) * error_scale(spec)
            (hard if is_hard(spec, curve.kind) else soft).append(error)
    return max(soft or hard, default=np.nan)


def worst_of(verdicts: list[Verdict]) -> Verdict:
    """Each spec from the verdict in which it does worst."""

    def badness(result: SpecResult) -> tuple[bool, float]:
        return not result.met, result.error if result.margin is None else -result.margin

    specs = tuple(max(results, key=badness) for results in zip(*(verdict.specs for verdict in verdicts)))
    broken = dict.fromkeys(text for verdict in verdicts for text in verdict.broken_constraints)
    return Verdict(specs, tuple(broken), max(verdict.max_error for verdict in verdicts))
