"""The netCDF file of spectra, of states, or of both (a collocation file)."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import naming
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.batches.flat import MICROWAVE, unflatten
from iasi_retrieval.batches.footprints import SATELLITE_NAMES, Footprints
from iasi_retrieval.batches.instrument import wavenumber_from_channel
from iasi_retrieval.batches.spectra import BACKGROUND, BACKGROUND_PROFILES, Spectra
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.netcdf.reader import batch_rows, numbers, open_netcdf, read_arrays
from iasi_retrieval.formats.netcdf.writer import NetcdfWriter, create_netcdf

if TYPE_CHECKING:
    import xarray as xr

NOT_SIMULATED = ("solar_zenith_angle", "ozone_mass_fraction")  # a simulation can do without these
NOT_MEASURED = (  # and an ascent may lack all of these
    *NOT_SIMULATED,
    "satellite_zenith_angle",
    "specific_humidity",
    "surface_temperature",
    "surface_pressure",
)
_SURFACE_HPA = (300, 1200)


def read_spectra_netcdf(
    path: Path, progress: Callable[[float], None], wanted: Iterable[bool] | None = None
) -> Iterator[Spectra]:
    """The spectra of a file, in batches of up to 120. `progress` is told the fraction read."""
    with naming(path), open_netcdf(path) as dataset:
        yield from spectra_in(dataset, progress, wanted)


def spectra_in(
    dataset: xr.Dataset,
    progress: Callable[[float], None] = lambda _: None,
    wanted: Iterable[bool] | None = None,
) -> Iterator[Spectra]:
    """The same for a dataset with the variables of such a file."""
    instrument = str(dataset.attrs.get("instrument", "IASI"))
    if not re.search("IASI|AMSU-?A|MHS" if MICROWAVE in dataset else "IASI", instrument.upper()):
        raise InputError(f"holds data of {instrument}, not of IASI")
    _check_numbering(dataset)
    for rows in batch_rows(dataset, wanted):
        arrays = _platform(dataset, rows) | read_arrays(dataset, Spectra, rows)
        if MICROWAVE in arrays and "radiance" not in arrays and not len(arrays.get("channel", ())):
            arrays |= {"channel": np.empty(0), "radiance": np.empty((rows.stop - rows.start, 0))}
        if "channel" in arrays and "radiance" in arrays and (np.diff(arrays["channel"]) < 0).any():
            order = np.argsort(arrays["channel"])
            arrays["channel"] = arrays["channel"][order]
            arrays["radiance"] = arrays["radiance"].take(order, axis=1)
        spectra = unflatten(Spectra, arrays)
        if not spectra.channel.size and MICROWAVE not in arrays:
            raise InputError("holds no channels")
        if (profiles := sorted(arrays.keys() & BACKGROUND_PROFILES)) and "background_pressure" not in arrays:
            raise InputError(f"has {profiles[0]} but no background_pressure")
        _check_pascals(spectra.background, BACKGROUND)
        _put_top_first(spectra.background)
        progress(rows.stop / dataset.sizes[FOOTPRINT])
        yield spectra


def read_states_netcdf(
    path: Path, wanted: Iterable[bool] | None = None, optional: Collection[str] = NOT_SIMULATED
) -> Iterator[tuple[Footprints, Atmosphere]]:
    """The states of a state, collocation or product file, top level first, in batches of up to 120.

    The variables named in `optional` are NaN if the file lacks them.
    """
    with naming(path), open_netcdf(path) as dataset:
        yield from states_in(dataset, wanted, optional)


def states_in(
    dataset: xr.Dataset, wanted: Iterable[bool] | None = None, optional: Collection[str] = NOT_SIMULATED
) -> Iterator[tuple[Footprints, Atmosphere]]:
    """The same for a dataset with the variables of such a file."""
    for rows in batch_rows(dataset, wanted):
        sizes = {FOOTPRINT: rows.stop - rows.start, "level": dataset.sizes.get("level", 0)}
        arrays = _platform(dataset, rows)
        for kind in (Footprints, Atmosphere):
            arrays |= read_arrays(dataset, kind, rows)
            for name, spec in kind.columns():
                if name in optional and name not in arrays:
                    arrays[name] = np.full([sizes[dim] for dim in spec.dims], np.nan)
        atmosphere = unflatten(Atmosphere, arrays)
        if not atmosphere.pressure.size:
            raise InputError("holds no levels")
        _check_pascals(atmosphere)
        _put_top_first(atmosphere)
        yield unflatten(Footprints, arrays), atmosphere


def profiles_in(dataset: xr.Dataset, count: int) -> Atmosphere:
    """A model's, for so many footprints, top first. All but pressure and temperature may be absent: NaN."""
    if dataset.sizes.get(FOOTPRINT, count) != count:
        raise InputError(f"there are {dataset.sizes[FOOTPRINT]} profiles for {count} footprints")
    arrays = read_arrays(dataset, Atmosphere, slice(0, count))
    if absent := [name for name in ("pressure", "air_temperature") if name not in arrays]:
        raise InputError(f"the profiles lack {' and '.join(absent)}")
    shape = arrays["pressure"].shape
    unknown = {name: np.full(shape[: len(spec.dims)], np.nan) for name, spec in Atmosphere.columns()}
    profiles = Atmosphere(**unknown | {name: np.array(values) for name, values in arrays.items()})
    _check_pascals(profiles)
    _put_top_first(profiles)
    return profiles


def create_spectra_file(path: Path, **attributes: str) -> AbstractContextManager[NetcdfWriter]:
    """A writer that takes `append(spectra)`, or `append(spectra, atmosphere)` for a collocation file."""
    return create_netcdf(path, {"title": "IASI spectra", "instrument": "IASI", **attributes})


def _platform(dataset: xr.Dataset, rows: slice) -> dict[str, Array]:
    """The satellite column that the `platform` attribute implies, if it names one Metop."""
    codes = {_letters(name): code for code, name in SATELLITE_NAMES.items()}
    code = codes.get(_letters(str(dataset.attrs.get("platform", ""))))
    return {} if code is None else {"satellite": np.full(rows.stop - rows.start, code)}


def _check_numbering(dataset: xr.Dataset) -> None:
    """Channels are known by their numbers, and microwave by its order. A file may say otherwise of both."""
    given = {
        name: numbers(name, variable)
        for name in ("channel", "wavenumber", "microwave_channel")
        if (variable := dataset.variables.get(name)) is not None
        and variable.ndim == 1
        and variable.dtype.kind in "iuf"
    }
    channel, wavenumber, order = (
        given.get("channel", ()),
        given.get("wavenumber", ()),
        given.get("microwave_channel", ()),
    )
    if len(channel) == len(wavenumber) > 0 and np.allclose(
        wavenumber, wavenumber_from_channel(np.add(channel, 1)), atol=0.05
    ):
        raise InputError("has channels that count from 0, as its wavenumber shows; IASI's count from 1")
    if (np.diff(np.sort(order)) == 1).all() and (np.diff(order) < 0).any():
        raise InputError("has microwave_channel out of order; sort it: AMSU-A 1 to 15, then MHS 1 to 5")


def _letters(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.lower())


def _check_pascals(atmosphere: Atmosphere, prefix: str = "") -> None:
    for name in ("pressure", "surface_pressure"):
        highest = np.fmax.reduce(getattr(atmosphere, name), axis=None, initial=0)
        if _SURFACE_HPA[0] < highest < _SURFACE_HPA[1]:
            raise InputError(
                f"{prefix}{name} reaches only {highest:g} Pa; if it is in hPa, say so in its units"
            )


def is_upside_down(pressure: Array) -> Array:
    """Mask (footprint,) of the profiles that start at the ground."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(pressure, axis=1)
    return np.asarray((steps < 0).any(axis=1) & ~(steps > 0).any(axis=1))


def _put_top_first(atmosphere: Atmosphere) -> None:
    upside_down = is_upside_down(atmosphere.pressure)
    for name, spec in atmosphere.columns():
        if "level" in spec.dims:
            profiles = getattr(atmosphere, name)
            profiles[upside_down] = profiles[upside_down, ::-1]
