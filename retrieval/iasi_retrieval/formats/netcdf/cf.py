"""What the CF conventions ask of files and variables, from the column declarations."""

from collections.abc import Iterable
from enum import IntFlag
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from iasi_retrieval.batches.columns import Columns
from iasi_retrieval.batches.flags import FLAG_VALUES
from iasi_retrieval.batches.flat import FlatColumn, flatten
from iasi_retrieval.batches.footprints import SATELLITE_NAMES, UNKNOWN
from iasi_retrieval.batches.soundings import FLAG_OF_PROFILE, LEVEL_FLAGS

if TYPE_CHECKING:
    import xarray as xr

_COORDINATES = ("time", "latitude", "longitude")
_SET_BY_XARRAY = ("coordinates", "calendar")
_ERROR_OF_PROFILE = {
    "air_temperature": "air_temperature_error",
    "dew_point": "dew_point_error",
    "ozone_mass_fraction": "ozone_error",
}
_OF_QUALITY = ("error", "quality", "kernel", "cost", "iterations", "degrees_of_freedom", "observed_minus")


def global_attributes() -> dict[str, str]:
    """Those of any file. They have no time of writing, so that the same values make the same file."""
    source = f"iasi-l2 {version('iasi-l2')}"
    return {"Conventions": "CF-1.11", "source": source, "history": f"written by {source}"}


def platform_attribute(satellites: Iterable[int]) -> dict[str, str]:
    """The names of the Metops among these WMO identifiers, if there are any."""
    names = sorted(SATELLITE_NAMES[code] for code in SATELLITE_NAMES.keys() & satellites)
    return {"platform": ", ".join(names)} if names else {}


def as_dataset(*batches: Columns) -> "xr.Dataset":
    """Batches that describe the same footprints, as xarray would show their file."""
    import xarray as xr  # slow to load, and writing needs none of it

    variables = {}
    for batch in batches:
        for column, array in flatten(batch).items():
            hidden = _SET_BY_XARRAY + ("units",) * (array.dtype.kind == "M")
            attributes = {key: text for key, text in variable_attributes(column).items() if key not in hidden}
            variables[column.name] = column.spec.dims, array, attributes
    return xr.Dataset(variables, attrs=global_attributes()).set_coords(_COORDINATES)


def variable_attributes(column: FlatColumn) -> dict[str, Any]:
    """Those of the stored variable, in which a time is a count of milliseconds."""
    spec = column.spec
    qualifier = column.name.removesuffix(column.path[-1]).replace("_", " ")
    attributes: dict[str, Any] = {"long_name": qualifier + spec.description}
    if spec.standard_name:
        attributes["standard_name"] = spec.standard_name
    elif column.name in LEVEL_FLAGS:
        attributes["standard_name"] = "quality_flag"
    attributes["coverage_content_type"] = _content_type(column)
    if companions := _ancillary_variables(column):
        attributes["ancillary_variables"] = companions
    if spec.per_footprint and column.name not in _COORDINATES:
        attributes["coordinates"] = " ".join(_COORDINATES)
    if flags := FLAG_VALUES.get(column.name):
        key = "flag_masks" if issubclass(flags, IntFlag) else "flag_values"
        attributes[key] = np.array(list(flags), spec.dtype)
        attributes["flag_meanings"] = " ".join(name.lower() for name in flags.__members__)
    elif np.dtype(spec.dtype).kind == "M":
        attributes |= {"units": "milliseconds since 1970-01-01 00:00:00", "calendar": "standard"}
        attributes["units_metadata"] = "leap_seconds: none"
    else:
        attributes["units"] = spec.units
        if spec.units == "K" and spec.standard_name:
            attributes["units_metadata"] = "temperature: on_scale"
        if spec.missing == UNKNOWN:
            attributes["comment"] = f"{UNKNOWN} where unknown"
    return attributes


def _ancillary_variables(column: FlatColumn) -> str:
    """The flag and the error of a product's profile. A state file has the same names, and neither."""
    if column.path[0] not in ("best", "dew_point", "relative_humidity"):
        return ""
    return " ".join(own[column.name] for own in (FLAG_OF_PROFILE, _ERROR_OF_PROFILE) if column.name in own)


def _content_type(column: FlatColumn) -> str:
    """The code of ISO 19115-1 that ACDD asks for."""
    name = column.name
    if name in _COORDINATES:
        return "coordinate"
    if not column.spec.per_footprint:
        return "referenceInformation"
    if name in FLAG_VALUES or any(word in name for word in _OF_QUALITY):
        return "qualityInformation"
    if name.startswith("background_"):
        return "modelResult"
    is_auxiliary = column.path[0] in ("footprints", "first_guess") or name.endswith(("_prior", "_operator"))
    return "auxiliaryInformation" if is_auxiliary else "physicalMeasurement"
