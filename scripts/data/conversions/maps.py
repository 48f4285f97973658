"""Global maps of land and height, of the sea's and the air's temperature, and of land cover."""

import zipfile
from pathlib import Path

import numpy as np
import xarray as xr
from PIL import Image

from conversions.output import write_arrays, write_variables
from iasi_retrieval.base.arrays import Array
from iasi_retrieval.errors import InputError
from iasi_retrieval.physics.constants import FREEZING_POINT

_ROWS, _COLUMNS = 2160, 4320  # the cells between ETOPO5's points
_MERGED = 3  # of them along one side of ours
_CLASSES, _WATER = 18, 17
_COVER_ROWS_PER_CELL = 10  # training coarsens the land cover by this


def land_and_height(globe_mask: Path, etopo5: Path, output: Path) -> None:
    """Cell means from the south pole and 180° W. The sea, and land below it, count as 0 m."""
    with xr.open_dataset(etopo5, engine="netcdf4") as file:
        relief = file["ROSE"].values  # at points from the south pole and 0° E
    if relief.shape != (_ROWS + 1, _COLUMNS):
        raise InputError(f"{etopo5}: has the shape {relief.shape}, not that of 5 minutes of arc")
    corners = np.roll(relief.clip(0), _COLUMNS // 2, axis=1)
    edges = (corners[1:] + corners[:-1]) / 2
    land = _land_fraction(globe_mask)
    height = land * (edges + np.roll(edges, -1, axis=1)) / 2
    percent, metres = (
        fine.reshape(_ROWS // _MERGED, _MERGED, -1, _MERGED).mean(axis=(1, 3)).round()
        for fine in (100 * land, height)
    )
    write_arrays(output, land_pct=percent.astype(np.uint8), orog_m=metres.astype(np.int16))


def _land_fraction(path: Path) -> Array:
    """The mask is true over the sea and starts in the north. It is read in bands, as it takes 0.9 GB."""
    with zipfile.ZipFile(path) as archive, archive.open("mask.npy") as stream:
        np.lib.format.read_magic(stream)
        (rows, columns), by_column, dtype = np.lib.format.read_array_header_1_0(stream)
        if rows % _ROWS or columns != 2 * rows or by_column or dtype.kind != "b":
            raise InputError(f"{path}: is not a global mask whose cells divide 5 minutes of arc")
        side, sea = rows // _ROWS, []
        for _ in range(_ROWS):
            band = np.frombuffer(stream.read(side * columns), np.uint8).reshape(side, columns)
            sea.append(band.sum(axis=0, dtype=np.uint16).reshape(_COLUMNS, side).sum(axis=1))
    return 1 - np.array(sea[::-1]) / side**2


def sea_temperature(path: Path, output: Path) -> None:
    file = xr.load_dataset(path, engine="netcdf4")
    latitude, longitude, celsius = file["lat"].values, file["lon"].values, file["sst"].values
    if [*latitude[[0, -1]], *longitude[[0, -1]]] != [-90, 90, 0, 360] or len(celsius) != 12:
        raise InputError(f"{path}: is not 12 months from 90° S to 90° N and from 0° to 360° E")
    if not (np.abs(celsius) < 50).all():
        raise InputError(f"{path}: has gaps or is not in °C; land must be filled")
    write_variables(
        output,
        "Monthly sea surface temperature",
        latitude=(("latitude",), latitude, "degrees_north"),
        longitude=(("longitude",), longitude, "degrees_east"),
        sea_surface_temperature=(("month", "latitude", "longitude"), celsius + FREEZING_POINT, "K"),
    )


def air_temperature(path: Path, output: Path) -> None:
    file = xr.load_dataset(path, engine="netcdf4", decode_times=False).sortby(["lat", "lon"])
    latitude, longitude, celsius = file["lat"].values, file["lon"].values, file["air"].values
    if [*latitude[[0, -1]], longitude[0]] != [-90, 90, 0] or celsius.shape != (
        12,
        len(latitude),
        len(longitude),
    ):
        raise InputError(f"{path}: is not 12 months on one level, from pole to pole and from 0° E")
    if not (np.abs(celsius) < 90).all():
        raise InputError(f"{path}: has gaps or is not in °C")
    write_variables(
        output,
        "Monthly mean air temperature near the surface",
        latitude=(("latitude",), latitude, "degrees_north"),
        longitude=(("longitude",), longitude, "degrees_east"),
        air_temperature=(("month", "latitude", "longitude"), celsius + FREEZING_POINT, "K"),
    )


def land_cover(geotiff: Path, spectra: Path, output: Path) -> None:
    """The map starts at 90° N and 180° W. It numbers water 0, where the spectra number it 17."""
    with Image.open(geotiff) as image:
        classes = np.array(image)
    rows = len(classes)
    if classes.shape != (rows, 2 * rows) or rows % _COVER_ROWS_PER_CELL or classes.max() > _CLASSES:
        raise InputError(f"{geotiff}: is not a global map of IGBP classes")
    table = np.loadtxt(spectra, skiprows=_CLASSES, usecols=range(1 + _CLASSES))  # after the classes' names
    write_variables(
        output,
        "Land cover, with an emissivity spectrum for each class",
        surface_class=(("surface_class",), np.arange(1, 1 + _CLASSES, dtype=np.uint8), ""),
        wavenumber=(("wavenumber",), table[:, 0], "cm-1"),
        land_cover=(("latitude", "longitude"), np.where(classes == 0, _WATER, classes).astype(np.uint8), ""),
        emissivity=(("surface_class", "wavenumber"), table[:, 1:].T.astype(np.float32), "1"),
    )
