"""`yield`: the share of manufactured outcomes that meet every spec, by Monte Carlo."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from netopt.analysis.model import Model
from netopt.errors import ComputationError, InputError
from netopt.netlist.design import Design
from netopt.problems.tolerances.extremes import Column, Extremes, Gauge
from netopt.problems.tolerances.outcomes import Distribution
from netopt.problems.tolerances.tally import Contributor, Tally, contributors_of, interval_of, specs_met, tally_of
from netopt.problems.verdict import Verdict, judge
from netopt.tasks.doubts import unsettled_choices
from netopt.tasks.parallel import Workers, worker_settings
from netopt.tasks.run import Run
from netopt.tasks.settings import Settings, check_settings

_KEPT_OUTCOMES, _KEPT_NUMBERS = 100_000, 4_000_000


class Pace(NamedTuple):
    outcomes: int  # by default
    piece: int  # outcomes in one piece of work; the result for a seed depends on it


LINEAR, NONLINEAR, COSTLY = Pace(10_000, 4096), Pace(2000, 250), Pace(200, 100)


def pace_of(model: Model) -> Pace:
    return COSTLY if model.costly else LINEAR if model.sweeps else NONLINEAR


class SpecYield(NamedTuple):
    name: str
    response: str
    fraction: float | None  # None for an aim, which decides nothing
    interval: tuple[float, float] | None
    alone: float  # the share of outcomes that miss this spec and no other


class Kept(NamedTuple):
    """The first outcomes in full, for histograms and tables."""

    deviations: np.ndarray  # (outcomes, names)
    excess: np.ndarray  # (outcomes, columns)
    response: np.ndarray
    passed: np.ndarray


@dataclass(frozen=True, eq=False)
class YieldResult:
    """`fraction` is the yield, from 0 to 1, and `interval` its 95% confidence interval."""

    fraction: float
    interval: tuple[float, float]
    outcomes: int
    failed: int  # outcomes that could not be computed; they count as not passing
    seed: int
    specs: tuple[SpecYield, ...]
    contributors: tuple[Contributor, ...] = field(repr=False)
    bands: str  # how they were judged: "searched", "sampled", or "" where no spec has one
    warnings: tuple[str, ...]
    nominal: Verdict = field(repr=False)
    design: Design = field(repr=False)
    columns: tuple[Column, ...] = field(repr=False)
    kept: Kept = field(repr=False)


class _Piece(NamedTuple):
    number: int
    outcomes: int
    kept: int


class _Finding(NamedTuple):
    tally: Tally
    kept: Kept
    failure: str
    warnings: tuple[str, ...]


def estimate_yield(design: Design, settings: Settings) -> YieldResult:
    check_settings(settings, design)
    with Run(settings) as run:
        run.warn(*unsettled_choices(design))
        result = estimated(design, run)
    if result.failed == result.outcomes:
        raise ComputationError("no outcome could be computed", design.place, result.warnings[-1])
    return result


def require_statistics(design: Design) -> None:
    if not design.spreads:
        remedy = "Give a variable or parameter a `tolerance` or `sigma`, such as {value: 2 pF, tolerance: 5%}."
        raise InputError("nothing varies from one outcome to the next", design.place, remedy)
    if not any(spec.has_limit for spec in design.specs):
        remedy = "Give a spec a `min`, `max` or `within`, or pass --spec FILE."
        raise InputError("a yield needs limits to meet, and the netlist has none", design.place, remedy)


def estimated(design: Design, run: Run, prefix: str = "") -> YieldResult:
    """From outcomes that no optimizer is shown. `prefix` starts the warnings about them."""
    require_statistics(design)
    model = run.model(design)
    nominal = judge(design, model)
    gauge, names = Gauge(design, model), list(design.spreads)
    count, seed = run.settings.outcomes or pace_of(model).outcomes, run.settings.seed or 0
    tally, kept, failure = None, [], ""
    for finding in _findings(design, run, seed, count, len(names) + 2 * len(gauge.columns)):
        tally = finding.tally if tally is None else tally.plus(finding.tally)
        kept += [finding.kept] * bool(len(finding.kept.passed))
        failure = failure or finding.failure
        run.warn(*(prefix + text for text in finding.warnings))
        done = int(tally.drawn[0].sum())
        run.report_progress(f"{done} of {count} outcomes, yield {tally.passed / done:.1%}")
    assert tally is not None
    if tally.failed:
        text = f"{prefix}{tally.failed} of {count} outcomes could not be computed, and count as not passing"
        run.warn(f"{text}: {failure}" if failure else text)
    has_bands = any(span.band for spec in design.specs if spec.has_limit for span in spec.spans.values())
    return YieldResult(
        fraction=tally.passed / count,
        interval=interval_of(tally.passed, count),
        outcomes=count,
        failed=tally.failed,
        seed=seed,
        specs=tuple(_spec_yields(design, tally, count)),
        contributors=contributors_of(tally, names, count),
        bands=("sampled" if model.costly else "searched") * has_bands,
        warnings=run.warnings(design),
        nominal=nominal,
        design=design,
        columns=tuple(gauge.columns),
        kept=Kept(*map(np.concatenate, zip(*kept))),
    )


def _findings(design: Design, run: Run, seed: int, count: int, width: int) -> Iterator[_Finding]:
    model = run.model(design)
    size, kept = pace_of(model).piece, max(min(_KEPT_OUTCOMES, _KEPT_NUMBERS // width), 1)
    pieces = (
        _Piece(number, min(size, count - first), max(kept - first, 0))
        for number, first in enumerate(range(0, count, size))
    )
    if model.costly:  # it shares out its own runs, and keeps their journal
        yield from map(partial(_examined, design, model, seed), pieces)
        return
    with Workers(run.settings) as workers:
        yield from workers.map(partial(_examined_afresh, design, worker_settings(run.settings), seed), pieces)


def _examined_afresh(design: Design, settings: Settings, seed: int, piece: _Piece) -> _Finding:
    """With a new model, as one that starts from its last solution would make the result depend on the split."""
    with Run(settings) as run:
        return _examined(design, run.model(design), seed, piece)


def _examined(design: Design, model: Model, seed: int, piece: _Piece) -> _Finding:
    distribution, gauge = Distribution(design), Gauge(design, model)
    outcomes = distribution.independent(seed, piece.number, piece.outcomes)
    found = gauge.measure(distribution.inputs(outcomes))
    tally = tally_of(gauge, distribution, outcomes, found)
    first = Extremes(*(part[: piece.kept].copy() for part in found))
    kept = Kept(
        outcomes[: piece.kept].copy(), first.excess, first.response, np.ravel(specs_met(gauge, first).all(axis=1))
    )
    reversed_ = [
        f"{design.spreads[name].place}: the `sigma` of '{name}' is so wide that some outcomes reverse its sign"
        for name in distribution.reversed_signs(outcomes)
    ]
    return _Finding(
        tally, kept, model.failure * bool(tally.failed), (*reversed_, *(() if model.costly else model.warnings))
    )


def _spec_yields(design: Design, tally: Tally, count: int) -> Iterator[SpecYield]:
    for spec, met, alone in zip(design.specs, tally.by_spec.tolist(), tally.alone.tolist()):
        fraction, interval = (met / count, interval_of(met, count)) if spec.has_limit else (None, None)
        yield SpecYield(spec.name, spec.response.text, fraction, interval, alone / count)
