"""CPU time of one complete sensitivity analysis of circuits/mixer.yaml: its conversion gain by all 26 variables.

As in Bandler, Zhang, Song and Biernacki (1990), the nominal solution is at hand and counts for no method. Perturbation
solves the circuit again for each variable, starting from that solution: one at a time, and also all in one batch.
"""

import time
from pathlib import Path

import numpy as np

import netopt
from netopt import dual
from netopt.analysis.harmonic import HarmonicBalanceModel
from netopt.analysis.model import Request
from netopt.netlist.expressions import outputs_in
from netopt.netlist.scope import Scope

DESIGN = netopt.load(Path(__file__).resolve().parents[2] / "circuits" / "mixer.yaml")
RESPONSE = DESIGN.specs[0].response.expression
NAMES, VALUES = list(DESIGN.values), np.array(list(DESIGN.values.values()))
STEP = 1e-6
REPEATS = 9


def gain(model, inputs, wrt=()):
    scope = Scope(DESIGN, "", inputs, wrt)
    outputs = model.respond_all([Request(scope, np.empty(0), tuple(outputs_in(RESPONSE)))])[0]
    return scope.evaluate_response(RESPONSE, outputs)


def adjoint(model, nominal):
    return dual.gradient_of(gain(model, {}, NAMES), len(NAMES), (1, 1)).ravel() * VALUES


def one_at_a_time(model, nominal):
    moved = [gain(model, {name: value * (1 + STEP)}) for name, value in zip(NAMES, VALUES)]
    return (np.ravel(moved) - nominal) / STEP


def in_one_batch(model, nominal):
    return (gain(model, dict(zip(NAMES, VALUES[:, None] * (1 + STEP * np.eye(len(NAMES)))))).ravel() - nominal) / STEP


def timed(sensitivity, method):
    """The median time of the method and of the nominal solve before it, and the gradient."""
    times = []
    for _ in range(REPEATS):
        model = HarmonicBalanceModel(DESIGN, sensitivity)
        start = time.process_time()
        nominal = gain(model, {}).item()
        middle = time.process_time()
        gradient = method(model, nominal)
        times.append((time.process_time() - middle, middle - start))
    return *np.median(times, axis=0), gradient


def main():
    results = {
        "perturbation": timed("exact", one_at_a_time),
        "perturbation, batched": timed("exact", in_one_batch),
        "fast": timed("fast", adjoint),
        "exact": timed("exact", adjoint),
    }
    slowest, nominal, _ = results["perturbation"]
    exact = results["exact"][2]
    print(f"{len(NAMES)} variables, {len(DESIGN.harmonic_balance.indices)} frequencies")
    print(f"nominal solution from zero: {nominal * 1e3:.1f} ms")
    for name, (seconds, _, gradient) in results.items():
        error = abs(gradient - exact).max() / abs(exact).max()
        print(f"{name:22} {seconds * 1e3:7.1f} ms {slowest / seconds:6.1f} times faster, off exact by {error:.0e}")


if __name__ == "__main__":
    main()
