"""The frequencies of a harmonic balance, and the transforms between spectra and waveforms.

A spectrum holds peak phasors along its last axis: x(t) = Re sum X exp(jwt). Two tones are sampled over both their
phases, as if these were independent, so the cost does not depend on how close the tones are.
"""

from __future__ import annotations

from functools import cached_property
from itertools import count
from math import pi, prod

import numpy as np

from netopt.netlist.tones import HarmonicBalance, Index

_SAME_FREQUENCY = 1e-12  # of the highest
_FEWEST_SAMPLES = {1: 32, 2: 8}  # along each phase, by the number of tones


class Grid:
    """The products by rising frequency, each with the sign of its indices that makes that frequency positive.

    Products of two tones can fall on one frequency. A `line` is their sum, which is what an instrument would see.
    """

    def __init__(self, balance: HarmonicBalance, fundamentals: tuple[float, ...]) -> None:
        indices = np.array(balance.indices)
        signed = indices @ np.array(fundamentals)
        order = np.argsort(abs(signed), kind="stable")
        self.indices = np.where(signed[:, None] < 0, -indices, indices)[order]
        rising = abs(signed)[order]
        is_new = np.diff(rising, prepend=-np.inf) > _SAME_FREQUENCY * rising[-1]
        self.line_starts, self.line_of = np.flatnonzero(is_new), np.cumsum(is_new) - 1
        self.line_frequency = rising[is_new]
        self.frequency = self.line_frequency[self.line_of]
        self.rate = 2j * pi * self.frequency
        self.size = len(indices)
        fewest = _FEWEST_SAMPLES[len(fundamentals)]
        self.shape = tuple(_fast_size(max(balance.oversampling * (2 * top + 1), fewest)) for top in balance.harmonics)
        self.samples = prod(self.shape)
        self._axes = tuple(range(-len(self.shape), 0))
        self._half = (*self.shape[:-1], self.shape[-1] // 2 + 1)
        self.peak = np.where(self.indices.any(axis=1), 2.0, 1.0)  # a phasor over its Fourier coefficient
        self._own, self._opposite = self.places(self.indices), self.places(-self.indices)

    def position(self, index: Index) -> int:
        return int(np.flatnonzero((self.indices == index).all(axis=1) | (-self.indices == index).all(axis=1))[0])

    def lines(self, spectrum: np.ndarray) -> np.ndarray:
        summed = np.add.reduceat(spectrum, self.line_starts, axis=-1)
        summed[..., 0] = summed[..., 0].real
        return summed

    def waveform(self, spectrum: np.ndarray) -> np.ndarray:
        leading, stored = spectrum.shape[:-1], prod(self._half)
        half = np.zeros((*leading, stored), complex)
        coefficients = spectrum / self.peak
        for places, values in ((self._opposite, coefficients.conj()), (self._own, coefficients)):
            half[..., places[places < stored]] = values[..., places < stored]
        samples = np.fft.irfftn(half.reshape(*leading, *self._half), self.shape, self._axes, norm="forward")
        return samples.reshape(*leading, self.samples)

    def coefficients(self, waveform: np.ndarray) -> np.ndarray:
        """Every Fourier coefficient that the samples hold, to be picked by `places`."""
        leading = waveform.shape[:-1]
        half = np.fft.rfftn(waveform.reshape(*leading, *self.shape), self.shape, self._axes, norm="forward")
        half = half.reshape(*leading, -1)
        return np.concatenate([half, half.conj()], axis=-1)

    def spectrum(self, waveform: np.ndarray) -> np.ndarray:
        return self.coefficients(waveform)[..., self._own] * self.peak

    def sample_weights(self, weights: np.ndarray) -> np.ndarray:
        """w(t) such that sum w(t) y(t) = Re sum weights Y: the transpose of `spectrum`."""
        return self.waveform(weights.conj() * (self.peak / self.samples))

    def places(self, indices: np.ndarray) -> np.ndarray:
        mirrored = indices[..., -1] % self.shape[-1] >= self._half[-1]
        wrapped = np.where(mirrored[..., None], -indices, indices) % self.shape
        return np.ravel_multi_index(tuple(np.moveaxis(wrapped, -1, 0)), self._half) + mirrored * prod(self._half)

    @cached_property
    def mixing_places(self) -> tuple[np.ndarray, np.ndarray]:
        """The places of the differences and of the sums of all pairs of products."""
        rows, columns = self.indices[:, None], self.indices[None]
        return self.places(rows - columns), self.places(rows + columns)


def _fast_size(least: int) -> int:
    """A multiple of 4, which keeps a waveform's half-wave symmetry, with no prime factor above 5."""
    return next(size for size in count(least) if size % 4 == 0 and 30**20 % size == 0)
