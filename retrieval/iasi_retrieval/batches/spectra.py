"""A batch of Level 1C spectra: the input of the chain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.columns import FOOTPRINT, Columns, column
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.microwave import brightness_temperature_column
from iasi_retrieval.errors import InputError

RADIANCE_UNITS = "mW m-2 sr-1 (cm-1)-1"


BACKGROUND = "background_"
_PROFILE = (FOOTPRINT, "background_level")


def _forecast(description: str, units: str, **details: Any) -> Any:
    return column(f"a forecast's {description}", units, optional=True, **details)


@dataclass(frozen=True, kw_only=True, eq=False)
class Spectra(Columns):
    """Radiances in any subset of channels, even none, with the microwave and a forecast joined to them.

    NaN marks a value that is missing or flagged bad in Level 1.
    """

    footprints: Footprints
    channel: Array = column("channel number, from 1, increasing", dims=("channel",), dtype="int32")
    radiance: Array = column(
        "spectral radiance",
        RADIANCE_UNITS,
        dims=(FOOTPRINT, "channel"),
        standard_name="toa_outgoing_radiance_per_unit_wavenumber",
    )
    microwave_brightness_temperature: Array = brightness_temperature_column(optional=True)
    background_pressure: Array = _forecast("pressure", "Pa", dims=_PROFILE)
    background_air_temperature: Array = _forecast("air temperature", "K", dims=_PROFILE)
    background_specific_humidity: Array = _forecast("specific humidity", "kg kg-1", dims=_PROFILE)
    background_ozone_mass_fraction: Array = _forecast("ozone mass fraction", "kg kg-1", dims=_PROFILE)
    background_surface_temperature: Array = _forecast("skin temperature", "K")
    background_surface_pressure: Array = _forecast("surface pressure", "Pa")

    @property
    def background(self) -> Atmosphere:
        """The forecast, which is NaN where there is none."""
        return Atmosphere(**{name: getattr(self, BACKGROUND + name) for name, _ in Atmosphere.columns()})

    def columns_of(self, indices: Array) -> Array:
        """The columns (n,) of `radiance` for increasing channel indices (n,), from 0. All must be there."""
        is_complete = not len(indices) or (
            indices[-1] < len(self.channel) and self.channel[indices[-1]] == indices[-1] + 1
        )
        return indices if is_complete else np.searchsorted(self.channel, indices + 1)

    def with_background(self, forecast: Atmosphere) -> "Spectra":
        arrays = {BACKGROUND + name: getattr(forecast, name) for name, _ in Atmosphere.columns()}
        return replace(self, **arrays)

    def with_background_levels(self, count: int) -> Self:
        """With levels of NaN added to the forecast's profiles, until there are `count`."""
        if (more := count - self.sizes[_PROFILE[1]]) <= 0:
            return self
        padded: dict[str, Any] = {
            name: np.pad(getattr(self, name), ((0, 0), (0, more)), constant_values=np.nan)
            for name in BACKGROUND_PROFILES
        }
        return replace(self, **padded)

    @classmethod
    def concatenate(cls, batches: Sequence[Self]) -> Self:
        """The batches may differ in the number of their forecast's levels."""
        count = max(batch.sizes[_PROFILE[1]] for batch in batches)
        return super().concatenate([batch.with_background_levels(count) for batch in batches])

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.channel[:1] < 1).any() or (self.channel[1:] <= self.channel[:-1]).any():
            raise InputError("channel numbers must start at 1 or above and increase")


BACKGROUND_PROFILES = [name for name, spec in Spectra.columns() if spec.dims == _PROFILE]
