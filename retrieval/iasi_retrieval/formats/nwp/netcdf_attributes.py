"""What a netCDF variable says of itself and of its coordinates."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr


def said(variable: xr.Variable | xr.DataArray | xr.Dataset, *attributes: str) -> str:
    """The text of these attributes, in lower case. It is empty if there are none."""
    return " ".join(str(variable.attrs[one]) for one in attributes if one in variable.attrs).strip().lower()


def formula_terms(axis: xr.Variable) -> dict[str, str]:
    """The variable's name for each term of a parametric vertical coordinate (CF, section 4.3.3)."""
    pairs = re.findall(r"(\w+)\s*:\s*(\S+)", str(axis.attrs.get("formula_terms", "")))
    return {term.lower(): name for term, name in pairs}


def companions(dataset: xr.Dataset, variable: xr.DataArray) -> dict[str, xr.Variable]:
    """The variables that may be coordinates of this one: first its axes, then those it names, then others."""
    named = str(variable.encoding.get("coordinates", "")).split()
    return {
        str(name): dataset.variables[name]
        for name in (*variable.dims, *named, *dataset.variables)
        if name in dataset.variables
        and name != variable.name
        and set(dataset.variables[name].dims) <= set(variable.dims)
    }
