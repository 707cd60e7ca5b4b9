"""Errors over a set of outcomes whose norm stands in for the yield.

The first outcome is the nominal design, at which alone hard specs are constraints. In the others every limit counts
alike, whatever its weight: each error is measured in its own standard deviations.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from netopt.analysis.model import Model, Outputs
from netopt.netlist.design import Design
from netopt.netlist.scope import Inputs, Scope
from netopt.problems.error_set import HUGE_ERROR, Errors, ErrorSet
from netopt.problems.formulation import Formulation
from netopt.problems.spec_errors import Samples, SpecErrors
from netopt.problems.tolerances.outcomes import Distribution

_SHARPER = 4.0  # the smooth maximum over an outcome's errors, against the smooth step from pass to fail
_LOST = 3.0  # the weighted error of an outcome that can no longer be computed


def unweighted(design: Design) -> Design:
    """Every limit decides pass or fail in the same way."""
    return replace(design, specs=tuple(spec._replace(weight=1.0, hard=False) for spec in design.specs))


class Trial:
    """Outcomes at the design's values, less those that cannot be computed there."""

    def __init__(self, design: Design, model: Model, samples: Samples, outcomes: np.ndarray) -> None:
        self.design, self.model = design, model
        self.written, self.plain = SpecErrors(design, samples), SpecErrors(unweighted(design), samples)
        self.limits = np.flatnonzero(~self.plain.two_sided)
        distribution = Distribution(design)
        errors = self.plain.evaluate(model, distribution.inputs(outcomes)).value
        computed = ~np.isnan(errors).any(axis=1)
        errors = errors[computed][:, self.limits]
        self.outcomes = outcomes[computed]
        self.deviations: Inputs = distribution.inputs(np.vstack([0 * outcomes[:1], self.outcomes]))
        self.spread = _spread(errors) if computed.any() else np.ones(len(self.limits))
        self.errors = errors / self.spread  # (outcomes, limits)
        self.passing = float(np.sum(np.all(errors <= 0, axis=1))) / len(outcomes)


def _spread(errors: np.ndarray) -> np.ndarray:
    """Standard deviations. A limit that no tolerance reaches gets a small one, and so acts as a steep wall."""
    spread = np.clip(errors, *np.quantile(errors, [0.02, 0.98], axis=0)).std(axis=0)
    typical = np.abs(np.median(errors, axis=0))
    varies = (spread > 1e-9 * typical) & (typical < HUGE_ERROR)
    return np.where(varies, np.maximum(spread, 1e-3 * typical), np.maximum(0.1 * typical, 1e-3 * spread.max()) + 1e-12)


class _OverOutcomes(ErrorSet):
    """Each outcome has `width` rows of its own making, and then the hard ones."""

    def __init__(self, trial: Trial, width: int) -> None:
        self.trial, self.width = trial, width
        self.design, self.probes = trial.design, trial.written.probes
        self._held = np.flatnonzero(trial.written.hard)
        self.hard = np.arange(width + len(self._held)) >= width
        self.two_sided = np.concatenate([np.zeros(width, bool), trial.written.two_sided[self._held]])

    def soft(self, value: np.ndarray, jacobian: np.ndarray | None) -> Errors:
        """From the limits' errors in their own units."""
        raise NotImplementedError

    def errors(self, scopes: Sequence[Scope], outputs: Sequence[Outputs]) -> Errors:
        value, jacobian = self.trial.plain.errors(scopes, outputs)
        if len(self.trial.limits) < value.shape[1]:
            value, jacobian = value[:, self.trial.limits], None if jacobian is None else jacobian[:, self.trial.limits]
        value, jacobian = self.soft(value, jacobian)
        if len(self._held):
            held = self.trial.written.errors(scopes, outputs)
            value = np.hstack([value, held.value[:, self._held]])
            if jacobian is not None and held.jacobian is not None:
                jacobian = np.hstack([jacobian, held.jacobian[:, self._held]])
        return Errors(value, jacobian)

    def label(self, row: int) -> str:
        return self.trial.written.label(int(self._held[row - self.width]))

    def formulation(self) -> Formulation:
        is_nominal = np.arange(len(self.trial.outcomes) + 1) == 0
        return Formulation(self, self.trial.model, self.trial.deviations, 1.0 * (is_nominal[:, None] == self.hard))


class WeightedErrors(_OverOutcomes):
    """Bandler, Zhang, Song and Biernacki (1990): weighted so that their one-sided l1 norm counts the failures."""

    def __init__(self, trial: Trial) -> None:
        super().__init__(trial, len(trial.limits))
        with np.errstate(divide="ignore"):
            passing = 1 / np.sum(1 / np.abs(trial.errors), axis=1)
        size = np.where(np.any(trial.errors > 0, axis=1), np.maximum(trial.errors, 0).sum(axis=1), passing)
        size = np.maximum(size, 0.3 * np.median(size) + 1e-9)  # or an outcome on the boundary would pin the design
        self._weights = 1 / np.concatenate([[1.0], size])[:, None] / trial.spread

    def soft(self, value: np.ndarray, jacobian: np.ndarray | None) -> Errors:
        lost = np.isnan(value)
        value = np.where(lost, _LOST / np.maximum(lost.sum(axis=1, keepdims=True), 1), value * self._weights)
        return Errors(value, None if jacobian is None else _finite(jacobian) * self._weights[..., None])


class SmoothedFailures(_OverOutcomes):
    """A row for each outcome, whose square is a smooth step from 0 where it passes to 1 / outcomes where it fails."""

    def __init__(self, trial: Trial) -> None:
        super().__init__(trial, 1)
        count = len(trial.outcomes)
        # Narrower with more outcomes, yet wide enough at any yield to have some of them on its slope.
        on_slope = min(2 * len(trial.design.variables) + 8, count // 3)
        distance = float(np.sort(np.abs(trial.errors.max(axis=1)))[on_slope])
        self.step_width = max(0.7 * count**-0.25, distance / 2)

    def soft(self, value: np.ndarray, jacobian: np.ndarray | None) -> Errors:
        unit = self.trial.spread * self.step_width
        scaled = np.nan_to_num(value / unit, nan=HUGE_ERROR)
        top = scaled.max(axis=1, keepdims=True)
        shares = np.exp(_SHARPER * (scaled - top))
        total = shares.sum(axis=1, keepdims=True)
        level = top + np.log(total) / _SHARPER
        rows = np.exp(-np.logaddexp(0, -level) / 2) / np.sqrt(len(self.trial.outcomes))
        if jacobian is None:
            return Errors(rows, None)
        slopes = rows * np.exp(-np.logaddexp(0, level)) / 2 * shares / total / unit
        return Errors(rows, slopes[:, None] @ _finite(jacobian))


class FlooredErrors(SpecErrors):
    """The nominal errors and one constant, so that minimax stops at a margin that is ample for the tolerances."""

    def __init__(self, design: Design, trial: Trial) -> None:
        specs = tuple(spec._replace(weight=(spec.weight or 1.0) * spec.has_limit) for spec in design.specs)
        super().__init__(replace(design, specs=specs), trial.written.samples)
        self._floor = -3 * float(trial.spread.max()) * max(spec.weight for spec in specs)
        self._counted = ~self.two_sided | self.hard
        self.two_sided, self.hard = np.append(self.two_sided & self.hard, False), np.append(self.hard, False)

    def errors(self, scopes: Sequence[Scope], outputs: Sequence[Outputs]) -> Errors:
        value, jacobian = super().errors(scopes, outputs)
        value = np.pad(np.where(self._counted, value, self._floor), ((0, 0), (0, 1)), constant_values=self._floor)
        if jacobian is not None:
            jacobian = np.pad(np.where(self._counted[:, None], jacobian, 0.0), ((0, 0), (0, 1), (0, 0)))
        return Errors(value, jacobian)


def _finite(jacobian: np.ndarray) -> np.ndarray:
    """An outcome that cannot be computed counts as a failure that no step mends."""
    return jacobian if np.isfinite(jacobian).all() else np.nan_to_num(jacobian, nan=0.0, posinf=0.0, neginf=0.0)
