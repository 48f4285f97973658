"""Any variable of a product, with what a picture needs to label and colour it."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, LogNorm, Normalize

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.errors import InputError
from iasi_retrieval.physics.vertical import interpolate

WINDOW = 900.0  # cm-1
_SPECTRAL = "emissivity_wavenumber"
_DRAWABLE = ((FOOTPRINT,), (FOOTPRINT, "level"), (FOOTPRINT, "gas_layer"), (FOOTPRINT, _SPECTRAL))
_PLAIN_PLUME = 6.0  # standard deviations
_LOGARITHMIC_FROM = 100  # the ratio of largest to smallest value


def choose_field(product: xr.Dataset, name: str, wavenumber: float = WINDOW) -> xr.DataArray:
    """A variable with one number, or one profile, for each footprint. A spectrum is taken at `wavenumber`."""
    drawable = [
        str(key)
        for key, variable in product.variables.items()
        if variable.dims in _DRAWABLE and variable.dtype.kind in "iuf"
    ]
    if name not in drawable:
        raise InputError(f"has no field {name!r} to draw; it has {', '.join(drawable)}")
    if _SPECTRAL not in (field := product[name]).dims:
        return field
    known = product[_SPECTRAL].values
    if not known[0] <= wavenumber <= known[-1]:
        raise InputError(f"has {name} from {known[0]:g} to {known[-1]:g} cm-1, and not at {wavenumber:g}")
    heading = f"{field.attrs.get('long_name', name).split(',')[0]} at {wavenumber:g} cm⁻¹"
    return field.interp({_SPECTRAL: wavenumber}).assign_attrs(long_name=heading)


def on_pressures(product: xr.Dataset, field: xr.DataArray, pressures_hpa: Array) -> Array:
    """A field of profiles as (footprint, pressure), NaN below ground."""
    target = 100 * pressures_hpa
    if "gas_layer" in field.dims:
        values = field.values[:, product.gas_layer_top.values.searchsorted(target) - 1]
    elif "flag_values" in field.attrs:  # between two levels the worse holds
        pressure = product.pressure.values
        is_at_least = [
            interpolate(target, pressure, field.values < code) == 0 for code in field.flag_values[1:]
        ]
        values = np.sum(is_at_least, axis=0)
    else:
        values = interpolate(target, product.pressure.values, field.values)
    return np.where(target <= product.surface_pressure.values[:, None], values, np.nan)


def colouring(field: xr.DataArray, values: Array) -> dict[str, Any]:
    """`cmap` and `norm`: distinct colours for a code, and else a scale that outliers do not stretch."""
    if not np.isfinite(values).any():
        raise InputError(f"has no values of {field.name} to draw there")
    if "flag_values" in field.attrs or "flag_masks" in field.attrs:
        codes = np.unique(values[np.isfinite(values)])
        edges = np.append(codes, codes[-1] + 1) - 0.5
        return {"cmap": colormaps["viridis"].resampled(len(codes)), "norm": BoundaryNorm(edges, len(codes))}
    if str(field.name).endswith("_index"):  # a plume is rare, and must not be clipped as an outlier
        limit = max(_PLAIN_PLUME, np.nanmax(np.abs(values)))
        return {"cmap": "RdBu_r", "norm": Normalize(-limit, limit)}
    low, high = np.nanpercentile(values, [0.5, 99.5])
    wide = field.attrs.get("units") == "kg kg-1" and 0 < _LOGARITHMIC_FROM * low < high
    is_temperature = field.attrs.get("standard_name") in ("air_temperature", "surface_temperature")
    return {
        "cmap": "RdYlBu_r" if is_temperature else "viridis",
        "norm": (LogNorm if wide else Normalize)(low, high),
    }


def add_colour_bar(axes: Axes, drawn: ScalarMappable, field: xr.DataArray) -> None:
    """With the units, or with the meaning of each code."""
    units = field.attrs.get("units", "1")
    bar = axes.figure.colorbar(drawn, ax=axes, shrink=0.85, pad=0.02)
    bar.set_label("" if units == "1" else units, parse_math=False)
    if isinstance(drawn.norm, BoundaryNorm):
        edges = drawn.norm.boundaries
        labels = [_meaning(field, round(edge + 0.5)) for edge in edges[:-1]]
        bar.set_ticks(list((edges[:-1] + edges[1:]) / 2), labels=labels, parse_math=False)
        bar.minorticks_off()


def add_note(axes: Axes, sample: Artist, below: float) -> None:
    """A legend of one entry, so many times the size of its letters `below` the picture."""
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": below}
    axes.legend(handles=[sample], fontsize="small", frameon=False, **place)


def set_title(axes: Axes, heading: str, product: xr.Dataset) -> None:
    """Under the heading, the satellite and the time of the first footprint."""
    times = product.time.values.ravel()
    when = np.datetime_as_string(np.fmin.reduce(times), "m").replace("T", " ") + " UTC"
    details = [str(product.attrs.get("platform", "")), "" if np.isnat(times).all() else when]
    text = f"{heading[:1].upper()}{heading[1:]}\n{', '.join(filter(None, details))}"
    axes.set_title(text, loc="left", fontsize="medium", parse_math=False)


def _meaning(field: xr.DataArray, code: int) -> str:
    meanings = field.attrs.get("flag_meanings", "").split()
    if "flag_masks" in field.attrs:
        names = [name for mask, name in zip(field.flag_masks, meanings, strict=False) if code & int(mask)]
    else:
        names = [name for value, name in zip(field.flag_values, meanings, strict=False) if code == value]
    return ",\n".join(names).replace("_", " ") or str(code)
