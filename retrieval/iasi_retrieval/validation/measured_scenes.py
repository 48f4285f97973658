"""The measured scenes of the data folder, and how steady a retrieval is on them."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.formats.level1.kinds import read_microwave, read_spectra
from iasi_retrieval.pairing.microwave_store import MicrowaveStore
from iasi_retrieval.physics.constants import EARTH_RADIUS
from iasi_retrieval.physics.orbit import unit_vectors
from iasi_retrieval.validation.held_out import only

LEVELS = np.array([2e4, 5e4, 8.5e4])  # Pa
NEIGHBOURS_WITHIN = 45e3  # m
TROPICAL_PAIR, MET_OFFICE = "iasi/tropical_pacific_20200321.nc", "centres/metoffice_iasi_omb.nc"
_MET_OFFICE_TIME = np.datetime64("2019-06-22T09:00", "ms")  # as its solar zenith angles imply


class Steadiness(NamedTuple):
    """Of the differences in temperature between neighbours, in K."""

    rms: Array  # at `LEVELS`; NaN where no pair has the level above ground
    largest: float


def measured(data: Path, name: str) -> Spectra:
    """All of one file in `observations`."""
    return Spectra.concatenate(list(read_spectra(data / "observations" / name)))


def measured_microwave(data: Path, *names: str) -> MicrowaveStore:
    paths = (data / "observations" / "microwave" / f"{name}.bufr" for name in names)
    return MicrowaveStore(batch for path in paths for batch in read_microwave(path))


def measured_scenes(data: Path) -> dict[str, Spectra]:
    """Those with neighbours, by name."""
    iceland = measured(data, "centres/metoffice_iasi_amsu_20180414.nc")
    okhotsk = measured(data, "iasi/iasi_241.bufr")
    return {
        "Arctic": measured(data, "iasi/iasi_l1c_metopa_20200101T000253_340007.bufr"),
        "Antarctica": measured(data, "iasi/ias1_240_first30.bufr"),
        "Okhotsk": okhotsk,
        "Okhotsk with MHS": measured_microwave(data, "mhsa_55").join(okhotsk),
        "Iceland": only(iceland, Inputs.IASI),
        "Iceland with microwave": iceland,
    }


def met_office_footprints(data: Path) -> tuple[Spectra, Array]:
    """With a possible date in place of the file's false one, and the Met Office's skin temperatures (K)."""
    spectra = measured(data, MET_OFFICE)
    dated = replace(spectra.footprints, time=np.full(len(spectra), _MET_OFFICE_TIME))
    skin = xr.load_dataset(data / "observations" / MET_OFFICE).metoffice_skin_temperature.values
    return replace(spectra, footprints=dated), skin


def neighbour_pairs(footprints: Footprints, within: float = NEIGHBOURS_WITHIN) -> Array:
    """Rows, shape (2, pair), of the footprints that are less than `within` (m) apart."""
    position = unit_vectors(footprints.latitude, footprints.longitude)
    return KDTree(EARTH_RADIUS * position).query_pairs(within, output_type="ndarray").T


def temperature_at(atmosphere: Atmosphere, levels: Array = LEVELS) -> Array:
    """K, shape (footprint, level); NaN below ground."""
    return atmosphere.at(levels, atmosphere.air_temperature)


def steadiness(
    footprints: Footprints, atmosphere: Atmosphere, within: float = NEIGHBOURS_WITHIN
) -> Steadiness:
    first, second = temperature_at(atmosphere)[neighbour_pairs(footprints, within)]
    difference = np.ma.masked_invalid(first - second)
    return Steadiness(np.sqrt(np.mean(difference**2, axis=0)).filled(np.nan), float(np.abs(difference).max()))
