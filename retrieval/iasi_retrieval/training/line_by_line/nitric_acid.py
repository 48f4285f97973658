"""HNO3 as six bands of one simple form, since there are neither open lines nor cross-sections of it.

A band is a Lorentzian Q branch between the P and R envelopes of a rigid rotor, |x| exp(-x^2 / 2w^2) / 2w^2.
The constants are fitted to spectra that kCARTA and SARTA calculated.
"""

import numpy as np

from iasi_retrieval.base.arrays import Array

# Centre in cm-1, intensity in cm-1 / (molecule cm-2), and the Q branch's share of it
_BANDS = (
    (762.87, 1.2e-18, 0.35),
    (878.81, 8.7e-18, 0.19),
    (896.06, 5.9e-18, 0.14),
    (1303.0, 1.4e-17, 0.0),
    (1325.83, 3.5e-17, 0.13),
    (1711.39, 4.3e-17, 0.09),
)
_Q_WIDTH, _ENVELOPE_WIDTH, _REACH = 0.25, 9.15, 50.0  # cm-1
_FITTED_AT = 220.0  # K; the envelopes widen with the root of the temperature


def nitric_acid(grid: Array, temperatures: Array) -> Array:
    """cm2 per molecule, shape (temperature, point), for wavenumbers in cm-1 and temperatures in K."""
    variance = _ENVELOPE_WIDTH**2 * temperatures[:, None] / _FITTED_AT
    total = np.zeros((len(temperatures), len(grid)))
    for centre, intensity, share in _BANDS:
        x = np.abs(grid - centre)
        q_branch = _Q_WIDTH / np.pi / (x**2 + _Q_WIDTH**2)
        envelopes = x / (2 * variance) * np.exp(-(x**2) / (2 * variance))
        total += intensity * (share * q_branch + (1 - share) * envelopes) * (x < _REACH)
    return total
