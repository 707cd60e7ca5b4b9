"""Synthetic measurements. `python -m tests.fit.synthetic` writes those of circuits/data/ again."""

from pathlib import Path

import numpy as np

import netopt

ROOT = Path(__file__).resolve().parents[2]
FREQUENCY = np.arange(2, 19) * 1e9
# Bandler, Chen, Daijavad and Madsen 1988, table I.
COMMON = {"rg": 2.6025, "rd": 3.763, "ls": 3.9e-12, "tau": 3.9558e-12}
BY_BIAS = {
    "gm": (0.0696, 0.0521, 0.041),
    "cgs": (0.7181e-12, 0.4417e-12, 0.3454e-12),
    "ri": (0.0099, 0.0999, 0.3891),
    "cdg": (30.6e-15, 47.5e-15, 60.9e-15),
    "cds": (222.8e-15, 222.9e-15, 215.1e-15),
    "rds": (199.2, 163.8, 163.2),
    "rs": (1.0016, 0.922, 0.6482),
}
FET = COMMON | {f"{name}[bias{k + 1}]": value for name, values in BY_BIAS.items() for k, value in enumerate(values)}
TRANSFORMER = {"Z1": 5**0.5, "Z2": 20**0.5}


def bias(index):
    return COMMON | {name: values[index] for name, values in BY_BIAS.items()}


def simulated(circuit, frequency):
    """S of a netlist's text, (frequency, port, port)."""
    return netopt.analyze(netopt.loads(circuit), frequency, ["s11"]).to_network().s


def fet_s(values, frequency=FREQUENCY):
    return simulated(f"circuit: [fet: {values}]".replace("'", ""), frequency)


def write_touchstone(path, frequency, s, reference=50, comment="Synthetic"):
    """Version 1, written here so that the tests do not rest on netopt's own writer."""
    lines = [f"! {comment}", f"# GHz S RI R {reference}"]
    for hertz, matrix in zip(frequency, s):
        rows = [matrix.T.ravel()] if len(matrix) <= 2 else matrix
        cells = [" ".join(f"{x.real:.10f} {x.imag:.10f}" for x in row) for row in rows]
        lines.append(f"{hertz / 1e9:.12g} " + "\n".join(cells))
    Path(path).write_text("\n".join(lines) + "\n")


def write_fet(folder, frequency=FREQUENCY, spoil=lambda s: s):
    """The three biases, as circuits/fet_fit.yaml expects them in a folder beside it."""
    (folder / "data").mkdir(exist_ok=True)
    for k in range(3):
        comment = f"Synthetic, not measured: netopt's FET at the values of Bandler et al. 1988, table I, bias {k + 1}"
        s = spoil(fet_s(bias(k), frequency))
        write_touchstone(folder / "data" / f"fet_bias{k + 1}.s2p", frequency, s, comment=comment)


def write_transformer(folder):
    lines = ", ".join(f"line: {{z0: {z0}, angle: 90}}" for z0 in TRANSFORMER.values())
    frequency = np.linspace(0.5e9, 1.5e9, 11)
    s = simulated(f"{{f0: 1 GHz, source: 1, load: 10, circuit: [{lines}]}}", frequency)
    rows = [f"{hertz / 1e9:.1f},{abs(s11):.12f}" for hertz, s11 in zip(frequency, s[:, 0, 0])]
    head = ["# Synthetic: computed by netopt for Z1 = 2.23607 ohm and Z2 = 4.47214 ohm", "frequency (GHz),reflection"]
    (folder / "data" / "transformer2_reflection.csv").write_text("\n".join(head + rows) + "\n")


if __name__ == "__main__":
    write_fet(ROOT / "circuits")
    write_transformer(ROOT / "circuits")
