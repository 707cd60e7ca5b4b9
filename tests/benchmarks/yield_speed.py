"""CPU time and peak memory of a yield estimate and a yield optimization, against a loop over scikit-rf networks."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

LOWPASS = Path(__file__).resolve().parents[2] / "circuits" / "lowpass7_yield.yaml"


def whole_command(*words):
    """Its JSON, its CPU seconds and its peak megabytes, start-up included."""
    with subprocess.Popen([sys.executable, "-m", "netopt", *words, LOWPASS, "--json"], stdout=subprocess.PIPE) as child:
        text = child.stdout.read()
        usage = os.wait4(child.pid, 0)[2]
    return (
        json.loads(text),
        usage.ru_utime + usage.ru_stime,
        usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
    )


def scikit_rf_loop(outcomes=500):
    """Seconds for each outcome, and how many verdicts differ from netopt's on the same outcomes."""
    import numpy as np
    import skrf

    import netopt

    design = netopt.load(LOWPASS)
    kept = netopt.estimate_yield(design, outcomes=outcomes).kept
    frequency = skrf.Frequency.from_f([*np.linspace(0.2, 2.4, 12), 3.6], unit="GHz")
    media = skrf.media.DefinedGammaZ0(frequency, z0=50)
    passed, start = [], time.process_time()
    for values in np.array(list(design.values.values())) * (1 + 0.05 * kept.deviations):
        parts = [media.inductor(x) if k % 2 else media.shunt_capacitor(x) for k, x in enumerate(values)]
        loss = -skrf.network.cascade_list(parts).s_db[:, 1, 0]
        passed.append(loss[:-1].max() <= 0.35 and loss[-1] >= 35)
    return (time.process_time() - start) / outcomes, int(np.sum(passed != kept.passed))


if __name__ == "__main__":
    found, million, megabytes = whole_command("yield", "--outcomes", "1e6")
    print(f"1e6 outcomes: yield {found['yield']:.4f} in {million:.2f} s and {megabytes:.0f} MB")
    found, seconds, megabytes = whole_command("optimize", "--yield")
    yields = f"{found['yield_before']:.3f} to {found['yield']:.3f}"
    print(f"optimize --yield: {yields} in {seconds:.2f} s and {megabytes:.0f} MB")
    each, differing = scikit_rf_loop()
    print(f"scikit-rf: {1e3 * each:.2f} ms an outcome, {1e6 * each / million:.0f} times as long")
    print(f"verdicts that differ from scikit-rf's: {differing}")
