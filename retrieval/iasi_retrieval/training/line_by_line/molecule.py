"""One molecule's lines at the temperatures of the absorption table."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.forward.infrared.absorbers import TABLE_TEMPERATURES
from iasi_retrieval.physics.constants import GAS_CONSTANT, SPEED_OF_LIGHT, STANDARD_PRESSURE
from iasi_retrieval.training.line_by_line import lines as hitran
from iasi_retrieval.training.line_by_line.line_shapes import CUT_OFF, Shapes, cross_section

# The weakest line kept, cm-1 / (molecule cm-2): about 1e-5 cm-1 of equivalent width in the whole column
WEAKEST_LINE = {
    "h2o": 1e-28,
    "co2": 1e-27,
    "o3": 1e-24,
    "n2o": 2e-24,
    "ch4": 3e-25,
    "co": 3e-24,
    "o2": 1e-30,
    "n2": 1e-30,
    "ocs": 1e-21,
    "nh3": 1e-21,
    "no2": 1e-21,
}
_WITH_CONTINUUM = ("h2o", "co2")

# From lines, their strengths, half widths (cm-1 atm-1) and a temperature (K) to Rosenkranz's Y (atm-1)
Mixing = Callable[[hitran.Lines, Array, Array, float], Array]


class Molecule:
    """`strength`, `half_width` (cm-1 atm-1, in air) and `mixing` (atm-1) have shape (temperature, line).

    A strength is the intensity over the radiation term, which is put back at each point of the spectrum.
    """

    def __init__(
        self, folder: Path, partition_sums: Path, name: str, mixing: Mixing, first_isotopologue: int = 1
    ) -> None:
        every = hitran.read_lines(folder, name)
        lines = every.take((every.sw >= WEAKEST_LINE[name]) & (every.iso >= first_isotopologue))
        self.name, self.lines = name, lines
        self._cooling = (hitran.REFERENCE_TEMPERATURE / TABLE_TEMPERATURES[:, None]) ** lines.n_air
        self.half_width = lines.gamma_air * self._cooling
        self.strength, self.mixing = np.empty_like(self._cooling), np.empty_like(self._cooling)
        for row, temperature in enumerate(TABLE_TEMPERATURES):
            ratio = hitran.partition_ratio(partition_sums, name, lines.iso, temperature)
            intensity = hitran.intensity(lines, temperature, ratio)
            self.strength[row] = intensity / hitran.radiation_term(lines.nu, temperature)
            self.mixing[row] = mixing(lines, self.strength[row], self.half_width[row], temperature)

    def cross_sections(self, grid: Array, pressures: Array, own_fraction: float = 0.0) -> Array:
        """cm2 per molecule, shape (layer, temperature, point), at `grid` (cm-1) and `pressures` (Pa)."""
        near = (self.lines.nu > grid[0] - CUT_OFF) & (self.lines.nu < grid[-1] + CUT_OFF)
        lines = self.lines.take(near)
        broadening = lines.gamma_air + own_fraction * (lines.gamma_self - lines.gamma_air)
        pedestal = np.full(len(lines.nu), float(self.name in _WITH_CONTINUUM))
        result = np.zeros((len(pressures), len(TABLE_TEMPERATURES), len(grid)))
        for column, temperature in enumerate(TABLE_TEMPERATURES if near.any() else ()):
            speed = np.sqrt(2e3 * GAS_CONSTANT * temperature / hitran.MOLECULES[self.name][1])
            doppler, strength = lines.nu * speed / SPEED_OF_LIGHT, self.strength[column, near]
            width, mixing = broadening * self._cooling[column, near], self.mixing[column, near]
            radiation = hitran.radiation_term(grid, temperature)
            for layer, atm in enumerate(pressures / STANDARD_PRESSURE):
                centre = lines.nu + lines.delta_air * atm
                shapes = Shapes(centre, strength, width * atm, doppler, mixing * atm, pedestal)
                result[layer, column] = radiation * cross_section(grid, shapes)
        return result
