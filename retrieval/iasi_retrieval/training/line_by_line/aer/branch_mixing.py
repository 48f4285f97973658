"""First-order (Rosenkranz) line mixing within each CO2 branch, from a gap law.

It stands in where there is no relaxation matrix, and goes with AER's continuum of CO2.

Lines k and l are coupled by C = a_k a_l sqrt(S_k S_l) exp(-|E_k - E_l| / E0), with the a chosen so that each
line's couplings add up to f gamma S. Then Y_k = -2 / S_k sum_l C / (nu_k - nu_l), and far from the
branch its absorption falls to (1 - f) times the Lorentzian one.
"""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.training.line_by_line.lines import NO_BAND, Lines

# The share f of collisions that stay within the branch. These and E0 are fitted to UMBC's models.
_Q_SHARE, _BENDING_PR_SHARE, _STRETCHING_SHARE = 0.55, 0.7, 0.56
_STRETCHING_FROM = 1800.0  # cm-1
_GAP_DECAY = 600.0  # E0, cm-1
_LEAST_SPACING = 0.01  # cm-1; first order fails for lines closer than their width
_FEWEST_LINES = 5


def branch_mixing(lines: Lines, intensity: Array, half_width: Array, _temperature: float) -> Array:
    """Y in atm-1 for each line, given intensities and half widths (cm-1 atm-1) at one temperature."""
    coefficients = np.zeros(len(intensity))
    branch = 6 * lines.band + 2 * (lines.j[:, 1] - lines.j[:, 0] + 1) + lines.j[:, 0] % 2
    labelled = np.flatnonzero(lines.band != NO_BAND)
    order = labelled[np.argsort(branch[labelled], kind="stable")]
    for rows in np.split(order, np.flatnonzero(np.diff(branch[order])) + 1):
        if len(rows) < _FEWEST_LINES:
            continue
        strength = intensity[rows] / intensity[rows].max()
        coupling = _couplings(strength, lines.elower[rows], _share(lines, rows) * half_width[rows] * strength)
        spacing = lines.nu[rows, None] - lines.nu[rows]
        coefficients[rows] = (
            -2 * (coupling * spacing / (spacing**2 + _LEAST_SPACING**2)).sum(axis=1) / strength
        )
    return coefficients


def _share(lines: Lines, rows: Array) -> float:
    if lines.nu[rows[0]] > _STRETCHING_FROM:
        return _STRETCHING_SHARE
    return _Q_SHARE if lines.j[rows[0], 0] == lines.j[rows[0], 1] else _BENDING_PR_SHARE


def _couplings(strength: Array, energy: Array, row_sums: Array) -> Array:
    gap = np.abs(energy[:, None] - energy)
    shape = np.sqrt(np.outer(strength, strength)) * np.exp(-gap / _GAP_DECAY)
    np.fill_diagonal(shape, 0)
    scale = np.ones(len(strength))
    for _ in range(40):  # symmetric Sinkhorn balancing
        scale = np.sqrt(scale * row_sums / (shape @ scale))
    return shape * np.outer(scale, scale)
