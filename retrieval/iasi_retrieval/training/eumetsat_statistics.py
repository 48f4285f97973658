"""EUMETSAT's eigenvector files: the statistics of measured spectra, and the noise."""

from pathlib import Path
from typing import NamedTuple

import netCDF4
import numpy as np
from scipy.interpolate import make_lsq_spline

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import CHANNEL_SPACING, Instrument, wavenumber_from_channel
from iasi_retrieval.errors import InputError
from iasi_retrieval.training.line_by_line.convolved_spectra import apodisation

_BAND_CHANNELS = (1997, 3119, 3345)
_FEWEST_EIGENVECTORS = 40
_CHANNELS_PER_KNOT = 40
MEASURED_YEARS = (2008.0, 2011.0)  # our estimate of when the files' spectra were taken


class MeasuredBand(NamedTuple):
    """Scores are eigenvectors @ (radiance / noise - mean)."""

    eigenvectors: Array  # of unit length, (score, channel)
    eigenvalues: Array  # variances of the scores, (score,)
    mean: Array  # of radiance / noise, (channel,)
    noise: Array  # mW m-2 sr-1 (cm-1)-1, (channel,)


def read_measured_bands(folder: Path) -> list[MeasuredBand]:
    """From the three files `IASI_EV1*`, `IASI_EV2*` and `IASI_EV3*`, the last by name of each."""
    bands = []
    for number, channel_count in enumerate(_BAND_CHANNELS, 1):
        if not (paths := sorted(folder.glob(f"IASI_EV{number}*"))):
            raise InputError(f"{folder} holds no eigenvector file IASI_EV{number}*")
        try:
            with netCDF4.Dataset(paths[-1]) as file:
                names = "Eigenvectors", "Eigenvalues", "Mean", "Nedr"
                vectors, values, mean, noise = (np.array(file[name][:], float) for name in names)
        except (OSError, IndexError) as error:
            raise InputError(
                f"{paths[-1]} is not an eigenvector file with a diagonal noise: {error}"
            ) from error
        if vectors.shape != (len(values), channel_count) or len(values) < _FEWEST_EIGENVECTORS:
            raise InputError(
                f"{paths[-1]} has eigenvectors of shape {vectors.shape}, which do not suit band {number}"
            )
        bands.append(MeasuredBand(vectors, values, mean, 1e5 * noise))  # the file has W m-2 sr-1 (m-1)-1
    return bands


def fit_instrument(bands: list[MeasuredBand]) -> Instrument:
    """IASI with a smooth noise curve, and the correlation that apodisation gives to white noise."""
    noise = np.concatenate([band.noise for band in bands])
    channel = np.arange(len(noise))
    knots = np.pad(np.linspace(0, channel[-1], len(noise) // _CHANNELS_PER_KNOT), 3, "edge")
    path = (np.arange(1000) + 0.5) / 1000 / (2 * CHANNEL_SPACING)
    covariance = np.cos(2 * np.pi * CHANNEL_SPACING * np.outer(np.arange(5), path)) @ apodisation(path) ** 2
    return Instrument(
        wavenumber=wavenumber_from_channel(channel + 1),
        noise=np.exp(make_lsq_spline(channel, np.log(noise), knots)(channel)),
        noise_correlation=covariance / covariance[0],
        band_start=np.cumsum([0, *(len(band.noise) for band in bands[:-1])]),
    )
