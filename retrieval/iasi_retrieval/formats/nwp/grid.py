"""Bilinear interpolation on any grid whose points lie in rows of one latitude: regular, Gaussian, reduced."""

from collections.abc import Hashable
from typing import NamedTuple, Protocol

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.errors import InputError

_DECIMALS = 4  # of a degree; coordinates are often single precision
_TOLERANCE = 2e-4  # degrees
_ROW_STRIDE = 720.0  # keeps the rows apart in one sorted array of longitudes
_WIDEST_SPACING = 45.0  # degrees, so that a row of one point does not circle the globe
_HOLE = 1.5  # spacings between neighbours, beyond which a row has ended
_MOST_OBLONG = 10  # spacing along the rows over that between them, unless all rows have the same longitudes
_LEAST_WEIGHT = 0.5  # of the corners that have a value
_NO_ROWS = "has no grid of two or more rows of latitude; regrid it to latitude-longitude"


class Stencil(NamedTuple):
    """Grid points and their weights, shape (footprint, 4), and whether the grid surrounds each footprint."""

    points: Array
    weights: Array
    inside: Array

    def apply(self, values: Array) -> Array:
        """(footprint, level) from (level, point). Missing corners are passed over while most are there."""
        corners = values[:, self.points]
        weights = self.weights * np.isfinite(corners)
        total = weights.sum(axis=-1)
        total[(total < _LEAST_WEIGHT) | ~self.inside] = np.nan
        return ((weights * np.where(weights > 0, corners, 0)).sum(axis=-1) / total).T


class AnyGrid(Hashable, Protocol):
    """Where the points of a field lie."""

    def stencil(self, latitude: Array, longitude: Array) -> Stencil:
        """For finite coordinates (footprint,) in degrees."""


def check_coordinates(latitude: Array, longitude: Array) -> None:
    """Of a grid's points, in degrees."""
    if not (np.all(np.abs(latitude) <= 90 + _TOLERANCE) and np.all(np.abs(longitude) <= 720)):
        raise InputError("has impossible latitudes or longitudes")


class Grid:
    """From the coordinates (point,) in degrees, in any order and any longitude convention."""

    def __init__(self, latitude: Array, longitude: Array) -> None:
        check_coordinates(latitude, longitude)
        self._latitudes, row = np.unique(latitude.astype(float).round(_DECIMALS), return_inverse=True)
        if not 2 <= len(self._latitudes) <= len(latitude) / 2:
            raise InputError(_NO_ROWS)
        east = (longitude.astype(float) % 360).round(_DECIMALS) % 360
        self._keys, self._points = np.unique(row * _ROW_STRIDE + east, return_index=True)
        self._starts = np.searchsorted(self._keys, _ROW_STRIDE * np.arange(len(self._latitudes) + 1))
        rows = np.split(self._keys, self._starts[1:-1])
        self._spacing = np.array([np.diff(keys).min(initial=_WIDEST_SPACING) for keys in rows])
        # On a symmetric projection each latitude recurs too, but at a few points that lie far apart.
        along = np.median(self._spacing * np.cos(np.radians(self._latitudes)))
        is_regular = len(self._keys) == len(rows) * len(np.unique(east))
        if not is_regular and along > _MOST_OBLONG * np.median(np.diff(self._latitudes)):
            raise InputError(_NO_ROWS)

    def stencil(self, latitude: Array, longitude: Array) -> Stencil:
        """For finite coordinates (footprint,) in degrees."""
        rows = self._latitudes
        south = np.clip(np.searchsorted(rows, latitude) - 1, 0, len(rows) - 2)
        north, spacing = south + 1, rows[south + 1] - rows[south]
        share = (latitude - rows[south]) / spacing

        # Between the last row and a pole, the second neighbour is the same row on the far side.
        edge = np.where(share > 1, north, south)
        beyond, to_pole = np.abs(latitude - rows[edge]), 90 - np.sign(share) * rows[edge]
        outside = ((share < 0) | (share > 1)) & (beyond > _TOLERANCE)
        share = np.where(outside, beyond / np.maximum(2 * to_pole, _TOLERANCE), share.clip(0, 1))
        first = self._along(np.where(outside, edge, south), longitude)
        second = self._along(np.where(outside, edge, north), longitude + 180 * outside)
        return Stencil(
            np.hstack([first.points, second.points]),
            np.hstack([first.weights * (1 - share[:, None]), second.weights * share[:, None]]),
            first.inside & second.inside & (~outside | (to_pole <= spacing + _TOLERANCE)),
        )

    def _along(self, row: Array, longitude: Array) -> Stencil:
        key = row * _ROW_STRIDE + longitude % 360
        start, stop, after = self._starts[row], self._starts[row + 1], self._keys.searchsorted(key, "right")
        west, east = np.where(after > start, after, stop) - 1, np.where(after < stop, after, start)
        to_west, to_east = (key - self._keys[west]) % 360, (self._keys[east] - key) % 360
        span = to_west + to_east
        share = to_west / np.maximum(span, _TOLERANCE)
        return Stencil(
            self._points[np.column_stack([west, east])],
            np.column_stack([1 - share, share]),
            (span <= _HOLE * self._spacing[row]) | (np.minimum(to_west, to_east) <= _TOLERANCE),
        )
