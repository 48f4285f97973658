"""The footprints that an IODA file's MetaData group describes."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.footprints import UNKNOWN, Footprints
from iasi_retrieval.batches.instrument import FIELDS_OF_VIEW
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr.geolocation import signed_longitude
from iasi_retrieval.formats.centres.variables import Variables
from iasi_retrieval.formats.netcdf.times import decoded_times

_GSI_POSITIONS = FIELDS_OF_VIEW // 2  # GSI gives two fields of view of IASI the same scan position


def ioda_footprints(meta: Variables, count: int, satellite: int, instrument: Inputs) -> Footprints:
    """`satellite` stands in where the locations name none."""

    def given(*names: str) -> Array:
        values = meta.values(*names)
        if values.size not in (0, count):
            raise InputError(f"MetaData/{names[0]} has {values.size} values for {count} locations")
        return values if values.size else np.full(count, np.nan)

    def whole(values: Array, unknown: int = UNKNOWN) -> Array:
        return np.where((values >= 0) & (values < 2**15), values, unknown)

    for name in ("latitude", "longitude", "sensorZenithAngle"):
        meta.required(name)
    view, line = given("fieldOfViewNumber"), given("scanLineNumber")
    if np.isnan(view).all():
        view = given("sensorScanPosition", "scan_position")
        if instrument is Inputs.IASI and np.isnan(line).all() and not (view > _GSI_POSITIONS).any():
            view = view * np.nan
    return Footprints(
        time=_times(meta),
        latitude=given("latitude"),
        longitude=signed_longitude(given("longitude")),
        satellite_zenith_angle=given("sensorZenithAngle"),
        solar_zenith_angle=given("solarZenithAngle"),
        surface_altitude=given("heightOfSurface"),
        satellite=whole(given("satelliteIdentifier", "satelliteId"), satellite),
        scan_line=whole(line),
        field_of_view=whole(view - (not (view == 0).any())),  # from 1, unless it shows otherwise
    )


def _times(meta: Variables) -> Array:
    time = meta.required("dateTime")
    if time.dtype.kind in "iuf":
        return decoded_times("dateTime", time)
    try:  # early files hold text
        return np.char.rstrip(time.values.astype(str), "Z").astype("datetime64[ms]")
    except ValueError as error:
        raise InputError(f"dateTime is neither a CF time nor ISO 8601 text: {error}") from error
