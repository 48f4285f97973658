"""AER's continua: MT_CKD 4.3 for water, LBLRTM 12.11 for CO2, O2 and N2.

Each method returns cm2 per molecule of the absorber at wavenumbers in cm-1, for pressure in Pa and
temperature in K.
"""

from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.physics.constants import LOSCHMIDT
from iasi_retrieval.training.line_by_line.continua import N2_FRACTION, O2_FRACTION, radiation_and_density


class AerContinua:
    """The coefficient tables, interpolated once to a spectral grid."""

    def __init__(self, folder: Path, grid: Array) -> None:
        def on_grid(wavenumber: Array, values: Array) -> Array:
            return np.nan_to_num(PchipInterpolator(wavenumber, values, extrapolate=False)(grid))

        self.grid = grid
        self._per_amagat = 273 / 296 / grid / LOSCHMIDT  # converts the units of the O2 and N2 tables
        wavenumber, *water = np.loadtxt(folder / "mt_ckd43_h2o_coeffs.csv", delimiter=",", skiprows=1).T
        self._self, self._foreign, self._self_exponent = (on_grid(wavenumber, values) for values in water)
        table = np.loadtxt(folder / "mt_ckd_co2_coeffs.csv", delimiter=",", skiprows=1)
        wavenumber, co2, factor, exponent = table.T
        self._co2 = on_grid(wavenumber, 1e-20 * co2 * factor)
        self._co2_exponent = on_grid(wavenumber, exponent)
        with np.load(folder / "lblrtm_v12_11_o2_continuum.npz") as file:
            wavenumber = file["fundamental_wavenumber_cm"]
            self._o2 = on_grid(wavenumber, file["fundamental_coefficient"])
            self._o2_energy = on_grid(wavenumber, file["fundamental_temperature_coefficient"])
        with np.load(folder / "lblrtm_v12_11_n2_fundamental.npz") as file:
            self._n2_228 = on_grid(file["wavenumber_cm"], file["n2_n2_228"])
            self._n2_272 = on_grid(file["wavenumber_cm"], file["n2_n2_272"])
            # LBLRTM raises the tabulated efficiency by 9/7.
            self._n2_by_water = 9 / 7 * on_grid(file["wavenumber_cm"], file["h2o_relative_efficiency"])

    def water(self, pressure: float, temperature: float, mole_fraction: float) -> Array:
        own = self._self * (296 / temperature) ** self._self_exponent
        mixed = own * mole_fraction + self._foreign * (1 - mole_fraction)
        # What water induces in N2 grows with the water column, so it is booked here.
        induced = self._nitrogen(temperature) * self._n2_by_water * (1 - mole_fraction)
        return radiation_and_density(self.grid, pressure, temperature) * (mixed + induced * self._per_amagat)

    def carbon_dioxide(self, pressure: float, temperature: float) -> Array:
        coefficient = self._co2 * (temperature / 246) ** self._co2_exponent
        return radiation_and_density(self.grid, pressure, temperature) * coefficient

    def air(self, pressure: float, temperature: float) -> Array:
        """Collision-induced absorption of O2 and N2, per molecule of dry air."""
        oxygen = self._o2 * np.exp(self._o2_energy * (1 / 296 - 1 / temperature))
        partners = 0.79 + 0.21 * (1.294 - 0.4545 * temperature / 296)
        both = O2_FRACTION * oxygen + self._nitrogen(temperature) * partners
        return radiation_and_density(self.grid, pressure, temperature) * both * self._per_amagat

    def _nitrogen(self, temperature: float) -> Array:
        """The N2-N2 coefficient per molecule of dry air; its logarithm is linear in 1 / T."""
        weight = (1 / temperature - 1 / 272) / (1 / 228 - 1 / 272)
        ratio = np.divide(self._n2_228, self._n2_272, out=np.ones_like(self.grid), where=self._n2_272 > 1e-14)
        return N2_FRACTION * self._n2_272 * np.maximum(ratio, 1e-3) ** weight
