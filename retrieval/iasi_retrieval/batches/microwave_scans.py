"""Microwave measurements as Level 1 files hold them: one instrument to a footprint."""

from dataclasses import dataclass

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.columns import column
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.instrument import FIELDS_OF_REGARD
from iasi_retrieval.batches.microwave import AMSU_A, MHS, Microwave

CHANNELS = {Inputs.AMSU_A: AMSU_A, Inputs.MHS: MHS}
CHANNEL_COUNTS = {instrument: own.stop - own.start for instrument, own in CHANNELS.items()}
POSITIONS = {Inputs.AMSU_A: FIELDS_OF_REGARD, Inputs.MHS: 90}  # in a scan line
_AMSU_A_GHZ = [23.8, 31.4, 50.3, 52.8, 53.596, 54.4, 54.94, 55.5, *6 * [57.290344], 89.0]
FREQUENCY_GHZ = np.array([*_AMSU_A_GHZ, 89.0, 157.0, 183.311, 183.311, 190.311])  # the centre of each channel
INSTRUMENT_NAMES = {Inputs.IASI: "IASI", Inputs.AMSU_A: "AMSU-A", Inputs.MHS: "MHS"}


@dataclass(frozen=True, kw_only=True, eq=False)
class MicrowaveScans(Microwave):
    """Names the instrument of each footprint, which its values cannot where all are flagged bad."""

    instrument: Array = column("the bit of the instrument in inputs_used", dtype="int8")


def is_placed(where: Footprints) -> Array:
    """Mask (footprint,) of those with a time and a place, without which nothing can be paired."""
    return ~np.isnat(where.time) & (np.abs(where.latitude) <= 90) & (np.abs(where.longitude) <= 360)


def has_values(brightness_temperature: Array, instrument: Inputs) -> Array:
    """Mask (footprint,) of the rows of (footprint, 20) with any channel of this instrument."""
    return np.count_nonzero(~np.isnan(brightness_temperature[:, CHANNELS[instrument]]), axis=1) > 0


def without_repeats(scans: MicrowaveScans) -> MicrowaveScans:
    """Each footprint of one satellite's instrument once, by time and scan position, whatever the order given.

    Where copies differ, a value beats NaN and the larger beats the smaller, which no order can change.
    """
    where = scans.footprints
    identity = [where.time.astype(np.int64), where.field_of_view, where.latitude, where.longitude]
    ties = [getattr(where, name) for name, _ in where.columns() if name != "time"]
    order = np.lexsort([*ties, *reversed(identity)])
    is_new = np.ones(len(scans), bool)
    is_new[1:] = np.any([key[order][1:] != key[order][:-1] for key in identity], axis=0)
    unique = scans.take(order[is_new])
    unique.microwave_brightness_temperature[:] = np.fmax.reduceat(
        scans.microwave_brightness_temperature[order], np.flatnonzero(is_new)
    )
    return unique
