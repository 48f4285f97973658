"""Opens netCDF files whatever they are called.

libnetcdf turns a backslash into a slash and drops leading blanks, and its Python binding knows only UTF-8.
"""

import os
import re
from pathlib import Path
from typing import Literal

import netCDF4

_ORDINARY = re.compile(r"[\w./+,=-]+", re.ASCII)


def open_dataset(path: Path, mode: Literal["r", "w"] = "r") -> netCDF4.Dataset:
    """A file of any name. One with an odd name is opened by its descriptor."""
    if _ORDINARY.fullmatch(str(path)):
        return netCDF4.Dataset(path, mode)
    descriptor = os.open(path, os.O_RDONLY if mode == "r" else os.O_RDWR | os.O_CREAT, 0o666)
    try:
        return netCDF4.Dataset(f"/dev/fd/{descriptor}", mode)
    finally:
        os.close(descriptor)
