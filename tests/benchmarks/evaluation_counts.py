"""Evaluations through the whole product, by Broyden updates and by plain perturbation, beside the published counts.

Run: python tests/benchmarks/evaluation_counts.py
"Goal" is the evaluations until the objective first reaches the goal, and "stop" until the run ends by itself.
The published counts are from Bandler, Chen, Daijavad and Madsen (1988), whose FET data were measured where ours are
synthetic, and from Zuberek (1984), who ran SPICE 2G6.
"""

import re
import shutil
import sys
from pathlib import Path

import netopt

ROOT = Path(__file__).resolve().parents[2]
OUTSIDE = {"allow_exec": True, "no_journal": True}
# name, task, netlist, goal, published with updates and by perturbation
PROBLEMS = [
    ("transformer, minimax", netopt.optimize, "circuits/transformer2_z.yaml", 0.429, 18, 24),
    ("transformer, l1 identification", netopt.fit, "circuits/transformer2_identify.yaml", 1e-5, 27, 42),
    ("FET at three biases, l1", netopt.fit, "circuits/fet_fit.yaml", 0.05, 79, 468),
    ("amplifier through ngspice", netopt.optimize, "examples/ngspice_amplifier/amplifier.yaml", 0.02, 20, "-"),
]


def counts(task, path, goal, **options):
    design, lines = netopt.load(ROOT / path), []
    result = task(design, progress=lines.append, **options, **(OUTSIDE if design.simulator else {}))
    steps = filter(None, (re.search(r"([0-9]+) evaluations, best (\S+)", line) for line in lines))
    reached = next((int(step[1]) for step in steps if float(step[2]) <= goal), "missed")
    return f"{reached:>8}{result.evaluations:6}"


def main():
    print(
        f"{'':40}{'broyden':>25}{'perturbation':>25}\n{'problem and goal':40}"
        + f"{'goal':>8}{'stop':>6}  published" * 2
    )
    for name, task, path, goal, *published in PROBLEMS:
        if "ngspice" in path and not shutil.which("ngspice"):
            print(f"{name}: ngspice is not installed", file=sys.stderr)
            continue
        cells = [counts(task, path, goal, gradient=gradient) for gradient in ("broyden", "perturbation")]
        print(f"{name:32}{goal:8g}" + "".join(f"{cell}{count:>11}" for cell, count in zip(cells, published)))
    print(f"\n{'loaded transformer, to within 1%':40}{'goal':>8}{'stop':>6}")
    for name, options in {
        "space mapping": {"method": "space-mapping"},
        "space mapping, least-squares steps": {"method": "space-mapping", "step_rule": "least-squares"},
        "space mapping, largest steps": {"method": "space-mapping", "step_rule": "largest"},
        "minimax, broyden": {},
        "minimax, perturbation": {"gradient": "perturbation"},
    }.items():
        print(f"{name:40}" + counts(netopt.optimize, "examples/space_mapping/transformer.yaml", 0.45988, **options))


if __name__ == "__main__":
    main()
