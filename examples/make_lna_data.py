"""Write the synthetic S-parameters and noise parameters that circuits/lna.yaml uses, from netopt's own FET model."""

from pathlib import Path

import numpy as np

import netopt

TARGET = Path(__file__).resolve().parent.parent / "circuits" / "data" / "lna_fet.s2p"
FET = """{gm: 90 mS, tau: 1 ps, cgs: 0.9 pF, ri: 2 ohm, cdg: 0.06 pF, cds: 0.18 pF, rds: 160 ohm, rg: 1.2 ohm,
    rd: 1 ohm, rs: 0.8 ohm, lg: 0.3 nH, ld: 0.25 nH, ls: 40 pH, cpg: 0.08 pF, cpd: 0.08 pF, td: 1800 kelvin}"""
GIGAHERTZ = np.concatenate([np.arange(0.1, 4, 0.1), np.arange(4, 12.1, 0.25)])


def responses(names, source=50):
    design = netopt.loads(f"source: {source}\ncircuit:\n  - fet: {FET}")
    return netopt.analyze(design, GIGAHERTZ * 1e9, names).responses


def noise_parameters():
    """NFmin in dB, the best source's reflection, and Rn over 50 ohm, from the noise figures with four sources."""
    sources = np.array([50, 20, 40 + 60j, 90 - 30j])
    factors = [10 ** (responses(["noise_figure"], z)["noise_figure"] / 10) for z in sources]
    # F = Fmin + Rn |Y - Yopt|^2 / G is linear in these four terms.
    y = 50 / sources
    terms = np.stack([np.ones(4), abs(y) ** 2 / y.real, 1 / y.real, y.imag / y.real], axis=1)
    constant, rn, size, cross = np.linalg.solve(terms, factors)
    susceptance = -cross / (2 * rn)
    best = np.sqrt(size / rn - susceptance**2) + 1j * susceptance
    return 10 * np.log10(constant + 2 * rn * best.real), (1 - best) / (1 + best), rn


def polar(value):
    return f"{abs(value):.6f} {np.degrees(np.angle(value)):9.4f}"


lines = ["! Synthetic data of no real device, written by examples/make_lna_data.py", "# GHz S MA R 50"]
for frequency, *s in zip(GIGAHERTZ, *responses(["s11", "s21", "s12", "s22"]).values()):
    lines.append(f"{frequency:5.2f} " + " ".join(map(polar, s)))
lines.append("! Noise: frequency, NFmin in dB, magnitude and angle of the best source's reflection, Rn / 50 ohm")
for frequency, least, best, rn in zip(GIGAHERTZ, *noise_parameters()):
    lines.append(f"{frequency:5.2f} {least:.6f} {polar(best)} {rn:.6f}")
TARGET.write_text("\n".join(lines) + "\n")
print(f"Wrote {TARGET.name}")
