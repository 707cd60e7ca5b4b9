"""What `solve` takes and returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
BoolVector = NDArray[np.bool_]
BoolMatrix = NDArray[np.bool_]

METHODS = ("minimax", "least-pth", "l1", "least-squares", "huber")
LEAST_PTH_SOLVERS = ("fletcher", "fletcher-powell")
DIRECT_SOLVERS = ("nelder-mead", "powell", "differential-evolution", "pattern")
GRADIENTS = ("exact", "perturbation", "broyden")

FEASIBLE = 1e-9  # a constraint row up to this size holds
_LARGE = 32  # free variables, from which minimax changes its methods
_LARGE_FOR_BROYDEN = 64, 500  # variables and rows; below them, updates with curvature are affordable and do better


class Phasors(NamedTuple):
    """Complex numbers with their (k, n) derivatives. Row `rows[k]` may be a function of abs(`values[k]`)."""

    rows: NDArray[np.intp]
    logarithmic: BoolVector  # that function is a level, as in dB
    values: NDArray[np.complex128]
    slopes: NDArray[np.complex128]


@dataclass(frozen=True)
class Problem:
    """n variables give r costly responses, which give m errors and then the constraint rows."""

    start: Vector
    lower: Vector  # may be infinite; lower == upper fixes a variable
    upper: Vector
    scale: Vector  # typical size of each variable, > 0
    # (B, n) points -> (B, r) real responses. NaN marks a failed point.
    respond: Callable[[Matrix], Matrix]
    # Cheap and exact: (x, responses, their Jacobian or None) -> (rows, their Jacobian or None).
    rows: Callable[[Vector, Vector, Matrix | None], tuple[Vector, Matrix | None]] | None = None
    # Exact rows and Jacobian in one evaluation.
    linearize: Callable[[Vector], tuple[Vector, Matrix]] | None = None
    constraints: int = 0  # the last rows, of order one, feasible where <= 0
    two_sided: BoolVector | None = None  # per row: an error counts as |e|, a constraint is an equality
    weights: Matrix | None = None  # (r, n) Broyden weights; zero: steps never update that derivative
    pattern: BoolMatrix | None = None  # (r, n) False where a response cannot depend on a variable
    start_jacobian: Matrix | None = None  # (r, n), replaces the first perturbation
    cost: int = 1  # evaluations that one point counts for
    precision: float = 1e-15  # relative noise of the responses
    # For large minimax problems: `linearize` with the fields of `Phasors`, and those from responses and their Jacobian.
    expand: Callable[[Vector], tuple[Vector, Matrix, Sequence[np.ndarray] | None]] | None = None
    phasors: Callable[[Vector, Matrix], Sequence[np.ndarray] | None] | None = None


@dataclass(frozen=True)
class Options:
    """The norm to minimize, and how."""

    method: str = "minimax"
    solver: str | None = None
    gradient: str = "exact"
    p: tuple[float, ...] = (2.0,)  # each run starts from the last
    margin: float = 0.0
    huber_threshold: float = 0.1
    max_evaluations: int | None = None  # perturbations included
    tolerance: float = 1e-9
    seed: int = 0
    special_every: int = 3  # every so many Broyden steps is a special iteration; 0 for none
    refresh_every: int | None = None  # Broyden steps between perturbations; None: when steps keep failing
    progress: Callable[[int, float], None] | None = None  # (evaluations, best objective)

    def __post_init__(self) -> None:
        _require_choice("method", self.method, METHODS)
        _require_choice("gradient", self.gradient, GRADIENTS)
        if self.solver is not None:
            _require_choice("solver", self.solver, LEAST_PTH_SOLVERS + DIRECT_SOLVERS)
        if self.solver in LEAST_PTH_SOLVERS and self.method != "least-pth":
            raise ValueError(f"solver {self.solver!r} is for least-pth, not for {self.method}")
        if len(self.p) == 0 or not all(1 <= p < np.inf for p in self.p):
            raise ValueError(f"p must be one or more finite numbers of at least 1, not {self.p}")
        if not np.isfinite(self.margin):
            raise ValueError(f"margin must be finite, not {self.margin}")
        if not 0 < self.huber_threshold < np.inf:
            raise ValueError(f"the Huber threshold must be positive and finite, not {self.huber_threshold}")
        if not 0 < self.tolerance < 1:
            raise ValueError(f"tolerance must lie between 0 and 1, not {self.tolerance}")
        for name in ("max_evaluations", "refresh_every"):
            if (count := getattr(self, name)) is not None and not count >= 1:
                raise ValueError(f"{name} must be at least 1, not {count}")
        if self.special_every < 0 or self.special_every == 1:
            raise ValueError(f"special_every must be 0 (never) or at least 2, not {self.special_every}")


def is_large(problem: Problem, options: Options) -> bool:
    free = int(np.count_nonzero(np.less(problem.lower, problem.upper)))
    if options.method != "minimax" or options.gradient != "broyden":
        return options.method == "minimax" and free >= _LARGE
    rows = 0 if problem.two_sided is None else len(problem.two_sided)
    return free >= _LARGE_FOR_BROYDEN[0] and rows >= _LARGE_FOR_BROYDEN[1]


class Effort(NamedTuple):
    """What the runs so far have spent on a large problem, and gained."""

    steps: int = 0
    gained: float = 0.0
    asked: float = 0.0  # the gain that a run fell short of, if one ended for creeping


@dataclass(frozen=True)
class Memory:
    """What a run learnt, to speed up another with the same variables and similar rows."""

    hessian: Matrix  # (n, n), of the Lagrangian, in the user's units
    radius: float  # relative to the size of each variable
    damping: float = 0.0
    effort: Effort = Effort()


@dataclass(frozen=True)
class Result:
    """The best point seen, feasible ones first, and why the search ended."""

    x: Vector
    fun: float  # the value of the norm
    max_error: float
    errors: Vector = field(repr=False)
    nfev: int
    nit: int
    status: str  # converged, budget, stalled, failed, infeasible or interrupted
    message: str
    violation: float = 0.0  # the largest constraint row; 0 if feasible
    conflicts: tuple[int, ...] = ()  # constraint rows that cannot hold together
    memory: Memory | None = field(default=None, repr=False)
    response_jacobian: Matrix | None = field(default=None, repr=False)  # the last approximate one
    responses: Vector | None = field(default=None, repr=False)

    @property
    def success(self) -> bool:
        return self.status == "converged"


def _require_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise ValueError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")
