"""The single changes worth making to a cascade: a part to add, or a block to take out."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from netopt.tasks.growth.layouts import NewBlock, is_lumped, parts_of
from netopt.tasks.growth.trials import Confirmed, Trial, Trials, gains

_SINGLES, _PAIRS, _MORE = 14, 6, 20  # optimized
_LISTED = 5
_LUMPED_PAIRS = 2  # beside lines that help alone
_REMOVALS = 12


class Suggestion(NamedTuple):
    """What the optimum becomes with these blocks added."""

    blocks: tuple[NewBlock, ...]
    gain: float  # by how much the objective falls
    objective: float
    met: bool
    slope: float | None  # of the objective, with respect to the strength of a single part that is still absent
    variables: dict[str, float]  # the netlist's own, optimized again


class Removal(NamedTuple):
    """What the optimum becomes without one of the user's blocks."""

    position: int  # counted from 0
    label: str
    objective: float
    met: bool
    variables: dict[str, float]


def suggestion_of(trials: Trials, root: Confirmed, found: Confirmed) -> Suggestion:
    layout, values, figure, slope = found.trial
    own = {name: values[name] for name in trials.cascade.design.variables}
    return Suggestion(
        trials.cascade.described(layout, values), root.trial.figure - figure, figure, found.met, slope, own
    )


def additions(trials: Trials, root: Confirmed) -> Iterator[Suggestion]:
    """Single parts; pairs too where no single part, or no single inductor or capacitor, brings much."""
    parent = next(iter(trials.optimized([root.trial])), root.trial)
    singles = trials.singles(parent)
    found = _helpful(parent, trials.optimized(singles[:_SINGLES]))
    if not found or not gains(parent.figure, found[0].figure, 1e-2):
        found += trials.optimized([*singles[_SINGLES:][:_MORE], *trials.pairs(parent)[:_PAIRS]])
    elif not any(is_lumped(each.layout) and gains(parent.figure, each.figure, 1e-2) for each in found):
        found += _helpful(parent, trials.optimized(trials.pairs(parent)[:_PAIRS]))[:_LUMPED_PAIRS]
    distinct: dict[object, Trial] = {}
    for trial in _helpful(parent, found):
        distinct.setdefault(trials.cascade.signature(trial.layout), trial)
    for trial in list(distinct.values())[:_LISTED]:
        confirmed = trials.confirmed(trial)
        if gains(root.trial.figure, confirmed.trial.figure) or (confirmed.met and not root.met):
            yield suggestion_of(trials, root, confirmed)


def _helpful(parent: Trial, found: list[Trial]) -> list[Trial]:
    helpful = [each for each in found if parts_of(each.layout) and gains(parent.figure, each.figure, 1e-5)]
    return sorted(helpful, key=lambda each: each.figure)


def removals(trials: Trials, root: Confirmed, has_limits: bool) -> Iterator[Removal]:
    """The user's blocks without which, one at a time, the specs stay met or the optimum is no worse."""
    trial, keeps_met = root.trial, root.met and has_limits
    own = [item for item in trial.layout if isinstance(item, int)]
    fewer = [trial._replace(layout=tuple(item for item in trial.layout if item != gone)) for gone in own]
    for rough in trials.optimized(trials.least_harmful(fewer, _REMOVALS)):
        if gains(rough.figure, trial.figure) and not (keeps_met and rough.figure <= 0):
            continue
        found = trials.confirmed(rough)
        if found.met if keeps_met else not gains(found.trial.figure, trial.figure):
            position = next(item for item in own if item not in rough.layout)
            values = {name: found.trial.values[name] for name in trials.cascade.design.variables}
            yield Removal(position, trials.cascade.label(position), found.trial.figure, found.met, values)
