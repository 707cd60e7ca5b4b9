"""The five-channel multiplexer: evaluations and CPU time by source of gradients, and from scattered starts.

Run: python tests/benchmarks/multiplexer.py [exact] [broyden] [perturbation] [best] [scattered[=STARTS]]

"First met" is on the optimizer's samples. The published counts are 500 evaluations with Broyden updates and 3800 with
perturbations; here those two get budgets of 500 and 1500. `best` goes on for 1000 evaluations, and `scattered` starts
from detuned filters.
"""

import re
import sys
import time
from pathlib import Path

import numpy as np

import netopt

FILE = Path(__file__).parents[2] / "circuits" / "multiplexer.yaml"
BUDGETS = {"exact": None, "best": 1000, "broyden": 500, "perturbation": 1500}
COUPLING_SIGMA, LENGTH_SIGMA = 0.05, 0.5e-3


def measure(label, design, **options):
    met_at = []

    def watch(line):
        found = re.search(r"(\d+) evaluations, best (\S+)", line)
        if found and float(found[2]) <= 0:
            met_at.append(int(found[1]))

    began = time.process_time()
    result = netopt.optimize(design, progress=watch, **options)
    return_loss = min(spec.worst for spec in result.specs if spec.name.startswith("match"))
    print(
        f"{label:13} first met at {min(met_at, default='-'):>5}, {result.status} at {result.evaluations:5}, "
        f"met {result.met}, return loss {return_loss:.2f} dB, {time.process_time() - began:.1f} s",
        flush=True,
    )


def scattered(design, seed):
    random = np.random.default_rng(seed)
    sigmas = {name: COUPLING_SIGMA if name.startswith("m") else LENGTH_SIGMA for name in design.variables}
    return design.with_values({name: random.normal(value, sigmas[name]) for name, value in design.values.items()})


def main(runs):
    for run in runs:
        name, _, starts = run.partition("=")
        if name == "scattered":
            for seed in range(int(starts or 10)):
                measure(f"scattered {seed}", scattered(netopt.load(FILE), seed))
        else:
            measure(name, netopt.load(FILE), gradient=name.replace("best", "exact"), max_evaluations=BUDGETS[name])


if __name__ == "__main__":
    main(sys.argv[1:] or ["exact", "perturbation", "broyden"])
