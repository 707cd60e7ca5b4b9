"""Single samples of the specs. A combination that is too poor at one of them needs no further evaluation."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from netopt.netlist.design import Span, Spec

_MOST = 36


class Screens(NamedTuple):
    """Those worth applying, in order."""

    specs: list[Spec]
    cost: float  # of a combination, screens included, in full evaluations


NO_SCREENS = Screens([], 1.0)


def single_samples(specs: tuple[Spec, ...], samples: Mapping[tuple[int, str], np.ndarray]) -> list[Spec]:
    """No norm of some errors is above that of all, so each of these gives a lower bound."""
    found = []
    for (index, case), frequency in samples.items():
        spec = specs[index]
        count = min(len(frequency), max(_MOST // len(samples), 3)) if spec.weight or spec.hard else 0
        for k in np.unique(np.rint(np.linspace(0, len(frequency) - 1, count)).astype(int)).tolist():
            sides = (spec.minimum, spec.maximum, spec.target, spec.within)
            low, high, target, within = (each[k : k + 1] if len(each) > 1 else each for each in sides)
            spans = {case: Span(at=(float(frequency[k]),))}
            found.append(spec._replace(spans=spans, minimum=low, maximum=high, target=target, within=within))
    return found[:: len(found) // (2 * _MOST) + 1]


def best_screens(specs: list[Spec], passes: Callable[[Spec], np.ndarray], share: float) -> Screens:
    """`passes` tells which of some typical combinations get through a screen, which costs `share` of an evaluation."""
    table = np.array([passes(spec) for spec in specs])
    alive = np.ones(table.shape[1], bool)
    chosen, cost = [], 0.0
    while alive.any():
        best = int(np.argmin(table[:, alive].sum(axis=1)))
        if 1 - table[best, alive].mean() <= share:
            break
        cost += share * alive.mean()
        chosen.append(specs[best])
        alive &= table[best]
    return Screens(chosen, cost + (alive.sum() + 1) / len(alive))
