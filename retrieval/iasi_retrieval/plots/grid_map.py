"""A map of one field of a grid."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.selection import Area
from iasi_retrieval.errors import InputError
from iasi_retrieval.pairing.surface_map import SurfaceMap
from iasi_retrieval.plots.backdrop import Projection, draw_background, projection_for, projection_of
from iasi_retrieval.plots.labelled_fields import Limits, add_colour_bar, colouring, set_title
from iasi_retrieval.subsets.gridding import COUNT
from iasi_retrieval.subsets.levels import levels_among

_PIXELS = 1080
_AXES = ("latitude", "longitude")


def draw_grid(
    figure: Figure,
    grid: xr.Dataset,
    name: str,
    pressure_hpa: float,
    surface: SurfaceMap,
    area: Area | None = None,
    limits: Limits = None,
) -> None:
    """A map for each direction, on one scale. Without an `area`, a global grid shows where it has values."""
    field, heading = _map_of(grid, name, pressure_hpa)
    parallels, meridians = (_edges(grid, axis) for axis in _AXES)
    extent = Area(meridians[0], parallels[0], meridians[-1], parallels[-1])
    maps = field.values.reshape(-1, *field.shape[-2:]).astype(np.float32)
    if name.endswith(COUNT):
        maps[maps == 0] = np.nan
    view = projection_of(area or extent)
    rows, columns = np.nonzero(np.isfinite(maps).any(axis=0))
    if not area and rows.size and extent.east - extent.west >= 360 and extent.north - extent.south >= 180:
        rows, columns = (one[:: len(one) // 100_000 + 1] for one in (rows, columns))
        corners = (
            np.append(parallels[rows], parallels[rows + 1]),
            np.append(meridians[columns], meridians[columns + 1]),
        )
        view = projection_for(*corners)
    images = _seen(maps, parallels, meridians, view, area or extent)
    style, is_wide = colouring(field, images[:, ::2, ::2], limits), view.half_width > 1.3 * view.half_height
    directions = np.ravel(field["direction"]) if "direction" in field.coords else [None]
    shape = (len(maps), 1) if is_wide else (1, len(maps))
    figure.set_size_inches(*((9, 4.5 * len(maps) + 1.5) if is_wide else (6 * len(maps) + 3, 6)))
    frame = -view.half_width, view.half_width, -view.half_height, view.half_height
    for axes, image, direction in zip(
        figure.subplots(*shape, squeeze=False).flat, images, directions, strict=True
    ):
        drawn = axes.imshow(image, origin="lower", extent=frame, interpolation="nearest", zorder=1.2, **style)
        draw_background(axes, view, surface, coasts=True)
        add_colour_bar(axes, drawn, field, limits)
        set_title(axes, f"{heading}, {direction} passes" if direction else heading, _with_period(grid))


def _map_of(grid: xr.Dataset, name: str, pressure_hpa: float) -> tuple[xr.DataArray, str]:
    """Shape (latitude, longitude) after any direction, and its heading."""
    if name not in (drawable := [str(key) for key, one in grid.data_vars.items() if {*_AXES} <= {*one.dims}]):
        raise InputError(f"has no field {name!r} to draw; it has {', '.join(drawable)}")
    field = grid[name]
    heading = field.attrs.get("long_name", name)
    heading = f"mean {heading}" if field.attrs.get("cell_methods") == "area: mean" else heading
    if "pressure" in field.dims:
        held = field["pressure"].values.astype(np.float32)
        (level,) = levels_among(np.array([100.0 * pressure_hpa]), held)
        field = field.isel(pressure=int(np.argmin(np.abs(held - level))))
        heading += f" at {pressure_hpa:g} hPa"
    if others := [dim for dim in field.dims if dim not in ("direction", *_AXES)]:
        raise InputError(f"{name} has the dimension {others[0]}; choose one along it, or average over it")
    return field.transpose(..., *_AXES), heading


def _edges(grid: xr.Dataset, axis: str) -> Array:
    """From the bounds or, where arithmetic has dropped those, from the centres."""
    centres = grid[axis].values
    if (np.diff(centres) <= 0).any() or not (f"{axis}_bounds" in grid.variables or len(centres) > 1):
        raise InputError(f"its {axis} must increase, and have bounds or more than one value")
    if f"{axis}_bounds" in grid.variables:
        bounds = grid[f"{axis}_bounds"].transpose(..., axis, "edge").values.reshape(-1, len(centres), 2)[0]
        return np.append(bounds[:, 0], bounds[-1, 1])
    between = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - between[0]], between, [2 * centres[-1] - between[-1]]])


def _seen(maps: Array, parallels: Array, meridians: Array, view: Projection, area: Area) -> Array:
    """The value of the cell under each pixel, (map, row, column); NaN outside the grid and the area."""
    latitude, longitude = view.locate(*view.pixels(_PIXELS))
    row = parallels.searchsorted(latitude) - 1
    column = meridians.searchsorted((longitude - meridians[0]) % 360 + meridians[0]) - 1
    is_inside = (
        area.holds(latitude, longitude) & (row >= 0) & (row < maps.shape[1]) & (column < maps.shape[2])
    )
    return np.where(is_inside, maps[:, row * is_inside, column.clip(0) * is_inside], np.nan)


def _with_period(grid: xr.Dataset) -> xr.Dataset:
    """What a title needs."""
    try:
        ends = [
            np.datetime64(str(grid.attrs[f"time_coverage_{end}"]).rstrip("Z"), "ms")
            for end in ("start", "end")
        ]
    except (KeyError, ValueError):
        return xr.Dataset(attrs=grid.attrs)
    return xr.Dataset({"time": ("end", ends)}, attrs=grid.attrs)
