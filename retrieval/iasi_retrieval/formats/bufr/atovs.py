"""AMSU-A and MHS Level 1 in BUFR: the ATOVS sequences 3-10-008, 3-10-009 and 3-10-010."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.microwave_scans import CHANNEL_COUNTS, CHANNELS, MicrowaveScans
from iasi_retrieval.formats.bufr.decoder import BufrMessage, Table, merged
from iasi_retrieval.formats.bufr.geolocation import read_footprints, remark_on_times
from iasi_retrieval.formats.measurements import screened_scans
from iasi_retrieval.formats.streams.damage import ForeignData, Remark

_SEQUENCES = (310008, 310009, 310010)
_MAX_SUBSETS = 65_535  # all that BUFR can count; a subset has at most 156 values

# WMO table B, as XXYYY
_SENSOR = 2048
_SCAN_STATUS, _SCAN_QUALITY, _CHANNEL_QUALITY, _VIEW_QUALITY = 33030, 33031, 33032, 33033
ATOVS_CHANNEL = 2150
_CHANNEL_SLOT = (ATOVS_CHANNEL, 25076, 25077, 25078, _CHANNEL_QUALITY, 12063)  # ends with its temperature

_AMSU_B = 4  # it flew in the place of MHS, with other channels
_SENSORS = {3: Inputs.AMSU_A, _AMSU_B: Inputs.MHS, 11: Inputs.MHS}  # code table 0-02-048
FIRST_WMO_CHANNEL = 28  # code table 0-02-150 numbers AMSU-A's from here, and MHS's after them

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
    """The microwave footprints of a message. Those of HIRS, which shares 3-10-008, are foreign."""
    scans = scans_from(tables := message.tables(_MAX_SUBSETS))
    if tables and not scans:
        raise ForeignData("holds no footprints of IASI, AMSU-A or MHS")
    return scans


def scans_from(tables: list[Table]) -> list[MicrowaveScans | Remark]:
    """The same, from its subsets."""
    batches: list[MicrowaveScans | Remark] = []
    for table in merged(tables):
        for sensor, instrument in _SENSORS.items():
            if len((own := table.where(_SENSOR, sensor)).values):
                kelvin, bad = _temperatures(own, instrument)
                kelvin *= np.nan if sensor == _AMSU_B else 1
                batches += screened_scans(
                    instrument, read_footprints(own, first_field_of_view=1), kelvin, bad
                )
                batches.append(remark_on_times(own))
    return batches


def by_channel(index: Array, values: Array, instrument: Inputs) -> Array:
    """(subset, channel of the instrument), from (subset, slot). An unused slot has no index of a channel."""
    placed = np.full((len(values), CHANNEL_COUNTS[instrument]), np.nan)
    used = (index >= 0) & (index < placed.shape[1])
    placed[np.nonzero(used)[0], index[used].astype(int)] = values[used]
    return placed


def _temperatures(table: Table, instrument: Inputs) -> tuple[Array, Array]:
    """K (subset, channel of the instrument), and a mask of those that are flagged bad."""
    slots = table.positions(*_CHANNEL_SLOT)
    index = table.values[:, slots] - FIRST_WMO_CHANNEL - CHANNELS[instrument].start
    flags, kelvin = (
        by_channel(index, table.values[:, slots + len(_CHANNEL_SLOT) - back], instrument) for back in (2, 1)
    )
    bad = _any_bit(flags, *_BAD_CHANNEL)
    for channel in range(bad.shape[1]):  # bit n + 1: channel n is unreasonable or was not calculated
        bad[:, channel] |= _any_bit(table.first(_VIEW_QUALITY), channel + 2)
    for descriptor, bits in _BAD_SCAN.items():
        bad[_any_bit(table.first(descriptor), *bits)] = True
    return kelvin, bad


def _any_bit(flags: Array, *bits: int) -> Array:
    """Missing flags have none set."""
    return np.nan_to_num(flags).astype(np.int64) & sum(1 << (_FLAG_WIDTH - bit) for bit in bits) != 0
