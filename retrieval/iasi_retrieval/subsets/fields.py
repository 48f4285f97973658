"""What the variables of products are, whatever file they come from."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from iasi_retrieval.batches.derived import Derived
from iasi_retrieval.batches.flat import flat_columns
from iasi_retrieval.batches.soundings import FLAG_OF_PROFILE, Soundings
from iasi_retrieval.batches.stability import Stability
from iasi_retrieval.formats.netcdf.cf import variable_attributes

PLACE = ("time", "latitude", "longitude")
ESSENTIAL = (*PLACE, "pressure", "surface_pressure", "quality")
PLUMES = ("sulphur_dioxide_index", "ammonia_index", "dust_index")
COLUMNS = {one.name: one for kind in (Soundings, Derived, Stability) for one in flat_columns(kind)}
_FLAGS = FLAG_OF_PROFILE | {
    "total_column_carbon_monoxide": "carbon_monoxide_quality",
    "carbon_monoxide_profile": "carbon_monoxide_quality",
    "methane_mole_fraction": "methane_quality",
}


class Field(NamedTuple):
    """A variable without its values."""

    dims: tuple[str, ...]
    dtype: np.dtype[Any]
    attributes: dict[str, Any]
    missing: Any = np.nan


def flag_of(name: str) -> str | None:
    """The flag that a field has to itself, if any."""
    return _FLAGS.get(name)


def pressure_of(profile: str) -> str:
    """The name of the pressure of a profile's levels."""
    return "first_guess_pressure" if profile.startswith("first_guess_") else "pressure"


def _declared() -> Iterator[tuple[str, Field]]:
    for name, column in COLUMNS.items():
        hidden = ("coordinates", "calendar", "units" if name == "time" else "")
        attributes = {key: text for key, text in variable_attributes(column).items() if key not in hidden}
        yield name, Field(column.spec.dims, column.spec.numpy_dtype, attributes, column.spec.missing)


DECLARED = dict(_declared())
