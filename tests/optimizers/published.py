"""Reconstructions of classic minimax and l1 test problems, with derivatives by a complex step.

The names are those of Lukšan and Vlček's minimax collection and of El-Attar, Vidyasagar and Dutta's l1 problems. The
formulas, the starts and the l1 optima were not checked against either paper. The evidence for them is that netopt and
SciPy's SLSQP both reach the optima below (tests/benchmarks/optimizer_evaluations.py), and that those of minimax are the
ones tabulated in PyOPUS (pyopus.problems.lvns). So counts of evaluations compare with SLSQP's, not with published ones.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import cos, exp, sin


@dataclass(frozen=True)
class Case:
    name: str
    function: Callable
    start: tuple
    optimum: float
    two_sided: bool = False
    method: str = "minimax"

    def fun(self, x):
        with np.errstate(all="ignore"):
            return np.array(self.function(np.asarray(x)))

    def jac(self, x):
        return np.array([self.fun(x + 1e-30j * axis).imag * 1e30 for axis in np.eye(len(x))]).T

    def rows(self, x):
        """The functions whose plain maximum is the objective."""
        return np.concatenate([self.fun(x), -self.fun(x)]) if self.two_sided else self.fun(x)

    def row_jacobian(self, x):
        return np.vstack([self.jac(x), -self.jac(x)]) if self.two_sided else self.jac(x)

    def value(self, x):
        return np.abs(self.fun(x)).sum() if self.method == "l1" else self.rows(x).max()

    def is_reached(self, value):
        return value - self.optimum <= 1e-6 * max(1, abs(self.optimum))


def cb2(x):
    return [x[0] ** 2 + x[1] ** 4, (2 - x[0]) ** 2 + (2 - x[1]) ** 2, 2 * exp(x[1] - x[0])]


def wf(x):
    bent, square = 10 * x[0] / (x[0] + 0.1), 2 * x[1] ** 2
    return [(x[0] + bent + square) / 2, (-x[0] + bent + square) / 2, (x[0] - bent + square) / 2]


def spiral(x):
    square = x @ x
    r = np.sqrt(square)
    return [(x[0] - r * cos(r)) ** 2 + 0.005 * square, (x[1] - r * sin(r)) ** 2 + 0.005 * square]


def evd52(x):
    a, b, c = x
    quadratics = [x @ x - 1, a**2 + b**2 + (c - 2) ** 2, a**2 - 9 * c]
    return [*quadratics, a + b + c - 1, a + b - c + 1, 2 * a**3 + 6 * b**2 + 2 * (5 * c - a + 1) ** 2]


def penalized(objective, *constraints):
    return objective + 10 * np.array([0, *constraints])


def rosen_suzuki(x):
    a, b, c, d = x
    return penalized(
        a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d,
        a**2 + b**2 + c**2 + d**2 + a - b + c - d - 8,
        a**2 + 2 * b**2 + c**2 + 2 * d**2 - a - d - 10,
        a**2 + b**2 + c**2 + 2 * a - b - d - 5,
    )


def polak6(x):
    first = x[0] - (x[3] + 1) ** 4
    return rosen_suzuki([first, x[1] - first**4, x[2], x[3]])


def pbc3(x):
    t = np.linspace(0, 10, 21)
    y = 3 / 20 * exp(-t) + exp(-5 * t) / 52 - exp(-2 * t) * (3 * sin(2 * t) + 11 * cos(2 * t)) / 65
    return x[2] / x[1] * exp(-t * x[0]) * sin(t * x[1]) - y


def bard(x):
    y = [0.14, 0.18, 0.22, 0.25, 0.29, 0.32, 0.35, 0.39, 0.37, 0.58, 0.73, 0.96, 1.34, 2.10, 4.39]
    u = np.arange(1, 16)
    return y - x[0] - u / ((16 - u) * x[1] + np.minimum(u, 16 - u) * x[2])


def kowalik_osborne(x):
    y = [0.1957, 0.1947, 0.1735, 0.1600, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246]
    u = np.array([4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625])
    return x[0] * (u**2 + x[1] * u) / (u**2 + x[2] * u + x[3]) - y


def davidon2(x):
    t = 0.2 * np.arange(1, 21)
    return (x[0] + x[1] * t - exp(t)) ** 2 + (x[2] + x[3] * sin(t) - cos(t)) ** 2


def oet5(x):
    t = np.linspace(0.25, 1, 21)
    return x[3] - (x[0] * t**2 + x[1] * t + x[2]) ** 2 - np.sqrt(t)


def oet6(x):
    t = np.linspace(-0.5, 0.5, 21)
    return x[0] * exp(x[2] * t) + x[1] * exp(x[3] * t) - 1 / (1 + t)


def rational_exp(x):
    t = np.linspace(-1, 1, 21)
    return (x[0] + x[1] * t) / (1 + x[2] * t + x[3] * t**2 + x[4] * t**3) - exp(t)


def pbc1(x):
    t = np.linspace(-1, 1, 30)
    y = np.sqrt((8 * t - 1) ** 2 + 1) * np.arctan(8 * t) / (8 * t)
    return (x[0] + x[1] * t + x[2] * t**2) / (1 + x[3] * t + x[4] * t**2) - y


def impulse_response(x):
    t = np.linspace(0, 5, 51)
    y = exp(-t) / 2 - exp(-2 * t) + exp(-3 * t) / 2 + 1.5 * exp(-1.5 * t) * sin(7 * t) + exp(-2.5 * t) * sin(5 * t)
    return x[0] * exp(-x[1] * t) * cos(x[2] * t + x[3]) + x[4] * exp(-x[5] * t) - y


def wong1(x):
    a, b, c, d, e, f, g = x
    first = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2
    return penalized(
        first + 10 * e**6 + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g,
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
        7 * a + 3 * b + 10 * c**2 + d - e - 282,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    )


def wong2(x):
    a, b, c, d, e, f, g, h, i, j = x
    first = a**2 + b**2 + a * b - 14 * a - 16 * b + (c - 10) ** 2 + 4 * (d - 5) ** 2 + (e - 3) ** 2
    return penalized(
        first + 2 * (f - 1) ** 2 + 5 * g**2 + 7 * (h - 11) ** 2 + 2 * (i - 10) ** 2 + (j - 7) ** 2 + 45,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d - 120,
        5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        (a - 8) ** 2 / 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f - 30,
        a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
        -8 * a + 2 * b + 5 * i - 2 * j - 12,
    )


def polak2(x):
    weights, shift = np.array([1e-8, 1, 1, 4, 1, 1, 1, 1, 1, 1]), 2 * np.eye(10)[1]
    return [exp(weights @ (x + shift) ** 2), exp(weights @ (x - shift) ** 2)]


def el_attar1(x):
    return [x[0] ** 2 + x[1] - 10, x[0] + x[1] ** 2 - 7, x[0] ** 2 - x[1] ** 3 - 1]


MINIMAX = [
    Case("CB2", cb2, (2, 2), 1.9522245),
    Case("WF", wf, (3, 1), 0),
    Case("SPIRAL", spiral, (1.41831, -4.79462), 0),
    Case("EVD52", evd52, (1, 1, 1), 3.5997193),
    Case("Rosen-Suzuki", rosen_suzuki, (0, 0, 0, 0), -44),
    Case("Polak 6", polak6, (0, 0, 0, 0), -44),
    Case("PBC3", pbc3, (1, 1, 1), 0.42021427e-2, True),
    Case("Bard", bard, (1, 1, 1), 0.50816327e-1, True),
    Case("Kowalik-Osborne", kowalik_osborne, (0.25, 0.39, 0.415, 0.39), 0.80843684e-2, True),
    Case("Davidon 2", davidon2, (25, 5, -5, -1), 115.70644),
    Case("OET5", oet5, (1, 1, 1, 1), 0.26359735e-2, True),
    Case("OET6", oet6, (1, 1, -3, -1), 0.20160753e-2, True),
    Case("EXP", rational_exp, (0.5, 0, 0, 0, 0), 0.12237125e-3, True),
    Case("PBC1", pbc1, (0, -1, 10, 1, 10), 0.22340496e-1, True),
    Case("EVD61", impulse_response, (2, 2, 7, 0, -2, 1), 0.34904926e-1, True),
    Case("Wong 1", wong1, (1, 2, 0, 4, 0, 1, 1), 680.63006),
    Case("Wong 2", wong2, (2, 3, 5, 5, 1, 2, 7, 3, 6, 10), 24.306209),
    Case("Polak 2", polak2, (100, *[0.1] * 9), 54.598150),
]
L1 = [
    Case("El-Attar 1", el_attar1, (1, 2), 0.470424, True, "l1"),
    Case("El-Attar 2", evd52, (1, 1, 1), 7.894227, True, "l1"),
    Case("El-Attar 3", impulse_response, (2, 2, 7, 0, -2, 1), 0.559813, True, "l1"),
]
