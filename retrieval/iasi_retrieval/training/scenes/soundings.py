"""Radiosondes, ozonesondes and single model columns as weather to train and test on."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.physics.constants import SEA_FREEZING_POINT
from iasi_retrieval.physics.humidity import saturation_humidity
from iasi_retrieval.physics.vertical import top_pressure
from iasi_retrieval.training.scenes.weather import LEAST_TOP, Regridder, Weather, rough_altitude

HELD_OUT_RADIOSONDES, OZONESONDES = "radiosondes_gfs_20201101", "ozonesondes"
HELD_OUT_OZONE_YEARS = (2000, 2005, 2010, 2015)  # also by older bundles, which were trained on the others
# How often each profile is entered. One station, or one kind of storm, must not stand for the globe.
# The ozonesondes and RFMIP's columns are not among them, since their terms would bind the bundle.
TRAINING_FILES = {"tigr2000": 4, "sars_hail": 2, "vienna": 4, "arm_gruan": 16, "ckdmip_evaluation1": 12}
# Those with the levels to show a real tropopause, which TIGR's lack. The two large ones count about alike.
DETAILED_FILES = {"sars_hail": 1, "vienna": 4, "arm_gruan": 8}
_MODEL_COLUMNS = ("ckdmip_evaluation1",)
_SONDE_HUMIDITY_TOP = 2.5e4  # Pa; higher up the sensors respond too slowly
_LOW_GROUND = 60.0  # m; air over such a station could as well lie over the sea


def training_soundings(
    data: Path, rng: np.random.Generator, files: Mapping[str, int] = TRAINING_FILES
) -> Weather:
    """With some of the coastal ones put over the sea."""
    parts = []
    for name, times in files.items():
        file = open_soundings(data, name)
        parts += [as_weather(data, file, rng, 0.55, name in _MODEL_COLUMNS) for _ in range(times)]
    return Weather.concatenate(parts)


def open_soundings(data: Path, name: str) -> xr.Dataset:
    """The profiles of a file in `atmospheres/soundings` that have a place and reach 100 hPa."""
    file = xr.load_dataset(data / "atmospheres" / "soundings" / f"{name}.nc")
    high = top_pressure(file.pressure.values, file.air_temperature.values) < LEAST_TOP
    return file.isel(footprint=high & np.isfinite(file.latitude.values))


def as_weather(
    data: Path, file: xr.Dataset, rng: np.random.Generator, sea_share: float = 0, from_model: bool = False
) -> Weather:
    """Cloudless columns. An ascent has no skin temperature, so one is drawn about that of the lowest air."""
    pressure, count = file.pressure.values, file.sizes["footprint"]
    regrid = Regridder(data, pressure, file.surface_pressure.values, clearance=-1)

    def positive(name: str, top: float = 0) -> Array:
        values = file[name].values if name in file else np.full_like(pressure, np.nan)
        return regrid.positive(np.where(pressure >= top, values, np.nan))

    temperature = regrid(file.air_temperature.values)
    air = temperature[:, -1]
    if "surface_altitude" in file:
        altitude = file.surface_altitude.values
    else:
        altitude = rough_altitude(file.surface_pressure.values, air)
    land = (altitude > _LOW_GROUND) | (rng.random(count) >= sea_share)
    frozen = air < np.where(land, rng.uniform(264, 274, count), rng.uniform(260, 271, count))
    water = np.clip(air + rng.normal(0.6, 1.3, count), SEA_FREEZING_POINT, 305)
    skin = np.where(land | frozen, air + rng.normal(0, 2, count), water)
    skin = np.where(frozen, np.minimum(skin, 274), skin)
    humidity = positive("specific_humidity", 0 if from_model else _SONDE_HUMIDITY_TOP)
    humidity = np.clip(humidity, 1e-6, saturation_humidity(temperature, regrid.pressure))
    return Weather(
        atmosphere=regrid.atmosphere(temperature, humidity, positive("ozone_mass_fraction"), skin),
        latitude=file.latitude.values,
        longitude=file.longitude.values,
        month=file.time.dt.month.values + (file.time.dt.day.values - 1) / 31,
        altitude=np.where(land, altitude, 0),
        land=land,
        frozen=frozen,
    )


def radiosondes_with_forecasts(data: Path, half: int) -> tuple[xr.Dataset, Atmosphere, Atmosphere]:
    """The ascents, and GFS's forecasts for them, of one `half` (0 or 1) of the stations."""
    file = open_soundings(data, HELD_OUT_RADIOSONDES)
    file = file.isel(footprint=np.array([sum(station) % 2 == half for station in file.station.values]))

    def state(prefix: str) -> Atmosphere:
        return Atmosphere(
            pressure=file.pressure.values,
            air_temperature=file[f"{prefix}air_temperature"].values,
            specific_humidity=file[f"{prefix}specific_humidity"].values,
            ozone_mass_fraction=np.full(file.pressure.shape, np.nan),
            surface_temperature=np.full(len(file.pressure), np.nan),
            surface_pressure=file[f"{prefix}surface_pressure"].values,
        )

    return file, state(""), state("background_")
