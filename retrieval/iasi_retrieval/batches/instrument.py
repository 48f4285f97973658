"""IASI as data: its scan, channels, bands and noise. AMSU-A's and MHS's channels are in `microwave.py`."""

from dataclasses import dataclass

import numpy as np

from iasi_retrieval.base.arrays import Array, consecutive

DETECTORS = 4  # each sees one footprint of a field of regard
FIELDS_OF_REGARD = 30  # in a scan line; AMSU-A has one footprint for each
FIELDS_OF_VIEW = FIELDS_OF_REGARD * DETECTORS
SCAN_PERIOD_MS = 8000  # from one scan line of IASI or AMSU-A to the next
STEP_MS = 216  # from one field of regard to the next
IASI_CHANNELS = 8461
CHANNEL_SPACING = 0.25  # cm-1
BANDS = 3  # of the detectors, and also of the principal components, whose edges are others
FITTED_BANDS = 2  # the 1DVar leaves out the last band, which holds sunlight


def wavenumber_from_channel(channel: Array) -> Array:
    """cm-1 for channel numbers from 1, in any shape."""
    return 645 + CHANNEL_SPACING * (channel - 1)


@dataclass(frozen=True)
class Instrument:
    """Arrays have shape (channel,) unless said."""

    wavenumber: Array  # cm-1
    noise: Array  # standard deviation, mW m-2 sr-1 (cm-1)-1
    noise_correlation: Array  # between channels 0, 1, 2... apart, (lag,)
    band_start: Array  # index of the first channel of each principal-component band, (band,)

    @property
    def bands(self) -> list[slice]:
        return consecutive(np.diff([*self.band_start, len(self.wavenumber)]))

    def noise_covariance(self, weights: Array) -> Array:
        """Covariance (sum, sum) of the noise in sums of radiance / noise; `weights` is (sum, channel)."""
        onward = self.noise_correlation[0] / 2 * weights
        for lag, correlation in enumerate(self.noise_correlation[1:], 1):
            onward[:, :-lag] += correlation * weights[:, lag:]
        half = onward @ weights.T
        return half + half.T

    def draw_noise(self, rng: np.random.Generator, count: int) -> Array:
        """Random noise in mW m-2 sr-1 (cm-1)-1, shape (count, channel)."""
        size, lags = len(self.noise), np.arange(len(self.noise_correlation))
        frequency = 2 * np.pi * np.fft.rfftfreq(size)
        power = 2 * np.cos(np.outer(frequency, lags)) @ self.noise_correlation - 1
        white = np.fft.rfft(rng.standard_normal((count, size)))
        return self.noise * np.fft.irfft(white * np.sqrt(np.maximum(power, 0)), size)
