"""Microwave measurements as Level 1 files hold them: one instrument to a footprint."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.columns import column
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.instrument import FIELDS_OF_REGARD
from iasi_retrieval.batches.microwave import AMSU_A, BRIGHTNESS_RANGE, MHS, MICROWAVE_CHANNELS, Microwave

CHANNELS = {Inputs.AMSU_A: AMSU_A, Inputs.MHS: MHS}
CHANNEL_COUNTS = {instrument: own.stop - own.start for instrument, own in CHANNELS.items()}
POSITIONS = {Inputs.AMSU_A: FIELDS_OF_REGARD, Inputs.MHS: 90}  # in a scan line
INSTRUMENT_NAMES = {Inputs.IASI: "IASI", Inputs.AMSU_A: "AMSU-A", Inputs.MHS: "MHS"}


@dataclass(frozen=True, kw_only=True, eq=False)
class MicrowaveScans(Microwave):
    """Names the instrument of each footprint, which its values cannot where all are flagged bad."""

    instrument: Array = column("the bit of the instrument in inputs_used", dtype="int8")

    @classmethod
    def of(cls, instrument: Inputs, footprints: Footprints, measured: Array) -> Self:
        """From brightness temperatures in K, (footprint, channel of the instrument). Impossible ones go."""
        values = np.full((len(measured), MICROWAVE_CHANNELS), np.nan)
        possible = (measured >= BRIGHTNESS_RANGE[0]) & (measured <= BRIGHTNESS_RANGE[1])
        values[:, CHANNELS[instrument]] = np.where(possible, measured, np.nan)
        code = np.full(len(values), instrument)
        return cls(footprints=footprints, microwave_brightness_temperature=values, instrument=code)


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
