"""First-order (Rosenkranz) line mixing within each band of CO2, from the relaxation matrix of Niro et al.

The tables give the rate W of collisions that carry a line k into a line l of lower J. With populations p and
strengths S = p d^2, the couplings C = p_k d_k d_l W are symmetric by detailed balance. They are scaled to the
sum rule, by which each line's add up to its gamma S. Then Y_k = -2 / S_k sum_l C / (nu_k - nu_l).

There are tables for bands between l2 = 0 and 0, and between 0 and 1. A band between higher l2 borrows the one
with the same change in l2, for its even and its odd J apart.
"""

from pathlib import Path

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.physics.constants import PLANCK_C2
from iasi_retrieval.training.line_by_line.lines import NO_BAND, REFERENCE_TEMPERATURE, Lines

_LEAST_SPACING = 1e-3  # cm-1; first order has a pole where two lines coincide
_HIGHEST_J = 127


class RelaxationMatrix:
    """From the `.npz` tables for a change in l2 of 0 and of 1."""

    def __init__(self, tables: list[Path]) -> None:
        size = _position(np.array([_HIGHEST_J, _HIGHEST_J + 1])) + 1
        self._log_rate, self._exponent = np.full((2, size, size), -np.inf), np.zeros((2, size, size))
        for change, path in enumerate(tables):
            with np.load(path) as file:
                k, m = (
                    _position(np.column_stack([file[f"j_lower{n}"], file[f"j_upper{n}"]])) for n in ("", "_2")
                )
                self._log_rate[change, k, m], self._exponent[change, k, m] = file["w0"], file["b0"]

    def mixing(self, lines: Lines, strength: Array, half_width: Array, temperature: float) -> Array:
        """Y in atm-1 for each line, given strengths and half widths (cm-1 atm-1) at a temperature in K."""
        change = np.diff(lines.l2)[:, 0]
        j = np.where(change[:, None] < 0, lines.j[:, ::-1], lines.j)  # the tables start from the smaller l2
        covered = np.flatnonzero((lines.band != NO_BAND) & (np.abs(change) <= 1) & (j[:, 0] <= _HIGHEST_J))
        group = 2 * lines.band + j[:, 0] % 2
        order = covered[np.lexsort((-lines.sw[covered], group[covered]))]
        population = (2 * lines.j[:, 0].clip(0) + 1) * np.exp(-PLANCK_C2 * lines.elower / temperature)
        dipole, coefficients = np.sqrt(strength / population), np.zeros(len(strength))
        for rows in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
            if len(rows) > 1:
                rates = self._rates(abs(change[rows[0]]), j[rows], temperature)
                coupling = (population * dipole)[rows, None] * rates * dipole[rows]
                coupling = _scaled_to_sum_rule(
                    np.maximum(coupling, coupling.T), half_width[rows] * strength[rows]
                )
                spacing = lines.nu[rows, None] - lines.nu[rows]
                terms = coupling * spacing / (spacing**2 + _LEAST_SPACING**2)
                coefficients[rows] = -2 * terms.sum(axis=1) / strength[rows]
        return coefficients

    def _rates(self, change: int, j: Array, temperature: float) -> Array:
        """W in cm-1 atm-1 from the line of each row to that of each column; 0 where J would rise."""
        pairs = change, _position(j)[:, None], _position(j)
        rates = np.exp(
            self._log_rate[pairs] - self._exponent[pairs] * np.log(REFERENCE_TEMPERATURE / temperature)
        )
        np.fill_diagonal(rates, 0)
        return rates


def _position(j: Array) -> Array:
    """The place in the tables of lines between these J, shape (..., 2): P, Q and R for each first J."""
    return 2 * j[..., 0] + j[..., 1] + 1


def _scaled_to_sum_rule(coupling: Array, sums: Array) -> Array:
    """From the strongest line down, each one's couplings to the weaker ones make up what its sum lacks."""
    upper = np.triu(coupling, 1)
    for line, row in enumerate(upper):
        if (total := row.sum()) > 0:
            row *= (sums[line] - upper[:line, line].sum()) / total
    return upper + upper.T
