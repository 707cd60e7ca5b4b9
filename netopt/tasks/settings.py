"""The choices that a task takes, under the names of the command line's flags, and which of them go together."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from netopt import limits
from netopt.errors import InputError, did_you_mean
from netopt.netlist.design import Design
from netopt.optimizers import problem
from netopt.optimizers.problem import DIRECT_SOLVERS, LEAST_PTH_SOLVERS

METHODS = (*problem.METHODS, "space-mapping")
GRADIENTS = (*problem.GRADIENTS, "fast")
STEP_RULES = ("least-squares", "largest")


@dataclass(frozen=True)
class Settings:
    """None leaves the choice to the task."""

    method: str | None = None
    solver: str | None = None
    p: Sequence[float] | None = None
    margin: float | None = None
    huber_threshold: float | None = None
    max_evaluations: int | None = None
    tolerance: float | None = None
    check_gradients: bool = False
    gradient: str | None = None
    special_every: int | None = None
    refresh_every: int | None = None
    gradient_weights: Path | None = None
    jacobian: Path | None = None
    save_jacobian: Path | None = None
    step_rule: str | None = None
    starts: int | None = None
    seed: int | None = None
    worst_case: bool = False
    for_yield: bool = False
    outcomes: int | None = None
    jobs: int | None = None
    scheduler: str | None = None
    allow_exec: bool = False
    journal: Path | None = None
    no_journal: bool = False
    progress: Callable[[str], None] | None = None  # given a line that says how far the work is

    def __post_init__(self) -> None:
        choices = {"method": METHODS, "solver": LEAST_PTH_SOLVERS + DIRECT_SOLVERS, "gradient": GRADIENTS}
        for name, allowed in (choices | {"step_rule": STEP_RULES}).items():
            if (value := getattr(self, name)) is not None and value not in allowed:
                raise InputError(f"{flag(name)} cannot be '{value}'", remedy=did_you_mean(str(value), allowed))
        most = {"starts": limits.STARTS, "outcomes": limits.OUTCOMES, "jobs": limits.JOBS, "max_evaluations": 10**12}
        for name, highest in most.items():
            if (count := getattr(self, name)) is not None and not 1 <= count <= highest:
                raise InputError(f"{flag(name)} must be from 1 to {highest}, not {count}")
        if self.seed is not None and self.seed < 0:
            raise InputError("--seed cannot be negative")
        if isinstance(self.p, int | float):
            object.__setattr__(self, "p", (self.p,))

    def given(self, name: str) -> bool:
        return getattr(self, name) is not None and getattr(self, name) is not False

    def gradient_for(self, design: Design) -> str:
        return self.gradient or ("broyden" if design.simulator else "exact")


def flag(name: str) -> str:
    return {"p": "-p", "for_yield": "--yield"}.get(name, "--" + name.replace("_", "-"))


def check_settings(settings: Settings, design: Design, method: str | None = None) -> None:
    """Refuse a flag that would have no effect or that the design cannot serve. `method` is the task's default."""
    method = settings.method or method
    gradient, direct = settings.gradient_for(design), settings.solver in DIRECT_SOLVERS
    broyden = gradient == "broyden" and not direct
    needs = {
        "p": (method == "least-pth", "--method least-pth"),
        "margin": (method == "least-pth", "--method least-pth"),
        "solver": (method == "least-pth" or direct, "--method least-pth, or a direct search"),
        "huber_threshold": (method == "huber", "--method huber"),
        "step_rule": (method == "space-mapping", "--method space-mapping"),
        "gradient": (not direct, f"a solver that uses gradients, not {settings.solver}"),
        "check_gradients": (not design.simulator, "a circuit: a simulator gives no exact gradients"),
        "special_every": (broyden, "--gradient broyden"),
        "refresh_every": (broyden, "--gradient broyden"),
        "gradient_weights": (broyden, "--gradient broyden"),
        "jacobian": (broyden, "--gradient broyden"),
        "save_jacobian": (gradient in ("broyden", "perturbation") and not direct, "--gradient broyden or perturbation"),
        "journal": (bool(design.simulator) and not settings.no_journal, "a `simulator`, and no --no-journal"),
        "no_journal": (bool(design.simulator), "a `simulator`"),
        "worst_case": (bool(design.spreads), "a `tolerance` or `sigma` on a variable or parameter"),
        "for_yield": (bool(design.spreads), "a `tolerance` or `sigma` on a variable or parameter"),
    }
    for name, (satisfied, what) in needs.items():
        if settings.given(name) and not satisfied:
            raise InputError(f"{flag(name)} needs {what}", design.place)
    if settings.worst_case and settings.for_yield:
        raise InputError("--worst-case and --yield are two different aims", remedy="Run one, then the other on its -o.")
    if gradient == "fast" and (not design.harmonic_balance or design.simulator):
        raise InputError("--gradient fast is for harmonic balance", design.place, "Leave it out for the default.")
    if gradient == "exact" and design.simulator:
        raise InputError(
            "a simulator gives no exact gradients", design.place, "Use --gradient broyden or perturbation."
        )
    if method == "space-mapping" and not (design.simulator and design.circuit):
        remedy = "Give the coarse model as `circuit` or `network`, and the fine one as `simulator`."
        raise InputError("--method space-mapping needs two models", design.place, remedy)


def idle_flags(settings: Settings, design: Design) -> list[str]:
    """Warnings about flags that do no harm, but nothing else either, in an optimization or a check."""
    spread_out = settings.starts or settings.for_yield or design.simulator
    random = settings.starts or settings.for_yield or settings.worst_case or settings.solver in DIRECT_SOLVERS[2:]
    used = {"seed": random, "outcomes": settings.for_yield, "jobs": spread_out, "scheduler": spread_out}
    return [f"{flag(name)} has no effect here" for name, in_use in used.items() if settings.given(name) and not in_use]
