"""AMSU-A channels 1 to 15 and MHS channels 1 to 5."""

from itertools import product
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array

_LOCAL_OSCILLATOR = 57.290344  # GHz


class Passbands(NamedTuple):
    centre: float  # GHz
    offsets: tuple[float, ...]  # each splits every passband into two sidebands, GHz
    width: float  # of one passband, GHz
    vertical: bool  # polarisation at nadir; it turns with the scan mirror
    noise: float  # K, as specified for AMSU-A and about as measured for MHS


CHANNELS = (
    Passbands(23.8, (), 0.27, True, 0.3),
    Passbands(31.4, (), 0.18, True, 0.3),
    Passbands(50.3, (), 0.18, True, 0.4),
    Passbands(52.8, (), 0.4, True, 0.25),
    Passbands(53.596, (0.115,), 0.17, False, 0.25),
    Passbands(54.4, (), 0.4, False, 0.25),
    Passbands(54.94, (), 0.4, True, 0.25),
    Passbands(55.5, (), 0.33, False, 0.25),
    Passbands(_LOCAL_OSCILLATOR, (), 0.33, False, 0.25),
    Passbands(_LOCAL_OSCILLATOR, (0.217,), 0.078, False, 0.4),
    Passbands(_LOCAL_OSCILLATOR, (0.3222, 0.048), 0.036, False, 0.4),
    Passbands(_LOCAL_OSCILLATOR, (0.3222, 0.022), 0.016, False, 0.6),
    Passbands(_LOCAL_OSCILLATOR, (0.3222, 0.010), 0.008, False, 0.8),
    Passbands(_LOCAL_OSCILLATOR, (0.3222, 0.0045), 0.003, False, 1.2),
    Passbands(89.0, (), 2.0, True, 0.5),
    Passbands(89.0, (), 2.4, True, 0.3),
    Passbands(157.0, (), 2.4, True, 0.4),
    Passbands(183.311, (1.0,), 0.5, False, 0.55),
    Passbands(183.311, (3.0,), 1.0, False, 0.45),
    Passbands(190.311, (), 2.0, True, 0.4),
)
CENTRES = np.array([channel.centre for channel in CHANNELS])  # GHz, (channel,)
NOISE = np.array([channel.noise for channel in CHANNELS])  # K, (channel,)


def passband_samples() -> tuple[Array, Array]:
    """Frequencies in GHz, two Gauss points a passband, and the index of the channel of each."""
    frequencies, owners = [], []
    for index, channel in enumerate(CHANNELS):
        steps = (*channel.offsets, channel.width / np.sqrt(12))
        for signs in product((-1, 1), repeat=len(steps)):
            frequencies.append(channel.centre + np.dot(signs, steps))
            owners.append(index)
    return np.array(frequencies), np.array(owners)
