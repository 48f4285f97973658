"""AMSU-A and MHS Level 1B in the native format, version 10. It holds radiances, not temperatures."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.instrument import SCAN_PERIOD_MS
from iasi_retrieval.batches.microwave import AMSU_A
from iasi_retrieval.batches.microwave_scans import CHANNEL_COUNTS, FREQUENCY_GHZ, POSITIONS, MicrowaveScans
from iasi_retrieval.formats.eps.header import EpsProduct
from iasi_retrieval.formats.eps.records import record_header, record_layout, times
from iasi_retrieval.formats.measurements import screened_scans
from iasi_retrieval.formats.streams.damage import DEGRADED, Remark
from iasi_retrieval.physics.constants import SPEED_OF_LIGHT
from iasi_retrieval.physics.planck import temperature_from_radiance

_AMSU_A_VIEWS, _AMSU_A_CHANNELS = POSITIONS[Inputs.AMSU_A], CHANNEL_COUNTS[Inputs.AMSU_A]
_MHS_VIEWS, _MHS_CHANNELS = POSITIONS[Inputs.MHS], CHANNEL_COUNTS[Inputs.MHS]
# Radiances are in 1e-7 mW m-2 sr-1 (cm-1)-1, angles in 1e-2 degrees and positions in 1e-4 degrees.
_AMSU_A_LINE = record_layout(
    3464,
    degraded=(20, ("u1", 2)),
    radiance=(22, (">i4", (_AMSU_A_VIEWS, _AMSU_A_CHANNELS))),
    view_quality=(1822, (">u2", (1,))),  # one for the whole line
    solar_satellite_zenith=(1842, (">i2", (_AMSU_A_VIEWS, 4))),  # then the two azimuths
    latitude_longitude=(2082, (">i4", (_AMSU_A_VIEWS, 2))),
    status=(2442, ">u4"),
    line_quality=(2446, ">u4"),
    noise_and_quality=(2450, ("u1", (_AMSU_A_CHANNELS, 2))),
)
_MHS_LINE = record_layout(
    4316,
    degraded=(20, ("u1", 2)),
    radiance=(83, (">i4", (_MHS_VIEWS, _MHS_CHANNELS))),
    view_quality=(1883, (">u4", _MHS_VIEWS)),
    status=(2352, ">u4"),
    line_quality=(2356, ">u4"),
    noise_and_quality=(2360, ("u1", (_MHS_CHANNELS, 2))),
    solar_satellite_zenith=(2598, (">i2", (_MHS_VIEWS, 4))),
    latitude_longitude=(3318, (">i4", (_MHS_VIEWS, 2))),
)
_MHS_BANDS = record_layout(478, wavenumber_intercept_slope=(418, (">i4", (_MHS_CHANNELS, 3))))  # in 1e-6
_MHS_BANDS_SUBCLASS = 2
_PERIOD_MS = {Inputs.AMSU_A: SCAN_PERIOD_MS, Inputs.MHS: SCAN_PERIOD_MS / 3}  # MHS scans three times as often

# The conditions that condemn in BUFR, at their places here, which count from the least significant bit.
_BAD_STATUS = sum(1 << bit for bit in (31, 28, 27))
_BAD_LINE = sum(1 << bit for bit in (22, 15, 13, 10, 7, 4))
_BAD_CHANNEL = sum(1 << bit for bit in (4, 3))
_NO_MHS_CHANNEL = 1


def decode_amsu_a(product: EpsProduct, record: bytes) -> list[MicrowaveScans | Remark]:
    """The 30 footprints of a scan line."""
    line = product.scan_line(record, _AMSU_A_LINE)
    wavenumber = 1e7 * FREQUENCY_GHZ[AMSU_A] / SPEED_OF_LIGHT
    temperature = temperature_from_radiance(wavenumber, line["radiance"] / 1e7)
    return _scans(product, record, line, Inputs.AMSU_A, temperature)


def decode_mhs(product: EpsProduct, record: bytes) -> list[MicrowaveScans | Remark]:
    """The 90 footprints of a scan line."""
    line = product.scan_line(record, _MHS_LINE)
    bands = product.constants(_MHS_BANDS_SUBCLASS, _MHS_BANDS, "band corrections")
    wavenumber, intercept, slope = bands["wavenumber_intercept_slope"].T / 1e6
    with np.errstate(divide="ignore", invalid="ignore"):  # damaged constants give implausible values
        temperature = intercept + slope * temperature_from_radiance(wavenumber, line["radiance"] / 1e7)
    return _scans(product, record, line, Inputs.MHS, temperature)


def _scans(
    product: EpsProduct, record: bytes, line: np.void, instrument: Inputs, temperature: Array
) -> list[MicrowaveScans | Remark]:
    views, channels = temperature.shape
    good = line["view_quality"][:, None] >> np.arange(1, channels + 1) & 1 == 0  # bit n: channel n
    good &= line["noise_and_quality"][:, 1] & _BAD_CHANNEL == 0
    good &= (instrument is Inputs.AMSU_A) | (line["view_quality"][:, None] & _NO_MHS_CHANNEL == 0)
    good &= not (line["status"] & _BAD_STATUS or line["line_quality"] & _BAD_LINE)
    footprints = Footprints(
        time=np.full(views, times(record_header(record)["start"])),
        latitude=line["latitude_longitude"][:, 0] / 1e4,
        longitude=line["latitude_longitude"][:, 1] / 1e4,
        solar_zenith_angle=line["solar_satellite_zenith"][:, 0] / 1e2,
        satellite_zenith_angle=line["solar_satellite_zenith"][:, 1] / 1e2,
        **product.numbering(record, line["latitude_longitude"][:, 0] / 1e4, _PERIOD_MS[instrument]),
    )
    temperature *= np.nan if (degraded := line["degraded"].any()) else 1
    return [*screened_scans(instrument, footprints, temperature, ~good), Remark(DEGRADED, int(degraded))]
