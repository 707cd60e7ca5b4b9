"""Closed forms for two equal coupled microstrips (Kirschning and Jansen 1984, with their corrections).

u is each strip's width, g the gap and t the thickness, over the substrate's height; fn is frequency times that height
in GHz mm. Numbered terms carry the names that they have in the paper.
"""

from netopt.blocks import microstrip_formulas as single
from netopt.blocks.materials import FREE_SPACE_IMPEDANCE
from netopt.blocks.microstrip_formulas import Mode
from netopt.dual import Value, absolute, arctan, exp, log, sqrt


def static_modes(u: Value, g: Value, t: Value, er: Value) -> tuple[Mode, Mode]:
    """The even and the odd mode at low frequency.

    The paper's strips are thin. Thickness widens each as it does a single strip, less at the edge that faces the
    gap, and in the odd mode adds the capacitance between the two facing walls.
    """
    in_air, on_board = single.widenings(u, t, er)
    exposed = 1 - 0.5 * exp(-0.7 * g)
    empty = _capacitances_in_air(u + in_air * exposed, g)
    wide = u + on_board * exposed
    thin = zip(_capacitances_in_air(wide, g), _static_permittivities(wide, g, er), empty)
    filled = [permittivity * own * own / widest for own, permittivity, widest in thin]
    walls = 2 * t / g * exp(-0.1 * g)
    return _mode(empty[0], filled[0]), _mode(empty[1] + walls, filled[1] + walls)


def _mode(empty: Value, filled: Value) -> Mode:
    return Mode(FREE_SPACE_IMPEDANCE / sqrt(empty * filled), filled / empty)


def _capacitances_in_air(u: Value, g: Value) -> tuple[Value, Value]:
    """Per length and over the permittivity of free space, for the even and the odd mode."""
    q2 = 1 + 0.7519 * g + 0.189 * g**2.31
    q3 = 0.1975 + (16.6 + (8.4 / g) ** 6) ** -0.387 + log(g**10 / (1 + (g / 3.4) ** 10)) / 241
    q4 = 2 * 0.8695 * u**0.194 / q2 / (exp(-g) * u**q3 + (2 - exp(-g)) * u**-q3)
    q5 = 1.794 + 1.14 * log(1 + 0.638 / (g + 0.517 * g**2.43))
    q6 = 0.2305 + log(g**10 / (1 + (g / 5.8) ** 10)) / 281.3 + log(1 + 0.598 * g**1.154) / 5.1
    q7 = (10 + 190 * g * g) / (1 + 82.3 * g**3)
    q8 = exp(-6.5 - 0.95 * log(g) - (g / 0.15) ** 5)
    q9 = log(q7) * (q8 + 1 / 16.5)
    q10 = q4 - q5 / q2 * exp(q6 * log(u) * u**-q9)
    alone = FREE_SPACE_IMPEDANCE / single.impedance_in_air(u)
    return alone - q4, alone - q10


def _static_permittivities(u: Value, g: Value, er: Value) -> tuple[Value, Value]:
    even = single.static_permittivity(u * (20 + g * g) / (10 + g * g) + g * exp(-g), er)
    alone, mean = single.static_permittivity(u, er), (er + 1) / 2
    a = 0.7287 * (alone - mean) * (1 - exp(-0.179 * u))
    b = 0.747 * er / (0.15 + er)
    c = b - (b - 0.207) * exp(-0.414 * u)
    d = 0.593 + 0.694 * exp(-0.562 * u)
    return even, (mean + a - alone) * exp(-c * g**d) + alone


def dispersed_modes(u: Value, g: Value, t: Value, er: Value, fn: Value) -> tuple[Mode, Mode]:
    even, odd = static_modes(u, g, t, er)
    in_air, on_board = single.widenings(u, t, er)
    static = single.static_mode(u + in_air, u + on_board, er)
    u = u + on_board
    alone = single.dispersed_mode(static, u, er, fn)
    p12, p34 = single.dispersion_terms(u, er, fn)
    growth_even = p12 * ((p34 + 0.1844 * _p7(g, er, fn)) * fn) ** 1.5763
    growth_odd = p12 * ((p34 + 0.1844) * fn * _p15(u, g, er, fn)) ** 1.5763
    permittivity_odd = er - (er - odd.permittivity) / (1 + growth_odd)
    q21 = absolute(1 - 42.54 * g**0.133 * exp(-0.812 * g) * u**2.5 / (1 + 0.033 * u**2.5))
    r8, r9, r17 = single.impedance_terms(u, er, fn, q21)
    exponent = r8 + _even_exponent(u, g, er, fn)
    rise = single.impedance_growth(static.permittivity, alone.permittivity, exponent, r9, r17)
    return (
        Mode(even.impedance * rise, er - (er - even.permittivity) / (1 + growth_even)),
        Mode(_odd_impedance(odd, permittivity_odd, alone.impedance, u, g, er, fn), permittivity_odd),
    )


def _p7(g: Value, er: Value, fn: Value) -> Value:
    p5 = 0.334 * exp(-3.3 * (er / 15) ** 3) + 0.746
    return 1 + 4.069 * p5 * g**0.479 * exp(-1.347 * g**0.595 - 0.17 * g**2.5) * exp(-((fn / 18) ** 0.368))


def _p15(u: Value, g: Value, er: Value, fn: Value) -> Value:
    p8 = 0.7168 * (1 + 1.076 / (1 + 0.0576 * (er - 1)))
    p9 = p8 - 0.7913 * arctan(2.481 * (er / 8) ** 0.946) * (1 - exp(-((fn / 20) ** 1.424)))
    p10 = 0.242 * (er - 1) ** 0.55
    p11 = 0.6366 * arctan(1.263 * (u / 3) ** 1.629) * (exp(-0.3401 * fn) - 1)
    p12 = p9 + (1 - p9) / (1 + 1.183 * u**1.376)
    p13 = 1.695 * p10 / (0.414 + 1.605 * p10)
    p14 = 0.8928 + 0.1072 * (1 - exp(-0.42 * (fn / 20) ** 3.215))
    return absolute(1 - 0.8928 * exp(-p13 * g**1.092) * (1 + p11) * p12 / p14)


def _even_exponent(u: Value, g: Value, er: Value, fn: Value) -> Value:
    """What the coupling adds to a single strip's R8."""
    q11 = 0.893 * (1 - 0.3 / (1 + 0.7 * (er - 1)))
    high = (fn / 20) ** 4.91
    q12 = 2.121 * exp(-2.87 * g) * g**0.902 * high / (1 + q11 * high)
    q13 = 1 + 0.038 * (er / 8) ** 5.1
    q14 = 1 + 1.203 * (er / 15) ** 4 / (1 + (er / 15) ** 4)
    widths = u ** (2 / q13) / (0.125 + u ** (1.626 / q13))
    q15 = 1.887 * exp(-1.5 * g**0.84) * g**q14 / (1 + 0.41 * widths * (fn / 15) ** 3)
    q16 = (1 + 9 / (1 + 0.403 * (er - 1) ** 2)) * q15
    q17 = 0.394 * (1 - exp(-1.47 * (u / 7) ** 0.672)) * (1 - exp(-4.25 * (fn / 20) ** 1.87))
    q18 = 0.61 * (1 - exp(-2.13 * (u / 8) ** 1.593)) / (1 + 6.544 * g**4.17)
    q19 = 0.21 * g**4 / ((1 + 0.18 * g**4.9) * (1 + 0.1 * u * u)) / (1 + (fn / 24) ** 3)
    q20 = (0.09 + 1 / (1 + 0.1 * (er - 1) ** 2.7)) * q19
    return q16 + q18 + q20 - q12 - q17


def _odd_impedance(static: Mode, permittivity: Value, alone: Value, u: Value, g: Value, er: Value, fn: Value) -> Value:
    excess = er - 1
    q28 = 0.149 * excess**3 / (94.5 + 0.038 * excess**3)
    q27 = 0.4 * g**0.84 * (1 + 2.5 * excess**1.5 / (5 + excess**1.5))
    q26 = 30 - 22.2 * (excess / 13) ** 12 / (1 + 3 * (excess / 13) ** 12) - 15.16 / (1 + 0.196 * excess**2)
    q25 = 0.3 * (1 + 2.333 * excess**2 / (5 + excess**2)) * fn * fn / (10 + fn * fn)
    q24 = 2.506 * q28 * u**0.894 / (3.575 + u**0.894) * ((1 + 1.3 * u) / 99.25 * fn) ** 4.29
    q23 = 1 + 0.005 * q27 / (1 + 0.025 * u * u) * fn / (1 + 0.812 * (fn / 15) ** 1.9)
    q22 = 0.925 * (fn / q26) ** 1.536 / (1 + 0.3 * (fn / 30) ** 1.536)
    grown = static.impedance * (permittivity / static.permittivity) ** q22
    return alone + (grown - alone * q23) / (1 + q24 + (0.46 * g) ** 2.2 * q25)
