"""The cross-section of each absorber in each layer, from lines, continua and measured spectra."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.forward.infrared.absorbers import (
    AMOUNT_UNIT,
    MOIST_MOLE_FRACTION,
    TABLE_TEMPERATURES,
    Absorber,
)
from iasi_retrieval.physics.constants import STANDARD_PRESSURE
from iasi_retrieval.training.line_by_line.aer.continua import AerContinua
from iasi_retrieval.training.line_by_line.co2_wings import far_wings
from iasi_retrieval.training.line_by_line.continua import N2_FRACTION, O2_FRACTION, Continua
from iasi_retrieval.training.line_by_line.molecule import WEAKEST_LINE, Molecule
from iasi_retrieval.training.line_by_line.sources import HALOCARBONS, read_sources

_FIRST_DEUTERATED = 4  # HITRAN's isotopologue of water
_MINOR_LINES = ("ocs", "nh3", "no2")
MINOR_GASES = (*_MINOR_LINES, *HALOCARBONS)


class Spectroscopy:
    """The spectroscopic data in a data folder, for layers at `pressures` (Pa).

    `minor` has the mole fractions (layer,) of `MINOR_GASES`.
    """

    def __init__(self, data: Path, pressures: Array, minor: dict[str, Array]) -> None:
        self._sources, self._pressures, self._minor = read_sources(data), pressures, minor
        read = partial(Molecule, data / "spectroscopy" / "lines", self._sources.partition_sums)
        self._molecules = {name: read(name, self._sources.mixing) for name in WEAKEST_LINE}
        self._molecules["hdo"] = read("h2o", self._sources.mixing, _FIRST_DEUTERATED)

    def roots(self, grid: Array) -> Array:
        """Fourth roots of the cross-sections per `AMOUNT_UNIT`, shape (layer, absorber, 4, point)."""
        continua = self._sources.continua(grid)
        result = np.empty(
            (len(self._pressures), len(Absorber), len(TABLE_TEMPERATURES), len(grid)), np.float32
        )
        for absorber in Absorber:
            # First-order line mixing can overshoot to slightly negative absorption between lines.
            positive = np.maximum(self._cross_sections(absorber, continua), 0)
            result[:, absorber] = np.sqrt(np.sqrt(positive * AMOUNT_UNIT))
        return result

    def _cross_sections(self, absorber: Absorber, continua: Continua | AerContinua) -> Array:
        def lines(name: str, own_fraction: float = 0.0) -> Array:
            return self._molecules[name].cross_sections(continua.grid, self._pressures, own_fraction)

        def measured(name: str) -> Array:
            return self._sources.cross_sections[name](continua.grid, TABLE_TEMPERATURES)

        def smooth(continuum: Callable[[float, float], Array]) -> Array:
            return atm * np.array([continuum(STANDARD_PRESSURE, t) for t in TABLE_TEMPERATURES])

        atm = self._pressures[:, None, None] / STANDARD_PRESSURE  # every continuum is proportional to it
        match absorber:
            case Absorber.H2O_DRY | Absorber.H2O_MOIST:
                x = MOIST_MOLE_FRACTION if absorber == Absorber.H2O_MOIST else 0.0
                return lines("h2o", x) + smooth(partial(continua.water, mole_fraction=x))
            case Absorber.CO2 if isinstance(continua, AerContinua):
                return lines("co2") + smooth(continua.carbon_dioxide)
            case Absorber.CO2:
                return lines("co2") + atm * far_wings(self._molecules["co2"], continua.grid)
            case Absorber.AIR:
                return smooth(continua.air) + O2_FRACTION * lines("o2") + N2_FRACTION * lines("n2")
            case Absorber.HNO3:
                return measured("HNO3")
            case Absorber.MINOR:
                each = (
                    profile[:, None, None] * (lines(name) if name in _MINOR_LINES else measured(name))
                    for name, profile in self._minor.items()
                )
                return np.asarray(sum(each))
            case _:
                return lines(absorber.name.lower())
