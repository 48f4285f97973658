"""Fit the small statistical climate from which a bundle can draw test atmospheres."""

import numpy as np

from iasi_retrieval.base.arrays import scaled_modes
from iasi_retrieval.bundle.contents import Climate
from iasi_retrieval.forward.surface import is_open_sea
from iasi_retrieval.stages.first_guess.outputs import Scalar
from iasi_retrieval.training.cases import Cases

_LATITUDES = (18.0, 36.0)  # degrees from the equator
_MODES = 60


def fit_climate(cases: Cases) -> Climate:
    latitude = np.abs(cases.footprints.latitude)
    sea = is_open_sea(cases.footprints.land_fraction, cases.outputs[:, Scalar.SKIN_TEMPERATURE])
    sea &= np.abs(cases.footprints.surface_altitude) < 1  # m; lakes would bring their heights along
    outputs = cases.outputs[sea & (latitude > _LATITUDES[0]) & (latitude < _LATITUDES[1])]
    modes = scaled_modes(np.corrcoef(outputs, rowvar=False))[-_MODES:] * outputs.std(axis=0, dtype=float)
    return Climate(outputs.mean(axis=0, dtype=float).astype(np.float32), modes.astype(np.float32))
