"""The shipped microstrip circuits and the multiplexer meet their specs, also by an independent analysis."""

import numpy as np
import pytest
import skrf
from skrf.media import RectangularWaveguide
from support import ROOT

import netopt

CHANNELS = [(10992.5e6, 81e6), (11075e6, 76e6), (11155e6, 76e6), (11495e6, 76e6), (11618.5e6, 154e6)]


def loaded(name):
    return netopt.load(ROOT / "circuits" / f"{name}.yaml")


def optimized(name, evaluations):
    result = netopt.optimize(loaded(name))
    assert not result.before.met
    assert (result.status, result.met, result.warnings) == ("converged", True, ())
    assert result.evaluations <= evaluations
    return result


def channel_filter(values, channel, frequency, quality=12000):
    """The input impedance with a matched load, and the load's current over the input's, from the loop equations."""
    centre, bandwidth = CHANNELS[channel - 1]
    loops = np.zeros((6, 6), complex)
    for pair in ("11", "22", "33", "44", "55", "66", "12", "23", "34", "45", "56", "36"):
        row, column = (int(digit) - 1 for digit in pair)
        loops[row, column] = loops[column, row] = 1j * values[f"m{channel}_{pair}"]
    first, last = values[f"m{channel}_in"], values[f"m{channel}_out"]
    loops[5, 5] += last**2
    own = centre / bandwidth * (1 / quality + 1j * (frequency / centre - centre / frequency))
    admittance = np.linalg.inv(loops + own[:, None, None] * np.eye(6))
    return first**2 * admittance[:, 0, 0], first * last * admittance[:, 0, 5]


def multiplexer(values, frequency):
    """Return loss and the five channels' losses in dB, by walking the manifold from its short."""
    band = skrf.Frequency.from_f(frequency, unit="Hz")
    gamma = RectangularWaveguide(band, a=0.01905, b=0.009525, rho=1 / 58e6).gamma

    def through(length, voltage, current):
        cosh, sinh = np.cosh(gamma * length), np.sinh(gamma * length)
        return cosh * voltage + sinh * current, sinh * voltage + cosh * current

    voltage, current, outputs = 0, 1, []
    for channel in (5, 4, 3, 2, 1):
        voltage, current = through(values[f"gap{channel}"], voltage, current)
        impedance, transfer = channel_filter(values, channel, frequency)
        arm_voltage, arm_current = through(values[f"stub{channel}"], impedance, 1)
        voltage = voltage + current * arm_voltage / arm_current
        outputs.insert(0, transfer * current / arm_current)
    return -20 * np.log10(abs(np.array([voltage - current, *(2 * np.array(outputs))]) / (voltage + current)))


@pytest.mark.parametrize("name", ["microstrip_lowpass", "coupler", "coupled_bandpass"])
def test_microstrip_circuits_meet_their_specs(name):
    optimized(name, 200)


@pytest.mark.parametrize("channel", range(1, 6))
def test_the_multiplexer_starts_from_filters_that_are_matched_alone(channel):
    centre, bandwidth = CHANNELS[channel - 1]
    frequency = np.hypot(centre, bandwidth / 2) + bandwidth * np.linspace(-0.5, 0.5, 201)
    impedance, _ = channel_filter(loaded("multiplexer").values, channel, frequency, np.inf)
    assert -20 * np.log10(abs((impedance - 1) / (impedance + 1)).max()) == pytest.approx(22, abs=0.3)


def test_the_multiplexer_meets_its_specs_on_a_dense_sweep():
    result = netopt.optimize(loaded("multiplexer"))
    assert (result.before.met, result.met, result.warnings) == (False, True, ())
    assert result.status in ("converged", "stalled") and result.evaluations <= 150
    values = result.variables
    assert len(values) >= 75
    frequency = np.arange(10800e6, 11900e6, 0.1e6)
    return_loss, *losses = multiplexer(values, frequency)
    for (centre, bandwidth), loss in zip(CHANNELS, losses):
        passband = abs(frequency - centre) <= bandwidth / 2
        assert return_loss[passband].min() > 22.8
        assert loss[passband].max() < 2.25
        assert loss[abs(frequency - centre) >= 0.7 * bandwidth + 0.5e6].min() > 32.8
