"""What the sum of CO2's lines leaves out: their pedestals, and their wings beyond the cut-off.

The relaxation matrix gives these wings itself, as (gamma + Y x) / x^2 summed over a band, which by its sum
rule falls as x^-4. That is too little at 15 µm. So a share of each line's Lorentzian wing is added, fading as
(1 + (x / `_FADING`)^2)^-2. The shares are fitted to spectra that kCARTA and SARTA calculated.
"""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import fast_kernel
from iasi_retrieval.forward.infrared.absorbers import TABLE_TEMPERATURES
from iasi_retrieval.training.line_by_line.line_mixing import RelaxationMatrix
from iasi_retrieval.training.line_by_line.line_shapes import CUT_OFF
from iasi_retrieval.training.line_by_line.lines import Lines, radiation_term
from iasi_retrieval.training.line_by_line.molecule import Molecule

_STRETCHING_FROM = 1800.0  # cm-1; the pairs below are for the lines under and over it
_MIXING_SHARE = (0.94, 1.0)  # of the matrix's Y, within the cut-off
_MATRIX_SHARE = (1.0, 0.9)  # of the matrix's own wings
_LORENTZ_SHARE = (0.32, 0.02)
_FADING, _STEP = 100.0, 0.2  # cm-1


def _by_region(shares: tuple[float, float], lines: Lines) -> Array:
    return np.where(lines.nu < _STRETCHING_FROM, *shares)


def near_mixing(
    matrix: RelaxationMatrix, lines: Lines, strength: Array, half_width: Array, temperature: float
) -> Array:
    """The Y in atm-1 with which the lines are summed within the cut-off."""
    return _by_region(_MIXING_SHARE, lines) * matrix.mixing(lines, strength, half_width, temperature)


def far_wings(co2: Molecule, grid: Array) -> Array:
    """cm2 per molecule and atm, shape (temperature, point), at `grid` (cm-1), to go with `near_mixing`."""
    coarse = np.arange(np.floor(grid[0] / _STEP), grid[-1] / _STEP + 1) * _STEP
    area, share = co2.strength * co2.half_width / np.pi, _by_region(_MATRIX_SHARE, co2.lines)
    even = share * area * (co2.mixing != 0)  # nothing would cancel the wing of an unmixed line
    odd = share * co2.strength * co2.mixing / _by_region(_MIXING_SHARE, co2.lines) / np.pi
    fading = _by_region(_LORENTZ_SHARE, co2.lines) * area
    return np.array(
        [
            radiation_term(grid, temperature) * np.interp(grid, coarse, _sum(coarse, co2.lines.nu, *parts))
            for temperature, *parts in zip(TABLE_TEMPERATURES, even, odd, fading, strict=True)
        ]
    )


@fast_kernel
def _sum(wavenumber: Array, centre: Array, even: Array, odd: Array, fading: Array) -> Array:
    total = np.zeros(len(wavenumber))
    for line in range(len(centre)):
        for i in range(len(total)):
            x = wavenumber[i] - centre[line]
            decay = (1 + x * x / _FADING**2) ** 2
            total[i] += ((even[line] + odd[line] * x) * decay + fading[line]) / (
                decay * max(x * x, CUT_OFF**2)
            )
    return total
