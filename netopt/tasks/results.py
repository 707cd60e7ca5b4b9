"""What `optimize`, `fit` and `check` return."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from netopt.netlist.design import Design
from netopt.problems.verdict import SpecResult, Verdict
from netopt.tasks.analyze import network_of
from netopt.tasks.criterion import Details
from netopt.tasks.settings import Settings

if TYPE_CHECKING:
    import skrf
    from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class CheckResult:
    """A design against its specs."""

    design: Design = field(repr=False)
    met: bool
    max_error: float
    specs: tuple[SpecResult, ...]
    broken_constraints: tuple[str, ...]
    warnings: tuple[str, ...]
    details: Details = field(repr=False)
    settings: Settings = field(repr=False)

    def to_network(self, frequency: ArrayLike | None = None, case: str | None = None) -> skrf.Network:
        """The circuit's S-parameters at `frequency` in hertz; by default over the specs' span."""
        return network_of(self.design, frequency, case, self.settings)


@dataclass(frozen=True, eq=False)
class OptimizeResult(CheckResult):
    """The best design seen, and why the search ended. `design` has the new values."""

    status: str  # converged, budget, stalled, failed, infeasible or interrupted
    message: str
    method: str
    objective: float
    evaluations: int
    counts: dict[str, int] = field(repr=False)
    start: Design = field(repr=False)
    before: Verdict = field(repr=False)

    @property
    def variables(self) -> dict[str, float]:
        return self.design.values
