"""The geolocation that the BUFR templates of IASI, AMSU-A and MHS have in common."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.footprints import UNKNOWN, Footprints
from iasi_retrieval.formats.bufr.decoder import Table
from iasi_retrieval.formats.streams.damage import NO_SECONDS, Remark

# WMO table B, as XXYYY
_SATELLITE = 1007
_DATE_AND_TIME = (4001, 4002, 4003, 4004, 4005, 4006)
_LATITUDE, _LONGITUDE = 5001, 6001
_SATELLITE_ZENITH, _SOLAR_ZENITH = 7024, 7025
_ORBIT, _SCAN_LINE, _FIELD_OF_VIEW = 5040, 5041, 5043
_CLOUD_PERCENT, _SURFACE_TYPE, _SURFACE_TYPE_PERCENT = 20081, 8029, 20083

INSTRUMENT = 2019
WMO_INSTRUMENTS = {221: Inputs.IASI, 570: Inputs.AMSU_A, 203: Inputs.MHS}  # its code table

_MIDDLE_S = 30.0
_LAND = 3  # code table 0-08-029


def read_footprints(table: Table, first_field_of_view: int = 0) -> Footprints:
    """One footprint for each subset. `first_field_of_view` is the number that the template counts from."""

    def number(descriptor: int) -> Array:
        return np.nan_to_num(table.first(descriptor), nan=UNKNOWN)

    year, month, day, hour, minute, second = map(table.first, _DATE_AND_TIME)
    land_percent = np.where(table.first(_SURFACE_TYPE) == _LAND, table.first(_SURFACE_TYPE_PERCENT), np.nan)
    return Footprints(
        time=times_from_parts(year, month, day, hour, minute, np.nan_to_num(second, nan=_MIDDLE_S)),
        latitude=within_poles(table.first(_LATITUDE)),
        longitude=table.first(_LONGITUDE),
        satellite_zenith_angle=table.first(_SATELLITE_ZENITH),
        solar_zenith_angle=table.first(_SOLAR_ZENITH),
        land_fraction=fraction_from_percent(land_percent),
        cloud_fraction=fraction_from_percent(table.first(_CLOUD_PERCENT)),
        satellite=number(_SATELLITE),
        orbit=number(_ORBIT),
        scan_line=number(_SCAN_LINE),
        field_of_view=np.maximum(number(_FIELD_OF_VIEW) - first_field_of_view, UNKNOWN),
    )


def remark_on_times(table: Table) -> Remark:
    """Counts the subsets that are timed only to the minute."""
    *_, minute, second = map(table.first, _DATE_AND_TIME)
    return Remark(NO_SECONDS, int((np.isfinite(minute) & np.isnan(second)).sum()))


def fraction_from_percent(percent: Array) -> Array:
    """NaN outside 0 to 100, where the codes for missing values are."""
    return np.where((percent >= 0) & (percent <= 100), percent / 100, np.nan)


def within_poles(latitude: Array) -> Array:
    """Scaling a BUFR count can put a pole a rounding error beyond 90 degrees."""
    return np.where(np.abs(latitude) < 90 + 1e-9, np.clip(latitude, -90, 90), latitude)


def signed_longitude(east: Array) -> Array:
    """From -180 to 180 degrees. What is beyond 360 stays, to be flagged."""
    return np.where((east > 180) & (east <= 360), east - 360, east)


def times_from_parts(
    year: Array, month: Array, day: Array, hour: Array, minute: Array, second: Array
) -> Array:
    """NaT where the date or time is missing or does not exist."""
    valid = (
        np.isfinite(year + day) & (month >= 1) & (month <= 12) & (hour < 24) & (minute < 60) & (second < 61)
    )

    def whole(values: Array, dtype: str) -> Array:
        return np.where(valid, np.round(values), 0).astype(np.int64).astype(dtype)

    months = whole(12 * (year - 1970) + month - 1, "datetime64[M]")
    date = months + whole(day - 1, "timedelta64[D]")
    time = date + whole(1000 * (3600 * hour + 60 * minute + second), "timedelta64[ms]")
    return np.where(valid & (date.astype(months.dtype) == months), time, np.datetime64("NaT", "ms"))
