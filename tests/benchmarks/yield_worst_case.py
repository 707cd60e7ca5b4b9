"""Evaluations that the worst-case design of the FET amplifier takes. Published: 280 by Broyden, 585 by perturbation."""

import time
from pathlib import Path

import netopt

AMPLIFIER = Path(__file__).resolve().parents[2] / "circuits" / "fet_amplifier_centred.yaml"

if __name__ == "__main__":
    for gradient in ("broyden", "perturbation", "exact"):
        start = time.process_time()
        result = netopt.optimize(netopt.load(AMPLIFIER), worst_case=True, gradient=gradient)
        errors = f"largest error {result.before.max_error:.4f} to {result.max_error:.5f} dB"
        print(f"{gradient}: {result.evaluations} evaluations, {errors}, {time.process_time() - start:.1f} s")
