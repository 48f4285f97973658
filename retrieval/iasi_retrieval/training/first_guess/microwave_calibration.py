"""The microwave's bias in the default bundle, from a centre's departures."""

from pathlib import Path

import numpy as np
import xarray as xr

from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.instrument import FIELDS_OF_REGARD
from iasi_retrieval.batches.microwave import MICROWAVE_CHANNELS
from iasi_retrieval.forward.infrared.fast_model import FastModel
from iasi_retrieval.stages.first_guess.microwave_bias import SCAN_TERMS, MicrowaveBias
from iasi_retrieval.training.first_guess.crtm_reference import at_nadir, read_crtm
from iasi_retrieval.training.scan_bias import with_departures

GSI_DEPARTURES = "observations/centres/geos_amsua_metopb_20211212.nc"
# AMSU-A 9 to 14. Below them the bias depends on the antenna correction: with GSI's, the Met Office's
# measurements off Iceland agree worse with IASI than without.
_SOUNDING_CHANNELS = slice(8, 14)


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
