"""Every combination in turn: the one way to prove a result best."""

from __future__ import annotations

import math

import numpy as np

from netopt.tasks.discrete.ledger import CALL, Ledger
from netopt.tasks.discrete.screens import NO_SCREENS, Screens

_BATCH = 100_000
_TYPICAL = 2400
_MOST_WAITING = 100_000
_MOST_CONFIRMED = 400


def planned(ledger: Ledger, random: np.random.Generator) -> tuple[Screens, float]:
    """The screens for an enumeration that starts from the best so far, and the work that it will take."""
    lattice = ledger.lattice
    if lattice.count > 1e15:
        return NO_SCREENS, math.inf
    typical = random.integers(0, lattice.sizes, (_TYPICAL, len(lattice.sizes)))
    typical[:, : len(lattice.files)] = ledger.point[: len(lattice.files)]
    screens = ledger.screens_for(typical, ledger.to_beat) if lattice.values else NO_SCREENS
    calls = math.prod(len(each.files) for each in lattice.files) * (2 + len(screens.specs))
    return screens, lattice.count * ledger.batch_work * screens.cost + calls * CALL


def enumerate_all(ledger: Ledger, screens: Screens) -> bool:
    """True if every combination is shown to be no better than the ledger's best."""
    lattice, complete = ledger.lattice, True
    waiting, bounds = lattice.numbered(0, 0), np.zeros(0)
    for first in range(0, lattice.count, _BATCH):
        ledger.run.report_progress(f"combination {first + 1} of {lattice.count}, best {ledger.figure:.6g}")
        points = lattice.numbered(first, first + _BATCH)
        found = ledger.bounds(points, ledger.to_beat, screens)
        ledger.settle(points, found, 1)
        waiting, bounds = np.concatenate([waiting, points]), np.concatenate([bounds, found])
        hopeful = np.flatnonzero(bounds < ledger.to_beat)
        complete &= len(hopeful) <= _MOST_WAITING
        kept = hopeful[np.argsort(bounds[hopeful], kind="stable")[:_MOST_WAITING]]
        waiting, bounds = waiting[kept], bounds[kept]
    return ledger.settle(waiting, bounds, _MOST_CONFIRMED) and complete
