"""Reads EUMETSAT's IASI temperature and humidity soundings in BUFR, under the names of our own product."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.derived import derive
from iasi_retrieval.batches.flags import Cloudiness, Convergence, Inputs, Quality
from iasi_retrieval.batches.flat import flat_columns
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.instrument import FIELDS_OF_VIEW
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr import eumetsat_layout as layout
from iasi_retrieval.formats.bufr.decoder import BufrMessage, Table, merged
from iasi_retrieval.formats.bufr.geolocation import read_footprints
from iasi_retrieval.formats.bufr.messages import all_messages, decoded_messages, local_texts
from iasi_retrieval.formats.bufr.outline import BUFR_START
from iasi_retrieval.formats.netcdf.cf import as_dataset
from iasi_retrieval.formats.netcdf.reader import NETCDF_SIGNATURES
from iasi_retrieval.formats.products.bufr import NOTE_START
from iasi_retrieval.formats.streams.compression import first_bytes
from iasi_retrieval.formats.streams.damage import DamagedFile

if TYPE_CHECKING:
    import xarray as xr

DESCRIPTION = "Level 2 soundings in EUMETSAT's BUFR"
BATCH_FOOTPRINTS = 20 * FIELDS_OF_VIEW  # and at most one message more
_MAX_SUBSETS = 20 * FIELDS_OF_VIEW
_HEAD_BYTES = 1 << 16  # room for a bulletin's heading and padding
_BEST_K, _USABLE_K = 1.2, 2.5  # of the temperature indicator: the limits of our own default `quality`
_LEAST_EARLY_HUMIDITY = 4.5e-5  # kg/kg; below it, steps of 1e-5 round by more than a tenth
_HELD = {
    *(one.name for one in flat_columns(Footprints)),
    *(one.name for one in flat_columns(Atmosphere)),
    *layout.INDICATORS,
    *("cloudiness", "convergence", "iterations", "inputs_used"),
    *("quality", "air_temperature_flag", "humidity_flag"),
}
_NOT_HELD = {"ozone_mass_fraction", "total_column_ozone", "cloud_fraction"}


class Maker(NamedTuple):
    """WMO's code of the centre, and EUMETSAT's number of its processor's version. None where missing."""

    centre: int | None
    software: int | None


def is_eumetsat_level2(path: Path, *, whole: bool = False) -> bool:
    """By content, and by every message, since Level 1 may follow. With `whole`, none may be damaged."""
    head = first_bytes(path, _HEAD_BYTES)
    if head.startswith(NETCDF_SIGNATURES) or not BUFR_START.search(head):
        return False
    return all_messages(path, layout.is_sounding_layout, whole=whole)


def read_eumetsat(path: Path) -> Iterator[Soundings]:
    """Batches of about `BATCH_FOOTPRINTS`, on the file's levels. Damage raises DamagedFile after the last.

    The file has no flag like `quality`, so that follows from its indicator. It has no first guess, no ozone
    and no errors by level.
    """
    held: list[Soundings] = []
    try:
        for tables in decoded_messages(path, _tables):
            for soundings in map(_soundings, tables):
                is_full = sum(map(len, held)) >= BATCH_FOOTPRINTS
                if held and (is_full or soundings.sizes["level"] != held[0].sizes["level"]):
                    yield Soundings.concatenate(held)
                    held.clear()
                held.append(soundings)
    except DamagedFile:
        if held:
            yield Soundings.concatenate(held)
        raise
    if held:
        yield Soundings.concatenate(held)


def eumetsat_datasets(path: Path) -> Iterator[xr.Dataset]:
    """`read_eumetsat` as xarray would show a product, without the variables that the file cannot fill."""
    absent = {one.name for one in flat_columns(Soundings)} - _HELD | _NOT_HELD
    for soundings in read_eumetsat(path):
        dataset = as_dataset(soundings, derive(soundings.best)).drop_vars(absent, errors="ignore")
        for variable in dataset.variables.values():
            if companions := set(variable.attrs.pop("ancillary_variables", "").split()) - absent:
                variable.attrs["ancillary_variables"] = " ".join(sorted(companions))
        yield dataset.assign_attrs(source=DESCRIPTION)


def read_maker(path: Path) -> Maker:
    """Of the first sound message that has a footprint."""
    for tables in decoded_messages(path, _tables):
        for table in tables:
            codes = (table.first(one)[0] for one in (layout.CENTRE, layout.SOFTWARE))
            return Maker(*(int(code) if np.isfinite(code) else None for code in codes))
    raise InputError(f"{path}: holds no footprints")


def is_ours(path: Path) -> bool:
    """Whether such a file is of our format `twt`, every message of which says so."""
    return all(text.startswith(NOTE_START) for text in local_texts(path))


def _tables(message: BufrMessage) -> list[Table]:
    tables = list(merged(message.tables(_MAX_SUBSETS)))
    for table in tables:
        pressure = _profile(table, layout.TEMPERATURE)[0]
        if not pressure.size or (np.diff(pressure) <= 0).any():
            raise InputError("has no levels, or levels that do not run from the top down")
        if table.positions(layout.MIXING_RATIO).size and not np.array_equal(
            pressure, _profile(table, layout.MIXING_RATIO)[0], equal_nan=True
        ):
            raise InputError("has its temperature and its humidity on different levels")
    return tables


def _profile(table: Table, descriptor: int) -> tuple[Array, Array]:
    """Pressure and the element that follows it, each (subset, level)."""
    levels = table.positions(layout.PRESSURE, descriptor)
    return table.values[:, levels], table.values[:, levels + 1]


def _soundings(table: Table) -> Soundings:
    is_early = not table.positions(layout.MIXING_RATIO).size
    best = _atmosphere(table, is_early)
    is_retrieved = np.isfinite(best.air_temperature).any(axis=1)
    indicators = {name: table.first(one) for name, one in layout.INDICATORS.items()}
    convergence = _code(table.first(layout.CONVERGENCE), max(Convergence), Convergence.NOT_ATTEMPTED)
    quality = is_retrieved * _quality(indicators["temperature_quality"], convergence)
    used = sum(one.value * (table.first(flag) == 0) for one, flag in layout.INPUT_FLAGS.items())
    has_humidity = best.specific_humidity > _LEAST_EARLY_HUMIDITY * is_early
    footprints, surface = read_footprints(table, first_field_of_view=1), table.first(layout.LAND_OR_SEA)
    footprints.land_fraction[:] = np.select([surface == layout.LAND, surface == layout.SEA], [1, 0], np.nan)
    return Soundings(
        footprints=footprints,
        best=best,
        first_guess=Atmosphere(**{name: getattr(best, name) * np.nan for name, _ in best.columns()}),
        cloudiness=_code(
            table.first(layout.CLOUDINESS) - 1, Cloudiness.HIGH_OR_FULL_COVER, Cloudiness.MISSING
        ),
        convergence=convergence,
        iterations=_code(table.first(layout.ITERATIONS), np.iinfo(np.int8).max, 0),
        inputs_used=is_retrieved * np.where(used, used, Inputs.IASI.value),  # the early ones do not say
        quality=quality,
        air_temperature_flag=quality[:, None] * np.isfinite(best.air_temperature),
        humidity_flag=quality[:, None] * has_humidity,
        ozone_flag=np.zeros(best.pressure.shape),
        **indicators,  # type: ignore[arg-type]
    )


def _atmosphere(table: Table, is_early: bool) -> Atmosphere:
    """The early files have a value on the first level below ground, which is left out."""
    pressure, temperature = _profile(table, layout.TEMPERATURE)
    if is_early:
        surface_pressure = table.first(layout.EARLY_SURFACE_PRESSURE)
        levels = table.positions(layout.TEMPERATURE, layout.EARLY_SPECIFIC_HUMIDITY)
        humidity = table.values[:, levels + 1] if levels.size else temperature * np.nan
    else:
        surface_pressure = table.first(layout.SURFACE_PRESSURE)
        ratio = _profile(table, layout.MIXING_RATIO)[1]
        humidity = ratio / (1 + ratio)
    below_ground = pressure > surface_pressure[:, None]
    return Atmosphere(
        pressure=pressure,
        air_temperature=np.where(below_ground, np.nan, temperature),
        specific_humidity=np.where(below_ground, np.nan, humidity),
        ozone_mass_fraction=pressure * np.nan,
        surface_temperature=table.first(layout.SKIN_TEMPERATURE),
        surface_pressure=surface_pressure,
    )


def _quality(indicator: Array, convergence: Array) -> Array:
    """EUMETSAT gives no indicator for a sounding that its 1DVar accepted, nor for any before version 6."""
    is_best = np.where(
        np.isnan(indicator), convergence == Convergence.CONVERGED_ACCEPTED, indicator < _BEST_K + 0.01
    )
    return np.select(
        [is_best, indicator > _USABLE_K + 0.01],
        [Quality.BEST, Quality.NOT_RECOMMENDED],
        Quality.USE_WITH_CAUTION,
    )


def _code(values: Array, largest: int, otherwise: int) -> Array:
    return np.where((values >= 0) & (values <= largest), values, otherwise)
