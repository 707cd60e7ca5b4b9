"""Manufactured outcomes of a design: a row of deviations each, in tolerances or standard deviations."""

from __future__ import annotations

import numpy as np

from netopt.netlist.design import Design
from netopt.netlist.scope import Scope, deviation_of

WORST_CASE_SIGMAS = 3.0
# Independent streams of one seed: what the optimizer sees never enters an estimate.
_ESTIMATE, _OPTIMIZER = 0, 1
_NORMAL_FIFTHS = (-0.8416212335729143, -0.2533471031357997, 0.2533471031357997, 0.8416212335729143)
_UNIFORM_FIFTHS = (-0.6, -0.2, 0.2, 0.6)


class Distribution:
    def __init__(self, design: Design) -> None:
        self.design = design
        self.names = list(design.spreads)
        self.deviations = [deviation_of(name) for name in self.names]
        self.normal = np.array([spread.distribution == "normal" for spread in design.spreads.values()], bool)
        self.reach = np.where(self.normal, WORST_CASE_SIGMAS, 1.0)  # the half-widths of the worst case's box
        self._mixings = [
            ([self.names.index(name) for name in group.names], np.linalg.cholesky(group.matrix))
            for group in design.correlations
        ]

    def inputs(self, outcomes: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(self.deviations, np.ascontiguousarray(outcomes.T)))

    def independent(self, seed: int, piece: int, count: int) -> np.ndarray:
        """For estimates. Each piece has a stream of its own, so it does not matter who draws it, or when."""
        uniform, normal = np.random.default_rng([seed, _ESTIMATE, piece]).spawn(2)
        outcomes = np.empty((count, len(self.names)))
        outcomes[:, ~self.normal] = uniform.uniform(-1, 1, (count, int(np.sum(~self.normal))))
        outcomes[:, self.normal] = normal.standard_normal((count, int(np.sum(self.normal))))
        return self._correlated(outcomes)

    def even(self, seed: int, phase: int, count: int) -> np.ndarray:
        """For optimizers: scrambled Sobol points, which fill the distribution with less noise than independent ones."""
        from scipy.special import ndtri
        from scipy.stats.qmc import Sobol

        engine = Sobol(len(self.names), seed=np.random.default_rng([seed, _OPTIMIZER, phase]))
        cube = engine.random_base2((count - 1).bit_length())[:count].clip(1e-9, 1 - 1e-9)
        return self._correlated(np.where(self.normal, ndtri(cube), 2 * cube - 1))

    def _correlated(self, outcomes: np.ndarray) -> np.ndarray:
        for columns, factor in self._mixings:
            # Not by BLAS, whose rounding depends on the machine and on the number of rows.
            outcomes[:, columns] = np.einsum("ij,kj->ik", outcomes[:, columns], factor)
        return outcomes

    def fifths(self, outcomes: np.ndarray) -> np.ndarray:
        """In which of five equally likely ranges each deviation lies, from 0 for the lowest."""
        found = np.zeros(outcomes.shape, np.int8)
        for edges in zip(_NORMAL_FIFTHS, _UNIFORM_FIFTHS):
            found += outcomes > np.where(self.normal, *edges)
        return found

    def reversed_signs(self, outcomes: np.ndarray) -> list[str]:
        """Names whose relative deviation passes -100% in some outcome."""
        spreads = zip(self.design.spreads.items(), outcomes.min(axis=0))
        return [name for (name, spread), lowest in spreads if spread.relative and spread.size * lowest < -1]

    def values(self, outcomes: np.ndarray, case: str) -> dict[str, np.ndarray]:
        """What the toleranced names amount to in a case, for those that are one real number."""
        scope = Scope(self.design, case, self.inputs(outcomes))
        with np.errstate(all="ignore"):
            found = {name: scope.value_of(name) for name in self.names if not self.design.kinds[name].of_frequency}
        return {name: np.ravel(value) for name, value in found.items() if not np.iscomplexobj(value)}
