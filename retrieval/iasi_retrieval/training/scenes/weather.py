"""Weather model columns from the data folder, on the 137 hybrid levels. NaN where a source ends."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import PROFILE, Atmosphere
from iasi_retrieval.batches.columns import Columns, column
from iasi_retrieval.physics import constants
from iasi_retrieval.physics.humidity import humidity_from_mole_fraction, saturation_humidity
from iasi_retrieval.physics.vertical import interpolate, rough_height, top_pressure
from iasi_retrieval.training.climatology import hybrid_coefficients

TRAINING_DAYS = ("gfs_2004120912_f072", "gfs_2015091218_f000", "gfs_2015091218_f006", "gfs_2017032200_f000")
HELD_OUT_DAY = "gfs_2011011012_f120"
REANALYSIS = "erai_2011060500"
EXTREMES = "ECMWF_83P_91L"

LEAST_TOP = 1.05e4  # Pa that a column must reach

_OZONE_MASS_PER_MOLE = constants.MOLAR_MASS_OZONE / constants.MOLAR_MASS_AIR
_GFS_HUMIDITY_TOP = 10000.0  # Pa; above it, relative humidity in whole percents says nothing


@dataclass(frozen=True, kw_only=True, eq=False)
class Weather(Columns):
    atmosphere: Atmosphere
    cloud_water: Array = column("liquid and ice", "kg kg-1", dims=PROFILE, missing=0, optional=True)
    latitude: Array = column("latitude", "degrees_north")
    longitude: Array = column("longitude", "degrees_east")
    month: Array = column("from 1 at the start of January to 13 at the end of December")
    altitude: Array = column("surface height", "m")
    land: Array = column("land, not sea", dtype="bool")
    frozen: Array = column("snow or ice on the surface", dtype="bool")

    @property
    def lake(self) -> Array:
        """Mask of the water that is not at sea level."""
        return ~self.land & (self.altitude != 0)


class Regridder:
    """From a source's pressure levels (Pa) to the hybrid levels over its surface.

    Levels within `clearance` (Pa) of the ground, or below it, are passed over.
    """

    def __init__(self, data: Path, levels: Array, surface_pressure: Array, clearance: float = 300) -> None:
        a, b = hybrid_coefficients(data)
        self.surface_pressure = surface_pressure[:, None]
        self.pressure = a + b * self.surface_pressure
        self._levels = np.where(levels < self.surface_pressure - clearance, levels, np.nan)

    def __call__(self, values: Array, at_surface: Array | None = None) -> Array:
        levels = self._levels
        top = top_pressure(levels, values)[:, None]
        if at_surface is not None:
            levels, values = np.hstack([levels, self.surface_pressure]), np.column_stack([values, at_surface])
        return np.where(self.pressure >= top, interpolate(self.pressure, levels, values), np.nan)

    def positive(self, values: Array, at_surface: Array | None = None) -> Array:
        """Interpolate the logarithm, passing over the values that have none."""
        logarithm = np.log(np.where(values > 0, values, np.nan))
        return np.exp(self(logarithm, None if at_surface is None else np.log(at_surface)))

    def atmosphere(self, temperature: Array, humidity: Array, ozone: Array, skin: Array) -> Atmosphere:
        """From profiles that are on the hybrid levels already."""
        return Atmosphere(
            pressure=self.pressure,
            air_temperature=temperature,
            specific_humidity=humidity,
            ozone_mass_fraction=ozone,
            surface_temperature=skin,
            surface_pressure=self.surface_pressure[:, 0],
        )


def rough_altitude(surface_pressure: Array, air_temperature: Array) -> Array:
    """m, for a source that gives none, from Pa and the K of the lowest air."""
    return np.maximum(rough_height(surface_pressure), 0) * air_temperature / 250


def read_gfs(data: Path, name: str) -> Weather:
    """A GFS field. It has no upper stratosphere, stratospheric humidity or ozone near the ground."""
    file = dict(np.load(data / "atmospheres" / f"{name}.npz"))
    levels = 100 * file["p_hpa"]
    regrid = Regridder(data, levels, 100 * file["ps_hpa"])
    saturation = saturation_humidity(file["t_k"], levels, np.clip((273 - file["t_k"]) / 20, 0, 1))
    relative = np.where(levels >= _GFS_HUMIDITY_TOP, np.maximum(file["rh_pct"], 1.5) / 100, np.nan)
    ozone = regrid.positive(np.maximum(file["o3_kgkg"], 2e-8))
    ozone[regrid.pressure > levels[np.isfinite(file["o3_kgkg"]).any(axis=0)].max()] = np.nan
    humidity = regrid.positive(np.maximum(relative * saturation, 2e-6), np.maximum(file["q2m_kgkg"], 5e-6))
    atmosphere = regrid.atmosphere(regrid(file["t_k"], file["t2m_k"]), humidity, ozone, file["tskin_k"])
    return Weather(
        atmosphere=atmosphere,
        cloud_water=np.nan_to_num(regrid(file["cloud_water_kgkg"], np.zeros(len(atmosphere)))),
        latitude=file["lat"],
        longitude=file["lon"],
        month=np.full(len(atmosphere), int(name[8:10]) + (int(name[10:12]) + int(name[-3:]) / 24 - 1) / 31),
        altitude=np.where(file["land"] > 0.5, file["orog_m"], 0),
        land=file["land"] > 0.5,
        frozen=(file["sea_ice"] > 0.5) | (file["snow_kgm2"] > 5),
    )


def read_reanalysis(data: Path) -> Weather:
    """ERA-Interim, which reaches 0.1 hPa. The 2 m temperature stands in for a skin of land or ice."""
    file = dict(np.load(data / "atmospheres" / f"{REANALYSIS}.npz"))
    regrid = Regridder(data, 100 * file["p_hpa"], 100 * file["ps_hpa"])
    land, frozen = file["land"] > 0.5, file["t2m_k"] < 268
    humidity = regrid.positive(humidity_from_mole_fraction(file["h2o_vmr"]))
    ozone = regrid.positive(file["o3_vmr"] * _OZONE_MASS_PER_MOLE)
    skin = np.where(land | frozen | np.isnan(file["sst_k"]), file["t2m_k"], file["sst_k"])
    return Weather(
        atmosphere=regrid.atmosphere(regrid(file["t_k"], file["t2m_k"]), humidity, ozone, skin),
        cloud_water=np.nan_to_num(regrid(file["lwc_kgkg"] + file["iwc_kgkg"], np.zeros(len(land)))),
        latitude=file["lat"],
        longitude=file["lon"],
        month=np.full(len(land), int(REANALYSIS[9:11]) + int(REANALYSIS[11:13]) / 31),
        altitude=np.where(land, file["orog_m"], 0),
        land=land,
        frozen=frozen,
    )


def read_extremes(data: Path) -> Weather:
    """Matricardi's 80 diverse profiles, complete to the top. They have no clouds and no skin."""
    records = (data / "atmospheres" / f"{EXTREMES}.dat").read_text().split("\nProfile")[1:81]
    numbers = np.array([record.split() for record in records], float)
    month, latitude, longitude, surface_hpa, land = numbers[:, [2, 4, 5, 6, 7]].T
    by_level = numbers[:, 8:].reshape(len(records), -1, 8)
    hpa, temperature, water_ppm, _, ozone_ppm, *_ = by_level.transpose(2, 0, 1)
    regrid = Regridder(data, 100 * hpa, 100 * surface_hpa)
    temperature = regrid(temperature)
    humidity = regrid.positive(humidity_from_mole_fraction(water_ppm * 1e-6))
    ozone = regrid.positive(ozone_ppm * 1e-6 * _OZONE_MASS_PER_MOLE)
    return Weather(
        atmosphere=regrid.atmosphere(temperature, humidity, ozone, temperature[:, -1] + 1),
        latitude=latitude,
        longitude=longitude,
        month=month + 0.5,
        altitude=np.where(land > 0.5, rough_altitude(100 * surface_hpa, temperature[:, -1]), 0),
        land=land > 0.5,
        frozen=temperature[:, -1] < 268,
    )
