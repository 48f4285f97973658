"""A signal space from a centre's own spectra, and a bundle carried over to it."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag, eigh

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import Instrument
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.stages.onedvar.statistics import ErrorStatistics, ModelError
from iasi_retrieval.training.assumed_errors import ErrorAssumptions, instrument_noise, spectral_error
from iasi_retrieval.training.eumetsat_statistics import MeasuredBand
from iasi_retrieval.training.measured.shrinkage import positive_part
from iasi_retrieval.training.subspaces import Subspaces

FEWEST_SPECTRA = 10_000  # with fewer, sampling noise outweighs the trailing eigenvectors
_EIGENVECTORS = (90, 120, 90)  # as many as EUMETSAT keeps
_BLOCK = 2000  # spectra that are multiplied at once


class SpectralCovariance:
    """Running sums over whole spectra, band by band."""

    def __init__(self, instrument: Instrument) -> None:
        self._instrument, self.count = instrument, 0
        self._waiting: list[Array] = []
        self._sum = np.zeros(len(instrument.noise))
        self._products = [np.zeros((band.stop - band.start,) * 2) for band in instrument.bands]

    def add(self, radiance: Array) -> None:
        """Shape (spectrum, channel), with no gaps."""
        self._waiting.append(radiance)
        self.count += len(radiance)
        if sum(map(len, self._waiting)) >= _BLOCK:
            self._flush()

    def _flush(self) -> None:
        if self._waiting:
            normalised, self._waiting = np.vstack(self._waiting) / self._instrument.noise, []
            self._sum += normalised.sum(axis=0)
            for product, band in zip(self._products, self._instrument.bands, strict=True):
                product += normalised[:, band].T @ normalised[:, band]

    def bands(self) -> list[MeasuredBand]:
        self._flush()
        result = []
        for product, band, kept in zip(self._products, self._instrument.bands, _EIGENVECTORS, strict=True):
            mean = self._sum[band] / self.count
            covariance = product / self.count - np.outer(mean, mean)
            values, vectors = eigh(
                covariance, subset_by_index=(len(mean) - kept, len(mean) - 1), overwrite_a=True
            )
            result.append(MeasuredBand(vectors[:, ::-1].T, values[::-1], mean, self._instrument.noise[band]))
        return result


def with_subspaces(bundle: Bundle, subspaces: Subspaces) -> Bundle:
    """The bundle with its 1DVar's errors in the new scores and no bias. Its regressions no longer fit."""
    old, signal, instrument = bundle.onedvar, subspaces.signal, bundle.instrument
    rotation = block_diag(
        *(a.basis @ b.basis.T for a, b in zip(signal.bands, bundle.signal.bands, strict=True))
    )
    before, after = old.fitted_scores, slice(subspaces.reconstruction.shape[1])
    old_noise, noise = instrument_noise(instrument, bundle.signal), instrument_noise(instrument, signal)

    def turned(covariance: Array) -> Array:
        return rotation[after, before] @ covariance @ rotation[after, before].T

    def in_new_scores(statistics: ErrorStatistics) -> ErrorStatistics:
        beyond_noise = positive_part(statistics.observation - old_noise[before, before])
        observation = noise[after, after] + turned(beyond_noise)
        cloudy = statistics.cloudy and replace(statistics.cloudy, infrared=turned(statistics.cloudy.infrared))
        return replace(
            statistics, cloudy=cloudy, observation=observation, spectroscopy=turned(statistics.spectroscopy)
        )

    artefacts, no_modes = rotation @ old.model_error.artefacts @ rotation.T, np.zeros((0, after.stop))
    no_bias = np.zeros((len(old.model_error.bias), len(noise)))
    setup = replace(
        old,
        channels=subspaces.channels,
        reconstruction=subspaces.reconstruction,
        model_error=ModelError(
            no_bias, spectral_error(instrument, signal, ErrorAssumptions()), artefacts, no_modes
        ),
        statistics=tuple(map(in_new_scores, old.statistics)),
    )
    return replace(bundle, signal=signal, onedvar=setup)
