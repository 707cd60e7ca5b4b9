"""The discrete search on seeded LC ladders: its CPU time, and how often it equals full enumeration.

Run: python tests/benchmarks/discrete_search.py [CIRCUITS [VARIABLES,SERIES,RATIO ...]]
RATIO is that of the ends of each range. Ladders of more than six parts are too large to enumerate.
"""

import math
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from search.ladders import random_ladder

import netopt

SIZES = ["5,E24,10", "6,E12,10", "6,E24,10", "6,E24,30", "10,E12,10", "10,E24,10"]


def measure(circuits, count, series, ratio):
    seconds, proven, equal, sizes = [], 0, 0, []
    for seed in range(circuits):
        ladder = random_ladder(seed, count, series, ratio)
        began = time.process_time()
        result = netopt.optimize(netopt.loads(ladder.netlist()))
        seconds.append(time.process_time() - began)
        proven += result.details["discrete"].proven
        sizes.append(math.prod(map(len, ladder.values)))
        if count <= 6:
            best = ladder.best_error(result.max_error + 1e-9)
            equal += abs(best - result.max_error) < 1e-9
            if abs(best - result.max_error) >= 1e-9:
                print(f"  seed {seed}: {result.max_error:.6g}, enumeration {best:.6g}")
    agreement = f", {equal} equal to enumeration" * (count <= 6)
    print(
        f"{count} variables, {series}, up to {max(sizes):.1e} combinations: {circuits} circuits, {proven} proven"
        f"{agreement}; CPU time mean {sum(seconds) / circuits:.1f} s, longest {max(seconds):.1f} s",
        flush=True,
    )


if __name__ == "__main__":
    for size in sys.argv[2:] or SIZES:
        count, series, ratio = size.split(",")
        measure(int(sys.argv[1]) if len(sys.argv) > 1 else 8, int(count), series, float(ratio))
