"""Grow a cascade part by part. A few layouts of each size are kept, as the best small one seldom leads to the best."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

from netopt.tasks.growth.layouts import is_lumped, parts_of
from netopt.tasks.growth.trials import Confirmed, Trial, Trials, gains

_SINGLES = (10, 6, 4)  # tried on the best layout of one part less, the second best, ...
_PAIRS = (6, 3)  # and on those of two parts less
_MORE = 20  # tried where those bring nothing
_CONFIRMED = 3
_PATIENCE = 2  # sizes in a row without gain


class Growth:
    def __init__(self, trials: Trials, root: Confirmed, has_limits: bool) -> None:
        self.trials, self.root, self.has_limits = trials, root, has_limits
        self._by_size: dict[int, dict[Hashable, Trial]] = defaultdict(dict)

    def steps(self, most: int) -> Iterator[Confirmed]:
        """Ever better layouts, of at most so many parts, until the specs are met."""
        best, idle = self.root, 0
        self._file(self.trials.optimized([self.root.trial]))
        for size in range(1, most + 1):
            is_done = best.met if self.has_limits else not gains(best.trial.figure, 0.0)  # aims leave no error below 0
            if is_done or idle == _PATIENCE:
                return
            self.trials.run.stage = f"part {size} of {most}: "
            before = self._lowest(size - 1)
            self._extend(size, before)
            idle = 0 if gains(before, self._lowest(size), 1e-5) else idle + 1
            found = self._best_confirmed(size)
            if found and ((found.met and self.has_limits) or gains(best.trial.figure, found.trial.figure)):
                best = self._trimmed(found)
                yield best

    def _extend(self, size: int, before: float) -> None:
        singles = [self.trials.singles(parent) for parent in self._leaders(size - 1)[: len(_SINGLES)]]
        pairs = [self.trials.pairs(parent) for parent in self._leaders(size - 2)[: len(_PAIRS)]]
        shares = [*zip(singles, _SINGLES), *zip(pairs, _PAIRS)]
        self._file(self.trials.optimized([trial for ranked, count in shares for trial in ranked[:count]]))
        if not gains(before, self._lowest(size), 1e-2):
            rest = sorted((trial for ranked, count in shares for trial in ranked[count:]), key=lambda each: each.figure)
            self._file(self.trials.optimized(rest[:_MORE]))

    def _file(self, trials: Sequence[Trial]) -> None:
        for trial in trials:
            known, key = self._by_size[len(parts_of(trial.layout))], self.trials.cascade.signature(trial.layout)
            if key not in known or trial.figure < known[key].figure:
                known[key] = trial

    def _leaders(self, size: int) -> list[Trial]:
        """The best, then the best of inductors and capacitors alone, then the rest."""
        ranked = sorted(self._by_size[size].values(), key=lambda trial: trial.figure)
        lumped = [trial for trial in ranked if is_lumped(trial.layout)]
        return list({trial.layout: trial for trial in [*ranked[:1], *lumped[:1], *ranked]}.values())

    def _lowest(self, size: int) -> float:
        return min((t.figure for k in range(size + 1) for t in self._by_size[k].values()), default=float("inf"))

    def _best_confirmed(self, size: int) -> Confirmed | None:
        """Of those that meet the specs, or do equally well, one of inductors and capacitors alone is preferred."""
        found: list[Confirmed] = []
        smaller = [trial for trial in self._leaders(size - 1)[:1] if parts_of(trial.layout)]
        swapped = [trial for trial in smaller if trial.figure <= self._lowest(size)]  # a new part replaced an old one
        for trial in [*swapped, *self._leaders(size)][:_CONFIRMED]:
            hopeful = not found or trial.figure < min(each.trial.figure for each in found)
            if hopeful or (is_lumped(trial.layout) and not any(is_lumped(each.trial.layout) for each in found)):
                found.append(self.trials.confirmed(trial))
        found.sort(key=lambda each: each.trial.figure)
        meeting = [each for each in found if each.met and self.has_limits]
        equal = meeting or [each for each in found if not gains(each.trial.figure, found[0].trial.figure)]
        return min(equal, key=lambda each: not is_lumped(each.trial.layout), default=None)

    def _trimmed(self, found: Confirmed) -> Confirmed:
        """Without the parts that later ones have made needless."""
        layout, parts = found.trial.layout, parts_of(found.trial.layout)
        if len(parts) < 2 or not (found.met and self.has_limits):
            return found
        fewer = [found.trial._replace(layout=tuple(item for item in layout if item != part)) for part in parts]
        for trial in self.trials.optimized(fewer)[:1]:
            if trial.figure <= max(found.trial.figure, 0) and (smaller := self.trials.confirmed(trial)).met:
                return self._trimmed(smaller)
        return found
