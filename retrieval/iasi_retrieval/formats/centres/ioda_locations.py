"""The footprints that an IODA file's MetaData group describes."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.footprints import UNKNOWN, Footprints
from iasi_retrieval.batches.instrument import DETECTORS, FIELDS_OF_REGARD, FIELDS_OF_VIEW
from iasi_retrieval.batches.microwave_scans import POSITIONS
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr.geolocation import signed_longitude
from iasi_retrieval.formats.centres.scan_positions import fields_of_view
from iasi_retrieval.formats.centres.variables import Variables
from iasi_retrieval.formats.netcdf.times import decoded_times
from iasi_retrieval.formats.streams.damage import Remark

_GSI_POSITIONS = FIELDS_OF_VIEW // 2  # GSI gives two fields of view of IASI the same scan position
_HIRS_POSITIONS = 56
_NO_POSITION = "footprints with an impossible scan position, which is taken as unknown"


def ioda_footprints(
    meta: Variables, count: int, satellite: int, instruments: Inputs
) -> tuple[Footprints, Remark]:
    """`satellite` stands in where the locations name none."""

    def given(*names: str, units: str | None = None) -> Array:
        values = meta.values(*names, units=units)
        if values.size not in (0, count):
            raise InputError(f"MetaData/{names[0]} has {values.size} values for {count} locations")
        return values if values.size else np.full(count, np.nan)

    def whole(values: Array, unknown: int = UNKNOWN) -> Array:
        return np.where((values >= 0) & (values < 2**15), values, unknown)

    for name in ("latitude", "longitude", "sensorZenithAngle"):
        meta.required(name)
    zenith, line = given("sensorZenithAngle", units="degree"), given("scanLineNumber")
    position, is_iasi = given("fieldOfViewNumber"), instruments is Inputs.IASI
    if np.isnan(position).all():
        position = given("sensorScanPosition", "scan_position")
        if (
            is_iasi
            and np.isnan(line).all()
            and not ((position > _GSI_POSITIONS) & (position <= FIELDS_OF_VIEW)).any()
        ):
            position = position * np.nan
    elif (
        is_iasi
        and np.isfinite(regard := given("fieldOfRegardNumber")).any()
        and np.nanmedian(position) <= DETECTORS
    ):
        position = DETECTORS * (regard - 1) + position
    steps = FIELDS_OF_REGARD if is_iasi else POSITIONS.get(instruments, _HIRS_POSITIONS)
    view = fields_of_view(position, zenith, steps, DETECTORS if is_iasi else 1)
    impossible = (view < 0) | (view >= FIELDS_OF_VIEW)
    footprints = Footprints(
        time=_times(meta),
        latitude=given("latitude", units="degrees_north"),
        longitude=signed_longitude(given("longitude", units="degrees_east")),
        satellite_zenith_angle=zenith,
        solar_zenith_angle=given("solarZenithAngle", units="degree"),
        surface_altitude=given("heightOfSurface", units="m"),
        satellite=whole(given("satelliteIdentifier", "satelliteId"), satellite),
        scan_line=whole(line),
        field_of_view=whole(np.where(impossible, np.nan, view)),
    )
    return footprints, Remark(_NO_POSITION, int(impossible.sum()))


def _times(meta: Variables) -> Array:
    time = meta.required("dateTime")
    if time.dtype.kind in "iuf":
        return decoded_times("dateTime", time)
    try:  # early files hold text
        return np.char.rstrip(time.values.astype(str), "Z").astype("datetime64[ms]")
    except ValueError as error:
        raise InputError(f"dateTime is neither a CF time nor ISO 8601 text: {error}") from error
