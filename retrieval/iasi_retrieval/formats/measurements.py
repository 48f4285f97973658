"""The one rule of the Level 1 readers for flags: what is bad becomes NaN, and is counted with its cause."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.microwave import BRIGHTNESS_RANGE, MICROWAVE_CHANNELS
from iasi_retrieval.batches.microwave_scans import CHANNELS, MicrowaveScans, is_placed
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.formats.streams.damage import (
    FLAGGED,
    FLAGGED_MICROWAVE,
    IMPOSSIBLE,
    NOT_PLACED,
    UNSCALED,
    Remark,
)

_QUALITY_BAND_STARTS = (1998, 5117)  # of the second and third, as BUFR has them


def channels_of_bands(mask: Array, channel: Array) -> Array:
    """A mask (footprint, channel), from one (footprint, band) of IASI's three quality flags."""
    return mask[:, np.digitize(channel, _QUALITY_BAND_STARTS)]


def screened_spectra(
    footprints: Footprints, channel: Array, counts: Array, scale: Array, bad: Array | None
) -> tuple[Spectra, list[Remark]]:
    """From `counts` (footprint, channel), and a mask like them of those that are flagged bad.

    `scale` is in mW m-2 sr-1 (cm-1)-1 per count, for each channel or each count, and NaN where unknown.
    """
    radiance = np.empty(counts.shape, np.float32)
    with np.errstate(over="ignore"):  # what becomes infinite is screened out before the retrieval
        np.multiply(counts, scale, out=radiance, casting="same_kind")
    flagged = np.zeros(len(counts), bool) if bad is None else np.asarray(bad.any(axis=1))
    if bad is not None:
        radiance[bad] = np.nan
    unscaled = np.isnan(scale).any(axis=-1) & ~flagged
    remarks = [Remark(FLAGGED, int(flagged.sum())), Remark(UNSCALED, int(unscaled.sum()))]
    return Spectra(footprints=footprints, channel=channel, radiance=radiance), remarks


def is_impossible(kelvin: Array) -> Array:
    """A mask of microwave temperatures. NaN and 0 K are how files give a channel that they lack."""
    return (kelvin != 0) & ((kelvin < BRIGHTNESS_RANGE[0]) | (kelvin > BRIGHTNESS_RANGE[1]))


def screened_scans(
    instrument: Inputs, footprints: Footprints, kelvin: Array, bad: Array
) -> list[MicrowaveScans | Remark]:
    """From temperatures (footprint, channel of the instrument), and a mask of those flagged bad."""
    given, impossible = np.abs(kelvin) > 0, is_impossible(kelvin)
    values = np.full((len(kelvin), MICROWAVE_CHANNELS), np.nan)
    values[:, CHANNELS[instrument]] = np.where(given & ~impossible & ~bad, kelvin, np.nan)
    code = np.full(len(values), instrument)
    return [
        MicrowaveScans(footprints=footprints, microwave_brightness_temperature=values, instrument=code),
        Remark(FLAGGED_MICROWAVE, int((given & bad).any(axis=1).sum())),
        Remark(IMPOSSIBLE, int((impossible & ~bad).any(axis=1).sum())),
        Remark(NOT_PLACED, int((~is_placed(footprints)).sum())),
    ]
