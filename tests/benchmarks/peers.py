"""netopt beside its peers, in one run: whole commands, one Jacobian, growth with size, and a large design.

Run: python tests/benchmarks/peers.py          (--all goes on to run every other benchmark here)
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import compileall
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import skrf
from hand_adjoint import F0, PORT, hand_adjoint, lines

import netopt

HERE = Path(__file__).resolve().parent
CIRCUITS = HERE.parent.parent / "circuits"
NETOPT = Path(sys.executable).with_name("netopt")


def medians(*jobs, repeats):
    """Seconds for each job. They take turns, so that a busy moment hits all alike."""
    times = np.empty((repeats + 1, len(jobs)))
    for turn, index in np.ndindex(times.shape):
        start = time.perf_counter()
        jobs[index]()
        times[turn, index] = time.perf_counter() - start
    return np.median(times[1:], axis=0)


def process(*command):
    return lambda: subprocess.run(command, check=True, capture_output=True)


def whole_commands():
    compileall.compile_dir(Path(netopt.__file__).parent, quiet=1)  # as an installation does
    peer, samples, band, imports = medians(
        process(sys.executable, HERE / "scikit_rf_transformer.py"),
        process(NETOPT, "optimize", CIRCUITS / "transformer3_samples.yaml"),
        process(NETOPT, "optimize", CIRCUITS / "transformer3.yaml"),
        process(sys.executable, "-c", "import numpy, click, yaml"),
        repeats=9,
    )
    print("Three-section transformer, whole command")
    print(f"  scikit-rf with SLSQP        {peer:7.2f} s")
    for name, seconds in (("netopt, same samples", samples), ("netopt, continuous band", band)):
        print(f"  {name:28}{seconds:7.2f} s   ratio {seconds / peer:.2f}")
    print(f"  importing numpy, click, yaml{imports:7.2f} s")


def scikit_rf_reflection(z0, angle, frequency):
    gamma = 1j * np.radians(frequency / F0)  # a metre is a degree
    media = skrf.media.DefinedGammaZ0(skrf.Frequency.from_f(frequency, unit="Hz"), z0_port=PORT, gamma=gamma)
    return skrf.network.cascade_list([media.line(length, "m", z0=z) for z, length in zip(z0, angle)]).s[:, 0, 0]


def jacobian_job(count, points):
    design, frequency = lines(count)[0], np.linspace(0.5e9, 1.5e9, points)
    return lambda: netopt.analyze(design, frequency=frequency, responses=["s11"], sensitivity=True)


def one_jacobian():
    _, z0, angle = lines(50)
    ours, frequency = jacobian_job(50, 1001), np.linspace(0.5e9, 1.5e9, 1001)
    found, (s11, jacobian) = ours(), hand_adjoint(z0, angle, frequency)
    np.testing.assert_allclose(list(found.sensitivities["s11"].values()), jacobian, atol=1e-9)
    np.testing.assert_allclose(scikit_rf_reflection(z0, angle, frequency), s11, atol=1e-6)
    own, hand = medians(ours, lambda: hand_adjoint(z0, angle, frequency), repeats=51)
    (analysis,) = medians(lambda: scikit_rf_reflection(z0, angle, frequency), repeats=3)
    print("S11 and its Jacobian: 50 lines, 100 variables, 1001 frequencies")
    print(f"  adjoint for lossless lines  {hand * 1e3:7.1f} ms")
    print(f"  netopt.analyze              {own * 1e3:7.1f} ms  ratio {own / hand:.2f}")
    print(f"  scikit-rf, 101 analyses     {101 * analysis:7.1f} s   ratio {101 * analysis / hand:.0f}")


def yield_job(outcomes):
    design = netopt.load(CIRCUITS / "lowpass7_yield.yaml")
    return lambda: netopt.estimate_yield(design, outcomes=outcomes)


def peak_bytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth():
    print("Ten times the size")
    for name, small, large in (
        ("blocks, 50 to 500", jacobian_job(50, 1001), jacobian_job(500, 1001)),
        ("frequencies, 1001 to 10001", jacobian_job(50, 1001), jacobian_job(50, 10001)),
        ("outcomes, 1e5 to 1e6", yield_job(100_000), yield_job(1_000_000)),
    ):
        before, after = medians(small, large, repeats=5)
        print(f"  {name:28}time x {after / before:4.1f}   memory x {peak_bytes(large) / peak_bytes(small):4.1f}")


def large_design(sections=100):
    """A 10:1 transformer from 0.03 to 1.97 GHz with every impedance and length free, from a geometric taper."""
    variables = ", ".join(f"z{k}: {50 * 10 ** ((k + 0.5) / sections)}, a{k}: 90" for k in range(sections))
    circuit = ", ".join(f"{{line: {{z0: z{k}, angle: a{k}}}}}" for k in range(sections))
    spec = "{response: reflection, band: [0.03 GHz, 1.97 GHz], points: 2000, target: 0}"
    design = netopt.loads(f"f0: 1 GHz\nload: 500\nvariables: {{{variables}}}\ncircuit: [{circuit}]\nspecs: [{spec}]")
    start = time.perf_counter()
    result = netopt.optimize(design)
    ripple = 9 / 40**0.5 / np.cosh(sections * np.arccosh(1 / np.cos(0.03 * np.pi / 2)))
    print("Minimax, 200 variables and 2000 samples")
    print(f"  {time.perf_counter() - start:.1f} s, {result.status} after {result.evaluations} evaluations", end=" ")
    print(f"at {result.max_error:.6f}; Chebyshev's design has {ripple / np.hypot(1, ripple):.6f}")


if __name__ == "__main__":
    for part in (whole_commands, one_jacobian, growth, large_design):
        part()
    others = sorted(set(HERE.glob("*.py")) - {HERE / "peers.py", HERE / "scikit_rf_transformer.py"})
    for script in others if "--all" in sys.argv else ():
        print(f"\n== {script.name}", flush=True)
        subprocess.run([sys.executable, script], check=True)
