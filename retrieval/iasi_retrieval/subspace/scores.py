"""Principal-component scores from any set of channels.

From a whole band they are a projection. From a subset they are the most probable scores, given the
variance of measured ones. Either way

    estimate = response @ (scores of the whole spectrum) + extra noise,

and the later stages use `response` and `extra_covariance` to take from a subset what it holds and no more.
"""

import numpy as np
from scipy.linalg import block_diag

from iasi_retrieval.columns import Array
from iasi_retrieval.instrument import Instrument
from iasi_retrieval.subspace.signal import SignalBand, SignalSpace

# Variance, in noise units, of what a channel holds outside the signal space. A whole band averages it
# away; a subset cannot.
_OFF_SPACE_VARIANCE = 0.5
_FEWEST_SPARE_CHANNELS = 10  # for a residual to mean anything


class _BandEstimator:
    def __init__(self, instrument: Instrument, channels: slice, band: SignalBand, present: Array) -> None:
        whole = band.basis.astype(float)
        self.basis, self.origin = whole[:, present], band.origin[present]
        self.noise = instrument.noise[channels][present]
        self.gram = self.basis @ self.basis.T
        if present.all():
            self.inverse = self.response = np.eye(len(whole))
            self.extra_covariance = np.zeros_like(self.gram)
            return
        self.inverse = np.linalg.inv(self.gram + np.diag((1 + _OFF_SPACE_VARIANCE) / band.variance))
        self.response = self.inverse @ self.gram
        off_space = self.inverse @ (whole * present) - self.response @ whole
        self.extra_covariance = instrument.noise_covariance(off_space)
        self.extra_covariance += _OFF_SPACE_VARIANCE * off_space @ off_space.T

    def estimate(self, radiance: Array) -> tuple[Array, Array]:
        anomaly = radiance / self.noise - self.origin
        projection = anomaly @ self.basis.T
        scores = projection @ self.inverse
        explained = np.einsum("ij,ij->i", scores, 2 * projection - scores @ self.gram)
        spare = max(len(self.noise) - np.trace(self.response), _FEWEST_SPARE_CHANNELS)
        return scores, np.sqrt(np.maximum(np.einsum("ij,ij->i", anomaly, anomaly) - explained, 0) / spare)


class ScoreEstimator:
    """For the channels marked in `present`, a mask over all of the instrument's."""

    def __init__(self, instrument: Instrument, signal: SignalSpace, present: Array) -> None:
        self._bands = [
            _BandEstimator(instrument, channels, band, present[channels])
            for channels, band in zip(instrument.bands, signal.bands, strict=True)
        ]
        self.measured_bands = np.array([present[channels].any() for channels in instrument.bands])
        self.response = block_diag(*(band.response for band in self._bands))
        self.extra_covariance = block_diag(*(band.extra_covariance for band in self._bands))

    def estimate(self, radiance: Array) -> tuple[Array, Array]:
        """Scores (footprint, score), and the RMS residual in noise units (footprint, band).

        `radiance` holds the present channels only, in mW m-2 sr-1 (cm-1)-1.
        """
        parts = np.split(radiance, np.cumsum([len(band.noise) for band in self._bands[:-1]]), axis=1)
        scores, residuals = zip(
            *(b.estimate(part) for b, part in zip(self._bands, parts, strict=True)), strict=True
        )
        return np.hstack(scores), np.column_stack(residuals)
