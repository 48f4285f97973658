"""Find the footprints that cannot be retrieved, and group the others by the channels they have."""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.bundle import Bundle
from iasi_retrieval.columns import Array
from iasi_retrieval.errors import InputError
from iasi_retrieval.flags import Diagnostic
from iasi_retrieval.footprints import Footprints
from iasi_retrieval.microwave import BRIGHTNESS_RANGE
from iasi_retrieval.physics.planck import radiance_from_temperature
from iasi_retrieval.spectra import Spectra

_LARGEST_ZENITH_ANGLE = 70.0  # degrees; IASI reaches 59
_HOTTEST_SCENE = 450.0  # K, which leaves room for fires and sun glint
_MOST_NEGATIVE = -20.0  # noise units
_FEWEST_CHANNELS, _FEWEST_MICROWAVE_CHANNELS = 20, 3


def is_located(footprints: Footprints) -> Array:
    """Whether time, place and angle of view are all known and possible."""
    return (
        ~np.isnat(footprints.time)
        & (np.abs(footprints.latitude) <= 90)
        & (np.abs(footprints.longitude) <= 360)
        & (np.abs(footprints.satellite_zenith_angle) <= _LARGEST_ZENITH_ANGLE)
    )


class Group(NamedTuple):
    """Footprints that can be retrieved and have the same channels."""

    rows: Array
    columns: Array  # mask over the columns of `radiance`
    microwave: Array  # mask over the microwave channels


def screen(bundle: Bundle, spectra: Spectra) -> tuple[Array, list[Group]]:
    """`Diagnostic` bits for each footprint, and the groups of those that have something to retrieve from.

    NaN is a missing channel. An impossible radiance shows corruption, and condemns its whole spectrum.
    """
    instrument = bundle.instrument
    if np.any(spectra.channel > len(instrument.wavenumber)):
        raise InputError(
            f"channel {spectra.channel[-1]} is beyond the instrument's {len(instrument.wavenumber)}"
        )
    index, radiance = spectra.channel - 1, spectra.radiance
    lowest = (_MOST_NEGATIVE * instrument.noise[index]).astype(np.float32)
    highest = radiance_from_temperature(instrument.wavenumber[index], _HOTTEST_SCENE).astype(np.float32)
    infrared = ~np.isnan(radiance) & ~np.isin(spectra.channel, bundle.banned_channels)
    count = np.count_nonzero(infrared, axis=1)
    unusable = (infrared & ((radiance < lowest) | (radiance > highest))).any(axis=1) | (
        count < _FEWEST_CHANNELS
    )
    infrared[unusable] = False

    temperature = spectra.microwave_brightness_temperature
    microwave = (
        bundle.regressions.microwave_channels
        & (temperature >= BRIGHTNESS_RANGE[0])
        & (temperature <= BRIGHTNESS_RANGE[1])
    )
    located = is_located(spectra.footprints)
    retrievable = located & (~unusable | (microwave.sum(axis=1) >= _FEWEST_MICROWAVE_CHANNELS))
    diagnostics = (
        ~located * Diagnostic.BAD_GEOLOCATION
        | unusable * Diagnostic.NO_USABLE_RADIANCES
        | (~unusable & (count < len(instrument.wavenumber) - len(bundle.banned_channels)))
        * Diagnostic.CHANNELS_MISSING
    )

    groups: dict[bytes, list[int]] = {}
    packed = np.hstack([np.packbits(infrared, axis=1), np.packbits(microwave, axis=1)])
    for row in np.flatnonzero(retrievable).tolist():
        groups.setdefault(packed[row].tobytes(), []).append(row)
    return diagnostics, [
        Group(np.array(rows), infrared[rows[0]], microwave[rows[0]]) for rows in groups.values()
    ]
