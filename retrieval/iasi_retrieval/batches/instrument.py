"""The instrument as data: its channels, bands and noise."""

from dataclasses import dataclass

import numpy as np

from iasi_retrieval.base.arrays import Array, consecutive


@dataclass(frozen=True)
class Instrument:
    """Arrays have shape (channel,) unless said."""

    wavenumber: Array  # cm-1
    noise: Array  # standard deviation, mW m-2 sr-1 (cm-1)-1
    noise_correlation: Array  # between channels 0, 1, 2... apart
    band_start: Array  # index of the first channel of each principal-component band

    @property
    def bands(self) -> list[slice]:
        return consecutive(np.diff([*self.band_start, len(self.wavenumber)]))

    def noise_covariance(self, weights: Array) -> Array:
        """Covariance of the noise in sums over noise-normalised channels; `weights` is (sum, channel)."""
        onward = self.noise_correlation[0] / 2 * weights
        for lag, correlation in enumerate(self.noise_correlation[1:], 1):
            onward[:, :-lag] += correlation * weights[:, lag:]
        half = onward @ weights.T
        return half + half.T

    def draw_noise(self, rng: np.random.Generator, count: int) -> Array:
        """Random noise in radiance units, shape (count, channel)."""
        size, lags = len(self.noise), np.arange(len(self.noise_correlation))
        frequency = 2 * np.pi * np.fft.rfftfreq(size)
        power = 2 * np.cos(np.outer(frequency, lags)) @ self.noise_correlation - 1
        white = np.fft.rfft(rng.standard_normal((count, size)))
        return self.noise * np.fft.irfft(white * np.sqrt(np.maximum(power, 0)), size)
