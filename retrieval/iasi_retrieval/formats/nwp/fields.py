"""What the readers find in a file: fields that are described at once and read only when needed."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.nwp.grid import AnyGrid
from iasi_retrieval.physics.constants import STANDARD_PRESSURE

_HIGHEST_PRESSURE = 1.2e5  # Pa
_ROUNDING = 1e-3  # of a hybrid level's b, which may be packed
_CAUSES_NAMED = 3


class Quantity(Enum):
    """Each value is the name that messages use."""

    TEMPERATURE = "temperature"  # K
    SPECIFIC_HUMIDITY = "specific humidity"  # kg/kg
    ECMWF_RELATIVE_HUMIDITY = "ECMWF's relative humidity"  # fraction
    NCEP_RELATIVE_HUMIDITY = "NCEP's relative humidity"  # fraction
    OZONE = "ozone"  # kg/kg
    HEIGHT = "geopotential height"  # m
    SURFACE_PRESSURE = "surface pressure"  # Pa
    SKIN_TEMPERATURE = "skin temperature"  # K
    FLAT_TEMPERATURE = "the temperature that states no level"  # K; taken for the skin's, for want of a better
    SEA_TEMPERATURE = "sea surface temperature"  # K
    SEA_ICE = "sea ice cover"  # fraction


class Level(NamedTuple):
    """It lies at the pressure a + b * surface pressure, in Pa."""

    hybrid: bool
    a: float
    b: float

    @property
    def nominal(self) -> float:
        """Pa, over ground at sea level."""
        return self.a + self.b * STANDARD_PRESSURE


def pressure_level(pressure: float) -> Level:
    """Rounded, as are hybrid levels, so that files of different precision agree."""
    return _possible(Level(False, float(f"{pressure:.6g}"), 0.0))


def hybrid_level(a: float, b: float) -> Level:
    return _possible(Level(True, float(np.float32(a)), float(np.float32(b))))


def _possible(level: Level) -> Level:
    if not (0 <= level.nominal <= _HIGHEST_PRESSURE and -_ROUNDING <= level.b <= 1 + _ROUNDING):
        terms = f" (a = {level.a:g} Pa, b = {level.b:g})" * level.hybrid
        raise InputError(f"a level lies at the impossible pressure of {level.nominal / 100:g} hPa{terms}")
    return level


def full_levels(half_levels: Array) -> Array:
    """The coefficients (2, level) midway between those of the half levels (2, level + 1)."""
    return (half_levels[:, 1:] + half_levels[:, :-1]) / 2


SURFACE = Level(False, 0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Field:
    """One quantity at one time. `read` gives float32 of shape (level, grid point), NaN where missing."""

    quantity: Quantity
    time: np.datetime64  # of validity
    levels: tuple[Level, ...]
    grid: AnyGrid
    read: Callable[[], Array]
    lead_hours: float = 0.0  # since the start of the forecast
    member: int | None = None  # of an ensemble


class Unusable(NamedTuple):
    """A field that cannot be read. That is an error only where nothing else gives its quantity."""

    quantity: Quantity
    cause: str  # starts with the file's name


Found = Field | Unusable


def causes(unusable: Iterable[Unusable]) -> str:
    """The first few that differ, in one line."""
    different = list(dict.fromkeys(one.cause for one in unusable))
    more = len(different) - _CAUSES_NAMED
    return "; ".join(different[:_CAUSES_NAMED]) + f"; and {more} more" * (more > 0)
