"""IASI Level 1C in BUFR: sequences 3-40-001 and 3-40-007, and their variants with fewer channels."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from iasi_retrieval.columns import Array
from iasi_retrieval.errors import InputError
from iasi_retrieval.footprints import UNKNOWN, Footprints
from iasi_retrieval.formats.bufr import Message, Table, decode_messages
from iasi_retrieval.formats.files import naming
from iasi_retrieval.formats.units import RADIANCE_PER_SI_UNIT
from iasi_retrieval.spectra import Spectra

# WMO table B, as XXYYY
_SATELLITE, _INSTRUMENT = 1007, 2019
_DATE_AND_TIME = (4001, 4002, 4003, 4004, 4005, 4006)
_LATITUDE, _LONGITUDE = 5001, 6001
_SATELLITE_ZENITH, _SOLAR_ZENITH = 7024, 7025
_ORBIT, _SCAN_LINE, _FIELD_OF_VIEW = 5040, 5041, 5043
_CHANNEL, _SCALED_RADIANCE = 5042, 14046
_BAND_START, _BAND_END, _SCALE_FACTOR, _QUALITY_FLAG = 25140, 25141, 25142, 33060
_CLOUD_PERCENT, _SURFACE_TYPE, _SURFACE_TYPE_PERCENT = 20081, 8029, 20083
_AIR_TEMPERATURE, _PRINCIPAL_COMPONENT_SCORE = 12101, 40017

_IASI = 221  # code table 0-02-019
_LAND = 3  # code table 0-08-029
_LAST_CHANNEL = 8461
_SLOTS = 8700  # those beyond the last channel are padding
_SAMPLE_OFFSET = 2580  # channel 1 is sample 2581 of the interferometer's grid


def read_l1c_bufr(path: Path) -> Iterator[Spectra]:
    """The spectra of a file, one batch for each message and set of channels."""
    empty = True
    with naming(path):
        for batches in decode_messages(path, _decode):
            empty &= not batches
            yield from batches
        if empty:
            raise InputError("holds no footprints")


def _decode(message: Message) -> list[Spectra]:
    if _SCALED_RADIANCE not in message.descriptors:
        if _INSTRUMENT in message.descriptors and _AIR_TEMPERATURE in message.descriptors:
            raise InputError("holds Level 2 soundings, not Level 1C spectra")
        if _PRINCIPAL_COMPONENT_SCORE in message.descriptors:
            raise InputError("holds principal component scores; only radiances are read")
        raise InputError("holds no IASI radiances: it is from another instrument")
    runs = itertools.groupby(map(_spectra, message.tables()), key=lambda spectra: spectra.channel.tobytes())
    return [Spectra.concatenate(list(run)) for _, run in runs]


def _spectra(table: Table) -> Spectra:
    instrument = table.first(_INSTRUMENT)
    if (other := instrument[np.isfinite(instrument) & (instrument != _IASI)]).size:
        raise InputError(f"is from instrument {other[0]:.0f}, not from IASI ({_IASI})")
    slots = _usable_slots(table)
    channel = table.values[0, slots]
    radiance = table.values.take(slots + 1, axis=1) * _scale(table, channel)
    radiance[_flagged_bad(table, channel)] = np.nan
    return Spectra(footprints=_footprints(table), channel=channel, radiance=radiance)


def _usable_slots(table: Table) -> Array:
    """Positions of the channel numbers, up to the first that is padding or garbled."""
    slots = table.positions(_CHANNEL, _SCALED_RADIANCE)
    numbers = table.values[:, slots]
    channel = numbers[0]
    sound = (numbers == channel).all(axis=0) & (np.diff(channel, prepend=0) > 0) & (channel <= _LAST_CHANNEL)
    slots = slots[np.logical_and.accumulate(sound)]
    if not slots.size:
        raise InputError("has no valid channel numbers")
    return slots


def _bands(table: Table, descriptor: int, channel: Array) -> Iterator[tuple[Array, Array]]:
    """For each band that `descriptor` is given for: its value (subset, 1) and members (subset, channel)."""
    positions = table.positions(_BAND_START, _BAND_END, descriptor)
    start, end = table.values[:, positions], table.values[:, positions + 1]
    in_samples = ((start[:, :1] == _SAMPLE_OFFSET + 1) | (end > _SLOTS)).any(axis=1, keepdims=True)
    numbers = channel + _SAMPLE_OFFSET * in_samples
    for band, position in enumerate(positions):
        # An unused band is 0 to 0 or missing, and so has no members.
        yield table.values[:, [position + 2]], (start[:, [band]] <= numbers) & (numbers <= end[:, [band]])


def _scale(table: Table, channel: Array) -> Array:
    """mW m-2 sr-1 (cm-1)-1 per count, (subset, channel). NaN where no scale factor is given."""
    scale = np.full((len(table.values), len(channel)), np.nan)
    for exponent, members in _bands(table, _SCALE_FACTOR, channel):
        np.copyto(scale, RADIANCE_PER_SI_UNIT * 10.0**-exponent, where=members)
    return scale


def _flagged_bad(table: Table, channel: Array) -> Array:
    """Mask (subset, channel). 3-40-007 flags each of three bands, 3-40-001 the whole spectrum."""
    bad = np.zeros((len(table.values), len(channel)), bool)
    covered = bad.copy()
    for flag, members in _bands(table, _QUALITY_FLAG, channel):
        bad |= (flag > 0) & members
        covered |= members
    any_flag = (table.values[:, table.positions(_QUALITY_FLAG)] > 0).any(axis=1, keepdims=True)
    return bad | (any_flag & ~covered)


def _footprints(table: Table) -> Footprints:
    def number(descriptor: int) -> Array:
        return np.nan_to_num(table.first(descriptor), nan=UNKNOWN)

    land_percent = np.where(table.first(_SURFACE_TYPE) == _LAND, table.first(_SURFACE_TYPE_PERCENT), np.nan)
    return Footprints(
        time=_times(*(table.first(descriptor) for descriptor in _DATE_AND_TIME)),
        latitude=table.first(_LATITUDE),
        longitude=table.first(_LONGITUDE),
        satellite_zenith_angle=table.first(_SATELLITE_ZENITH),
        solar_zenith_angle=table.first(_SOLAR_ZENITH),
        land_fraction=_fraction(land_percent),
        cloud_fraction=_fraction(table.first(_CLOUD_PERCENT)),
        satellite=number(_SATELLITE),
        orbit=number(_ORBIT),
        scan_line=number(_SCAN_LINE),
        field_of_view=number(_FIELD_OF_VIEW),
    )


def _fraction(percent: Array) -> Array:
    return np.where(percent <= 100, percent / 100, np.nan)


def _times(year: Array, month: Array, day: Array, hour: Array, minute: Array, second: Array) -> Array:
    """NaT where the date or time is missing or does not exist."""
    valid = (
        np.isfinite(year + day) & (month >= 1) & (month <= 12) & (hour < 24) & (minute < 60) & (second < 61)
    )

    def whole(values: Array, dtype: str) -> Array:
        return np.where(valid, np.round(values), 0).astype(np.int64).astype(dtype)

    months = whole(12 * (year - 1970) + month - 1, "datetime64[M]")
    date = months + whole(day - 1, "timedelta64[D]")
    time = date + whole(1000 * (3600 * hour + 60 * minute + second), "timedelta64[ms]")
    return np.where(valid & (date.astype(months.dtype) == months), time, np.datetime64("NaT", "ms"))
