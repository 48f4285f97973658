"""A vertical cross-section of one field of a product, across or along the track."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.batches.instrument import FIELDS_OF_VIEW
from iasi_retrieval.errors import InputError
from iasi_retrieval.plots.labelled_fields import (
    Limits,
    add_colour_bar,
    add_note,
    choose_field,
    colouring,
    on_pressures,
    set_title,
)
from iasi_retrieval.plots.levels import pressure_axis
from iasi_retrieval.plots.usable_levels import NOT_RECOMMENDED, unusable_at

_NADIR = FIELDS_OF_VIEW // 2 - 2  # a field of view
_LONGEST_UNCUT = 2 * FIELDS_OF_VIEW  # footprints
_ROWS, _TICKS = 200, 5


def section_rows(product: xr.Dataset, scan_line: int | None, field_of_view: int | None) -> Array:
    """Indices (row,) of a scan line or a field of view. With neither: all if few, else those near nadir."""
    wanted = {"scan_line": scan_line, "field_of_view": field_of_view}
    if scan_line is None and field_of_view is None and product.sizes[FOOTPRINT] > _LONGEST_UNCUT:
        views = np.unique(np.nan_to_num(product.field_of_view.values, nan=-1))
        views = views[views >= 0] if (views >= 0).any() else views
        wanted["field_of_view"] = _NADIR if _NADIR in views else views[len(views) // 2]
    chosen = np.ones(product.sizes[FOOTPRINT], bool)
    for name, number in wanted.items():
        if number is not None:
            numbers = product[name].values
            chosen &= numbers == number
            if not chosen.any():
                raise InputError(
                    f"has no {name} {number}; they run from {np.nanmin(numbers):g} to {np.nanmax(numbers):g}"
                )
    return np.flatnonzero(chosen)


def draw_section(axes: Axes, product: xr.Dataset, name: str, top_hpa: float, limits: Limits = None) -> None:
    """One column for each footprint of `product`: black below ground, white where it was not retrieved.

    What its flags do not recommend is pale and hatched.
    """
    field = choose_field(product, name)
    if field.ndim != 2:
        raise InputError(f"{name} is not a profile, so it has no cross-section")
    edges = np.geomspace(top_hpa, 1050, _ROWS + 1)
    values = on_pressures(product, field, middles := np.sqrt(edges[:-1] * edges[1:]))
    count = len(values)
    mesh = axes.pcolormesh(
        np.arange(count + 1) - 0.5, edges, values.T, rasterized=True, **colouring(field, values, limits)
    )
    _hatch(axes, unusable_at(product, name, middles) & np.isfinite(values), edges)
    ground = product.surface_pressure.values / 100
    ground = np.nan_to_num(ground, nan=edges[-1])
    axes.stairs(ground, np.arange(count + 1) - 0.5, baseline=edges[-1], fill=True, color="0.15", linewidth=0)
    pressure_axis(axes, top_hpa)
    axes.grid(False)
    ticks = np.unique(np.linspace(0, count - 1, _TICKS).round().astype(int))
    places = zip(product.latitude.values[ticks], product.longitude.values[ticks], strict=True)
    axes.set_xticks(ticks, [place_name(*place, "\n") for place in places])
    axes.set_xlim(-0.5, count - 0.5)
    add_colour_bar(axes, mesh, field, limits)
    set_title(axes, field.attrs.get("long_name", name), product)


def _hatch(axes: Axes, unusable: Array, edges: Array) -> None:
    """`unusable` is a mask (footprint, row), and `edges` (row + 1,) are in hPa."""
    columns, rows = np.nonzero(np.diff(unusable, axis=1, prepend=False, append=False))
    boxes = [
        [(x - 0.5, top), (x + 0.5, top), (x + 0.5, bottom), (x - 0.5, bottom)]
        for x, (top, bottom) in zip(columns[::2], edges[rows].reshape(-1, 2), strict=True)
    ]
    if boxes:
        style: dict[str, Any] = {
            "facecolor": (1, 1, 1, 0.55),
            "edgecolor": "0.25",
            "hatch": "///",
            "linewidth": 0,
        }
        axes.add_collection(PolyCollection(boxes, antialiased=False, **style), autolim=False)
        add_note(axes, Patch(label=NOT_RECOMMENDED, **style), below=3.6)


def place_name(latitude: float, longitude: float, separator: str = " ") -> str:
    """For example "19.5°S 116.8°W"."""
    north, east = "S" if latitude < 0 else "N", "W" if longitude < 0 else "E"
    return f"{abs(latitude):.1f}°{north}{separator}{abs(longitude):.1f}°{east}"
