"""IASI Level 1C in the netCDF of EUMETSAT's Data Store: the fields of the native format, as variables.

The names are those that McIDAS-V and other public readers use. A scan line is (30, 4) or 120 footprints.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.instrument import (
    BANDS,
    DETECTORS,
    FIELDS_OF_REGARD,
    FIELDS_OF_VIEW,
    IASI_CHANNELS,
)
from iasi_retrieval.batches.spectra import RADIANCE_UNITS, Spectra
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr.geolocation import fraction_from_percent, signed_longitude
from iasi_retrieval.formats.bufr.iasi import SAMPLE_OFFSET, SLOTS, scale_by_band
from iasi_retrieval.formats.centres.variables import Variables, named_satellite
from iasi_retrieval.formats.eps.iasi import spectra_of_line
from iasi_retrieval.formats.netcdf.reader import FULLEST_COVER, numbers, open_netcdf
from iasi_retrieval.formats.netcdf.times import decoded_times
from iasi_retrieval.formats.streams.damage import Remark
from iasi_retrieval.formats.units import converted

SPECTRUM = "gs_1c_spect"
_LINE_SHAPES = (FIELDS_OF_REGARD, DETECTORS), (FIELDS_OF_VIEW,)
_EPOCH = "2000-01-01"


def read_data_store(path: Path, progress: Callable[[float], None]) -> Iterator[Spectra | Remark]:
    """One batch for each scan line."""
    with open_netcdf(path) as dataset:
        file = Variables(dataset)
        spectrum = file.required(SPECTRUM)
        if not (lines := spectrum.shape[0] if spectrum.ndim else 0):
            raise InputError("holds no footprints")
        if spectrum.shape[1:-1] not in _LINE_SHAPES or not 0 < spectrum.shape[-1] <= SLOTS:
            raise InputError(
                f"{SPECTRUM} has the shape {spectrum.shape}, not {lines, *_LINE_SHAPES[0], SLOTS}"
            )
        footprints = _footprints(file, lines, named_satellite(dataset, path))
        channel = _channels(file, spectrum.shape[-1])
        if spectrum.dtype.kind == "f" or "scale_factor" in spectrum.attrs:  # no longer counts
            scale = converted(np.ones(len(channel)), SPECTRUM, spectrum.attrs.get("units"), RADIANCE_UNITS)
        else:
            scale = _scale(file, channel)
        flags = [file.values(f"degraded_{cause}_mdr") for cause in ("inst", "proc")]
        degraded = np.any([_by_view(own, lines, "degraded_mdr")[::FIELDS_OF_VIEW] > 0 for own in flags], 0)
        bad = _bad_bands(file, lines)
        for line in range(lines):
            counts = numbers(SPECTRUM, spectrum[line]).reshape(FIELDS_OF_VIEW, -1)[:, : len(channel)]
            progress((line + 1) / lines)
            own = footprints.take(slice(line * FIELDS_OF_VIEW, (line + 1) * FIELDS_OF_VIEW))
            yield from spectra_of_line(own, channel, counts, scale, bad[line], degraded[line])


def _footprints(file: Variables, lines: int, satellite: int) -> Footprints:
    def given(name: str, units: str) -> Array:
        file.required(name)
        return _by_view(file.values(name, units=units), lines, name)

    def cover(*names: str) -> Array:
        """The native format has percent, so whole numbers and those above 1 are taken for that."""
        values, variable = _by_view(file.values(*names), lines, names[0]), file.find(*names)
        if variable is not None and (variable.dtype.kind == "f" or "scale_factor" in variable.attrs):
            fraction = converted(values, names[0], variable.attrs.get("units") or "%", "1")
            values = values if (values > FULLEST_COVER).any() else np.minimum(100 * fraction, 100)
        return fraction_from_percent(values)

    time = file.required("measurement_date").copy()
    if len((units := str(time.attrs.get("units") or "seconds")).split()) == 1:
        time.attrs["units"] = f"{units} since {_EPOCH}"
    line, view = np.divmod(np.arange(lines * FIELDS_OF_VIEW), FIELDS_OF_VIEW)
    return Footprints(
        time=_by_view(decoded_times("measurement_date", time).ravel(), lines, "measurement_date"),
        latitude=given("lat", "degrees_north"),
        longitude=signed_longitude(given("lon", "degrees_east")),
        satellite_zenith_angle=given("pixel_zenith_angle", "degree"),
        solar_zenith_angle=given("pixel_solar_zenith_angle", "degree"),
        cloud_fraction=cover("geum_avhrr_1b_cloud_fraction", "geum_avhrr_1b_cld_frac"),
        land_fraction=cover("geum_avhrr_1b_land_fraction", "geum_avhrr_1b_land_frac"),
        satellite=np.full(len(line), satellite),
        scan_line=line + 1,
        field_of_view=view,
    )


def _by_view(values: Array, lines: int, name: str) -> Array:
    """(footprint,), from a value for each scan line, field of regard or footprint. NaN from none."""
    if not values.size:
        return np.full(lines * FIELDS_OF_VIEW, np.nan)
    if values.size not in (lines, FIELDS_OF_REGARD * lines, FIELDS_OF_VIEW * lines):
        raise InputError(f"{name} has {values.size} values, which do not fit {lines} scan lines")
    return np.repeat(values, FIELDS_OF_VIEW * lines // values.size)


def _channels(file: Variables, slots: int) -> Array:
    firsts = file.values("i_def_ns_first_1b") - SAMPLE_OFFSET
    firsts = np.unique(firsts[(firsts >= 1) & (firsts <= IASI_CHANNELS)])  # a degraded line may have none
    if len(firsts) > 1:
        raise InputError("has scan lines that start at different channels")
    first = int(firsts[0]) if firsts.size else 1
    return np.arange(first, min(first + slots, IASI_CHANNELS + 1))


def _scale(file: Variables, channel: Array) -> Array:
    names = [f"i_def_scale_sond_{name}" for name in ("ns_first", "ns_last", "scale_factor")]
    bands = [numbers(name, file.required(name)).ravel() for name in names]
    used = file.values("i_def_scale_sond_nb_scale")
    count = int(used[0]) if used.size and used[0] > 0 else None
    return scale_by_band(channel + SAMPLE_OFFSET, zip(*(values[:count] for values in bands), strict=False))


def _bad_bands(file: Variables, lines: int) -> Array:
    """Mask (scan line, view, band). Older products have one flag for all bands."""
    flags = file.values("gqis_flag_qual")
    if flags.size != BANDS * FIELDS_OF_VIEW * lines:
        flags = np.repeat(_by_view(flags, lines, "gqis_flag_qual"), BANDS)
    return flags.reshape(lines, FIELDS_OF_VIEW, BANDS) > 0
