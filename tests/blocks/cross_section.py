"""An independent check of the coupled-microstrip formulas: Laplace's equation on a graded grid."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def _graded(edges, finest, growth=1.15):
    """Grid lines that crowd toward every edge but the last."""
    lines = [edges[0]]
    for low, high in zip(edges, edges[1:]):
        last = high == edges[-1]
        reach = (high - low) / (1 if last else 2)
        steps = np.cumsum(finest * growth ** np.arange(200))
        steps = steps[steps < reach * 0.95]
        lines += [*(low + steps), *([] if last else high - steps[::-1]), high]
    return np.array(lines)


def _capacitance(u, g, t, er, odd, finest):
    x = _graded([0, g / 2, g / 2 + u, 200], finest)
    y = _graded([0, 1, 1 + t, 200] if t else [0, 1, 200], finest)

    def stiffness_and_mass(lines, weight):
        size = np.diff(lines)
        difference = sparse.diags([-1.0, 1.0], [0, 1], (len(size), len(lines)))
        mass = np.convolve(size * weight, [0.5, 0.5])
        return difference.T @ sparse.diags(weight / size) @ difference, sparse.diags(mass)

    (kx, mx), (ky, my) = stiffness_and_mass(x, 1.0), stiffness_and_mass(y, np.where(y[1:] <= 1, er, 1.0))
    matrix = (sparse.kron(kx, my) + sparse.kron(mx, ky)).tocsr()
    xs, ys = (grid.ravel() for grid in np.meshgrid(x, y, indexing="ij"))
    strip = (xs >= g / 2) & (xs <= g / 2 + u) & (ys >= 1) & (ys <= 1 + t)
    free = ~(strip | (ys == 0) | (odd & (xs == 0)))
    potential = strip * 1.0
    potential[free] = spsolve(matrix[free][:, free].tocsc(), -(matrix @ potential)[free])
    return potential @ matrix @ potential


def solved_modes(u, g, t, er, finest=1e-3):
    """(impedance, effective permittivity) of the even and the odd mode, for sizes over the substrate's height."""
    pairs = [[_capacitance(u, g, t, filling, odd, finest) for filling in (1.0, er)] for odd in (False, True)]
    return [(376.7303 / np.sqrt(empty * filled), filled / empty) for empty, filled in pairs]
