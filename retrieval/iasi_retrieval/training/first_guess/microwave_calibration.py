"""The microwave's bias by channel and place in the scan: from a centre's departures, or from collocations."""

from pathlib import Path

import numpy as np
import xarray as xr

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.instrument import FIELDS_OF_REGARD
from iasi_retrieval.batches.microwave import MICROWAVE_CHANNELS
from iasi_retrieval.forward.infrared.fast_model import FastModel
from iasi_retrieval.stages.first_guess.microwave_bias import SCAN_TERMS, MicrowaveBias, scan_terms
from iasi_retrieval.training.first_guess.crtm_reference import at_nadir, read_crtm

GSI_DEPARTURES = "observations/centres/geos_amsua_metopb_20211212.nc"
# AMSU-A 9 to 14. Below them the bias depends on the antenna correction: with GSI's, the Met Office's
# measurements off Iceland agree worse with IASI than without.
_SOUNDING_CHANNELS = slice(8, 14)
_FEWEST, _USUAL_BIAS = 50, 1.0  # departures of a channel; K


def read_microwave_bias(data: Path, model: FastModel) -> MicrowaveBias:
    """That of Metop-B's AMSU-A, if the data folder has GSI's departures."""
    none = MicrowaveBias(np.zeros(0, int), np.zeros((0, SCAN_TERMS, MICROWAVE_CHANNELS)))
    if not (data / GSI_DEPARTURES).is_file():
        return none
    file = xr.load_dataset(data / GSI_DEPARTURES)
    names = (
        "time",
        "latitude",
        "longitude",
        "satellite_zenith_angle",
        "solar_zenith_angle",
        "satellite",
        "field_of_view",
    )
    footprints = Footprints(**{name: file[name].values for name in names})
    found = (file.microwave_brightness_temperature - file.gsi_background_brightness_temperature).values
    departures = np.full_like(found, np.nan)
    crtm = read_crtm(data)  # by which GSI calculates
    ours = np.mean(at_nadir(model, crtm.atmosphere, crtm.emissivity) - crtm.brightness_temperature, axis=0)
    departures[:, _SOUNDING_CHANNELS] = (found - ours)[:, _SOUNDING_CHANNELS]
    return with_departures(none, footprints, FIELDS_OF_REGARD, departures)


def with_departures(
    bias: MicrowaveBias, footprints: Footprints, positions: int, departures: Array
) -> MicrowaveBias:
    """`bias` plus what explains the `departures` (K; footprint, channel) that are left after it."""
    terms = scan_terms(footprints, positions)
    for satellite in np.unique(footprints.satellite).tolist():
        own = footprints.satellite == satellite
        bias = bias.plus(satellite, fit_scan_bias(terms[own], departures[own]))
    return bias


def fit_scan_bias(terms: Array, departures: Array) -> Array:
    """K (term, channel), by a ridge regression with Huber's weights; 0 for a channel with too few values."""
    coefficients = np.zeros((SCAN_TERMS, departures.shape[1]))
    for channel, values in enumerate(departures.T):
        if (rows := np.isfinite(values)).sum() >= _FEWEST:
            coefficients[:, channel] = _robust_fit(terms[rows], values[rows])
    return coefficients


def _robust_fit(terms: Array, values: Array) -> Array:
    residual = values - np.median(values)
    for _ in range(5):
        scatter = 1.48 * np.median(np.abs(residual)) + 0.01
        weighted = terms.T / np.maximum(np.abs(residual) / (1.3 * scatter), 1)
        coefficients = np.linalg.solve(
            weighted @ terms + (scatter / _USUAL_BIAS) ** 2 * np.eye(terms.shape[1]), weighted @ values
        )
        residual = values - terms @ coefficients
    return coefficients
