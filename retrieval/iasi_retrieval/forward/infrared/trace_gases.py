"""The assumed amounts of the gases that are not retrieved."""

from dataclasses import dataclass

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.errors import InputError
from iasi_retrieval.forward.infrared.absorbers import TRACE_GASES, Absorber
from iasi_retrieval.forward.surface import interpolation_matrix

# Global surface mole fraction in 2020 and its yearly rise, rounded from NOAA's record.
_TRENDS = {Absorber.CO2: (412.0e-6, 2.4e-6), Absorber.N2O: (333e-9, 1.0e-9), Absorber.CH4: (1880e-9, 9e-9)}
_CO2_RANGE = (250, 600)  # ppm
_YEARS = (1990.0, 2060.0)  # a straight line means nothing further out
_EPOCH, _DAY = np.datetime64("1970-01-01"), np.timedelta64(1, "D")


def _year(time: Array) -> Array:
    return (1970 + (time - _EPOCH) / _DAY / 365.2425).clip(*_YEARS)


def _surface_mole_fraction(gas: Absorber, year: Array) -> Array:
    in_2020, rise = _TRENDS[gas]
    return in_2020 + rise * (year - 2020.5)


def check_co2(override_ppm: float | None) -> None:
    """Refuse an amount that the model cannot be trusted with, such as a mole fraction given for ppm."""
    low, high = _CO2_RANGE
    if override_ppm is not None and not low <= override_ppm <= high:
        raise InputError(f"CO2 must lie between {low} and {high} ppm, not {override_ppm}")


def co2_from_time(time: Array, override_ppm: float | None = None) -> Array:
    """Tropospheric CO2 in ppm at datetime64 values, both (footprint,), unless the user knows better."""
    if override_ppm is None:
        return 1e6 * _surface_mole_fraction(Absorber.CO2, _year(time))
    return np.full(len(time), override_ppm)


@dataclass(frozen=True)
class TraceGases:
    """Mean profiles by distance from the equator.

    `profile` (latitude, layer, trace gas) is a dry-air mole fraction, or for the gases with a trend a
    fraction of the surface value. `latitude` (latitude,) is absolute, in degrees.
    """

    latitude: Array
    profile: Array

    def mole_fractions(self, footprints: Footprints, co2_ppm: Array) -> Array:
        """Dry-air mole fractions, shape (footprint, layer, trace gas); `co2_ppm` is (footprint,)."""
        weights = interpolation_matrix(np.abs(footprints.latitude), self.latitude).T
        by_latitude = self.profile.reshape(len(self.profile), -1)
        fractions = (weights @ by_latitude).reshape(-1, *self.profile.shape[1:])
        year = _year(footprints.time)
        for gas in _TRENDS:
            surface = co2_ppm * 1e-6 if gas == Absorber.CO2 else _surface_mole_fraction(gas, year)
            fractions[:, :, gas - TRACE_GASES.start] *= surface[:, None].astype(fractions.dtype)
        return fractions
