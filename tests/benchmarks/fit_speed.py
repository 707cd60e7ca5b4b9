"""CPU time of the three-bias FET fit: the whole command, and how the fit alone grows with the frequencies.

Run from the repository root: python tests/benchmarks/fit_speed.py
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np
from fit.synthetic import FET, ROOT, write_fet

import netopt

REPEATS = 3


def command_seconds(netlist, cache):
    """With compiled bytecode, as an installed package has."""
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "netopt", "fit", str(netlist)]
    subprocess.run(command, check=True, capture_output=True, env=environment | {"PYTHONPYCACHEPREFIX": str(cache)})
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def fit_seconds(netlist):
    start = time.process_time()
    result = netopt.fit(netopt.load(netlist))
    seconds = time.process_time() - start
    assert all(abs(result.variables[name] / value - 1) < 1e-3 for name, value in FET.items())
    return seconds, result.evaluations


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        netlist = shutil.copy(ROOT / "circuits" / "fet_fit.yaml", folder)
        write_fet(folder)
        whole = min(command_seconds(netlist, folder / "cache") for _ in range(REPEATS + 1))
        print(f"whole command, 17 frequencies: {whole:.2f} s (target: under 1 s)")
        times = []
        for count in (17, 170, 1700):
            write_fet(folder, np.linspace(2e9, 18e9, count))
            seconds, evaluations = min(fit_seconds(netlist) for _ in range(REPEATS if count < 1000 else 1))
            growth = f", {seconds / times[-1]:.1f} times the last (target: at most 15)" if times else ""
            print(f"load and fit, {count} frequencies: {seconds:.2f} s, {evaluations} evaluations{growth}")
            times.append(seconds)


if __name__ == "__main__":
    main()
