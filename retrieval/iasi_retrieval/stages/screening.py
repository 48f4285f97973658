"""Find the footprints that cannot be retrieved, and group the others by the channels they have."""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array, read_only
from iasi_retrieval.base.compiled import kernel
from iasi_retrieval.batches.flags import Diagnostic
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.instrument import Instrument
from iasi_retrieval.batches.microwave import BRIGHTNESS_RANGE
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.errors import InputError
from iasi_retrieval.physics.planck import radiance_from_temperature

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
    columns: Array  # mask over the columns of `radiance`, (channel,)
    microwave: Array  # mask over the microwave channels, (microwave channel,)


class Screen:
    """NaN is a missing channel. An impossible radiance shows corruption, and condemns its whole spectrum."""

    def __init__(self, instrument: Instrument, banned_channels: Array, microwave_channels: Array) -> None:
        """`banned_channels` are numbers from 1; `microwave_channels` is a mask of those to use."""
        highest = radiance_from_temperature(instrument.wavenumber, _HOTTEST_SCENE)
        self._limits = np.array([_MOST_NEGATIVE * instrument.noise, highest], np.float32)
        self._limits[:, banned_channels - 1] = np.nan
        self._allowed = ~np.isnan(self._limits[0])
        self._microwave_channels = microwave_channels

    def __call__(self, spectra: Spectra) -> tuple[Array, list[Group]]:
        """`Diagnostic` bits for each footprint, and the groups of those with something to retrieve from."""
        channel, radiance, limits, allowed = spectra.channel, spectra.radiance, self._limits, self._allowed
        if len(channel) and channel[-1] > len(allowed):
            raise InputError(f"channel {channel[-1]} is beyond the instrument's {len(allowed)}")
        if len(channel) < len(allowed):
            limits, allowed = limits.take(channel - 1, axis=1), allowed[channel - 1]
        count, impossible = _count_channels(read_only(radiance), limits[0], limits[1])
        usable, located = (impossible == 0) & (count >= _FEWEST_CHANNELS), is_located(spectra.footprints)

        temperature = spectra.microwave_brightness_temperature
        microwave = (temperature >= BRIGHTNESS_RANGE[0]) & (temperature <= BRIGHTNESS_RANGE[1])
        microwave &= self._microwave_channels
        retrievable = located & (usable | (microwave.sum(axis=1) >= _FEWEST_MICROWAVE_CHANNELS))
        diagnostics = (
            ~located * Diagnostic.BAD_GEOLOCATION.value
            | ~usable * Diagnostic.NO_USABLE_RADIANCES.value
            | (usable & (count < np.count_nonzero(self._allowed))) * Diagnostic.CHANNELS_MISSING.value
        )

        def columns(row: int) -> Array:
            return allowed & ~np.isnan(radiance[row]) if usable[row] else np.zeros_like(allowed)

        complete = usable & (count == np.count_nonzero(allowed))
        if len(spectra) and (complete & located).all() and (microwave == microwave[0]).all():  # as most are
            return diagnostics, [Group(np.arange(len(spectra)), columns(0), microwave[0])]
        groups: dict[tuple[bytes, bytes], list[int]] = {}
        for row in np.flatnonzero(retrievable).tolist():
            infrared = b"all" if complete[row] else columns(row).tobytes()
            groups.setdefault((infrared, microwave[row].tobytes()), []).append(row)
        return diagnostics, [
            Group(np.array(rows), columns(rows[0]), microwave[rows[0]]) for rows in groups.values()
        ]


@kernel
def _count_channels(radiance: Array, lowest: Array, highest: Array) -> tuple[Array, Array]:
    """In each spectrum, how many channels are there, and how many of those are out of range.

    A channel whose limits are NaN is not counted.
    """
    there, outside = np.empty(len(radiance), np.int32), np.empty(len(radiance), np.int32)
    for row in range(len(radiance)):
        inside = beyond = np.int32(0)
        for i in range(len(lowest)):
            value = radiance[row, i]
            inside = np.int32(inside + ((value >= lowest[i]) & (value <= highest[i])))
            beyond = np.int32(beyond + ((value < lowest[i]) | (value > highest[i])))
        there[row], outside[row] = inside + beyond, beyond
    return there, outside
