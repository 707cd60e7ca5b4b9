"""S11 and its Jacobian for 50 lossless lines at 1001 frequencies: netopt beside an adjoint written for that alone."""

import time
from pathlib import Path

import numpy as np

from netopt import dual
from netopt.analysis.cascade import CascadeModel
from netopt.analysis.model import Request
from netopt.blocks import BLOCKS
from netopt.netlist.nodes import Document
from netopt.netlist.reader import read_design
from netopt.netlist.scope import Scope

F0, PORT = 1e9, 50.0


def hand_adjoint(z0, angle, frequency):
    """S11 (frequency,) and its derivatives (2 lines, frequency), by each line's z0 and then its angle in degrees."""
    rate = np.radians(frequency / F0)
    theta = angle[:, None] * rate
    cosines, sines = np.cos(theta), 1j * np.sin(theta)
    states = [(PORT + 0j, 1 + 0j)]
    for z, cosine, sine in zip(z0[::-1], cosines[::-1], sines[::-1]):
        voltage, current = states[-1]
        states.append((cosine * voltage + z * sine * current, sine / z * voltage + cosine * current))
    states.reverse()
    voltage, current = states[0]
    total = voltage + PORT * current
    p, q = 2 * PORT * current / total**2, -2 * PORT * voltage / total**2
    jacobian = np.empty((2 * len(z0), len(frequency)), complex)
    for k, (z, cosine, sine) in enumerate(zip(z0, cosines, sines)):
        v, i = states[k + 1]
        series, shunt = p * i, q * v
        jacobian[2 * k] = sine * (series - shunt / z**2)
        jacobian[2 * k + 1] = 1j * rate * (sine * (p * v + q * i) + cosine * (z * series + shunt / z))
        p, q = p * cosine + q * sine / z, p * z * sine + q * cosine
    return (voltage - PORT * current) / total, jacobian


def lines(count):
    """The design, and its impedances and angles."""
    z0, angle = 40.0 + np.arange(count) % 50, 50.0 + np.arange(count) % 50
    variables = "".join(f"  z{k}: {z0[k]}\n  a{k}: {angle[k]}\n" for k in range(count))
    circuit = "".join(f"  - line: {{z0: z{k}, angle: a{k}}}\n" for k in range(count))
    text = f"f0: {F0}\nvariables:\n{variables}circuit:\n{circuit}"
    return read_design(Document(text, "lines.yaml"), Path(), BLOCKS), z0, angle


def median_seconds(run, repeats=21):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        run()
        times.append(time.process_time() - start)
    return float(np.median(times))


def compare(count, points):
    design, z0, angle = lines(count)
    frequency = np.linspace(0.5e9, 1.5e9, points)
    model = CascadeModel(design)

    def ours():
        return model.respond_all([Request(Scope(design, "", {}, list(design.variables)), frequency, ("s11",))])[0][
            "s11"
        ]

    np.testing.assert_allclose(ours().partials[dual.ALL][:, 0], hand_adjoint(z0, angle, frequency)[1], atol=1e-9)
    own, peer = median_seconds(ours), median_seconds(lambda: hand_adjoint(z0, angle, frequency))
    print(
        f"{count} lines, {points} frequencies: {own * 1e3:.1f} ms, by hand {peer * 1e3:.1f} ms, ratio {own / peer:.2f}"
    )


if __name__ == "__main__":
    for size in ((50, 1001), (500, 1001), (50, 10001)):
        compare(*size)
