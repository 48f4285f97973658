"""A map of one field of a product."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import map_coordinates

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.errors import InputError
from iasi_retrieval.pairing.surface_map import SurfaceMap
from iasi_retrieval.physics.orbit import unit_vectors
from iasi_retrieval.plots.labelled_fields import (
    WINDOW,
    add_colour_bar,
    add_note,
    choose_field,
    colouring,
    on_pressures,
    set_title,
)
from iasi_retrieval.plots.usable_levels import NOT_RECOMMENDED, unusable_at

_GLOBE_WITHIN_DEGREES = 50.0  # of the centre; a longer swath goes on a flat map of the world
_DOT_DEGREES = 0.3  # about the distance between footprints
_SMALLEST_HALF_WIDTH = 4.0  # degrees
_MOST_OUTLINED = 1000  # dots
_BACKGROUND_PIXELS = 500
_GRATICULE: dict[str, Any] = {"color": "0.55", "linewidth": 0.4}
_LABEL: dict[str, Any] = {"ha": "center", "va": "center", "size": "x-small", "color": "0.3", "zorder": 6}
_LABELS_WITHIN, _LABEL_SIZE = (0.86, 0.93), (0.17, 0.07)  # shares of half the map's width and height


@dataclass(frozen=True)
class _Projection:
    """Map coordinates are degrees of arc. `axes` (3, 3) is east, north and up at the centre of a globe."""

    axes: Array | None
    half_width: float = 180.0
    half_height: float = 90.0

    def project(self, latitude: Array, longitude: Array) -> tuple[Array, Array]:
        if self.axes is None:
            return (longitude + 180) % 360 - 180, latitude
        x, y, up = np.moveaxis(np.degrees(unit_vectors(latitude, longitude) @ self.axes.T), -1, 0)
        return np.where(up > 0, x, np.nan), y

    def locate(self, x: Array, y: Array) -> tuple[Array, Array]:
        if self.axes is None:
            return y, x
        east, north = np.radians(x), np.radians(y)
        up = np.sqrt(np.maximum(1 - east**2 - north**2, 0))
        x, y, z = np.moveaxis(np.stack([east, north, up], axis=-1) @ self.axes, -1, 0)
        return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def draw_map(
    axes: Axes,
    product: xr.Dataset,
    name: str,
    pressure_hpa: float,
    surface: SurfaceMap,
    wavenumber: float = WINDOW,
) -> None:
    """One dot for each footprint, grey if it has no value. A profile is shown at `pressure_hpa`.

    A value that its flag does not recommend is left out, and a cross stands in its place.
    """
    field = choose_field(product, name, wavenumber)
    heading, values = field.attrs.get("long_name", name), field.values
    unusable = np.zeros(len(values), bool)
    if values.ndim == 2:
        heading += f" at {pressure_hpa:g} hPa"
        values = on_pressures(product, field, np.array([pressure_hpa]))[:, 0]
        unusable = unusable_at(product, name, np.array([pressure_hpa]))[:, 0] & np.isfinite(values)
    located = (np.abs(product.latitude.values) <= 90) & np.isfinite(product.longitude.values)
    if not located.any():
        raise InputError("has no footprint with a position")
    latitude, longitude = product.latitude.values[located], product.longitude.values[located]
    values, unusable, view = values[located], unusable[located], _projection_for(latitude, longitude)
    kept = values[~unusable]
    style = colouring(field, kept if np.isfinite(kept).any() else values)
    _draw_background(axes, view, surface)
    size = max(_DOT_DEGREES, view.half_width / np.clip(np.sqrt(len(latitude)), 50, 250))  # few must show
    places = np.column_stack(view.project(latitude, longitude))
    if unusable.any():
        width = np.clip(400 / np.sqrt(len(latitude)), 1, 30) ** 0.5  # points
        (crosses,) = axes.plot(
            *places[unusable].T, "x", color="0.25", ms=width, mew=width / 7, zorder=4, label=NOT_RECOMMENDED
        )
        add_note(axes, crosses, below=2 if view.axes is None else 0.3)
    dots = EllipseCollection(
        size, size, 0, units="xy", offsets=places[~unusable], offset_transform=axes.transData
    )
    dots.set(array=np.ma.masked_invalid(kept), zorder=5, **style)
    if len(latitude) <= _MOST_OUTLINED:  # or a pale dot is lost on the sea
        dots.set(edgecolor="0.4", linewidth=0.25)
    dots.set_cmap(dots.get_cmap().with_extremes(bad="0.6"))
    axes.add_collection(dots, autolim=False)
    add_colour_bar(axes, dots, field)
    set_title(axes, heading, product)


def _projection_for(latitude: Array, longitude: Array) -> _Projection:
    """A globe seen from above the swath has no trouble with the poles or the date line."""
    vectors = unit_vectors(latitude, longitude)
    up = vectors.sum(axis=0)
    if (vectors @ up).min() <= np.linalg.norm(up) * np.cos(np.radians(_GLOBE_WITHIN_DEGREES)):
        return _Projection(None)
    up, bearing = up / np.linalg.norm(up), np.arctan2(up[1], up[0])
    east = np.array([-np.sin(bearing), np.cos(bearing), 0])
    view = _Projection(np.array([east, np.cross(up, east), up]))
    width, height = (1.08 * np.abs(one).max() for one in view.project(latitude, longitude))
    least = max(0.75 * max(width, height), _SMALLEST_HALF_WIDTH)
    return replace(view, half_width=max(width, least), half_height=max(height, least))


def _draw_background(axes: Axes, view: _Projection, surface: SurfaceMap) -> None:
    halves = view.half_width, view.half_height
    x, y = np.meshgrid(*(np.linspace(-half, half, _BACKGROUND_PIXELS) for half in halves))
    latitude, longitude = view.locate(x, y)
    rows, columns = surface.land_percent.shape
    cells = (latitude + 90) / 180 * rows - 0.5, (longitude + 180) / 360 * columns - 0.5
    land = map_coordinates(surface.land_percent, cells, float, order=1, mode="nearest")
    axes.contourf(x, y, land, [-1, 50, 101], colors=["#f3f7fb", "#e2ded3"])
    axes.set(aspect="equal", xticks=[], yticks=[], xlim=x[0, [0, -1]], ylim=y[[0, -1], 0])
    if view.axes is None:
        axes.set_xticks(meridians := range(-180, 181, 60), map(_meridian_name, meridians), fontsize="small")
        axes.set_yticks(parallels := range(-90, 91, 30), map(_parallel_name, parallels), fontsize="small")
        axes.grid(**_GRATICULE)
    else:
        _draw_graticule(axes, view, latitude, longitude)


def _draw_graticule(axes: Axes, view: _Projection, latitude: Array, longitude: Array) -> None:
    """Over the area that has these coordinates. A label goes near an end of its line, inside the frame."""
    parallels = MaxNLocator(6, steps=[1, 2, 3, 5, 10]).tick_values(latitude.min(), latitude.max())
    span = min(np.ptp(longitude), np.ptp(longitude % 360))
    step = next(step for step in (2, 5, 10, 20, 30, 60) if span <= 6 * step)
    north, east = np.linspace(latitude.min(), latitude.max(), 500), np.linspace(-180, 180, 3601)
    lines = [(_parallel_name(one), np.full_like(east, one), east, 0) for one in parallels if abs(one) < 90]
    meridians = range(step - 180, 181, step)
    lines += [(_meridian_name(one), north, np.full_like(north, one), 1) for one in meridians]
    taken: list[Array] = []
    for name, *points, across in lines:
        places = np.column_stack(view.project(*points))
        axes.plot(*places.T, **_GRATICULE)
        shares = places / (view.half_width, view.half_height)
        free = (np.abs(shares) < _LABELS_WITHIN).all(axis=1)
        for other in taken:
            free &= (np.abs(shares - other) > _LABEL_SIZE).any(axis=1)
        if free.any():
            # Parallels are named on the left, and meridians where they are furthest apart.
            rank = shares[:, 0] if across == 0 else np.abs(points[0])
            spot = np.flatnonzero(free)[rank[free].argmin()]
            taken.append(shares[spot])
            x, y = places[spot]
            axes.text(x, y, name, path_effects=[withStroke(linewidth=2.5, foreground="white")], **_LABEL)


def _parallel_name(latitude: float) -> str:
    return f"{abs(latitude):g}°{'S' if latitude < 0 else 'N' if latitude else ''}"


def _meridian_name(longitude: float) -> str:
    return f"{abs(longitude):g}°{'' if longitude % 180 == 0 else 'W' if longitude < 0 else 'E'}"
