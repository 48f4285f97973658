"""The cells of a grid in latitude and longitude, and the direction of a pass."""

import math

import numpy as np
import xarray as xr

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.selection import Area, Circle, Selection
from iasi_retrieval.errors import InputError
from iasi_retrieval.physics.constants import EARTH_RADIUS

DIRECTIONS = ("ascending", "descending")
_GLOBE = Area(-180, -90, 180, 90)
_LEAST_STEP, _MOST_CELLS = 0.01, 1800 * 3600
_ASCENDING_NODE_HOURS = 21.5  # Metop's, in local mean solar time
_ROUNDING = 1e-9  # of a cell


class Cells:
    """Squares of `step` degrees from the south-western corner of the chosen area, or of the globe.

    The last row and column end with the area. Longitudes run on beyond 180 where it crosses the date line.
    """

    def __init__(self, step: float, selection: Selection) -> None:
        if not (isinstance(step, int | float | np.number) and _LEAST_STEP <= step <= 180):
            raise InputError(f"the step must be from {_LEAST_STEP} to 180 degrees, not {step!r:.40}")
        self.step = step = float(f"{step:.7g}" if isinstance(step, np.float32) else step)
        self.area = area = selection.area or (_around(selection.near, step) if selection.near else _GLOBE)
        self.edges = _edges(area.south, area.north, step), _edges(area.west, area.east, step)
        self.shape = len(self.edges[0]) - 1, len(self.edges[1]) - 1
        if math.prod(self.shape) > _MOST_CELLS:
            raise InputError(
                f"a step of {step:g} degrees makes {math.prod(self.shape):,} cells, and the limit is "
                f"{_MOST_CELLS:,}; take a longer step or a smaller area"
            )

    def index(self, latitude: Array, longitude: Array) -> Array:
        """The flat cell of places in the area, (footprint,). One on an edge goes north or east."""
        offsets = latitude - self.area.south, self.area.eastward(longitude) - self.area.west
        row, column = (np.floor(offset / self.step + _ROUNDING).astype(int) for offset in offsets)
        return np.ravel_multi_index((row, column), self.shape, mode="clip")

    def coordinates(self) -> dict[str, xr.Variable]:
        """The centres and their bounds, as CF has them."""
        found = {}
        axes = ("latitude", "degrees_north", "Y"), ("longitude", "degrees_east", "X")
        for (name, units, axis), edges in zip(axes, self.edges, strict=True):
            bounds = np.column_stack([edges[:-1], edges[1:]])
            attributes = {"standard_name": name, "long_name": name, "units": units, "axis": axis}
            found[name] = xr.Variable(
                name, bounds.mean(axis=1).round(9), attributes | {"bounds": f"{name}_bounds"}
            )
            found[f"{name}_bounds"] = xr.Variable((name, "edge"), bounds)
        return found


def is_descending(longitude: Array, time: Array) -> Array:
    """Whether Metop flew south as it saw these footprints; all (footprint,).

    Its orbit turns with the mean sun. The half that goes north lies within six hours of the ascending
    node's local time, and so does all that is scanned at right angles to that half.
    """
    hours = (time - time.astype("datetime64[D]")) / np.timedelta64(1, "h") + longitude / 15
    return (hours - _ASCENDING_NODE_HOURS + 6) % 24 >= 12


def _edges(first: float, last: float, step: float) -> Array:
    count = max(math.ceil((last - first) / step - 1e-6), 1)
    return np.append(first + step * np.arange(count), last).round(9)


def _around(circle: Circle, step: float) -> Area:
    """The cells of the globe's grid that a circle touches."""
    radius = math.degrees(1e3 * circle.radius_km / EARTH_RADIUS)

    def outward(centre: float, half: float, origin: float) -> tuple[float, float]:
        low, high = (centre - half - origin) / step, (centre + half - origin) / step
        return origin + step * math.floor(low), origin + step * math.ceil(high)

    south, north = outward(circle.latitude, radius, -90)
    west, east = _GLOBE.west, _GLOBE.east
    if abs(circle.latitude) + radius < 90:
        half = math.degrees(
            math.asin(math.sin(math.radians(radius)) / math.cos(math.radians(circle.latitude)))
        )
        west, east = outward(circle.longitude, half, -180)
    turn = 360 * (west < -180)
    return Area(west + turn, max(south, -90), min(east, west + 360) + turn, min(north, 90))
