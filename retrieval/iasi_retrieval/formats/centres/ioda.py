"""IASI, AMSU-A and MHS in JEDI's IODA layout: the groups MetaData and ObsValue over Location and Channel."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.instrument import (
    FIELDS_OF_VIEW,
    IASI_CHANNELS,
    wavenumber_from_channel,
)
from iasi_retrieval.batches.microwave import MICROWAVE_CHANNELS
from iasi_retrieval.batches.microwave_scans import CHANNEL_COUNTS, CHANNELS, MicrowaveScans
from iasi_retrieval.batches.spectra import RADIANCE_UNITS, Spectra
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr.iasi import scale_by_band
from iasi_retrieval.formats.centres.ioda_locations import ioda_footprints
from iasi_retrieval.formats.centres.variables import Variables, named_satellite
from iasi_retrieval.formats.netcdf.reader import numbers, open_groups
from iasi_retrieval.formats.streams.damage import UNSCALED, ForeignData, Remark
from iasi_retrieval.formats.units import RADIANCE_PER_SI_UNIT, converted
from iasi_retrieval.physics.planck import radiance_from_temperature

if TYPE_CHECKING:
    import xarray as xr

_RADIANCES = ("radiance", "spectralRadiance", "scaledSpectralRadiance")
_TEMPERATURE = "brightnessTemperature"
MEASUREMENTS = frozenset(f"obsvalue/{name.lower()}" for name in (*_RADIANCES, _TEMPERATURE))

_ROWS = 10 * FIELDS_OF_VIEW
_SCALE_BANDS = range(1, 11)
_LARGEST_SI_RADIANCE = 0.1  # W m-2 sr-1 m; the hottest desert gives 0.002
_BEYOND_OTHER_SOUNDERS = 2700  # the last channel of AIRS is 2645 at most, and that of CrIS 2211
_OTHER_SENSORS = re.compile(r"(?<![a-z])(cris|airs|hirs|atms|amsub|amsr|ssmis|gmi|mwhs|seviri|abi|ahi|avhrr)")
_MICROWAVE = {count: [one] for one, count in CHANNEL_COUNTS.items()} | {MICROWAVE_CHANNELS: list(CHANNELS)}
_LARGEST_MICROWAVE_WAVENUMBER = 1000.0  # m-1


def read_ioda(
    path: Path, iasi: bool, microwave: bool, progress: Callable[[float], None]
) -> Iterator[Spectra | MicrowaveScans | Remark]:
    """The batches that are asked for, in the file's order."""
    with open_groups(path) as groups:
        if "MetaData" not in groups:
            raise InputError("lacks the group MetaData")
        root, meta, observed = groups[""], Variables(groups["MetaData"]), Variables(groups["ObsValue"])
        measured = observed.required(*_RADIANCES, _TEMPERATURE)
        is_temperature = observed.find(*_RADIANCES) is None
        if measured.ndim != 2 or not measured.size or measured.shape[1] > IASI_CHANNELS:
            raise InputError(f"has measurements of the shape {measured.shape}, not (Location, Channel)")
        channel = _channels(Variables(root), meta, measured)
        sensor = " ".join([str(root.attrs.get("sensor", "")), str(root.attrs.get("sensorCommonName", ""))])
        instruments = _instruments(meta, channel, is_temperature, f"{sensor} {path.name}".lower())
        if not (iasi if instruments == [Inputs.IASI] else microwave):
            return
        footprints = ioda_footprints(meta, len(measured), named_satellite(root, path), instruments[0])
        order, flags = np.argsort(channel), meta.values("general_quality_flag", "gqisFlagQual")
        bands = _scale_bands(meta, len(measured))
        for start in range(0, len(measured), _ROWS):
            rows = slice(start, start + _ROWS)
            values = numbers("ObsValue", measured[rows]).astype(float)[:, order]
            progress(min(rows.stop / len(measured), 1))
            if instruments != [Inputs.IASI]:
                for one in instruments:  # ATOVS files have both, on the footprints of HIRS
                    own = values[:, CHANNELS[one]] if instruments[1:] else values
                    yield MicrowaveScans.of(one, footprints.take(rows), own)
                continue
            if is_temperature:
                possible = np.where((values > 50) & (values < 500), values, np.nan)
                values = radiance_from_temperature(wavenumber_from_channel(channel[order]), possible)
            elif bands:
                scale = scale_by_band(channel[order], [band[:, rows, None] for band in bands])
                yield Remark(UNSCALED, int(np.isnan(scale).any(axis=1).sum()))
                values = values * scale
            else:
                values = _in_our_units(values, measured.attrs.get("units"))
            if len(flags) == len(measured):
                values[flags[rows] > 0] = np.nan
            yield Spectra(footprints=footprints.take(rows), channel=channel[order], radiance=values)


def _channels(root: Variables, meta: Variables, measured: xr.Variable) -> Array:
    """Some converters leave the dimension's own variable empty, or count it from 1."""
    given = meta.values("sensorChannelNumber", "sensor_channel"), root.values(str(measured.dims[1]))
    for channel in (values[: measured.shape[1]] for values in given):
        if len(np.unique(channel)) == measured.shape[1] and (channel >= 1).all():
            return channel.astype(int)
    raise InputError("gives no channel numbers, in MetaData/sensorChannelNumber or Channel")


def _instruments(meta: Variables, channel: Array, is_temperature: bool, label: str) -> list[Inputs]:
    """IODA has no one place for the sensor, so the channels decide, with the file's label as a check."""
    wavenumber = meta.values("sensorCentralWavenumber")[: len(channel)]  # m-1, though some give cm-1
    if (other := _OTHER_SENSORS.search(label)) and not re.search("iasi|amsu-?a|mhs|atovs", label):
        raise ForeignData(f"is IODA of {other[1].upper()}, not of IASI, AMSU-A or MHS")
    is_infrared = (wavenumber > _LARGEST_MICROWAVE_WAVENUMBER).any() or "iasi" in label
    if is_temperature and not is_infrared and channel.max() == len(channel) in _MICROWAVE:
        return _MICROWAVE[len(channel)]
    if len(wavenumber) == len(channel) and np.isfinite(wavenumber).all():
        ours = wavenumber_from_channel(channel)
        is_iasi = any(np.allclose(wavenumber / per_cm, ours, atol=0.1) for per_cm in (1, 100))
    else:
        is_iasi = "iasi" in label or channel.max() > _BEYOND_OTHER_SOUNDERS
    if not is_iasi or channel.max() > IASI_CHANNELS:
        raise ForeignData(
            f"is IODA, but nothing shows its {len(channel)} channels to be IASI's, AMSU-A's or MHS's"
        )
    return [Inputs.IASI]


def _scale_bands(meta: Variables, count: int) -> list[Array]:
    """First channel, last channel and exponent (3, location) of each band, where radiances are counts."""
    names = ("startChannel", "endChannel", "channelScaleFactor")
    bands = [[meta.values(f"{name}{band}") for name in names] for band in _SCALE_BANDS]
    return [np.array(band) for band in bands if all(len(values) == count for values in band)]


def _in_our_units(radiance: Array, units: object) -> Array:
    """IODA's convention is SI, and its files often state no units, or leave the wavenumber out of them."""
    if units not in (None, "", "W m-2 sr-1"):
        return converted(radiance, "radiance", units, RADIANCE_UNITS)
    if np.isfinite(radiance).any() and np.nanmedian(radiance) > _LARGEST_SI_RADIANCE:
        raise InputError("has radiances that are too large for W m-2 sr-1 m, with no units or scale factors")
    return radiance * RADIANCE_PER_SI_UNIT
