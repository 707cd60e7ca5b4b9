import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from netopt.errors import InputError, Place
from netopt.measured.network import Measurement, Noise


def measured(frequency, s, noise=None):
    s = np.asarray(s, dtype=complex)
    return Measurement("part.snp", np.asarray(frequency, float), s[:, None, None] if s.ndim == 1 else s, 50.0, noise)


def between(frequency):
    return np.interp(np.arange(0.013, len(frequency) - 1, 0.05), np.arange(len(frequency)), frequency)


def gain(s):
    return np.linalg.norm(s, 2, axis=(1, 2))


def cable(f):
    return np.exp(-2j * np.pi * f * 1e-9)


def antenna(f, resistance=50):
    z = resistance + 500j * (f / 1e9 - 1e9 / f)
    return (z - 50) / (z + 50)


def capacitor(f):
    z = 0.1 + 1 / (2j * np.pi * f * 1e-11) + 2j * np.pi * f * 1e-9
    return np.stack([z, 100 + 0 * z, 100 + 0 * z, z], axis=-1).reshape(-1, 2, 2) / (z + 100)[:, None, None]


def butterworth(f):
    p = 10j * (f / 1e9 - 1e9 / f)
    return np.stack([p**3, p**0, p**0, p**3], axis=-1).reshape(-1, 2, 2) / np.polyval([1, 2, 2, 1], p)[:, None, None]


@pytest.mark.parametrize(
    "frequency",
    [*(np.arange(1, 20) * degrees / 360e-9 for degrees in (10, 60, 120, 170, 250)), np.geomspace(1e6, 2e10, 50)]
    + [np.arange(1, count + 1) / 6e-9 for count in (2, 3, 4)],
)
def test_a_cable_keeps_its_magnitude_and_group_delay(frequency):
    s, slope = measured(frequency, cable(frequency)).at(between(frequency))
    assert_allclose(s.ravel(), cable(between(frequency)), atol=1e-9)
    assert_allclose(-(slope / s).imag / (2 * np.pi), 1e-9, rtol=1e-6)


@pytest.mark.parametrize(
    ("response", "frequency"),
    [
        (antenna, np.linspace(0.8e9, 1.2e9, 21)),
        (lambda f: antenna(f, 51), np.linspace(0.8e9, 1.2e9, 22)),
        (lambda f: antenna(f, 52) * cable(f) ** 8, np.linspace(0.8e9, 1.2e9, 22)),
        (lambda f: 0.1 * (1 - cable(f) ** 2), np.arange(40) / 12e-9),
        (capacitor, np.geomspace(1e6, 2e10, 44)),
        (butterworth, np.linspace(0.8e9, 1.2e9, 101)),
    ],
)
def test_traces_through_and_near_zero(response, frequency):
    data, fine = measured(frequency, response(frequency)), between(frequency)
    assert_allclose(data.at(fine)[0].ravel(), response(fine).ravel(), atol=3e-4)
    assert data.sparse_warning(frequency[0], frequency[-1]) is None


@pytest.mark.parametrize("seed", range(24))
def test_any_data_are_met_exactly_with_a_true_and_continuous_slope(seed):
    rng = np.random.default_rng(seed)
    count, ports = (2, 3, 4, 5, 12, 30)[seed % 6], 1 + seed % 4
    frequency = 1e9 + np.cumsum(rng.uniform(1e7, 1e8, count))
    s = rng.normal(size=(count, ports, ports)) + 1j * rng.normal(size=(count, ports, ports))
    data = measured(frequency, s / gain(s)[:, None, None] if seed < 12 else s)
    assert np.array_equal(data.at(frequency)[0], data.s)
    assert_allclose(data.at(frequency[1:-1] - 1e-3)[1], data.at(frequency[1:-1] + 1e-3)[1], atol=1e-14)
    fine = np.concatenate([between(frequency), [0.5e9, 9e9]])
    difference = (data.at(fine + 10, True)[0] - data.at(fine - 10, True)[0]) / 20
    assert_allclose(data.at(fine, True)[1], difference, atol=1e-13)


@pytest.mark.parametrize("seed", range(5))
def test_noisy_passive_data_stay_passive_even_across_gaps(seed):
    rng = np.random.default_rng(seed)
    frequency = 0.8e9 + np.cumsum(rng.choice([1e4, 1e6, 8e6], 120))
    for clean in (butterworth(frequency), cable(frequency)[:, None, None]):
        s = clean + 2e-3 * (rng.normal(size=clean.shape) + 1j * rng.normal(size=clean.shape))
        data = measured(frequency, s / np.maximum(gain(s), 1)[:, None, None])
        assert gain(data.at(between(frequency))[0]).max() < 1 + 2e-4


def test_a_lossless_filter_stays_passive_and_reciprocal_with_its_stopband():
    frequency = np.linspace(0.5e9, 2e9, 151)
    s, _ = measured(frequency, butterworth(frequency)).at(between(frequency))
    assert gain(s).max() < 1 + 2e-5
    assert_allclose(s, s.mT, atol=1e-15)
    assert_allclose(s[:, 1, 0], butterworth(between(frequency))[:, 1, 0], rtol=5e-3)


@pytest.mark.parametrize("edge", range(1, 10))
def test_a_step_does_not_ring(edge):
    frequency = np.arange(1.0, 11)
    s, _ = measured(frequency, np.where(frequency > edge, 3.0, 2.0)).at(between(frequency))
    assert np.all(np.diff(s.real.ravel()) > -1e-12)


def test_two_rows_of_opposite_sign_pass_through_zero_and_one_row_is_constant():
    assert_allclose(measured([1, 3], [-0.1, 0.1]).at([2])[0], 0, atol=1e-15)
    assert_allclose(measured([1], [0.3j]).at([1, 5], extrapolate=True), [[[[0.3j]]] * 2, [[[0]]] * 2])


def test_the_range_is_enforced_beyond_rounding():
    data = measured([1e9, 2e9], [0.1, 0.2])
    assert data.at([1e9 * (1 - 1e-13), 2e9 * (1 + 1e-13)])[0].ravel().tolist() == [0.1, 0.2]
    with pytest.raises(InputError, match=r"(?s)a.yaml:3: .*part.snp.*1 GHz to 2 GHz.*500 MHz to 1.5 GHz.*extrapolate"):
        data.at([0.5e9, 1.5e9], cited_at=Place("a.yaml", 3))


def test_extrapolation_continues_a_delay_and_keeps_the_gain():
    frequency, beyond = np.linspace(1e9, 2e9, 11), np.array([0, 3.3e9])
    line = cable(frequency)[:, None, None] * [[0, 1], [1, 0]]
    assert_allclose(measured(frequency, line).at(beyond, True)[0][:, 1, 0], cable(beyond))
    data = measured(frequency, capacitor(frequency))
    assert_allclose(gain(data.at(beyond, True)[0]), gain(data.s[[0, -1]]))


def test_passivity_has_a_tolerance():
    assert measured([1], [1.015]).is_passive
    assert not measured([1], [1.1]).is_passive


def test_sparse_data_are_reported_only_where_they_are_used():
    frequency = np.concatenate([np.linspace(1e9, 2e9, 21), [2.4e9]])
    data = measured(frequency, cable(frequency))
    assert data.sparse_warning(1e9, 2e9) is None
    assert data.sparse_warning(2.4e9, 2.4e9) is None
    assert "S11 turns by 144 degrees between the rows at 2 GHz and 2.4 GHz" in data.sparse_warning(2.1e9, 2.1e9)
    frequency = np.geomspace(1e6, 2e10, 10)
    assert "part.snp" in measured(frequency, capacitor(frequency)).sparse_warning(1e9, 2e10)


def test_noise_gives_the_textbook_figure_between_rows_and_has_its_own_range():
    noise = Noise(np.array([1e9, 2e9]), np.array([1.0, 1.0]), np.full(2, 0.01 - 0.005j), np.array([10.0, 20.0]))
    data = measured([0.5e9, 3e9], np.zeros((2, 2, 2)), noise)
    source = np.array([1, 30 + 20j])
    factor = 1 + (source @ data.noise_at([1.5e9])[0] @ source.conj()).real / source[1].real
    y = 1 / source[1]
    assert factor == pytest.approx(10**0.1 + 15 / y.real * abs(y - noise.y_opt[0]) ** 2)
    with pytest.raises(InputError, match="noise data of 'part.snp' cover 1 GHz to 2 GHz, but 3 GHz"):
        data.noise_at([3e9])
    assert_allclose(data.noise_at([3e9], extrapolate=True), data.noise_at([2e9]))
    with pytest.raises(InputError, match="no noise data"):
        measured([1], [0]).noise_at([1])


def test_a_used_measurement_can_be_pickled():
    data = measured([1, 2, 3], [0.1, 0.2j, 0.4])
    expected = data.at([1.5])
    assert_allclose(pickle.loads(pickle.dumps(data)).at([1.5]), expected)


def test_noise_in_a_dense_segment_does_not_swing_the_sparse_one_beside_it():
    frequency = np.concatenate(
        [np.arange(0.9e9, 1e9, 1e7), np.arange(1e9, 1.0001e9, 1e4), np.arange(1.01e9, 1.1e9, 1e7)]
    )
    for seed in range(10):
        noise = np.random.default_rng(seed).normal(0, 1e-3, (len(frequency), 2)) @ [1, 1j]
        s, _ = measured(frequency, antenna(frequency, 30) + noise).at(between(frequency))
        assert_allclose(s.ravel(), antenna(between(frequency), 30), atol=6e-3)


def test_a_caller_may_change_what_it_was_given():
    data, frequency = measured([1, 2, 3], [0.1, 0.2, 0.3]), np.array([2.0])
    data.at(frequency)[0][:] = 9
    assert data.at(frequency)[0] == 0.2
    frequency[0] = 3
    assert data.at(frequency)[0] == 0.3
