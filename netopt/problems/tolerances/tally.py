"""Counts of outcomes, which add up however the work was split, and what follows from them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netopt.problems.tolerances.extremes import Extremes, Gauge
from netopt.problems.tolerances.outcomes import Distribution

CONFIDENCE = 0.95
_SIGNIFICANT = 18.5  # chi-squared with four degrees of freedom: chance passes it once in a thousand


class Tally(NamedTuple):
    passed: int
    failed: int  # could not be computed
    by_spec: np.ndarray  # (specs,) outcomes that meet each
    alone: np.ndarray  # (specs,) outcomes that miss only this one
    drawn: np.ndarray  # (names, 5) outcomes in each fifth of each name's distribution
    drawn_passed: np.ndarray

    def plus(self, other: Tally) -> Tally:
        return Tally._make(ours + theirs for ours, theirs in zip(self, other))  # type: ignore[operator]


class Contributor(NamedTuple):
    """How the yield depends on one toleranced name."""

    name: str
    cost: float  # the yield of its best fifth, less the yield of all
    yields: tuple[float, ...]  # with its value in the lowest fifth of its distribution, ..., in the highest
    significant: bool  # the five differ by more than chance explains


def specs_met(gauge: Gauge, found: Extremes) -> np.ndarray:
    """(outcomes, specs). A spec that could not be computed is not met, even if it is only an aim."""
    met = np.ones((len(found.excess), len(gauge.design.specs)), bool)
    for column, own, excess in zip(gauge.columns, found.met.T, found.excess.T):
        met[:, column.spec] &= ~np.isnan(excess) if column.kind == "target" else own
    return met


def tally_of(gauge: Gauge, distribution: Distribution, outcomes: np.ndarray, found: Extremes) -> Tally:
    met = specs_met(gauge, found)
    missed = np.sum(~met, axis=1)
    names = outcomes.shape[1]
    bins = distribution.fifths(outcomes) + 5 * np.arange(names)
    return Tally(
        int(np.sum(missed == 0)),
        int(np.isnan(found.excess).any(axis=1).sum()),
        met.sum(axis=0),
        np.sum(~met[missed == 1], axis=0),
        *(np.bincount(some.ravel(), minlength=5 * names).reshape(names, 5) for some in (bins, bins[missed == 0])),
    )


def interval_of(passed: int, outcomes: int) -> tuple[float, float]:
    """Clopper and Pearson's interval, which keeps its confidence for any yield and any number of outcomes."""
    from scipy.special import betaincinv

    tail, missed = (1 - CONFIDENCE) / 2, outcomes - passed
    low = betaincinv(passed, missed + 1, tail) if passed else 0.0
    return float(low), float(betaincinv(passed + 1, missed, 1 - tail) if missed else 1.0)


def contributors_of(tally: Tally, names: list[str], outcomes: int) -> tuple[Contributor, ...]:
    """The costliest first."""
    overall = tally.passed / outcomes
    with np.errstate(all="ignore"):
        yields = tally.drawn_passed / tally.drawn
        chi_squared = np.nansum(tally.drawn * (yields - overall) ** 2, axis=1) / (overall * (1 - overall))
    found = [
        Contributor(name, float(np.nanmax(own)) - overall, tuple(own.tolist()), bool(evidence > _SIGNIFICANT))
        for name, own, evidence in zip(names, yields, chi_squared)
    ]
    # Near a yield of one, many names have a fifth that never fails; the evidence then tells them apart.
    ranked = sorted(zip(found, np.nan_to_num(chi_squared)), key=lambda p: (not p[0].significant, -p[0].cost, -p[1]))
    return tuple(each for each, _ in ranked)
