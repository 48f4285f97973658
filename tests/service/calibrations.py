"""Calibrations that are made up, for tests of what carries them."""

import numpy as np

from iasi_retrieval.bundle.calibration import Calibration, SatelliteCalibration
from iasi_retrieval.stages.first_guess.microwave_bias import SCAN_TERMS

CREATED = "2024-04-01T08:00:00Z"


def made_up(bundle, number, *, bundle_identity=None, left_out=()):
    """For Metop-B, with a bias of `number` times the noise in the first score."""
    bias, mask = np.zeros_like(bundle.onedvar.model_error.bias), np.isin(np.arange(20), left_out)
    bias[0, 0] = number
    times = "2024-04-01T07:00:00Z", "2024-04-01T07:45:00Z"
    part = SatelliteCalibration(3, 200, *times, bias, np.zeros(0, "f4"), np.zeros((SCAN_TERMS, 20)), mask)
    return Calibration(bundle_identity or bundle.identity, CREATED, (part,))
