"""Closed forms for a single microstrip.

Throughout, u is the width and t the thickness of the strip over the substrate's height, and fn is frequency times
that height in GHz mm. Numbered terms carry the names that they have in the papers.
"""

from math import e, pi
from typing import NamedTuple

from netopt.blocks.materials import FREE_SPACE_IMPEDANCE
from netopt.dual import Value, arctan, cosh, exp, log, maximum, minimum, sqrt, tanh

_THINNEST = 1e-30  # t log(1 / t) has the limit 0, but no value there


class Mode(NamedTuple):
    impedance: Value  # ohm
    permittivity: Value  # effective


def impedance_in_air(u: Value) -> Value:
    """Of a thin strip (Hammerstad and Jensen 1980)."""
    shape = 6 + (2 * pi - 6) * exp(-((30.666 / u) ** 0.7528))
    return FREE_SPACE_IMPEDANCE / (2 * pi) * log(shape / u + sqrt(1 + 4 / (u * u)))


def static_permittivity(u: Value, er: Value) -> Value:
    """Of a thin strip (Hammerstad and Jensen 1980)."""
    a = 1 + log((u**4 + (u / 52) ** 2) / (u**4 + 0.432)) / 49 + log(1 + (u / 18.1) ** 3) / 18.7
    b = 0.564 * ((er - 0.9) / (er + 3)) ** 0.053
    return (er + 1) / 2 + (er - 1) / 2 * (1 + 10 / u) ** (-a * b)


def widenings(u: Value, t: Value, er: Value) -> tuple[Value, Value]:
    """How much wider a thin strip must be to act like this thick one: in air, and on the substrate."""
    t = t + _THINNEST
    in_air = t / pi * log(1 + 4 * e / t * tanh(sqrt(6.517 * u)) ** 2)
    return in_air, in_air * (1 + 1 / cosh(sqrt(er - 1))) / 2


def static_mode(u_air: Value, u: Value, er: Value) -> Mode:
    """From the two widened widths."""
    thin, impedance = static_permittivity(u, er), impedance_in_air(u)
    return Mode(impedance / sqrt(thin), thin * (impedance_in_air(u_air) / impedance) ** 2)


def dispersion_terms(u: Value, er: Value, fn: Value) -> tuple[Value, Value]:
    """P1 P2 and P3 P4 of Kirschning and Jansen (1982)."""
    p1 = 0.27488 + (0.6315 + 0.525 * (1 + 0.0157 * fn) ** -20) * u - 0.065683 * exp(-8.7513 * u)
    p2 = 0.33622 * (1 - exp(-0.03442 * er))
    p3 = 0.0363 * exp(-4.6 * u) * (1 - exp(-((fn / 38.7) ** 4.97)))
    p4 = 1 + 2.751 * (1 - exp(-((er / 15.916) ** 8)))
    return p1 * p2, p3 * p4


def dispersed_mode(static: Mode, u: Value, er: Value, fn: Value) -> Mode:
    p12, p34 = dispersion_terms(u, er, fn)
    permittivity = er - (er - static.permittivity) / (1 + p12 * ((0.1844 + p34) * fn) ** 1.5763)
    r8, r9, r17 = impedance_terms(u, er, fn)
    return Mode(static.impedance * impedance_growth(static.permittivity, permittivity, r8, r9, r17), permittivity)


def impedance_terms(u: Value, er: Value, fn: Value, r4_factor: Value = 1.0) -> tuple[Value, Value, Value]:
    """R8, R9 and R17 of Jansen and Kirschning (1983), for the power-current impedance."""
    r3 = 4.766 * exp(-3.228 * u**0.641)
    r4 = 0.016 + (0.0514 * er * r4_factor) ** 4.524
    r5 = (fn / 28.843) ** 12
    r6 = minimum(22.2 * u**1.92, 20.0)
    r7 = 1.206 - 0.3144 * exp(-0.03891 * er**1.4) * (1 - exp(-0.2671 * u**7))
    r8 = 1 + 1.275 * (1 - exp(-0.004625 * r3 * er**1.674 * (fn / 18.365) ** 2.745))
    contrast = (er - 1) ** 6
    r9 = 5.086 * r4 / (0.3838 + 0.386 * r4) * exp(-r6) * contrast / (1 + 10 * contrast) * (r5 / (1 + 1.2992 * r5))
    r10 = 0.00044 * er**2.136 + 0.0184
    sixth = (fn / 19.47) ** 6
    r11 = sixth / (1 + 0.0962 * sixth)
    r12 = 1 / (1 + 0.00245 * u * u)
    r15 = 0.707 * r10 * (fn / 12.3) ** 1.097
    r16 = 1 + 0.0503 * er * er * (1 - exp(-((u / 15) ** 6))) * r11
    return r8, r9, r7 * (1 - 1.1241 * r12 / r16 * exp(-0.026 * fn**1.15656 - r15))


def impedance_growth(static: Value, dispersed: Value, r8: Value, r9: Value, r17: Value) -> Value:
    """Z(f) / Z(0) from the two effective permittivities."""
    # The fit has a pole at an effective permittivity of 1.02, which foams reach, and another far above its
    # frequency range. The two floors keep clear of them.
    shift = maximum(1.2 - static, 0.0)
    r13 = 0.9408 * (dispersed + shift) ** r8 - 0.9603
    r14 = (0.9408 - r9) * (static + shift) ** r8 - 0.9603
    return (r13 / maximum(r14, 0.05 * r13)) ** r17


def open_end_extension(u: Value, er: Value, permittivity: Value) -> Value:
    """The length, over the height, that stands for an open end's fringing (Kirschning, Jansen and Koster 1981)."""
    grown, wide = permittivity**0.81, u**0.8544
    x1 = 0.434907 * (grown + 0.26) / (grown - 0.189) * (wide + 0.236) / (wide + 0.87)
    x2 = 1 + u**0.371 / (2.358 * er + 1)
    x3 = 1 + 0.5274 * arctan(0.084 * u ** (1.9413 / x2)) / permittivity**0.9236
    x4 = 1 + 0.0377 * arctan(0.067 * u**1.456) * (6 - 5 * exp(0.036 * (1 - er)))
    x5 = 1 - 0.218 * exp(-7.5 * u)
    return x1 * x3 * x5 / x4


def current_crowding(impedance: Value) -> Value:
    """Resistance of strip and ground together, over that of one even sheet as wide as the strip."""
    return 2 * exp(-1.2 * (impedance / FREE_SPACE_IMPEDANCE) ** 0.7)
