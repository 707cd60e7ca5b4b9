"""CPU time to read and interpolate Touchstone data, and the interpolation's error beside a cubic spline's.

The data are synthetic: a 1 ns cable, and a series resonator behind 4 ns of cable.
"""

import time

import numpy as np
from scipy.interpolate import CubicSpline

from netopt.measured.export import format_touchstone
from netopt.measured.network import Measurement
from netopt.measured.touchstone import parse_touchstone


def cable(f):
    return np.exp(-2j * np.pi * f * 1e-9)


def antenna(f):
    z = 52 + 500j * (f / 1e9 - 1e9 / f)
    return (z - 50) / (z + 50) * cable(f) ** 8


def timed(label, function, repeats=1):
    start = time.process_time()
    for index in range(repeats):
        result = function(index)
    print(f"{label:44} {(time.process_time() - start) / repeats * 1e3:8.2f} ms")
    return result


def main():
    for label, response, rows in (
        ("cable, a row every 60 degrees", cable, np.arange(1, 30) / 6e-9),
        ("antenna behind a cable, 22 rows", antenna, np.linspace(0.8e9, 1.2e9, 22)),
    ):
        fine = np.linspace(rows[0], rows[-1], 2001)
        ours = Measurement(label, rows, response(rows)[:, None, None]).at(fine)[0].ravel()
        errors = [abs(s - response(fine)).max() for s in (ours, CubicSpline(rows, response(rows))(fine))]
        print(f"{label:44} error {errors[0]:.1e}, cubic spline {errors[1]:.1e}")

    rows, asked = np.linspace(1e9, 2e9, 10001), np.linspace(1.1e9, 1.9e9, 1001)
    text = format_touchstone(rows, cable(rows)[:, None, None] * [[0.1j, 0.9], [0.9, 0.1j]], 50, ".s2p")
    timed("first file, with the import of scikit-rf", lambda _: parse_touchstone("#\n1 0 0", "tiny"))
    data = timed("read a two-port of 10001 rows", lambda _: parse_touchstone(text, "cable"))
    timed("build its interpolant", lambda _: data.at([1.5e9]))
    timed("1001 new frequencies", lambda index: data.at(asked + index), 200)
    timed("the same 1001 frequencies again", lambda _: data.at(asked), 200)


if __name__ == "__main__":
    main()
