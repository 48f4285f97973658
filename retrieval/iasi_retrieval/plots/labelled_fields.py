"""Any variable of a product, with what a picture needs to label and colour it."""

from collections.abc import Mapping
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
from iasi_retrieval.formats.products.eumetsat_reader import DESCRIPTION
from iasi_retrieval.subsets.fields import PLUMES
from iasi_retrieval.subsets.gridding import COUNT, SPREAD
from iasi_retrieval.subsets.levels import on_levels

Limits = tuple[float, float] | None  # the ends of a colour scale

WINDOW = 900.0  # cm-1
_SPECTRAL = "emissivity_wavenumber"
_DRAWABLE = ((FOOTPRINT,), (FOOTPRINT, "level"), (FOOTPRINT, "gas_layer"), (FOOTPRINT, _SPECTRAL))
_PLAIN_PLUME = 6.0  # standard deviations
_LOGARITHMIC_FROM = 100  # the ratio of largest to smallest value


def check_drawable(name: str, variables: Mapping[Any, Any]) -> None:
    """`variables` have `dims` and a `dtype`. One to draw has a number, or a profile, for each footprint."""
    drawable = [
        str(key) for key, one in variables.items() if one.dims in _DRAWABLE and one.dtype.kind in "iuf"
    ]
    if name not in drawable:
        raise InputError(f"has no field {name!r} to draw; it has {', '.join(drawable)}")


def choose_field(product: xr.Dataset, name: str, wavenumber: float = WINDOW) -> xr.DataArray:
    """A spectrum is taken at `wavenumber`."""
    check_drawable(name, product.variables)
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
    else:
        values = on_levels(product, [str(field.name)], target)[str(field.name)]
    return np.where(target <= product.surface_pressure.values[:, None], values, np.nan)


def colouring(field: xr.DataArray, values: Array, limits: Limits = None) -> dict[str, Any]:
    """`cmap` and `norm`: distinct colours for a code, and else a scale that outliers do not stretch."""
    if not np.isfinite(values).any():
        raise InputError(f"has no values of {field.name} to draw there")
    if "flag_values" in field.attrs or "flag_masks" in field.attrs:
        if limits:
            raise InputError(f"{field.name} is a flag, whose colours have no limits")
        codes = np.unique(values[np.isfinite(values)])
        edges = np.append(codes, codes[-1] + 1) - 0.5
        return {"cmap": colormaps["viridis"].resampled(len(codes)), "norm": BoundaryNorm(edges, len(codes))}
    low, high = np.nanpercentile(values, [0.5, 99.5])
    is_temperature = field.attrs.get("standard_name") in ("air_temperature", "surface_temperature")
    colours = "RdYlBu_r" if is_temperature and not str(field.name).endswith((SPREAD, COUNT)) else "viridis"
    if field.name in PLUMES:  # a plume is rare, and must not be clipped as an outlier
        high, colours = max(_PLAIN_PLUME, np.nanmax(np.abs(values))), "RdBu_r"
        low = -high
    elif field.name == "lifted_index":  # red where it is unstable
        low, high, colours = -max(-low, high), max(-low, high), "RdBu"
    low, high = limits or (low, high)
    wide = field.attrs.get("units") == "kg kg-1" and 0 < _LOGARITHMIC_FROM * low < high
    return {"cmap": colours, "norm": (LogNorm if wide else Normalize)(low, high)}


def add_colour_bar(axes: Axes, drawn: ScalarMappable, field: xr.DataArray, limits: Limits = None) -> None:
    """With the units, or with the meaning of each code. Arrows stand for values beyond the `limits`."""
    units = field.attrs.get("units", "1")
    bar = axes.figure.colorbar(drawn, ax=axes, shrink=0.85, pad=0.02, extend="both" if limits else "neither")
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
    """Under the heading, the satellites, the time or period, and whether it is not our product."""
    times = product.time.values.ravel() if "time" in product.variables else np.array(["NaT"], "M8[ms]")
    first, last = (
        np.datetime_as_string(end.reduce(times), "m").replace("T", " ") for end in (np.fmin, np.fmax)
    )
    when = first if first == last else f"{first} to {last.removeprefix(first[:11])}"
    details = [str(product.attrs.get("platform", "")), "" if np.isnat(times).all() else f"{when} UTC"]
    details += ["EUMETSAT's BUFR"] * (product.attrs.get("source") == DESCRIPTION)
    text = f"{heading[:1].upper()}{heading[1:]}\n{', '.join(filter(None, details))}"
    axes.set_title(text, loc="left", fontsize="medium", parse_math=False)


def _meaning(field: xr.DataArray, code: int) -> str:
    meanings = field.attrs.get("flag_meanings", "").split()
    if "flag_masks" in field.attrs:
        names = [name for mask, name in zip(field.flag_masks, meanings, strict=False) if code & int(mask)]
    else:
        names = [name for value, name in zip(field.flag_values, meanings, strict=False) if code == value]
    return ",\n".join(names).replace("_", " ") or str(code)
