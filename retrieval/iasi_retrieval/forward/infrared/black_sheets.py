"""Clouds as the 1DVar has them: black sheets, whose shares of the footprint vary with wavenumber."""

from typing import NamedTuple, Self

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import F32, kernel
from iasi_retrieval.physics.vertical import layer_pressure

_HIGHEST = float(np.log(6000))  # ln Pa


class BlackSheets(NamedTuple):
    """A quadratic B-spline spreads each sheet over three layers, so that radiance is smooth in its height."""

    layer: Array  # indices, (footprint, sheet, 3)
    weight: Array  # of those layers, with a sum of 1, (footprint, sheet, 3)
    slope: Array  # of the weights, per unit of the height that `at` takes, (footprint, sheet, 3)
    cover: Array  # share of the footprint, (footprint, sheet, node)
    shapes: Array  # changes of the cover by which the radiance is differentiated, (sheet, shape, node)

    @classmethod
    def none(cls, count: int, node_count: int) -> Self:
        layer, weight = np.zeros((count, 0, 3), np.int64), np.zeros((count, 0, 3), F32)
        cover, shapes = np.zeros((count, 0, node_count), F32), np.zeros((0, 0, node_count), F32)
        return cls(layer, weight, weight, cover, shapes)

    @classmethod
    def at(cls, levels: Array, surface_pressure: Array, height: Array, cover: Array, shapes: Array) -> Self:
        """`levels` (level,) and `surface_pressure` (footprint,) are in Pa.

        `height` (footprint, sheet) is ln(surface pressure / pressure).
        """
        wanted = np.log(surface_pressure, dtype=float)[:, None] - height
        lowest = np.searchsorted(levels, surface_pressure).clip(1, len(levels) - 1) - 1
        layer, weight, slope = _splines(np.log(layer_pressure(levels), dtype=float), wanted, lowest)
        return cls(layer, weight, slope, cover.astype(F32, copy=False), shapes.astype(F32, copy=False))


@kernel
def _splines(middles: Array, wanted: Array, lowest: Array) -> tuple[Array, Array, Array]:
    """The first three fields of `BlackSheets`, from ln p of the layers and of the sheets."""
    shape = (*wanted.shape, 3)
    layer, weight, slope = np.empty(shape, np.int64), np.empty(shape, F32), np.empty(shape, F32)
    for number in range(wanted.size):
        row, sheet = divmod(number, wanted.shape[1])
        at = float(wanted[row, sheet])
        free = _HIGHEST < at < middles[-1]
        if not free:  # NaN too
            at = _HIGHEST if at <= _HIGHEST else middles[-1]
        upper = 0
        while upper < len(middles) - 2 and middles[upper + 1] <= at:
            upper += 1
        depth = middles[upper + 1] - middles[upper]
        position = upper + (at - middles[upper]) / depth
        nearest = int(position + 0.5)
        x = position - nearest
        parts = ((0.5 - x) ** 2 / 2, x - 0.5), (0.75 - x**2, -2 * x), ((0.5 + x) ** 2 / 2, x + 0.5)
        for part, (share, growth) in enumerate(parts):
            layer[row, sheet, part] = min(nearest + part - 1, int(lowest[row]))
            weight[row, sheet, part], slope[row, sheet, part] = share, -growth / depth * free
    return layer, weight, slope
