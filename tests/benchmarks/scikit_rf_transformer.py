"""The peer: the three-section transformer as one would write it with scikit-rf and SLSQP in epigraph form."""

import numpy as np
import skrf
from scipy.optimize import minimize

GIGAHERTZ = np.array([0.5, 0.6, 0.7, 0.77, 0.9, 1, 1.1, 1.23, 1.3, 1.4, 1.5])
START = np.array([1.5, 3, 6, 72, 108, 72])

frequency = skrf.Frequency.from_f(GIGAHERTZ, unit="GHz")
media = skrf.media.DefinedGammaZ0(frequency, z0_port=1, gamma=1j * np.radians(GIGAHERTZ))  # a metre is a degree
load = media.load(9 / 11, z0=1)


def reflection(x):
    lines = [media.line(angle, "m", z0=z0) for z0, angle in zip(x[:3], x[3:])]
    return np.abs((lines[0] ** lines[1] ** lines[2] ** load).s[:, 0, 0])


below = {"type": "ineq", "fun": lambda z: z[-1] - reflection(z[:-1] * START)}
result = minimize(lambda z: z[-1], [*np.ones(6), reflection(START).max()], method="SLSQP", constraints=below, tol=1e-8)
print(f"{result.fun:.7f}")
