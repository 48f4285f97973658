"""The maps that a bundle holds, coarsened from the data folder's."""

from pathlib import Path

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.pairing.surface_map import SurfaceMap
from iasi_retrieval.stages.first_guess.surroundings import LAPSE_RATE, SurfaceClimate

LAND_COVER = "modis_land_cover_emissivity.nc"
AIR_TEMPERATURE = "air_temperature_climatology_1981_2010.nc"
DESERT, WATER = 15, 16  # among its classes, counted from 0
_QUARTZ_BAND = 1100.0  # cm-1
_SMOOTH_RELIEF = 1.0  # degrees, over which the reanalysis blurs mountains
_CELLS = 10  # of the land-cover map along one side of ours


def read_surface_map(data: Path) -> SurfaceMap:
    """The land and height map, computed from NOAA's GLOBE and ETOPO5."""
    with np.load(data / "surface" / "land_orography_0p25.npz") as file:
        return SurfaceMap(file["land_pct"], file["orog_m"])


def read_surface_climate(data: Path) -> SurfaceClimate:
    """A class of land cover counts as bare by how much of the desert's quartz band its spectrum has."""
    sea = xr.load_dataset(data / "surface" / "sst_climatology_1950_1979.nc").sea_surface_temperature.values
    cover = xr.load_dataset(data / "surface" / LAND_COVER, mask_and_scale=False)
    reflectance = 1 - cover.emissivity.interp(wavenumber=_QUARTZ_BAND).values
    usual = np.median(reflectance)
    bareness = np.clip((reflectance - usual) / (reflectance[DESERT] - usual), 0, 1)
    percent = np.round(100 * bareness).astype(np.uint8)
    percent[WATER] = 0
    kind = cover.land_cover.values[::-1] - np.uint8(cover.surface_class.values[0])
    cells = len(kind) // _CELLS, _CELLS, -1, _CELLS
    bare, land = (values.reshape(cells).sum(axis=(1, 3)) for values in (percent[kind], kind != WATER))
    return SurfaceClimate(
        np.round(20 * (sea[..., :-1] - 273.15)).astype(np.int16),
        np.round(bare / np.maximum(land, 1)).astype(np.uint8),
        np.round(2 * (_sea_level_air(data, sea[..., :-1]) - 273.15)).astype(np.int8),
        warming=0.011,  # 0.5 K by 2010, as in GFS's fields
        warming_since=1965,
    )


def _sea_level_air(data: Path, sea: Array) -> Array:
    """K, shape (month, latitude, longitude). Without its file the `sea` stands in, whose land is filled."""
    if not (path := data / "surface" / AIR_TEMPERATURE).is_file():
        return sea
    air, altitude = xr.load_dataset(path).air_temperature.sortby("latitude"), read_surface_map(data).altitude
    per_degree = len(altitude) / 180
    relief = gaussian_filter(altitude.astype("f4"), _SMOOTH_RELIEF * per_degree, mode=("nearest", "wrap"))
    rows = np.minimum((air.latitude.values + 90) * per_degree, len(altitude) - 1).astype(int)
    columns = ((air.longitude.values + 180) % 360 * per_degree).astype(int)
    return air.values + LAPSE_RATE * relief[np.ix_(rows, columns)]
