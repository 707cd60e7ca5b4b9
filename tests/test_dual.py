"""Every function of the dual numbers against differences, mixed second derivatives included."""

import numpy as np
import pytest

from netopt import dual
from netopt.dual import Dual, Slope

FUNCTIONS = {
    name: getattr(dual, name)
    for name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "arctan", "tanh", "sinh", "cosh", "absolute")
} | {
    "argument": lambda x: dual.argument(x + 0.3j),
    "real": lambda x: dual.real(x * x),
    "imag": lambda x: dual.imag(x * (x + 1j)),
    "conj": lambda x: dual.conj(x) * x,
    "quotient": lambda x: (2 - x) / (x * x + 1) / 3 + 1 / x,
    "power": lambda x: x**2.5 + 2.0**x + x**x,
    "maximum": lambda x: dual.maximum(dual.real(x), 0.5) * dual.minimum(dual.real(x), 0.9),
}


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("turn", [1.0, 1 + 0.4j])
def test_derivatives_match_differences(name, turn):
    def f(p, frequency):
        return FUNCTIONS[name](turn * p * frequency + 0.1 * p)

    p, frequency, h = 0.7, np.array([0.3, 0.8, 1.4]), 1e-4
    found = f(Dual(np.float64(p), {0: 1.0}), Slope(frequency, {dual.FREQUENCY: 1.0}))
    corners = {(i, k): f(p + i * h, frequency + k * h) for i in (-1, 0, 1) for k in (-1, 0, 1)}
    mixed = (corners[1, 1] - corners[1, -1] - corners[-1, 1] + corners[-1, -1]) / (4 * h * h)
    close = {"rtol": 2e-5, "atol": 1e-6}
    np.testing.assert_allclose(dual.primal(found), corners[0, 0])
    np.testing.assert_allclose(dual.primal(found.partials[0]), (corners[1, 0] - corners[-1, 0]) / (2 * h), **close)
    np.testing.assert_allclose(dual.slope_of(found).value, (corners[0, 1] - corners[0, -1]) / (2 * h), **close)
    np.testing.assert_allclose(dual.slope_of(found).partials[0], mixed, **close)


def test_magnitude_and_zeroth_power_have_finite_derivatives_at_zero():
    with np.errstate(all="ignore"):
        assert dual.absolute(Dual(np.complex128(0), {0: 1j})).partials[0] == 0
        assert dual.power(Dual(np.float64(0), {0: 1.0}), 0.0).partials[0] == 0


def test_root_of_a_negative_number_is_imaginary():
    assert dual.sqrt(np.float64(-4)) == 2j
