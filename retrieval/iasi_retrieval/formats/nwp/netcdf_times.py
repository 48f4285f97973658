"""When the fields of a netCDF variable hold: at a time of validity, or at a forecast's start plus a step."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from iasi_retrieval.base.lazy import LazyModule
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.netcdf.times import decoded_durations, decoded_times

if TYPE_CHECKING:
    import xarray as xr
else:
    xr = LazyModule("xarray")

_START = "forecast_reference_time"
_STEP_NAMES = ("step", "forecast_period", "lead_time", "leadtime", "prediction_timedelta")
_START_NAMES = (_START, "reftime", "init_time")


def validity(dataset: xr.Dataset, variable: xr.DataArray) -> tuple[xr.Variable, xr.Variable]:
    """The times, and the hours since the forecast's start, on those dimensions along which they change."""

    def find(names: Iterable[str], standard_name: str) -> str | None:
        described = (str(n) for n, v in dataset.variables.items() if _standard_name(v) == standard_name)
        present = (name for name in (*names, *described) if name in dataset.variables)
        return next(
            (name for name in present if set(dataset.variables[name].dims) <= set(variable.dims)), None
        )

    axes = (str(dim) for dim in variable.dims if str(dim).startswith("time"))
    start_name, step_name = find(_START_NAMES, _START), find(_STEP_NAMES, "forecast_period")
    if not (name := find(["valid_time"], "time") or find([*axes, "time"], "time") or start_name):
        raise InputError(f"{variable.name} has no time or valid_time")
    stored = dataset.variables[name]
    time = _counted(stored, name, decoded_times(name, stored, any_calendar=True))
    step = xr.Variable((), 0)
    is_start = name == start_name or not (start_name or _is_validity(name, stored))
    if step_name and (is_start or "units" in dataset.variables[step_name].attrs):
        stored = dataset.variables[step_name]
        step = _counted(stored, step_name, decoded_durations(step_name, stored))
    # A time that is not described, and advances with the step, can only be the time of validity.
    in_step = step.size > 1 and np.ptp(step.values) > 0 and np.ptp((time - step).values) == 0
    time = time + step * int(is_start and not in_step)
    seconds = ((time.values + 500) // 1000).astype("datetime64[s]")
    return xr.Variable(time.dims, seconds), (step / 3.6e6).set_dims(dict(time.sizes))


def _standard_name(variable: xr.Variable) -> str:
    return str(variable.attrs.get("standard_name"))


def _is_validity(name: str, time: xr.Variable) -> bool:
    return _standard_name(time) == "time" or "valid" in f"{name} {time.attrs.get('long_name')}".lower()


def _counted(stored: xr.Variable, name: str, decoded: np.ndarray) -> xr.Variable:
    """In milliseconds."""
    if np.isnat(decoded).any():
        raise InputError(f"{name} has missing values")
    return xr.Variable(stored.dims, np.asarray(decoded).astype(np.int64))
