"""IASI, AMSU-A and MHS in JEDI's IODA layout: the groups MetaData and ObsValue over Location and Channel."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.instrument import BANDS, FIELDS_OF_VIEW, IASI_CHANNELS, wavenumber_from_channel
from iasi_retrieval.batches.microwave import MICROWAVE_CHANNELS
from iasi_retrieval.batches.microwave_scans import CHANNELS, MicrowaveScans
from iasi_retrieval.batches.spectra import RADIANCE_UNITS, Spectra
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr.iasi import scale_by_band
from iasi_retrieval.formats.centres import ioda_sensors
from iasi_retrieval.formats.centres.ioda_locations import ioda_footprints
from iasi_retrieval.formats.centres.variables import Variables, named_satellite
from iasi_retrieval.formats.measurements import channels_of_bands, screened_scans, screened_spectra
from iasi_retrieval.formats.netcdf.reader import numbers, open_groups, values_in
from iasi_retrieval.formats.streams.damage import ANTENNA, IMPOSSIBLE, Remark
from iasi_retrieval.formats.units import RADIANCE_PER_SI_UNIT, converted
from iasi_retrieval.physics.planck import radiance_from_temperature

if TYPE_CHECKING:
    import xarray as xr

_RADIANCES = ("radiance", "spectralRadiance", "scaledSpectralRadiance")
_BRIGHTNESS, _ANTENNA = "brightnessTemperature", "antennaTemperature"
MEASUREMENTS = frozenset(f"obsvalue/{name.lower()}" for name in (*_RADIANCES, _BRIGHTNESS, _ANTENNA))

_FLAGS = ("qualityFlags", "general_quality_flag", "gqisFlagQual")
_ROWS = 10 * FIELDS_OF_VIEW
_SCALE_BANDS = range(1, 11)
_LARGEST_SI_RADIANCE = 0.1  # W m-2 sr-1 m; the hottest desert gives 0.002
_INFRARED_KELVIN = (50, 500)
_UNNAMED = "footprints taken for MHS's as they have five channels, though no name or frequency confirms it"


def read_ioda(
    path: Path, iasi: bool, microwave: bool, progress: Callable[[float], None]
) -> Iterator[Spectra | MicrowaveScans | Remark]:
    """The batches that are asked for, in the file's order."""
    with open_groups(path) as groups:
        if "MetaData" not in groups:
            raise InputError("lacks the group MetaData")
        root, meta, observed = groups[""], Variables(groups["MetaData"]), Variables(groups["ObsValue"])
        measured = _by_location(observed.required(*_RADIANCES, _BRIGHTNESS, _ANTENNA))
        count, channel = len(measured), _channels(Variables(root), meta, measured)
        named = ioda_sensors.named_instruments(root, meta, path)
        temperatures = observed.find(_BRIGHTNESS, _ANTENNA)
        found = None
        if temperatures is not None and temperatures.sizes == measured.sizes:
            found = ioda_sensors.microwave_columns(meta, channel, named)
        if found is None:
            ioda_sensors.check_iasi(meta, channel, named)
        if not (microwave if found else iasi):
            return
        instruments = ioda_sensors.instruments_in(found[0]) if found else Inputs.IASI
        footprints, remark = ioda_footprints(meta, count, named_satellite(root, path), instruments)
        yield remark
        flags, bands = _flags(meta, measured), _scale_bands(meta, count)
        for start in range(0, count, _ROWS):
            rows = slice(start, start + _ROWS)
            where, bad = footprints.take(rows), _bad(flags, rows, measured[rows].shape, channel)
            progress(min(rows.stop / count, 1))
            if found and temperatures is not None:
                yield from _scans(where, found[0], _by_location(temperatures)[rows], bad)
            elif observed.find(*_RADIANCES) is None:
                yield from _from_temperatures(where, channel, measured[rows], bad)
            else:
                own_bands = [band[:, rows, None] for band in bands]
                yield from _from_radiances(where, channel, measured[rows], own_bands, bad)
        if found:
            yield Remark(ANTENNA, count * (observed.find(_BRIGHTNESS) is None))
            yield Remark(_UNNAMED, count * (not found[1]))


def _by_location(measured: xr.Variable) -> xr.Variable:
    if measured.ndim == 2 and "chan" in str(measured.dims[0]).lower():
        measured = measured.transpose()
    if measured.ndim != 2 or not measured.size or measured.shape[1] > IASI_CHANNELS:
        raise InputError(f"has measurements of the shape {measured.shape}, not (Location, Channel)")
    return measured


def _channels(root: Variables, meta: Variables, measured: xr.Variable) -> Array:
    """Some converters leave the dimension's own variable empty, or count it from 1."""
    count = measured.shape[1]
    for values in meta.values("sensorChannelNumber", "sensor_channel"), root.values(str(measured.dims[1])):
        if len(np.unique(channel := values[:count])) == count and (channel >= 1).all():
            if values.size == measured.size and (np.abs(values.reshape(-1, count) - channel) > 0).any():
                raise InputError("has locations that differ in MetaData/sensorChannelNumber")
            return channel.astype(int)
    raise InputError("gives no channel numbers, in MetaData/sensorChannelNumber or Channel")


def _flags(meta: Variables, measured: xr.Variable) -> list[Array]:
    """Masks (location, 1 or band or channel) of what each of the file's quality flags calls bad."""
    masks, (location, channel) = [], measured.dims
    for name in _FLAGS:
        if (flag := meta.find(name)) is None:
            continue
        bad = numbers(name, flag) > 0
        if flag.dims in ((), (channel,), (channel, location)):
            bad = np.broadcast_to(bad.T, measured.shape)
        if bad.shape[:1] != measured.shape[:1] or bad[0].size not in (1, BANDS, measured.shape[1]):
            raise InputError(f"MetaData/{name} has the shape {flag.shape}, which fits no measurements")
        masks.append(bad.reshape(len(bad), -1))
    return masks


def _bad(flags: list[Array], rows: slice, shape: tuple[int, ...], channel: Array) -> Array:
    bad = np.zeros(shape, bool)
    for mask in flags:
        bad |= mask[rows] if mask.shape[1] in (1, len(channel)) else channels_of_bands(mask[rows], channel)
    return bad


def _scale_bands(meta: Variables, count: int) -> list[Array]:
    """First channel, last channel and exponent (3, location) of each band, where radiances are counts."""
    names = ("startChannel", "endChannel", "channelScaleFactor")
    bands = [[meta.values(f"{name}{band}") for name in names] for band in _SCALE_BANDS]
    return [np.array(band) for band in bands if all(len(values) == count for values in band)]


def _from_temperatures(
    where: Footprints, channel: Array, measured: xr.Variable, bad: Array
) -> list[Spectra | Remark]:
    kelvin = values_in("K", _BRIGHTNESS, measured)
    impossible = (kelvin <= _INFRARED_KELVIN[0]) | (kelvin >= _INFRARED_KELVIN[1])
    radiance = radiance_from_temperature(
        wavenumber_from_channel(channel), np.where(impossible, np.nan, kelvin)
    )
    remark = Remark(IMPOSSIBLE, int((impossible & ~bad).any(axis=1).sum()))
    return [*_spectra(where, channel, radiance, np.ones(len(channel)), bad), remark]


def _from_radiances(
    where: Footprints, channel: Array, measured: xr.Variable, bands: list[Array], bad: Array
) -> list[Spectra | Remark]:
    """IODA's convention is SI, and its files often state no units, or leave the wavenumber out of them."""
    values, units = numbers("radiance", measured).astype(float), str(measured.attrs.get("units", "")).strip()
    known = values[np.isfinite(values)]
    typical, is_si = np.median(known) if known.size else 0, units in ("", "W m-2 sr-1")
    # A converter that scales the counts may leave their bands in the file.
    if bands and ((known == known.round()).all() or (is_si and typical > _LARGEST_SI_RADIANCE)):
        return _spectra(where, channel, values, scale_by_band(channel, bands), bad)
    ones = np.ones(len(channel))
    scale = RADIANCE_PER_SI_UNIT * ones if is_si else converted(ones, "radiance", units, RADIANCE_UNITS)
    if typical * scale[0] > _LARGEST_SI_RADIANCE * RADIANCE_PER_SI_UNIT:
        assumed = "W m-2 sr-1 m, with no units or scale factors"
        raise InputError(f"has radiances that are too large for {assumed if is_si else units}")
    return _spectra(where, channel, values, scale, bad)


def _spectra(
    where: Footprints, channel: Array, values: Array, scale: Array, bad: Array
) -> list[Spectra | Remark]:
    order = np.argsort(channel)
    spectra, remarks = screened_spectra(
        where, channel[order], values[:, order], scale[..., order], bad[:, order]
    )
    return [spectra, *remarks]


def _scans(
    where: Footprints, columns: Array, measured: xr.Variable, bad: Array
) -> Iterator[MicrowaveScans | Remark]:
    """ATOVS files have both instruments, on the footprints of HIRS."""
    kelvin, flagged = (np.full((len(where), MICROWAVE_CHANNELS), fill) for fill in (np.nan, False))
    kelvin[:, columns], flagged[:, columns] = values_in("K", _BRIGHTNESS, measured), bad
    for instrument in ioda_sensors.instruments_in(columns):
        own = CHANNELS[instrument]
        yield from screened_scans(instrument, where, kelvin[:, own], flagged[:, own])
