"""IASI Level 1C in the native format, version 11."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.instrument import (
    BANDS,
    DETECTORS,
    FIELDS_OF_REGARD,
    FIELDS_OF_VIEW,
    IASI_CHANNELS,
    SCAN_PERIOD_MS,
)
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr.geolocation import fraction_from_percent
from iasi_retrieval.formats.bufr.iasi import SAMPLE_OFFSET, SLOTS, scale_by_band
from iasi_retrieval.formats.eps.header import EpsProduct
from iasi_retrieval.formats.eps.records import SHORT_TIME, record_layout, times
from iasi_retrieval.formats.measurements import channels_of_bands, screened_spectra
from iasi_retrieval.formats.streams.damage import DEGRADED, Remark

_SCALE_SUBCLASS = 1

_SCAN_LINE = record_layout(
    2_728_908,
    degraded=(20, ("u1", 2)),  # by the instrument, by the processing
    time=(9122, (SHORT_TIME, FIELDS_OF_REGARD)),
    band_is_bad=(255_260, ("u1", (FIELDS_OF_VIEW, BANDS))),
    longitude_latitude=(255_893, (">i4", (FIELDS_OF_VIEW, 2))),  # angles are in millionths of a degree
    satellite_zenith_azimuth=(256_853, (">i4", (FIELDS_OF_VIEW, 2))),
    solar_zenith_azimuth=(263_813, (">i4", (FIELDS_OF_VIEW, 2))),
    first_sample=(276_782, ">i4"),
    last_sample=(276_786, ">i4"),
    counts=(276_790, (">i2", (FIELDS_OF_VIEW, SLOTS))),
    cloud_percent=(2_728_548, ("u1", FIELDS_OF_VIEW)),
    land_percent=(2_728_668, ("u1", FIELDS_OF_VIEW)),
)
_SCALE_BANDS = record_layout(
    84,
    count=(20, ">i2"),
    first_sample=(22, (">i2", 10)),
    last_sample=(42, (">i2", 10)),
    exponent=(62, (">i2", 10)),
)


def decode_iasi(product: EpsProduct, record: bytes) -> list[Spectra | Remark]:
    """The 120 spectra of a scan line. Those of a degraded one are NaN."""
    line = product.scan_line(record, _SCAN_LINE)
    degraded = line["degraded"].any()
    first, last = (int(line[name]) - SAMPLE_OFFSET for name in ("first_sample", "last_sample"))
    if degraded:  # it may not even say which samples it has
        first, last = 1, IASI_CHANNELS
    elif not 1 <= first <= min(last, IASI_CHANNELS):
        raise InputError(
            f"has samples {first + SAMPLE_OFFSET} to {last + SAMPLE_OFFSET}, which are not IASI's"
        )
    channel = np.arange(first, min(last, IASI_CHANNELS) + 1)
    bands = product.constants(_SCALE_SUBCLASS, _SCALE_BANDS, "scale factors")
    used = np.array([bands[name][: bands["count"]] for name in ("first_sample", "last_sample", "exponent")])
    scale = scale_by_band(channel + SAMPLE_OFFSET, used.T)
    footprints = Footprints(
        time=np.repeat(times(line["time"]), DETECTORS),
        latitude=line["longitude_latitude"][:, 1] / 1e6,
        longitude=line["longitude_latitude"][:, 0] / 1e6,
        satellite_zenith_angle=line["satellite_zenith_azimuth"][:, 0] / 1e6,
        solar_zenith_angle=line["solar_zenith_azimuth"][:, 0] / 1e6,
        land_fraction=fraction_from_percent(line["land_percent"]),
        cloud_fraction=fraction_from_percent(line["cloud_percent"]),
        **product.numbering(record, line["longitude_latitude"][:, 1] / 1e6, SCAN_PERIOD_MS),
    )
    counts = line["counts"][:, : len(channel)]
    return spectra_of_line(footprints, channel, counts, scale, line["band_is_bad"] > 0, degraded)


def spectra_of_line(
    footprints: Footprints, channel: Array, counts: Array, scale: Array, bad_bands: Array, degraded: bool
) -> list[Spectra | Remark]:
    """`counts` is (footprint, channel), and `bad_bands` a mask (footprint, band)."""
    bad = channels_of_bands(bad_bands, channel) if bad_bands.any() else None
    spectra, remarks = screened_spectra(footprints, channel, counts, scale * (np.nan if degraded else 1), bad)
    return [spectra, Remark(DEGRADED, 1)] if degraded else [spectra, *remarks]
