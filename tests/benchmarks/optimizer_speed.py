"""Processor time spent in the solver, the model's own time left out, on large synthetic problems.

Run: OPENBLAS_NUM_THREADS=1 python tests/benchmarks/optimizer_speed.py
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from optimizers import models

from netopt.optimizers.problem import Options, Problem
from netopt.optimizers.solve import solve


def from_linearization(linearize, start, two_sided):
    return Problem(start, 0 * start, np.inf * start, start, None, linearize=linearize, two_sided=two_sided)


def stepped_transformer(edge, sections=100, samples=2000):
    """A 10:1 transformer with every impedance and length free, from `edge` to 2 - `edge` times its centre."""
    phase = np.pi / 2 * np.linspace(edge, 2 - edge, samples)

    def linearize(x):
        z, length = np.split(x[:, None], 2)
        c, s = np.cos(length * phase), 1j * np.sin(length * phase)
        v, i = np.full((sections + 1, samples), 10 + 0j), np.ones((sections + 1, samples), dtype=complex)
        for k in reversed(range(sections)):
            v[k], i[k] = c[k] * v[k + 1] + z[k] * s[k] * i[k + 1], s[k] / z[k] * v[k + 1] + c[k] * i[k + 1]
        total = v[0] + i[0]
        reflection = (v[0] - i[0]) / total
        by_impedance = (v[:-1] * i[:-1] - v[1:] * i[1:]) / z
        by_length = 1j * phase * (z * i[1:] ** 2 - v[1:] ** 2 / z)
        slopes = 2 * np.vstack([by_impedance, by_length]) / total**2
        return np.abs(reflection), (slopes * reflection.conj() / np.abs(reflection)).real.T

    start = np.concatenate([10 ** ((np.arange(sections) + 0.5) / sections), np.ones(sections)])
    start *= 1 + 0.01 * np.random.default_rng(0).normal(size=start.size)
    return from_linearization(linearize, start, np.ones(samples, dtype=bool))


def channel_filters(channels=8, samples=125):
    """Filters of five coupled resonators, joined in parallel at one port: 80 variables and 1000 rows."""
    centres = 2.6 * (np.arange(channels) - (channels - 1) / 2)
    omega = (centres[:, None] + np.linspace(-1, 1, samples)).ravel()

    def linearize(x):
        couplings, tunings = x.reshape(channels, 2, 5).transpose(1, 2, 0)[..., None]
        admittance, slopes = 1.0, np.zeros((channels, 2, 5, omega.size), dtype=complex)
        for k in reversed(range(5)):
            inner = admittance + 1j * (omega - centres[:, None] - tunings[k] + 1)
            admittance = couplings[k] ** 2 / inner
            slopes *= -(admittance / inner)[:, None, None]
            slopes[:, 0, k], slopes[:, 1, k] = 2 * couplings[k] / inner, 1j * admittance / inner
        total = 1 + admittance.sum(axis=0)
        reflection = 2 / total - 1
        slopes = -2 * slopes.reshape(x.size, -1) / total**2
        return np.abs(reflection), (slopes * reflection.conj() / np.abs(reflection)).real.T

    start = np.tile([1.0, 0.87, 0.64, 0.64, 0.87, 1, 1, 1, 1, 1], channels)
    return from_linearization(linearize, start, np.ones(omega.size, dtype=bool))


def toleranced_ladder(outcomes=1000):
    """Design centring of a seven-element low-pass: 20 limits on each outcome."""
    omega = np.array([*np.linspace(0.05, 1, 17), 1.6, 1.8, 2.0])
    signs, limits = np.array([1] * 17 + [-1] * 3), np.array([0.3] * 17 + [40, 48, 56])
    factors = 1 + 0.05 * np.random.default_rng(0).uniform(-1, 1, (outcomes, 7))

    def errors(points):
        losses = [models.ladder_loss(1j * (x * factors)[..., None] * omega) for x in points]
        return (signs * (np.array(losses) - limits)).reshape(len(points), -1)

    return models.make(errors, [1.2, 1.4, 2.1, 1.6, 2.1, 1.4, 1.2], two_sided=False)


def spoiled_fet():
    measured = models.fet_responses(models.FET_VALUES[None])[0].round(9)
    measured[::23] += 0.3
    return models.fet_fit(measured)


def measure(name, problem, method):
    in_model = 0.0

    def linearize(x):
        nonlocal in_model
        before = time.process_time()
        found = problem.linearize(x)
        in_model += time.process_time() - before
        return found

    before = time.process_time()
    result = solve(replace(problem, linearize=linearize), Options(method))
    seconds = time.process_time() - before - in_model
    size = f"{result.x.size} x {result.errors.size}"
    print(f"{name:26}{method:9}{size:>11}{result.nfev:7}{seconds:9.2f}  {result.fun:<14.8g}{result.status}")


if __name__ == "__main__":
    print(f"{'problem':26}{'method':9}{'size':>11}{'evals':>7}{'seconds':>9}  objective")
    measure("FET fit", models.fet_fit(), "l1")
    measure("FET fit with outliers", spoiled_fet(), "l1")
    measure("design centring", toleranced_ladder(), "l1")
    measure("eight channel filters", channel_filters(), "minimax")
    measure("100-section transformer", stepped_transformer(0.1), "minimax")
