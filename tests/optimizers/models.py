"""Small circuits in plain NumPy, as problems for `solve`. They share no code with netopt's own analysis."""

import numpy as np

from netopt.optimizers.problem import Problem


def differences(function, x, scale):
    """The Jacobian by central differences, of a function batched over points."""
    steps = np.diag(1e-6 * np.maximum(np.abs(x), 0.1 * scale))
    return ((function(x + steps) - function(x - steps)) / (2 * steps.diagonal()[:, None])).T


def magnitudes(x, responses, slopes):
    """Rows |z| from responses [real parts, imaginary parts]."""
    real, imag = np.split(responses, 2)
    size = np.hypot(real, imag)
    if slopes is None:
        return size, None
    upper, lower = np.split(slopes, 2)
    return size, (real[:, None] * upper + imag[:, None] * lower) / np.maximum(size, 1e-300)[:, None]


def parts(values):
    return np.concatenate([values.real, values.imag], axis=-1)


def make(respond, start, rows=None, lower=0.0, upper=np.inf, two_sided=True, **more):
    start = np.array(start, dtype=float)
    scale = np.where(start == 0, 1.0, np.abs(start))

    def linearize(x):
        found = respond(x[None])[0], differences(respond, x, scale)
        return rows(x, *found) if rows else found

    sides = np.broadcast_to(two_sided, linearize(start)[0].shape)
    lower, upper = (np.broadcast_to(np.array(bound, dtype=float), start.shape) for bound in (lower, upper))
    return Problem(start, lower, upper, scale, respond, rows, linearize, two_sided=sides, **more)


def lines(impedances, angles, frequency, source=1.0, load=10.0):
    """S11 of a cascade of lines, shaped (point, frequency). Angles are in quarter waves at frequency 1."""
    voltage, current = load + 0j, 1.0
    with np.errstate(all="ignore"):
        for z, angle in zip(impedances.T[::-1, :, None], angles.T[::-1, :, None]):
            c, s = np.cos(np.pi / 2 * angle * frequency), 1j * np.sin(np.pi / 2 * angle * frequency)
            voltage, current = c * voltage + z * s * current, s / z * voltage + c * current
        return (voltage - source * current) / (voltage + source * current)


def transformer(start, frequency, **more):
    """A 10:1 transformer; the variables are the impedances and then the lengths."""
    return make(lambda x: parts(lines(*np.split(x, 2, axis=1), frequency)), start, magnitudes, **more)


def transformer2():
    return transformer([3, 3.5, 0.8, 0.8], np.linspace(0.5, 1.5, 21))


def transformer3():
    return transformer([1.5, 3, 6, 0.8, 1.2, 0.8], np.array([0.5, 0.6, 0.7, 0.77, 0.9, 1, 1.1, 1.23, 1.3, 1.4, 1.5]))


def quarter_waves(x):
    return parts(lines(x, np.ones_like(x), np.linspace(0.5, 1.5, 11)))


def transformer2_impedances():
    return make(quarter_waves, [1, 3], magnitudes)


def transformer2_identification():
    """Recover the optimal impedances from the size of their reflection."""
    measured = magnitudes(None, quarter_waves(np.sqrt([[5.0, 20.0]]))[0], None)[0]

    def rows(x, responses, slopes):
        size, jacobian = magnitudes(x, responses, slopes)
        return size - measured, jacobian

    return make(quarter_waves, [1, 3], rows)


def ladder_loss(immittances):
    """Insertion loss in dB between 1 ohm ends; shunt admittances and series impedances alternate."""
    voltage = current = 1.0 + 0j
    for index in reversed(range(immittances.shape[1])):
        if index % 2:
            voltage = voltage + immittances[:, index] * current
        else:
            current = current + immittances[:, index] * voltage
    return 20 * np.log10(np.abs(voltage + current) / 2)


def lowpass6():
    omega = np.array([*np.linspace(0, 0.9, 11), 1.75, 2.5])
    weights, limits = np.array([5] * 11 + [-1, -1]), np.array([0] * 11 + [40, 60])
    return make(lambda x: weights * (ladder_loss(1j * x[..., None] * omega) - limits), [1] * 6, two_sided=weights > 0)


def output_filter():
    ratio = np.array([*np.linspace(11843, 11928, 21), 11700, 12038, 12080]) / 11885.5
    shape = (1 / 6000 + 1j * (ratio - 1 / ratio)) / 2
    signs, limits = np.array([1] * 21 + [-1] * 3), np.array([0] * 21 + [66, 31, 41])
    start = [240, 420, 570, 460, 450, 210]
    return make(lambda x: signs * (ladder_loss(x[..., None] * shape) - limits), start, None, 42, 2100, signs > 0)


def seven_section():
    frequency = np.linspace(2.16, 3, 51)
    ends = 377 / np.sqrt(1 - (2.077 / frequency) ** 2)

    def loss(x):
        impedances = x[:, [0, 1, 2, 3, 2, 1, 0]]
        return -10 * np.log10(1 - np.abs(lines(impedances, np.ones_like(impedances), frequency / 5, ends, ends)) ** 2)

    start = np.array([1469.5, 763.2, 1945.1, 558.7])
    return make(loss, start, None, 0.95 * start, 1.05 * start)


def wilkinson():
    """S11, S22 and S32 at the centre frequency, from the even and odd modes."""

    def respond(x):
        z, resistance, angle = x.T
        tangent = 1j * np.tan(np.radians(angle))
        inward, outward = (z * (end + z * tangent) / (z + end * tangent) for end in (50, 100))
        across = 1 / (2 / resistance + 1 / (z * tangent))
        even, odd = (outward - 50) / (outward + 50), (across - 50) / (across + 50)
        return parts(np.stack([(inward - 100) / (inward + 100), (even + odd) / 2, (even - odd) / 2], axis=-1))

    return make(respond, [60, 70, 75], magnitudes)


def fet(frequency, rg, rd, ls, tau, gm, cgs, ri, cdg, cds, rds, rs, lg=0.0, ld=0.0):
    """S11, S12, S21 and S22 of the small-signal model, side by side on the last axis."""
    s = 2j * np.pi * frequency
    charge = 1 / (1 + s * cgs * ri)
    y11, y12 = s * cgs * charge + s * cdg, -s * cdg
    y21, y22 = gm * np.exp(-s * tau) * charge - s * cdg, 1 / rds + s * (cds + cdg)
    determinant, common = y11 * y22 - y12 * y21, rs + s * ls
    a, b = y22 / determinant + common + rg + s * lg + 50, common - y12 / determinant
    c, d = common - y21 / determinant, y11 / determinant + common + rd + s * ld + 50
    factor = 100 / (a * d - b * c)
    return np.concatenate([1 - factor * d, factor * b, factor * c, 1 - factor * a], axis=-1)


# Synthetic: rg, rd, ls, tau, and then gm, cgs, ri, cdg, cds, rds, rs at each of three biases.
FET_VALUES = np.array(
    [
        *(2.6, 3.76, 0.004e-9, 3.96e-12),
        *(0.0696, 0.71e-12, 5.4, 0.031e-12, 0.22e-12, 199.0, 1.0),
        *(0.052, 0.44e-12, 4.5, 0.048e-12, 0.22e-12, 165.0, 0.82),
        *(0.041, 0.40e-12, 3.9, 0.061e-12, 0.21e-12, 163.0, 0.65),
    ]
)


def fet_responses(x):
    columns, frequency = x.T[..., None], np.linspace(2e9, 18e9, 17)
    with np.errstate(all="ignore"):
        return np.hstack([parts(fet(frequency, *columns[:4], *own)) for own in np.split(columns[4:], 3)])


def fet_fit(measured=None):
    """25 variables and 408 errors."""
    measured = fet_responses(FET_VALUES[None])[0].round(9) if measured is None else measured
    pattern = np.hstack([np.ones((408, 4)), np.kron(np.eye(3), np.ones((136, 7)))]) > 0
    start = [1, 1, 2e-11, 7e-12] + [0.09, 1.4e-12, 1, 7e-14, 4e-13, 143, 1] * 3
    return make(fet_responses, start, lambda x, responses, slopes: (responses - measured, slopes), pattern=pattern)


def amplifier(start=(100e3, 10e3, 300)):
    """A common-emitter stage printed to 7 digits: gain 10 at three temperatures, input resistance over 10 kilohm."""

    def respond(x):
        r1, r2, emitter = x.T[..., None]
        kelvin = np.array([223.15, 300.15, 373.15])
        thermal, base = 8.617e-5 * kelvin, r1 * r2 / (r1 + r2)
        saturation = 1e-9 * (kelvin / 300.15) ** 3 * np.exp(1.11 * (kelvin / 300.15 - 1) / thermal)
        drive, loop = 12 * r2 / (r1 + r2), (base + 100 + 51 * emitter) / 50
        level = np.log(np.maximum(drive / loop, 1e-9))
        for _ in range(60):
            current = np.exp(level)
            level = level - (thermal * (level - np.log(saturation)) + loop * current - drive) / (
                thermal + loop * current
            )
        inner = 100 + 50 * thermal / current + 51 * emitter
        found = np.column_stack([50 * 5000 / inner, (base * inner / (base + inner))[:, 1] / 1000])
        return np.array([[float(f"{value:.6e}") for value in row] for row in found])

    signs = np.array([1.0, 1, 1, -1])

    def rows(x, responses, slopes):
        return signs * (responses - 10), None if slopes is None else signs[:, None] * slopes

    return make(respond, start, rows, [10e3, 5e3, 100], [500e3, 100e3, 500], signs > 0, precision=1e-7)
