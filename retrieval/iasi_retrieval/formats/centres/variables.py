"""Variables by name, whether that is written in snake case or camel case, and the satellite of a file."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import SATELLITE_NAMES, UNKNOWN
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.eps.header import SPACECRAFT
from iasi_retrieval.formats.netcdf.reader import numbers, values_in, without_fills

if TYPE_CHECKING:
    import xarray as xr


class Variables:
    """Those of one netCDF group."""

    def __init__(self, group: xr.Dataset) -> None:
        self._by_name = {_plain(str(name)): variable for name, variable in group.variables.items()}

    def find(self, *names: str) -> xr.Variable | None:
        """The first of these that the group has."""
        return next((self._by_name[name] for name in map(_plain, names) if name in self._by_name), None)

    def required(self, *names: str) -> xr.Variable:
        if (variable := self.find(*names)) is None:
            raise InputError(f"lacks {names[0]}")
        return variable

    def values(self, *names: str, units: str | None = None) -> Array:
        """All of the first of these, in one dimension and NaN where missing. Empty without any.

        With `units`, the values are converted to those.
        """
        if (variable := self.find(*names)) is None:
            return np.empty(0)
        values = values_in(units, names[0], variable) if units else without_fills(numbers(names[0], variable))
        return values.ravel()


def named_satellite(root: xr.Dataset, path: Path) -> int:
    """The one Metop that the attributes on the platform name, or else the file's name, or any attribute."""
    texts = {str(name).lower(): str(value) for name, value in root.attrs.items()}
    platform = " ".join(
        text for name, text in texts.items() if re.search("platform|spacecraft|satellite", name)
    )
    names = {name[-1].lower(): code for code, name in SATELLITE_NAMES.items()}
    for text in (platform, path.name, " ".join(texts.values())):
        codes = {names[letter] for letter in re.findall(r"metop[-_ ]?([abc])(?![a-z])", text.lower())}
        codes |= {SPACECRAFT[name] for name in re.findall(r"(?<![A-Za-z0-9])M0[123](?!\d)", text)}
        if codes:
            return codes.pop() if len(codes) == 1 else UNKNOWN
    return UNKNOWN


def _plain(name: str) -> str:
    return name.replace("_", "").lower()
