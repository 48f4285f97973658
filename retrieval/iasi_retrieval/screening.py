"""Find the footprints that cannot be retrieved, and group the others by the channels they have."""

from collections.abc import Iterator

import numpy as np

from iasi_retrieval.columns import Array
from iasi_retrieval.errors import InputError
from iasi_retrieval.flags import Diagnostic
from iasi_retrieval.footprints import Footprints
from iasi_retrieval.instrument import Instrument
from iasi_retrieval.physics.planck import radiance_from_temperature
from iasi_retrieval.spectra import Spectra

_LARGEST_ZENITH_ANGLE = 70.0  # degrees; IASI reaches 59
_HOTTEST_SCENE = 450.0  # K, which leaves room for fires and sun glint
_MOST_NEGATIVE = -20.0  # noise units
_FEWEST_CHANNELS = 20


def is_located(footprints: Footprints) -> Array:
    """Whether time, place and angle of view are all known and possible."""
    return (
        ~np.isnat(footprints.time)
        & (np.abs(footprints.latitude) <= 90)
        & (np.abs(footprints.longitude) <= 360)
        & (np.abs(footprints.satellite_zenith_angle) <= _LARGEST_ZENITH_ANGLE)
    )


def screen(instrument: Instrument, spectra: Spectra) -> Array:
    """`Diagnostic` bits for each footprint; zero for one that can be retrieved.

    NaN is a missing channel. An impossible value shows corruption, and condemns its whole spectrum.
    """
    if np.any(spectra.channel > len(instrument.wavenumber)):
        raise InputError(
            f"channel {spectra.channel[-1]} is beyond the instrument's {len(instrument.wavenumber)}"
        )
    index, radiance = spectra.channel - 1, spectra.radiance
    lowest = (_MOST_NEGATIVE * instrument.noise[index]).astype(np.float32)
    highest = radiance_from_temperature(instrument.wavenumber[index], _HOTTEST_SCENE).astype(np.float32)
    impossible = ((radiance < lowest) | (radiance > highest)).any(axis=1)
    unusable = impossible | (np.count_nonzero(~np.isnan(radiance), axis=1) < _FEWEST_CHANNELS)
    return (
        unusable * Diagnostic.NO_USABLE_RADIANCES
        | ~is_located(spectra.footprints) * Diagnostic.BAD_GEOLOCATION
    )


def by_channel_set(spectra: Spectra, rows: Array) -> Iterator[tuple[Array, Array]]:
    """Groups of the given rows, each with the mask of the columns of `radiance` that it has."""
    present = ~np.isnan(spectra.radiance)
    groups: dict[bytes, list[int]] = {}
    for row, packed in zip(rows, np.packbits(present[rows], axis=1), strict=True):
        groups.setdefault(packed.tobytes(), []).append(row)
    return ((np.array(members), present[members[0]]) for members in groups.values())
