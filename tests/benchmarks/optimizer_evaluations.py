"""Evaluations spent on classic test problems, beside SciPy's SLSQP in epigraph form and plain perturbation.

Run: python tests/benchmarks/optimizer_evaluations.py
Each cell is the evaluations until the optimum is first within 1e-6, then until the solver stops.
An evaluation is a distinct point x, so SLSQP is not charged for steps in its epigraph variables alone.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

sys.path.insert(0, str(Path(__file__).parents[1]))

from optimizers import models, published

from netopt.optimizers import l1, minimax
from netopt.optimizers.problem import Options
from netopt.optimizers.solve import solve


class Counter:
    def __init__(self, case):
        self.case, self.seen, self.reached = case, set(), None

    def note(self, x):
        self.seen.add(x.tobytes())
        if self.reached is None and self.case.is_reached(self.case.value(x)):
            self.reached = len(self.seen)
        return x

    def counts(self):
        return self.reached, len(self.seen)


def ours(case, exact):
    counter, jac = Counter(case), case.jac if exact else None
    optimizer, sides = (l1, {}) if case.method == "l1" else (minimax, {"absolute": case.two_sided})
    optimizer(lambda x: case.fun(counter.note(x)), case.start, jac, **sides)
    return counter.counts()


def slsqp(case, exact):
    counter, start = Counter(case), np.array(case.start, dtype=float)
    n, rows = start.size, case.rows(start)
    if case.method == "l1":
        levels, spread = np.abs(case.fun(start)), np.tile(np.eye(rows.size // 2), (2, 1))
    else:
        levels, spread = [rows.max()], np.ones((rows.size, 1))
    constraint = {"type": "ineq", "fun": lambda y: spread @ y[n:] - case.rows(counter.note(y[:n]))}
    if exact:
        constraint["jac"] = lambda y: np.hstack([-case.row_jacobian(y[:n]), spread])
    cost = np.concatenate([np.zeros(n), np.ones(len(levels))])
    options = {"ftol": 1e-9, "maxiter": 1000}
    minimize(cost.dot, [*start, *levels], jac=lambda y: cost, method="SLSQP", constraints=constraint, options=options)
    return counter.counts()


def compare(title, cases, exact):
    print(f"\n{title:30}{'netopt':>13}{'SLSQP':>13}")
    totals = np.zeros((2, 2), dtype=int)
    for case in cases:
        counts = [ours(case, exact), slsqp(case, exact)]
        print(f"{case.name:30}" + "".join(f"{first or 'missed':>8}{last:5}" for first, last in counts))
        totals += [(first or last, last) for first, last in counts]
    print(f"{'total':30}" + "".join(f"{first:8}{last:5}" for first, last in totals))
    print(f"{'ratio':30}" + "{:8.2f}{:5.2f}".format(*totals[0] / totals[1]))


def until(problem, goal, **options):
    history = []
    result = solve(problem, Options(**options, progress=lambda *pair: history.append(pair)))
    return f"{next((count for count, value in history if value <= goal), 'missed'):>8}{result.nfev:5}"


def circuits():
    print(f"\n{'circuit and goal':36}{'broyden':>13}{'perturbation':>13}")
    for name, problem, method, goal in [
        ("transformer, minimax", models.transformer2_impedances(), "minimax", 0.429),
        ("transformer, identification", models.transformer2_identification(), "l1", 1e-6),
        ("synthetic FET fit", models.fet_fit(), "l1", 0.05),
        ("amplifier, 7 digits", models.amplifier(), "minimax", 0.02),
    ]:
        cells = [until(problem, goal, method=method, gradient=gradient) for gradient in ("broyden", "perturbation")]
        print(f"{name:30}{goal:6g}" + "".join(cells))


if __name__ == "__main__":
    compare("exact Jacobians", published.MINIMAX + published.L1, exact=True)
    compare("no Jacobians", published.MINIMAX, exact=False)
    circuits()
