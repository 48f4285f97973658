"""Which quantity a netCDF variable holds. What it declares counts before what it is called."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from iasi_retrieval.formats.nwp.fields import Quantity
from iasi_retrieval.formats.nwp.names import AIR, AT_SURFACE, FLAT, ON_LEVELS, SKIN, SURFACE_PRESSURE, Meaning
from iasi_retrieval.formats.nwp.netcdf_attributes import formula_terms, said

if TYPE_CHECKING:
    import xarray as xr

# What variables of a known name, or with a careless standard name, may be instead.
_OTHER_QUANTITY = re.compile(
    r"potential.temp|virtual|dew.?point|wet.bulb|brightness|soil|sea.level.pres|pres.*(at|to).(mean.)?sea.level|"
    r"\b\d+[ -]?m(et|\b)|near.surface.air|"
    r"anomal|tendency|increment|perturbation|standard.(error|dev)|spread"
)
_NOT_A_STATE = re.compile(r":\s*(max|min|sum|range|variance|standard_dev)|^(max|min|accum|diff|sd)$")
_OF_THE_AIR = re.compile(r"air.temp|tropopause|cloud|level")
_ECMWF_CODES = {
    31: "ci",
    34: "sst",
    129: "z",
    130: "t",
    133: "q",
    134: "sp",
    152: "lnsp",
    157: "r",
    203: "o3",
    235: "skt",
}
_CENTRES = {
    "ecmf": re.compile(r"^ecmf$|ecmwf|european centre"),
    "kwbc": re.compile(r"^kwbc$|ncep|national centers for environmental"),
}


def meaning_of(dataset: xr.Dataset, variable: xr.DataArray) -> Meaning | None:
    """None for what is of no use. A quantity of the air may yet turn out to have no level."""
    name, standard_name = _name(variable), said(variable, "standard_name")
    is_statistic = any(_NOT_A_STATE.search(said(variable, key)) for key in ("cell_methods", "GRIB_stepType"))
    if is_statistic or _OTHER_QUANTITY.search(said(variable, "standard_name", "long_name")):
        return None
    by_name, declared = (AT_SURFACE.get(key) or ON_LEVELS.get(key) for key in (_stem(name), standard_name))
    if by_name and (by_name.quantity is Quantity.NCEP_RELATIVE_HUMIDITY or name == "lnsp"):
        return by_name  # it says more than a standard name can
    if by_name is SKIN and declared is AIR:  # as GRIB's temperature at the surface is labelled
        return SKIN
    if meaning := declared or by_name:
        return meaning
    is_ground = any(formula_terms(axis).get("ps") == variable.name for axis in dataset.variables.values())
    return SURFACE_PRESSURE if is_ground else None


def is_known_name(name: str) -> bool:
    """Such a variable goes before others of its standard name."""
    return name.lower() in AT_SURFACE or name.lower() in ON_LEVELS


def _name(variable: xr.DataArray) -> str:
    """In lower case. CDO calls a field of GRIB 1 by its code, such as var130."""
    name = str(variable.name).lower()
    if said(variable, "table") == "128" and (code := re.fullmatch(r"var(\d+)", name)):
        return _ECMWF_CODES.get(int(code[1]), name)
    return name


def _stem(name: str) -> str:
    """Without the number that CDO gives a name that recurs, or the level that wgrib2 adds."""
    return re.sub(r"_\d+$|_[\dd]+mb$", "", name)


def without_levels(dataset: xr.Dataset, variable: xr.DataArray) -> Meaning | None:
    """What a temperature is that has no vertical coordinate. In GRIB, `t` at the surface is the skin's."""
    if _stem(_name(variable)) != "t":  # ECMWF files that at 2 m under the surface too
        return None
    if kind := said(variable, "GRIB_typeOfLevel") or said(variable, "level_type") or said(variable, "level"):
        return SKIN if kind == "surface" else None
    if is_converted_by_cdo(dataset, variable):
        return SKIN  # CDO, when it converts GRIB, names every type of level but this
    return None if _OF_THE_AIR.search(said(variable, "standard_name", "long_name")) else FLAT


def is_converted_by_cdo(dataset: xr.Dataset, variable: xr.DataArray) -> bool:
    """From GRIB."""
    return "CDI" in dataset.attrs and bool(said(variable, "param", "code"))


def centre_of(dataset: xr.Dataset, variable: xr.DataArray) -> str | None:
    """GRIB's abbreviation, for ECMWF and NCEP. The CDS's names mean ECMWF unless the file objects."""
    from_grib = said(variable, "GRIB_centre") or said(
        dataset, "GRIB_centre", "Originating_or_generating_Center"
    )
    described = from_grib or said(dataset, "institution")
    for centre, pattern in _CENTRES.items():
        if pattern.search(described):
            return centre
    if "wgrib2" in said(dataset, "History", "history") and "GRIB2_grid_template" in dataset.attrs:
        return "kwbc"  # it does not say the centre, and is NCEP's own tool
    is_other = from_grib or (described and "CDI" in dataset.attrs)
    return "ecmf" if _name(variable) in ("r", "relative_humidity") and not is_other else None
