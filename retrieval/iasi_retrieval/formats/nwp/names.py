"""What a field is: by its CF standard name, or by the names of ecCodes, CDO, wgrib2, THREDDS and the CDS."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.netcdf.packing import CUSTOMARY_FILLS
from iasi_retrieval.formats.nwp.fields import Quantity
from iasi_retrieval.formats.units import converted, factor_of
from iasi_retrieval.physics.constants import MOLAR_MASS_AIR, MOLAR_MASS_OZONE

# Packing and spectral models leave amounts a little below zero.
_POSSIBLE = {
    Quantity.TEMPERATURE: (100, 400),
    Quantity.SPECIFIC_HUMIDITY: (-1e-3, 0.1),
    Quantity.ECMWF_RELATIVE_HUMIDITY: (-0.2, 2.5),
    Quantity.NCEP_RELATIVE_HUMIDITY: (-0.2, 2.5),
    Quantity.OZONE: (-1e-6, 1e-3),
    Quantity.HEIGHT: (-2e3, 2e5),
    Quantity.SURFACE_PRESSURE: (2e4, 1.2e5),
    Quantity.SKIN_TEMPERATURE: (150, 400),
    Quantity.FLAT_TEMPERATURE: (150, 400),
    Quantity.SEA_TEMPERATURE: (150, 400),
    Quantity.SEA_ICE: (-0.01, 1.01),
}
_WETTEST_FRACTION = 2.5
_MOST_IMPOSSIBLE = 0.25  # share of a field's values, beyond which its units are wrong


class Meaning(NamedTuple):
    """A field goes to `units`, from `assumed` if its file states none, and then through `formula`."""

    quantity: Quantity
    units: str | None  # None for a logarithm, whose units files spell in any way
    assumed: str | None = None
    formula: Callable[[Array], Array] | None = None

    def reader(self, name: str, units: object) -> Callable[[Array], Array]:
        """What turns a field's numbers into float32 of the quantity. Unknown units are refused at once."""
        found = str(units or "").strip() or self.assumed or self.units
        if self is _OZONE and not factor_of(found, "kg kg-1") and factor_of(found, "mol mol-1"):
            return _OZONE_BY_VOLUME.reader(name, found)
        if self.units:
            converted(np.empty(0), name, found, self.units)

        def read(stored: Array) -> Array:
            with np.errstate(all="ignore"):
                values = converted(stored, name, found, self.units) if self.units else stored
                values = (self.formula(values) if self.formula else values).astype(np.float32, copy=False)
            lowest, highest = _POSSIBLE[self.quantity]
            impossible = (values < lowest) | (values > highest)
            _check_units(name, found, stored, impossible)
            if (
                not units
                and self.assumed == "%"
                and 0 < np.fmax.reduce(stored, axis=None) < _WETTEST_FRACTION
            ):
                raise InputError(f"{name} may be in percent or a fraction; give it the units % or 1")
            values[impossible] = np.nan  # a fill value that the file does not declare
            if self.quantity is Quantity.HEIGHT:  # -999 is within its range
                values[np.isin(stored, CUSTOMARY_FILLS)] = np.nan
            return values

        return read


def _check_units(name: str, units: str | None, stored: Array, impossible: Array) -> None:
    """A fill value is one number. Many different ones mean other units, in which the rest are wrong too."""
    if impossible.any() and impossible.sum() > _MOST_IMPOSSIBLE * np.isfinite(stored).sum():
        odd = stored[impossible]
        least, most = odd.min(), odd.max()
        if ((odd > least) & (odd < most)).any():
            raise InputError(
                f"{name} has values from {least:.4g} to {most:.4g}, which are impossible in the units "
                f"{units or 'ln Pa'!r}; declare its true units"
            )


def _by_name(meanings: dict[str, Meaning]) -> dict[str, Meaning]:
    return {name: meaning for names, meaning in meanings.items() for name in names.split()}


SURFACE_PRESSURE = Meaning(Quantity.SURFACE_PRESSURE, "Pa")
SKIN = Meaning(Quantity.SKIN_TEMPERATURE, "K")
FLAT = Meaning(Quantity.FLAT_TEMPERATURE, "K")
AIR = Meaning(Quantity.TEMPERATURE, "K")
_HUMIDITY = Meaning(Quantity.SPECIFIC_HUMIDITY, "kg kg-1")
_RELATIVE = Meaning(Quantity.ECMWF_RELATIVE_HUMIDITY, "1", "%")
_NCEP_RELATIVE = Meaning(Quantity.NCEP_RELATIVE_HUMIDITY, "1", "%")
_OZONE = Meaning(Quantity.OZONE, "kg kg-1")
_OZONE_BY_VOLUME = Meaning(Quantity.OZONE, "mol mol-1", None, lambda x: x * MOLAR_MASS_OZONE / MOLAR_MASS_AIR)
_GEOPOTENTIAL, _HEIGHT = Meaning(Quantity.HEIGHT, "gpm", "m2 s-2"), Meaning(Quantity.HEIGHT, "gpm")
_SEA, _ICE = Meaning(Quantity.SEA_TEMPERATURE, "K"), Meaning(Quantity.SEA_ICE, "1")

# Standard names are in here too, since files also use them as names.
ON_LEVELS = _by_name(
    {
        "air_temperature t ta temperature tmp tmpprs temperature_isobaric": AIR,
        "specific_humidity q hus spfh spfhprs specific_humidity_isobaric": _HUMIDITY,
        "humidity_mixing_ratio": _HUMIDITY._replace(formula=lambda ratio: ratio / (1 + ratio)),
        "relative_humidity r rh": _RELATIVE,
        "rhprs relative_humidity_isobaric": _NCEP_RELATIVE,
        "mass_fraction_of_ozone_in_air o3 ozone_mass_mixing_ratio": _OZONE,
        "o3mr o3mrprs ozone_mixing_ratio_isobaric": _OZONE,
        "mole_fraction_of_ozone_in_air": _OZONE_BY_VOLUME,
        "geopotential z": _GEOPOTENTIAL,
        "geopotential_height gh hgt hgtprs geopotential_height_isobaric": _HEIGHT,
    }
)
AT_SURFACE = _by_name(
    {
        "surface_air_pressure sp ps surface_pressure pressfc pres_surface pressure_surface": SURFACE_PRESSURE,
        "lnsp": Meaning(Quantity.SURFACE_PRESSURE, None, None, np.exp),
        "surface_temperature surface_skin_temperature skt skin_temperature": SKIN,
        "tmpsfc tmp_surface temperature_surface": SKIN,
        "sea_surface_temperature sst": _SEA,
        "sea_ice_area_fraction ci siconc sea_ice_cover icec_surface": _ICE,
    }
)


def by_centre(meaning: Meaning, name: str, centre: str | None) -> Meaning:
    """Each centre defines relative humidity over ice in its own way. `centre` is GRIB's abbreviation."""
    if meaning is not _RELATIVE or centre == "ecmf":
        return meaning
    if centre != "kwbc":
        raise InputError(f"{name} is a relative humidity, but not said to be ECMWF's or NCEP's")
    return _NCEP_RELATIVE
