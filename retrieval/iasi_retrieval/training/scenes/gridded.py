"""A user's own weather fields, in any form that `collocate` reads, as columns to train on."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.nwp.catalogue import find_fields
from iasi_retrieval.pairing.nwp_collocator import Collocator, has_state
from iasi_retrieval.physics.constants import SEA_FREEZING_POINT
from iasi_retrieval.physics.humidity import saturation_humidity
from iasi_retrieval.physics.vertical import HybridLevels, top_pressure
from iasi_retrieval.training.climatology import hybrid_coefficients
from iasi_retrieval.training.progress import Progress
from iasi_retrieval.training.scenes.surface_maps import read_surface_map
from iasi_retrieval.training.scenes.weather import LEAST_TOP, Regridder, Weather

MOST_COLUMNS, _MOST_AT_ONE_TIME = 400_000, 10_000  # about 3 kB each
_SNOW_BELOW = 268.0  # K
_CLOUD_FROM, _CONDENSED_SHARE = 0.8, 0.015  # relative humidity; of the saturation humidity, in saturated air


def read_gridded(data: Path, paths: Sequence[Path], rng: np.random.Generator, progress: Progress) -> Weather:
    """Columns at random places of the globe, as many at each of the files' times. A region gets its share."""
    surface_map = read_surface_map(data)
    collocator = Collocator(find_fields(paths, HybridLevels(*hybrid_coefficients(data))), surface_map, 0)
    times, parts = np.unique([snapshot.time for snapshot in collocator.snapshots]), []
    count = int(np.clip(MOST_COLUMNS // len(times), 1, _MOST_AT_ONE_TIME))
    for done, time in enumerate(times):
        progress("weather", done, len(times))
        places = Footprints(
            time=np.full(count, time),
            latitude=rng.uniform(-90, 90, count),  # as on a regular grid, which the sampling expects
            longitude=rng.uniform(-180, 180, count),
            satellite_zenith_angle=np.zeros(count),
            solar_zenith_angle=np.zeros(count),
        )
        state, coverage = collocator.states(places)
        rows = has_state(coverage) & (top_pressure(state.pressure, state.air_temperature) < LEAST_TOP)
        if rows.any():
            parts.append(_as_weather(data, surface_map.filled(places.take(rows)), state.take(rows)))
    progress("weather", len(times), len(times))
    if not parts:
        raise InputError("the weather files give no whole column up to 100 hPa, or cover too small a region")
    return Weather.concatenate(parts)


def _as_weather(data: Path, places: Footprints, state: Atmosphere) -> Weather:
    """The readers pass over cloud water, snow and ice, so those follow from humidity and skin temperature."""
    regrid = Regridder(data, state.pressure, state.surface_pressure, clearance=-1)
    temperature, land = regrid(state.air_temperature), places.land_fraction > 0.5
    humidity, ozone = regrid.positive(state.specific_humidity), regrid.positive(state.ozone_mass_fraction)
    saturation = saturation_humidity(temperature, regrid.pressure, np.clip((273 - temperature) / 20, 0, 1))
    cover = np.clip((humidity / saturation - _CLOUD_FROM) / (1 - _CLOUD_FROM), 0, 1) ** 2
    return Weather(
        atmosphere=regrid.atmosphere(temperature, humidity, ozone, state.surface_temperature),
        cloud_water=np.nan_to_num(_CONDENSED_SHARE * cover * saturation),
        latitude=places.latitude,
        longitude=places.longitude,
        month=1 + (places.time - places.time.astype("datetime64[Y]")) / np.timedelta64(1, "D") / 30.5,
        altitude=np.where(land, places.surface_altitude, 0),
        land=land,
        frozen=state.surface_temperature < np.where(land, _SNOW_BELOW, SEA_FREEZING_POINT - 0.5),
    )
