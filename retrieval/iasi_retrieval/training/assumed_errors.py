"""What separates measured spectra from ours: instrument noise, a bias, and unknown forward-model error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.linalg import svds

from iasi_retrieval.base.arrays import Array, scaled_modes
from iasi_retrieval.batches.instrument import FITTED_BANDS, Instrument
from iasi_retrieval.batches.microwave import AMSU_A, MICROWAVE_CHANNELS
from iasi_retrieval.physics.planck import radiance_per_kelvin, temperature_from_radiance
from iasi_retrieval.stages.first_guess.predictors import PREDICTOR_CHANNELS, SCORES, Known
from iasi_retrieval.stages.first_guess.regressions import Calibration
from iasi_retrieval.stages.onedvar.statistics import ModelError
from iasi_retrieval.stages.subspace.signal import LEADING_SCORES, SignalSpace

if TYPE_CHECKING:
    from iasi_retrieval.training.eumetsat_statistics import MeasuredBand

_BIAS_PREDICTORS, _FIRST_CORRECTED = 8, 12  # scores of each band
_LEAST_OUTSIDE = 0.3  # share of its square by which an eigenvector must leave the model's space
_BRANCH_SCALE = 0.7  # cm-1 over which an error in a Q branch holds

# Of the microwave, K: calibration, antenna and spectroscopy of each channel, and shared within an instrument
_OWN_BIAS = np.array([1.0, 1.0, 0.7, 0.4, *[0.3] * 6, 0.4, 0.5, 0.6, 0.8, 1.5, 1.5, 1.2, 0.8, 0.7, 0.8])
_SHARED_BIAS = 0.5


@dataclass(frozen=True)
class ErrorAssumptions:
    """The forward model's error in K.

    This is what is left besides the other spectroscopies. The first guess is trained with all of it,
    to be safe. R gets only shares, which give the measured spectra a cost of about 1.
    """

    per_channel: float = 0.08
    correlated: tuple[tuple[float, float], ...] = ((4.0, 0.06), (50.0, 0.06))  # scale in cm-1, and size
    # From and to in cm-1, and size: Q branches that are only roughly modelled
    branches: tuple[tuple[float, float, float], ...] = (
        *((661, 670, 0.8), (717, 727, 0.6), (740, 743, 0.6)),  # CO2
        *((877, 881, 0.15), (895, 898, 0.15), (1324, 1328, 0.3)),  # HNO3, which has a form of our own
        *((921, 924, 0.3), (1160, 1162, 0.3)),  # CFC-12, which is known at room temperature only
    )
    per_score: float = 0.2  # noise units, times the root of the score's measured standard deviation
    bias_doubt: float = 0.25  # a standard deviation, relative to `subspace_bias`
    artefact_scale: float = (
        4.0  # on the measured spread of an eigenvector, times its share outside the model's space
    )
    # R's shares of the variance of these errors, the other spectroscopies, and what the state cannot hold
    random_share: float = 0.05
    spectroscopy_share: float = 0.05
    unresolved_share: float = 0.13
    cloud_share: float = 0.04
    trial_share: float = 0.3  # of these errors, in the cases on which the later stages are fitted


def bias_covariance() -> Array:
    """K2, (channel, channel), of the real instruments against this model. Uncorrected, it is noise."""
    in_amsu = np.arange(MICROWAVE_CHANNELS) < AMSU_A.stop
    return np.diag(_OWN_BIAS**2) + _SHARED_BIAS**2 * (in_amsu[:, None] == in_amsu)


def calibration(error: ModelError, signal: SignalSpace) -> Calibration:
    """The error as the regression's predictors have it, with that assumed for the microwave."""
    microwave = bias_covariance()[np.ix_(PREDICTOR_CHANNELS, PREDICTOR_CHANNELS)]
    infrared = error.total[np.ix_(signal.leading, signal.leading)]
    bias = np.pad(error.bias[:, signal.leading], ((0, 0), (SCORES.start, 0)))
    return Calibration(bias, block_diag(np.zeros((len(Known), len(Known))), microwave, infrared))


def assumed_error(
    instrument: Instrument,
    signal: SignalSpace,
    scores: Array,
    artefacts: Array,
    assumptions: ErrorAssumptions,
) -> ModelError:
    """The error without collocations, from simulated `scores` that sample the Earth as an orbit does.

    It has no bias: correcting `subspace_bias` makes the measured scenes agree no better.
    """
    bias = subspace_bias(signal, scores)
    shift = bias[0] + scores[:, signal.leading] @ bias[1:][SCORES]
    doubt = block_diag(*(shift[:, band].T @ shift[:, band] for band in signal.band_scores)) / len(shift)
    covariance = spectral_error(instrument, signal, assumptions) + assumptions.bias_doubt**2 * doubt
    no_modes = np.zeros((0, signal.band_scores[FITTED_BANDS].start))
    return ModelError(0 * bias, covariance, artefacts.astype(np.float32), no_modes)


def artefact_covariance(
    measured: Sequence["MeasuredBand"],
    instrument: Instrument,
    signal: SignalSpace,
    simulated: Array,
    scale: float,
) -> Array:
    """Of the scores, from the measured eigenvectors that our model's radiances (scene, channel) cannot make.

    Such a vector is an artefact of the detectors, also in its part within FS, which no filter could remove.
    As noise it makes every stage blind to that one direction.
    """
    blocks = []
    for real, where, band in zip(measured, instrument.bands, signal.bands, strict=True):
        vectors = real.eigenvectors * real.noise / instrument.noise[where]
        spectra = (simulated[:, where] / instrument.noise[where]).astype(np.float32)
        space = svds(spectra, len(vectors), rng=np.random.default_rng(0))[2]
        outside = 1 - np.sum((vectors @ space.T) ** 2, axis=1) / np.sum(vectors**2, axis=1)
        spread = scale * outside * np.sqrt(real.eigenvalues) * (outside > _LEAST_OUTSIDE)
        in_scores = spread[:, None] * vectors @ band.basis.T
        blocks.append(in_scores.T @ in_scores)
    return block_diag(*blocks)


def subspace_bias(signal: SignalSpace, scores: Array) -> Array:
    """Measured scores have zero mean and are uncorrelated. So whatever a constant and a band's leading scores
    predict of its trailing simulated ones is taken for model error. A difference in climate lands in it too.
    """
    bias = np.zeros((1 + SCORES.start + len(signal.leading), scores.shape[1]))
    for number, band in enumerate(signal.band_scores):
        design = np.column_stack([np.ones(len(scores)), scores[:, band][:, :_BIAS_PREDICTORS]])
        corrected = slice(band.start + _FIRST_CORRECTED, band.stop)
        rows = [0, *(1 + SCORES.start + number * LEADING_SCORES + np.arange(_BIAS_PREDICTORS))]
        bias[rows, corrected] = -np.linalg.lstsq(design, scores[:, corrected])[0]
    return bias


def spectral_error(instrument: Instrument, signal: SignalSpace, assumptions: ErrorAssumptions) -> Array:
    """The covariance of the assumed random error in the scores."""
    blocks = []
    for channels, band in zip(instrument.bands, signal.bands, strict=True):
        wavenumber, noise = instrument.wavenumber[channels], instrument.noise[channels]
        typical = temperature_from_radiance(wavenumber, band.origin * noise)
        per_kelvin = band.basis * radiance_per_kelvin(wavenumber, typical) / noise
        block = assumptions.per_channel**2 * per_kelvin @ per_kelvin.T
        in_branches = np.zeros(len(wavenumber))
        for low, high, size in assumptions.branches:
            in_branches[(wavenumber >= low) & (wavenumber <= high)] = size
        for scale, sizes in (*assumptions.correlated, (_BRANCH_SCALE, in_branches)):
            width, sized = scale / (wavenumber[1] - wavenumber[0]), sizes * per_kelvin
            spread = gaussian_filter1d(sized, width, mode="constant", truncate=6)
            block += np.sqrt(2 * np.pi) * width * spread @ sized.T
        blocks.append(block)
    # Errors that follow the pattern of the lines gather in the leading scores, as SARTA and kCARTA show.
    return block_diag(*blocks) + np.diag(assumptions.per_score**2 * np.sqrt(signal.variance))


def instrument_noise(instrument: Instrument, signal: SignalSpace) -> Array:
    """Its covariance in the scores."""
    return block_diag(*(instrument.noise_covariance(band.basis.astype(float)) for band in signal.bands))


def root_of(covariance: Array) -> Array:
    """L, in float32, with L L' = `covariance`, which may be singular."""
    return scaled_modes(covariance).T.astype(np.float32)


def draw(rng: np.random.Generator, covariance: Array, count: int) -> Array:
    """Gaussian vectors, shape (count, size)."""
    return rng.standard_normal((count, len(covariance)), np.float32) @ root_of(covariance).T
