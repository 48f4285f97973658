"""The continua of water, and the collision-induced absorption of N2 and O2.

Water's are those of the Met Office's SOCRATES: Elsey and Shine's self continuum and CAVIAR's foreign one.
Each method returns cm2 per molecule of the absorber at wavenumbers in cm-1, for pressure in Pa and
temperature in K.
"""

from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.physics.constants import AVOGADRO, GAS_CONSTANT
from iasi_retrieval.training.line_by_line.cross_sections import CrossSection
from iasi_retrieval.training.line_by_line.lines import radiation_term

N2_FRACTION, O2_FRACTION = 0.7808, 0.2095
_REFERENCE_PRESSURE, _WARM, _COLD = 101300.0, 296.0, 260.0  # Pa and K, of water's coefficients
# Factors on water's coefficients, linear between these cm-1, and fitted to kCARTA. As published, the foreign
# continuum makes its tropical spectrum up to 3.5 K too cold near 1980 cm-1.
_SELF_FACTOR = ((900, 1030, 1130), (1, 0.95, 1))
_FOREIGN_FACTOR = ((1840, 1980, 2150, 2300), (1, 0.39, 0.6, 1))


def radiation_and_density(grid: Array, pressure: float, temperature: float) -> Array:
    """The factor in cm-1 that turns a continuum's coefficient into a cross-section."""
    return radiation_term(grid, temperature) * (pressure / _REFERENCE_PRESSURE * _WARM / temperature)


class Continua:
    """On a grid, from water's table and the induced absorption of air in cm5 per molecule squared."""

    def __init__(self, water: Path, induced: CrossSection, grid: Array) -> None:
        rows = [row for row in water.read_text("utf-8-sig").splitlines() if not row.startswith("#")]
        table = np.genfromtxt(rows, delimiter=",", names=True)
        warm, cold, foreign = (
            1e-20 * np.exp(PchipInterpolator(table["wavenumber"], np.log(table[name]))(grid))
            for name in ("elsey_shine_s296", "elsey_shine_s260", "caviar_frn")
        )
        self.grid, self._induced = grid, induced
        self._self, self._self_exponent = (
            warm * np.interp(grid, *_SELF_FACTOR),
            np.log(cold / warm) / np.log(_WARM / _COLD),
        )
        self._foreign = foreign * np.interp(grid, *_FOREIGN_FACTOR)

    def water(self, pressure: float, temperature: float, mole_fraction: float) -> Array:
        own = self._self * (_WARM / temperature) ** self._self_exponent
        mixed = own * mole_fraction + self._foreign * (1 - mole_fraction)
        return radiation_and_density(self.grid, pressure, temperature) * mixed

    def air(self, pressure: float, temperature: float) -> Array:
        """Per molecule of dry air. N2 and O2 count alike as partners in a collision."""
        per_cm3 = 1e-6 * AVOGADRO * pressure / (GAS_CONSTANT * temperature)
        return per_cm3 * self._induced.at(self.grid, np.array([temperature]))[0]
