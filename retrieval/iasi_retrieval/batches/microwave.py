"""AMSU-A and MHS brightness temperatures, in one row of twenty channels."""

from dataclasses import dataclass
from typing import Any

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.columns import FOOTPRINT, Columns, column
from iasi_retrieval.batches.footprints import Footprints

AMSU_A, MHS = slice(0, 15), slice(15, 20)
MICROWAVE_CHANNELS = MHS.stop
BRIGHTNESS_RANGE = (30.0, 350.0)  # K; the ice of the deepest storms scatters down to about 50 K


def channel_name(index: int) -> str:
    """Such as "AMSU-A 7", for an index from 0."""
    return f"AMSU-A {index + 1}" if index < AMSU_A.stop else f"MHS {index - MHS.start + 1}"


def brightness_temperature_column(optional: bool = False) -> Any:
    return column(
        "brightness temperature in AMSU-A channels 1 to 15, then MHS channels 1 to 5",
        "K",
        dims=(FOOTPRINT, "microwave_channel"),
        width=MICROWAVE_CHANNELS,
        standard_name="toa_brightness_temperature",
        optional=optional,
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Microwave(Columns):
    """Measurements on a microwave instrument's own footprints. NaN: absent, dead or flagged bad."""

    footprints: Footprints
    microwave_brightness_temperature: Array = brightness_temperature_column()
