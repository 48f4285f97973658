"""When the fields of a netCDF variable hold: at a time of validity, or at a forecast's start plus a step."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from iasi_retrieval.base.lazy import LazyModule
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.netcdf.times import decoded_durations, decoded_times
from iasi_retrieval.formats.nwp.netcdf_attributes import companions, said

if TYPE_CHECKING:
    import xarray as xr
else:
    xr = LazyModule("xarray")

_START = "forecast_reference_time"
_STEP_NAMES = ("step", "forecast_period", "lead_time", "leadtime", "prediction_timedelta")
_START_NAMES = (_START, "reftime", "ref_time", "reference_time", "init_time", "initial_time", "analysis_time")
_HOUR = 3.6e6  # ms


def validity(dataset: xr.Dataset, variable: xr.DataArray) -> tuple[xr.Variable, xr.Variable]:
    """The times, and the hours since the forecast's start, on those dimensions along which they change."""
    near = companions(dataset, variable)

    def find(names: Iterable[str], standard_name: str) -> str | None:
        """Of several, the one that the variable names as its own comes first."""
        names = set(names)
        return next(
            (n for n, v in near.items() if n in names or said(v, "standard_name") == standard_name), None
        )

    def counted(name: str) -> xr.Variable:
        return _counted(near[name], name, decoded_times(name, near[name], any_calendar=True))

    start_name, step_name = find(_START_NAMES, _START), find(_STEP_NAMES, "forecast_period")
    dated = [name for name in near if " since " in said(near[name], "units")]
    axes = [n for n in near if n in variable.dims and (n.lower().startswith("time") or n in dated)]
    described = [name for name in near if said(near[name], "standard_name") == "time"]
    varying = [name for name in described if near[name].ndim]
    choices = [name for name in ("valid_time", *varying, *axes, *described, "time", *dated) if name in near]
    if not (name := next((n for n in choices if n not in (start_name, step_name)), start_name)):
        raise InputError(f"{variable.name} has no time or valid_time")
    if start_name and not step_name and name not in dated and name != start_name:
        name, step_name = start_name, name  # it counts from the start
    time, step = counted(name), xr.Variable((), 0)
    is_start = name == start_name or not (start_name or _is_validity(name, near[name]))
    if step_name and (is_start or "units" in near[step_name].attrs):
        step = _counted(near[step_name], step_name, decoded_durations(step_name, near[step_name]))
    elif not is_start:
        with suppress(InputError):  # the start only ranks the runs
            if start_name := start_name or ("time" if name == "valid_time" and "time" in dated else None):
                step = time - counted(start_name)
            elif isinstance(start := near[name].attrs.get("reference_time"), float):
                step = time - round(1000 * start)  # wgrib2's, in seconds since 1970
    # A time that is not described, and advances with the step, can only be the time of validity.
    in_step = step.size > 1 and np.ptp(step.values) > 0 and np.ptp((time - step).values) == 0
    time = time + step * int(is_start and not in_step)
    seconds = ((time.values + 500) // 1000).astype("datetime64[s]")
    return xr.Variable(time.dims, seconds), (step / _HOUR).set_dims(dict(time.sizes))


def _is_validity(name: str, time: xr.Variable) -> bool:
    is_named = "valid" in f"{name.lower()} {said(time, 'long_name')}"
    return is_named or said(time, "standard_name") == "time" or "reference_time" in time.attrs


def _counted(stored: xr.Variable, name: str, decoded: np.ndarray) -> xr.Variable:
    """In milliseconds."""
    if np.isnat(decoded).any():
        raise InputError(f"{name} has missing values")
    return xr.Variable(stored.dims, np.asarray(decoded).astype(np.int64))
