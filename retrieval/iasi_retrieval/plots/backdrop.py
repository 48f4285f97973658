"""What maps stand on: a projection that suits their places, with land, sea and a graticule."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import map_coordinates

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.selection import Area
from iasi_retrieval.pairing.surface_map import SurfaceMap
from iasi_retrieval.physics.orbit import unit_vectors

_GLOBE_WITHIN_DEGREES = 50.0  # of the centre; a longer swath goes on a flat map of the world
_SMALLEST_HALF_WIDTH, _SMALLEST_OF_AREA = 4.0, 0.5  # degrees
_BACKGROUND_PIXELS = 500
_STEPS = (1, 2, 5, 10, 20, 30, 60)  # degrees between lines
_GRATICULE: dict[str, Any] = {"color": "0.55", "linewidth": 0.4}
_LABEL: dict[str, Any] = {"ha": "center", "va": "center", "size": "x-small", "color": "0.3", "zorder": 6}
_LABELS_WITHIN, _LABEL_SIZE = (0.86, 0.93), (0.17, 0.07)  # shares of half the map's width and height


@dataclass(frozen=True)
class Projection:
    """Map coordinates are degrees of arc. `axes` (3, 3) is east, north and up at the centre of a globe.

    Without them the map is flat, and its origin is at the latitude and longitude `middle`.
    """

    axes: Array | None
    half_width: float = 180.0
    half_height: float = 90.0
    middle: tuple[float, float] = (0.0, 0.0)

    def project(self, latitude: Array, longitude: Array) -> tuple[Array, Array]:
        if self.axes is None:
            return (longitude - self.middle[1] + 180) % 360 - 180, latitude - self.middle[0]
        x, y, up = np.moveaxis(np.degrees(unit_vectors(latitude, longitude) @ self.axes.T), -1, 0)
        return np.where(up > 0, x, np.nan), y

    def locate(self, x: Array, y: Array) -> tuple[Array, Array]:
        if self.axes is None:
            return y + self.middle[0], x + self.middle[1]
        east, north = np.radians(x), np.radians(y)
        up = np.sqrt(np.maximum(1 - east**2 - north**2, 0))
        x, y, z = np.moveaxis(np.stack([east, north, up], axis=-1) @ self.axes, -1, 0)
        return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))

    def pixels(self, count: int) -> tuple[Array, Array]:
        """The centres x and y, each (row, column), of so many columns and rows that fill the map."""
        shares = (2 * np.arange(count) + 1) / count - 1
        x, y = np.meshgrid(shares * self.half_width, shares * self.half_height)
        return x, y


def projection_for(latitude: Array, longitude: Array, smallest: float = _SMALLEST_HALF_WIDTH) -> Projection:
    """A globe seen from above the swath has no trouble with the poles or the date line."""
    vectors = unit_vectors(latitude, longitude)
    up = vectors.sum(axis=0)
    if (vectors @ up).min() <= np.linalg.norm(up) * np.cos(np.radians(_GLOBE_WITHIN_DEGREES)):
        return Projection(None)
    up, bearing = up / np.linalg.norm(up), np.arctan2(up[1], up[0])
    east = np.array([-np.sin(bearing), np.cos(bearing), 0])
    view = Projection(np.array([east, np.cross(up, east), up]))
    width, height = (1.08 * np.abs(one).max() for one in view.project(latitude, longitude))
    least = max(0.75 * max(width, height), smallest)
    return replace(view, half_width=max(width, least), half_height=max(height, least))


def projection_of(area: Area) -> Projection:
    """A globe as for a swath, or else a flat map of just the area."""
    west, south, east, north = area
    latitude, longitude = np.meshgrid(np.linspace(south, north, 61), np.linspace(west, east, 61))
    if (view := projection_for(latitude.ravel(), longitude.ravel(), _SMALLEST_OF_AREA)).axes is not None:
        return view
    return Projection(None, (east - west) / 2, (north - south) / 2, ((south + north) / 2, (west + east) / 2))


def draw_background(axes: Axes, view: Projection, surface: SurfaceMap, *, coasts: bool = False) -> None:
    """With `coasts`, their lines stay in sight above a field that covers the land."""
    x, y = view.pixels(_BACKGROUND_PIXELS)
    latitude, longitude = view.locate(x, y)
    rows, columns = surface.land_percent.shape
    cells = (latitude + 90) / 180 * rows - 0.5, (longitude + 180) % 360 / 360 * columns - 0.5
    land = map_coordinates(surface.land_percent, cells, float, order=1, mode="nearest")
    axes.contourf(x, y, land, [-1, 50, 101], colors=["#f3f7fb", "#e2ded3"])
    if coasts and land.min() < 50 < land.max():
        axes.contour(x, y, land, [50], colors="0.15", linewidths=0.45, zorder=5.5)
    if view.axes is None:
        _label_edges(axes, view)
    else:
        axes.set(xticks=[], yticks=[])
        _draw_graticule(axes, view, latitude, longitude)
    width, height = view.half_width, view.half_height
    axes.set(aspect="equal", xlim=(-width, width), ylim=(-height, height))


def _label_edges(axes: Axes, view: Projection) -> None:
    for axis, middle, half, name in (
        (axes.yaxis, view.middle[0], view.half_height, _parallel_name),
        (axes.xaxis, view.middle[1], view.half_width, _meridian_name),
    ):
        step = next(
            step
            for step in _STEPS
            if half <= 3 * step and max(view.half_width, view.half_height) <= 12 * step
        )
        lines = step * np.arange(np.ceil((middle - half) / step), np.floor((middle + half) / step) + 1)
        axis.set_ticks(lines - middle, map(name, lines), fontsize="small")
    axes.grid(**_GRATICULE)


def _draw_graticule(axes: Axes, view: Projection, latitude: Array, longitude: Array) -> None:
    """Over the area that has these coordinates. A label goes near an end of its line, inside the frame."""
    parallels = MaxNLocator(6, steps=[1, 2, 3, 5, 10]).tick_values(latitude.min(), latitude.max())
    span = min(np.ptp(longitude), np.ptp(longitude % 360))
    step = next(step for step in _STEPS if span <= 6 * step)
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
    longitude = (longitude + 180) % 360 - 180
    return f"{abs(longitude):g}°{'' if longitude % 180 == 0 else 'W' if longitude < 0 else 'E'}"
