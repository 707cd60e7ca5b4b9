"""Yield optimization of circuits/doubler.yaml with each kind of gradient: the yield, the work and the CPU time.

Each time is that of the whole command, with its two yield estimates. Further arguments go to `netopt optimize`.
"""

import json
import resource
import subprocess
import sys
from pathlib import Path

DOUBLER = Path(__file__).resolve().parents[2] / "circuits" / "doubler.yaml"


def run(*arguments):
    """The command's JSON, and its CPU time."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run([sys.executable, "-m", "netopt", *arguments, DOUBLER, "--json"], stdout=subprocess.PIPE)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return json.loads(done.stdout), after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def described(result):
    low, high = result["interval"]
    return f"{result['yield']:.1%} ({low:.1%} to {high:.1%}) of {result['outcomes']} outcomes"


def main():
    result, seconds = run("yield", "--outcomes", "10000")
    print(f"{'before':13} {described(result)}, {seconds:.1f} s")
    for gradient in ("exact", "fast", "broyden", "perturbation"):
        result, seconds = run("optimize", "--yield", "--gradient", gradient, *sys.argv[1:])
        print(f"{gradient:13} {described(result)}, {result['evaluations']} evaluations, {seconds:.1f} s")


if __name__ == "__main__":
    main()
