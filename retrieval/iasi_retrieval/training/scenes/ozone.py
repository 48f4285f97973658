"""Ozone for any latitude and month, the ozone hole included, that follows each column's own tropopause."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.constants import Boltzmann
from scipy.special import expit

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.physics.constants import MOLAR_MASS_AIR, MOLAR_MASS_OZONE
from iasi_retrieval.physics.vertical import interpolate, rough_height
from iasi_retrieval.training.scenes.tropopause import tropopause_level
from iasi_retrieval.training.scenes.variation import noise_by_height
from iasi_retrieval.training.scenes.weather import Weather

ZONAL_MEANS = "atmospheres/climatology/cams_O3.nc"
_OZONOPAUSE = 110e-9  # mole fraction that is usual at the tropopause
_VORTEX_FROM, _VORTEX_COLD = -60.0, 213.0  # degrees north; K at 50 to 100 hPa, below which air is inside it
_HOLE_MONTHS = (8.7, 12.5)
_TOP = (38.0, 46.0)  # km, over which the column's own ozone takes over


def near_ozone_hole(weather: Weather) -> Array:
    """Mask of the columns in its latitudes and its season."""
    return (
        (weather.latitude < _VORTEX_FROM)
        & (weather.month > _HOLE_MONTHS[0])
        & (weather.month < _HOLE_MONTHS[1])
    )


class OzoneClimate:
    """From the monthly zonal means of CAMS."""

    def __init__(self, data: Path) -> None:
        means = xr.load_dataset(data / ZONAL_MEANS).sortby(["press", "lat"])
        self._pressure, self._latitude = 100 * means.press.values, means.lat.values
        self._density = 1e6 * means.O3.transpose("time", "lat", "press").values  # molecules m-3

    def given_to(self, weather: Weather, km: Array, rng: np.random.Generator) -> Weather:
        """Complete columns with the ozone of a nearby latitude and date. `km` is the levels' usual height."""
        own, count = weather.atmosphere, len(weather)
        noise, heights = partial(noise_by_height, rng, count, km), rough_height(own.pressure) / 1000

        # A mean at the vortex's edge mixes two kinds of air; a cold column gets that of the core.
        cold = own.air_temperature[:, (km > 16) & (km < 21)].mean(axis=1) < rng.normal(_VORTEX_COLD, 5, count)
        in_hole = near_ozone_hole(weather) & cold
        latitude = np.where(in_hole, rng.uniform(-85, -66, count), weather.latitude + rng.normal(0, 5, count))
        month = np.floor(weather.month - 1 + rng.normal(0, 0.4, count)).astype(int) % len(self._density)
        density = self._density[month, np.searchsorted(self._latitude[:-1], latitude)]
        temperature = interpolate(self._pressure, own.pressure, own.air_temperature)
        usual = np.log(density * Boltzmann * temperature / self._pressure)

        tropopause = heights[np.arange(count), tropopause_level(own.air_temperature, km)]
        tropopause += rng.normal(-0.3, 0.5, count)
        profiles = np.zeros_like(heights)
        for row in range(count):
            profiles[row] = self._about_tropopause(usual[row], heights[row], tropopause[row])

        # The air over remote seas is cleaner than the zonal mean, and the stratosphere lies in thin sheets.
        below = np.clip((tropopause[:, None] - heights) / 2, 0, 1)
        profiles += below * (rng.normal(-0.12, 0.15, (count, 1)) + noise(2, [0], [0.1]))
        profiles += (1 - below) * noise(0.6, [10, 20, 28], [0.18, 0.12, 0.03])
        # Chlorine may destroy all of it in a layer with sharp edges, which no mean shows.
        bottom, top = rng.uniform(14, 17, (count, 1)), rng.uniform(20, 25, (count, 1))
        loss = in_hole[:, None] * rng.uniform(-1.5, 3, (count, 1)).clip(0)
        profiles -= loss * expit((km - bottom) / 0.5) * expit((top - km) / 0.6)

        share, zonal = np.interp(km, _TOP, [1, 0]), np.exp(profiles) * MOLAR_MASS_OZONE / MOLAR_MASS_AIR
        ozone = zonal**share * own.ozone_mass_fraction ** (1 - share)
        return replace(weather, atmosphere=replace(own, ozone_mass_fraction=ozone))

    def _about_tropopause(self, usual: Array, heights: Array, tropopause: float) -> Array:
        """One profile of ln mole fraction at `heights` (km), with its step moved and made sharp again."""
        levels, upwards = rough_height(self._pressure[::-1]) / 1000, usual[::-1]
        step = np.clip(np.interp(np.log(_OZONOPAUSE), np.maximum.accumulate(upwards), levels), 6, 17)
        moved = np.clip(tropopause, step - 3.5, step + 3.5)
        source = np.interp(
            heights,
            [0, moved - 1.2, moved, moved + 1, step + 11, 90],
            [0, step - 2.5, step, step + 1.7, step + 11, 90],
        )
        return np.interp(source, levels, upwards)
