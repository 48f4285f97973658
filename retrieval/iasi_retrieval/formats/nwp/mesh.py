"""Bilinear interpolation on a rotated or projected grid, from the latitude and longitude of each point."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.lazy import LazyModule
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.nwp.grid import AnyGrid, Grid, Stencil, check_coordinates

spatial = LazyModule("scipy.spatial")

_CORNERS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
_NEWTON_STEPS = 6
_TOLERANCE = 1e-3  # of a cell
_NOISE = 1e-4  # degrees
_MOST_UNEVEN = 0.5  # change from one step between points to the next, as a share of their sum


def grid_of(latitude: Array, longitude: Array) -> AnyGrid:
    """From coordinates in degrees, (point,) or (row, column). Points are counted in C order."""
    if latitude.ndim == 1:
        return Grid(latitude, longitude)
    for axis in (0, 1):
        if np.ptp(latitude, axis).max() < _NOISE:  # its rows lie along parallels
            return Grid(np.broadcast_to(latitude.take([0], axis), latitude.shape).ravel(), longitude.ravel())
    return Mesh(latitude, longitude)


def unrotated(latitude: Array, longitude: Array, pole: tuple[float, float]) -> tuple[Array, Array]:
    """The true coordinates of those on a grid whose north pole lies at `pole`, latitude first; degrees."""
    east, north, up = _axes_at(np.array(pole[0]), np.array(pole[1]))
    x, y, z = np.moveaxis(_axes_at(latitude, longitude)[2] @ np.array([north, -east, up]), -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


class Mesh:
    """From coordinates (row, column) in degrees. It ends at its edges, even where two of them meet."""

    def __init__(self, latitude: Array, longitude: Array) -> None:
        check_coordinates(latitude, longitude)
        self._points = _axes_at(latitude, longitude)[2]
        if min(latitude.shape) < 2 or not all(_is_smooth(self._points, axis) for axis in (0, 1)):
            raise InputError(
                "has latitudes and longitudes that form no grid; regrid it to latitude-longitude"
            )
        self._tree = spatial.cKDTree(self._points.reshape(-1, 3), balanced_tree=False)

    def stencil(self, latitude: Array, longitude: Array) -> Stencil:
        """Newton's method finds each footprint's fractional row and column, from the nearest point."""
        east, north, up = _axes_at(latitude, longitude)
        shape = np.array(self._points.shape[:2])
        distance, nearest = self._tree.query(up)
        place = np.column_stack(np.unravel_index(nearest, tuple(shape))).astype(float)
        for _ in range(_NEWTON_STEPS):
            cell = np.clip(np.floor(place), 0, shape - 2).astype(int)
            rows, columns = (cell[:, None] + _CORNERS).transpose(2, 0, 1)
            # The corners on the plane that touches the globe at the footprint, which is its origin.
            corners = self._points[rows, columns]
            a, b, c, d = np.einsum("fck,fk->cf", corners, east + 1j * north)
            v, u = (place - cell).T
            by_v, by_u = (c - a) * (1 - u) + (d - b) * u, (b - a) * (1 - v) + (d - c) * v
            miss = a + (b - a) * u + by_v * v
            with np.errstate(all="ignore"):
                step = np.array([_cross(miss, by_u), _cross(by_v, miss)]) / _cross(by_v, by_u)
            place -= (step := np.nan_to_num(step.T, nan=1).clip(-1, 1))
        share = place - cell
        within = (np.abs(share - 0.5) <= 0.5 + _TOLERANCE) & (np.abs(step) <= _TOLERANCE)
        share = share.clip(0, 1)[:, None]
        weights = np.where(_CORNERS, share, 1 - share).prod(axis=2)
        return Stencil(rows * shape[1] + columns, weights, within.all(axis=1) & (distance < 1))


def _axes_at(latitude: Array, longitude: Array) -> tuple[Array, Array, Array]:
    """The unit vectors (..., 3) that point east, north and up."""
    phi, lam = np.radians(latitude, dtype=float), np.radians(longitude, dtype=float)
    east = np.stack([-np.sin(lam), np.cos(lam), np.zeros_like(lam)], axis=-1)
    up = np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)
    return east, np.cross(up, east), up


def _cross(first: Array, second: Array) -> Array:
    return (first.conj() * second).imag


def _is_smooth(points: Array, axis: int) -> bool:
    """False for points that are merely stored in two dimensions, and for tiles that are put side by side."""
    steps = np.moveaxis(np.diff(points, axis=axis), axis, 0)
    change, length = (np.linalg.norm(each, axis=-1) for each in (steps[1:] - steps[:-1], steps))
    return bool(np.all(change <= _MOST_UNEVEN * (length[1:] + length[:-1]) + 1e-6))
