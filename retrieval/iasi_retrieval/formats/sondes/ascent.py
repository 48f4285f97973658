"""An ascent as the readers find it, and its levels as one state."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.physics.humidity import (
    humidity_from_dew_point,
    humidity_from_mole_fraction,
    saturation_pressure,
)

LEVELS = 300  # of every state; a finer ascent is averaged down to them, and a coarser padded with NaN
_HUMIDITY_TOP = 1e4  # Pa; above it, ordinary sensors do not measure
_PRESSURE, _TEMPERATURE = (1.0, 1.1e5), (150.0, 350.0)  # Pa, K
_MOST_WATER, _MOST_OZONE = 0.06, 1e-3  # kg/kg
_LOWEST_SURFACE_PRESSURE = 4e4  # Pa
_LARGEST_DISAGREEMENT = 5.0  # K at one pressure; more shows a wrong value, or two ascents taken for one


class Levels(NamedTuple):
    """Arrays (level,) in any order, in the units of `Atmosphere` and NaN where missing."""

    pressure: Array
    temperature: Array
    humidity: Array
    ozone: Array
    surface_pressure: float = np.nan
    skin_temperature: float = np.nan
    humidities_too_high: int = 0  # levels whose reported humidity is not among these


@dataclass(frozen=True, eq=False)
class Ascent:
    """Where and when a sonde was launched. Its levels are read when they are needed."""

    station: str
    time: np.datetime64
    latitude: float
    longitude: float
    read: Callable[[], Levels]
    warn: Callable[[str], None] | None = None  # is told what is left out of the levels, once they are read

    @property
    def is_placed(self) -> bool:
        """Whether it has a time and a place."""
        return not np.isnat(self.time) and abs(self.latitude) <= 90 and abs(self.longitude) <= 360


def measured_levels(
    pressure: Array, temperature: Array, dew_point: Array, relative_humidity: Array, is_surface: Array
) -> Levels:
    """From what sondes report: Pa, K, K, and a fraction of saturation over water that stands in for it."""
    with np.errstate(all="ignore"):  # impossible values are dropped later
        vapour_pressure = relative_humidity * saturation_pressure(temperature)
        humidity = np.where(
            dew_point <= temperature + 1,
            humidity_from_dew_point(dew_point, pressure),
            humidity_from_mole_fraction(vapour_pressure / pressure),
        )
    humidity[np.isnan(humidity) & (dew_point > temperature + 1)] = np.inf  # so as to be counted as impossible
    too_high = int((np.isfinite(humidity) & (pressure < _HUMIDITY_TOP)).sum())
    humidity[~(pressure >= _HUMIDITY_TOP)] = np.nan
    surface = np.fmax.reduce(pressure[is_surface], initial=np.nan)
    return Levels(
        pressure, temperature, humidity, np.full(len(pressure), np.nan), float(surface), np.nan, too_high
    )


def state_from(parts: Sequence[Levels], left_out: Counter[str] | None = None) -> Atmosphere:
    """One state, top first, from the parts of a report. The lowest level stands in for a missing surface.

    `left_out` gets the number of levels that lose a value, for each cause.
    """
    pressure, *profiles = (
        np.concatenate([part[index] for part in parts]).astype(float) for index in range(4)
    )
    limits = (_TEMPERATURE, (1e-9, _MOST_WATER), (1e-12, _MOST_OZONE))
    values = np.array([_within(one, *limit) for one, limit in zip(profiles, limits, strict=True)])
    surfaces = _within(np.array([part.surface_pressure for part in parts]), _LOWEST_SURFACE_PRESSURE, 1.1e5)
    surface = np.fmax.reduce(surfaces)
    has_pressure, has_values = np.isfinite(_within(pressure, *_PRESSURE)), np.isfinite(values).any(axis=0)
    impossible = (np.isnan(values) & ~np.isnan(profiles)).any(axis=0)
    below_ground = has_pressure & (pressure > surface)  # reports extrapolate standard levels to there
    contradicted = _contradicted(pressure, values[0]) & ~below_ground
    kept = has_pressure & has_values & ~below_ground & ~contradicted
    causes = {
        "levels with an impossible temperature, humidity or ozone": impossible,
        "levels without a possible pressure": has_values & ~has_pressure,
        "levels below the ground": has_values & below_ground,
        f"levels at one pressure that are over {_LARGEST_DISAGREEMENT:g} K apart": contradicted,
        "impossible surface pressures": np.isnan(surfaces)
        & ~np.isnan([one.surface_pressure for one in parts]),
    }
    if left_out is not None:
        left_out.update({cause: int(mask.sum()) for cause, mask in causes.items() if mask.any()})
    levels, group = np.unique(pressure[kept], return_inverse=True)
    if len(levels) > LEVELS:
        edges = np.linspace(np.sqrt(levels[0]), np.sqrt(levels[-1]), LEVELS - 1)  # the ends stay as they are
        group = np.searchsorted(edges, np.sqrt(pressure[kept])) + (pressure[kept] == levels[-1])
        group = np.unique(group, return_inverse=True)[1]
    means = []
    for own in (pressure[kept], *values[:, kept]):
        count = np.bincount(group, np.isfinite(own), LEVELS)
        means.append(
            np.bincount(group, np.nan_to_num(own), LEVELS)[None] / np.where(count > 0, count, np.nan)
        )
    return Atmosphere(
        pressure=means[0],
        air_temperature=means[1],
        specific_humidity=means[2],
        ozone_mass_fraction=means[3],
        surface_temperature=np.fmax.reduce([part.skin_temperature for part in parts])[None],
        surface_pressure=np.array(
            [surface if np.isfinite(surface) else np.fmax.reduce(levels, initial=np.nan)]
        ),
    )


def _contradicted(pressure: Array, temperature: Array) -> Array:
    levels, group = np.unique(pressure, return_inverse=True)
    warmest, coldest = np.full((2, len(levels)), np.nan)
    np.fmax.at(warmest, group, temperature)
    np.fmin.at(coldest, group, temperature)
    return np.asarray((warmest - coldest > _LARGEST_DISAGREEMENT)[group] & np.isfinite(pressure))


def _within(values: Array, lowest: float, highest: float) -> Array:
    return np.where((values >= lowest) & (values <= highest), values, np.nan)
