"""AMSU-A and MHS Level 1 in BUFR: the ATOVS sequences 3-10-008, 3-10-009 and 3-10-010."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.microwave_scans import CHANNELS, MicrowaveScans
from iasi_retrieval.formats.bufr.decoder import BufrMessage, Table, merged
from iasi_retrieval.formats.bufr.geolocation import read_footprints, remark_on_times
from iasi_retrieval.formats.streams.damage import Remark

_SEQUENCES = (310008, 310009, 310010)
_MAX_SUBSETS = 65_535  # all that BUFR can count; a subset has at most 156 values

# WMO table B, as XXYYY
_SENSOR = 2048
_SCAN_STATUS, _SCAN_QUALITY, _CHANNEL_QUALITY, _VIEW_QUALITY = 33030, 33031, 33032, 33033
_CHANNEL_SLOT = (2150, 25076, 25077, 25078, _CHANNEL_QUALITY, 12063)  # from its number to its temperature

_AMSU_B = 4  # it flew in the place of MHS, with other channels
_SENSORS = {3: Inputs.AMSU_A, _AMSU_B: Inputs.MHS, 11: Inputs.MHS}  # code table 0-02-048
_FIRST_CHANNEL = 28  # code table 0-02-150 numbers AMSU-A's from here, and MHS's after them

# The bits that condemn, counted from the most significant as WMO does. The others only advise.
_FLAG_WIDTH = 24
_BAD_SCAN = {
    _SCAN_STATUS: (1, 4, 5),  # do not use, no calibration, no location
    _SCAN_QUALITY: (2, 5, 7, 10, 13, 16),  # no time, not calibrated (3), not located, location unreasonable
    _VIEW_QUALITY: (22,),  # all channels missing
}
# No space view, no thermometer. Bit 1, no blackbody counts, is set on whole passes of sound channels.
_BAD_CHANNEL = (2, 3)


def is_atovs(descriptors: list[int]) -> bool:
    """Told from a message's unexpanded descriptors, at no cost of decoding."""
    return any(descriptor in _SEQUENCES for descriptor in descriptors)


def decode_atovs(message: BufrMessage) -> list[MicrowaveScans | Remark]:
    """The microwave footprints of a message. Those of HIRS, which shares 3-10-008, are passed over."""
    batches: list[MicrowaveScans | Remark] = []
    for table in merged(message.tables(_MAX_SUBSETS)):
        for sensor, instrument in _SENSORS.items():
            if len((own := Table(table.descriptors, table.values[table.first(_SENSOR) == sensor])).values):
                values = _temperatures(own, CHANNELS[instrument]) * (np.nan if sensor == _AMSU_B else 1)
                footprints = read_footprints(own, first_field_of_view=1)
                batches += [MicrowaveScans.of(instrument, footprints, values), remark_on_times(own)]
    return batches


def _temperatures(table: Table, channels: slice) -> Array:
    """K, (subset, channel of the instrument). Slots are placed by their numbers; unused ones have none."""
    slots = table.positions(*_CHANNEL_SLOT)
    index = table.values[:, slots] - _FIRST_CHANNEL - channels.start
    flags, values = (table.values[:, slots + len(_CHANNEL_SLOT) - back] for back in (2, 1))
    count = channels.stop - channels.start
    good = (index >= 0) & (index < count) & ~_any_bit(flags, *_BAD_CHANNEL)
    temperature = np.full((len(values), count), np.nan)
    temperature[np.nonzero(good)[0], index[good].astype(int)] = values[good]
    for channel in range(count):  # bit n + 1: channel n is unreasonable or was not calculated
        temperature[_any_bit(table.first(_VIEW_QUALITY), channel + 2), channel] = np.nan
    for descriptor, bits in _BAD_SCAN.items():
        temperature[_any_bit(table.first(descriptor), *bits)] = np.nan
    return temperature


def _any_bit(flags: Array, *bits: int) -> Array:
    """Missing flags have none set."""
    return np.nan_to_num(flags).astype(np.int64) & sum(1 << (_FLAG_WIDTH - bit) for bit in bits) != 0
