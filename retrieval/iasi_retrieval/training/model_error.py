"""What separates measured spectra from ours: instrument noise, a bias, and unknown forward-model error."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import gaussian_filter1d

from iasi_retrieval.columns import Array
from iasi_retrieval.instrument import Instrument
from iasi_retrieval.physics.planck import radiance_per_kelvin, temperature_from_radiance
from iasi_retrieval.pwlr.variables import Known
from iasi_retrieval.subspace.signal import LEADING_SCORES, SignalSpace
from iasi_retrieval.training.cases import Cases

_BIAS_PREDICTORS, _FIRST_CORRECTED = 8, 12  # scores of each band


@dataclass(frozen=True)
class ErrorAssumptions:
    """The forward model's error in K, and how far the bias correction is believed."""

    per_channel: float = 0.3
    correlated: tuple[tuple[float, float], ...] = ((4.0, 0.1), (50.0, 0.1))  # scale in cm-1, and size
    bias_doubt: float = 0.5  # standard deviation of the bias, relative to its estimate


def subspace_bias(signal: SignalSpace, scores: Array) -> Array:
    """Measured minus simulated scores as a function of the predictors, shape (1 + predictor, score).

    Measured scores have zero mean and are uncorrelated. So whatever a constant and a band's leading scores
    predict of its trailing simulated ones is taken for model error. `scores` must sample the Earth as the
    measurements did: any difference in climate lands in the result too.
    """
    bias = np.zeros((1 + len(Known) + len(signal.leading), scores.shape[1]))
    for number, band in enumerate(signal.band_scores):
        design = np.column_stack([np.ones(len(scores)), scores[:, band][:, :_BIAS_PREDICTORS]])
        corrected = slice(band.start + _FIRST_CORRECTED, band.stop)
        rows = [0, *(1 + len(Known) + number * LEADING_SCORES + np.arange(_BIAS_PREDICTORS))]
        bias[rows, corrected] = -np.linalg.lstsq(design, scores[:, corrected])[0]
    return bias


def noise_covariance(instrument: Instrument, signal: SignalSpace, assumptions: ErrorAssumptions) -> Array:
    """Instrument noise and random model error in the scores, shape (score, score)."""
    blocks = []
    for channels, band in zip(instrument.bands, signal.bands, strict=True):
        wavenumber, noise = instrument.wavenumber[channels], instrument.noise[channels]
        typical = temperature_from_radiance(wavenumber, band.origin * noise)
        per_kelvin = band.basis * radiance_per_kelvin(wavenumber, typical) / noise
        block = instrument.noise_covariance(band.basis.astype(float))
        block += assumptions.per_channel**2 * per_kelvin @ per_kelvin.T
        for scale, size in assumptions.correlated:
            width = scale / (wavenumber[1] - wavenumber[0])
            spread = (
                np.sqrt(2 * np.pi) * width * gaussian_filter1d(per_kelvin, width, mode="constant", truncate=6)
            )
            block += size**2 * spread @ per_kelvin.T
        blocks.append(block)
    return block_diag(*blocks)


def as_measured(
    cases: Cases, signal: SignalSpace, bias: Array, noise: Array, doubt: float, rng: np.random.Generator
) -> Cases:
    """The cases with noise, and with the bias at a random strength in each band."""
    shift = bias[0] + cases.scores[:, signal.leading] @ bias[1 + len(Known) :]
    for band in signal.band_scores:
        shift[:, band] *= rng.normal(1, doubt, (len(cases), 1))
    shift += rng.standard_normal(cases.scores.shape) @ np.linalg.cholesky(noise).T
    return replace(cases, scores=cases.scores + shift)
