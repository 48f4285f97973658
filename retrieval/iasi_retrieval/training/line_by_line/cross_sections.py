"""Measured spectra: the cross-sections of heavy molecules, and collision-induced absorption."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from iasi_retrieval.base.arrays import Array

Band = dict[float, tuple[Array, Array]]  # by temperature in K: wavenumbers in cm-1, and the values there


class CrossSection:
    """The sum of bands. Each is linear between its tabulated temperatures and constant beyond them.

    The dependence on pressure is left out.
    """

    def __init__(self, bands: Iterable[Band]) -> None:
        self._bands = list(bands)

    def at(self, grid: Array, temperatures: Array) -> Array:
        """In the bands' unit, shape (temperature, point), for wavenumbers in cm-1 and temperatures in K."""
        total = np.zeros((len(temperatures), len(grid)))
        for band in self._bands:
            tabulated = sorted(band)
            for unit, temperature in zip(np.eye(len(band)), tabulated, strict=True):
                if (weights := np.interp(temperatures, tabulated, unit)).any():
                    total += np.outer(weights, np.interp(grid, *band[temperature], left=0, right=0).clip(0))
        return total


def read_bands(path: Path, name: str, factor: float = 1.0) -> list[Band]:
    """The array `name` (temperature, wavenumber) of a `.npz` file, or its bands `name_1`, `name_2`..."""
    with np.load(path) as file:
        temperatures = np.atleast_1d(file["temperature_k"])
        return [
            {
                float(temperature): (
                    file[f"wavenumber_cm{key.removeprefix(name)}"],
                    factor * values.astype(float),
                )
                for temperature, values in zip(temperatures, np.atleast_2d(file[key]), strict=True)
            }
            for key in file
            if key.startswith(name)
        ]
