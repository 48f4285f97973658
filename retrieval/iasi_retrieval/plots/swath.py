"""A map of one field of products."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.lines import Line2D

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.batches.flags import Quality
from iasi_retrieval.batches.selection import Area, is_located
from iasi_retrieval.errors import InputError
from iasi_retrieval.pairing.surface_map import SurfaceMap
from iasi_retrieval.plots.backdrop import draw_background, projection_for, projection_of
from iasi_retrieval.plots.labelled_fields import (
    WINDOW,
    Limits,
    add_colour_bar,
    add_note,
    choose_field,
    colouring,
    on_pressures,
    set_title,
)
from iasi_retrieval.plots.usable_levels import NOT_RECOMMENDED, unusable_at

_DOT_DEGREES = 0.3  # about the distance between footprints
_MOST_OUTLINED, _MOST_APART = 1000, 20_000  # dots
_LEFT_OUT = "left out"


def draw_map(
    axes: Axes,
    product: xr.Dataset,
    name: str,
    pressure_hpa: float,
    surface: SurfaceMap,
    wavenumber: float = WINDOW,
) -> None:
    """One dot for each footprint, grey if it has no value. A profile is shown at `pressure_hpa`.

    A value that its flag does not recommend is left out, and a cross stands in its place.
    """
    draw_dots(axes, dots_of(product, name, pressure_hpa, wavenumber), name, surface)


def dots_of(
    product: xr.Dataset,
    name: str,
    pressure_hpa: float,
    wavenumber: float,
    least: int = Quality.USE_WITH_CAUTION,
) -> xr.Dataset:
    """The little that a map needs of each footprint. A level whose flag is under `least` is left out."""
    field = choose_field(product, name, wavenumber)
    heading, values = field.attrs.get("long_name", name), field.values
    unusable = np.zeros(len(values), bool)
    if values.ndim == 2:
        heading += f" at {pressure_hpa:g} hPa"
        values = on_pressures(product, field, np.array([pressure_hpa]))[:, 0]
        unusable = unusable_at(product, name, np.array([pressure_hpa]), least)[:, 0] & np.isfinite(values)
    label = "not of the best quality" if least == Quality.BEST else NOT_RECOMMENDED
    variables = {key: product.variables[key] for key in ("time", "latitude", "longitude")}
    variables[name] = xr.Variable(FOOTPRINT, values, field.attrs | {"long_name": heading})
    variables[_LEFT_OUT] = xr.Variable(FOOTPRINT, unusable, {"long_name": label})
    return xr.Dataset(variables, attrs=product.attrs)


def draw_dots(
    axes: Axes,
    dots: xr.Dataset,
    name: str,
    surface: SurfaceMap,
    area: Area | None = None,
    limits: Limits = None,
) -> None:
    """Of `dots_of`. Where they overlap, the later is on top, and a value is on top of none."""
    if not (located := is_located(dots.latitude.values, dots.longitude.values)).any():
        raise InputError("has no footprint with a position")
    latitude, longitude = (dots[key].values[located] for key in ("latitude", "longitude"))
    field, count = dots[name], len(latitude)
    values, unusable = field.values[located], dots[_LEFT_OUT].values[located]
    sparse = slice(None, None, count // (10 * _MOST_APART) + 1)
    view = projection_of(area) if area else projection_for(latitude[sparse], longitude[sparse])
    kept = values[~unusable]
    style = colouring(field, kept if np.isfinite(kept).any() else values, limits)
    draw_background(axes, view, surface, coasts=count > _MOST_OUTLINED)
    size = max(_DOT_DEGREES, view.half_width / np.clip(np.sqrt(count), 50, 250))  # few must show
    size = min(size, view.half_width / 12)
    places = np.column_stack(view.project(latitude, longitude))
    crossed, dotted = np.flatnonzero(unusable), np.flatnonzero(~unusable)
    if is_crowded := count > _MOST_APART:
        dotted = dotted[np.argsort(np.isfinite(kept), kind="stable")]
        crossed, dotted = (_uppermost(rows, places, 0.7 * size) for rows in (crossed, dotted))
    if crossed.size:
        width = np.clip(400 / np.sqrt(count), 1, 30) ** 0.5  # points
        (crosses,) = axes.plot(*places[crossed].T, "x", color="0.25", ms=width, mew=width / 7, zorder=4)
        crosses.set(label=dots[_LEFT_OUT].long_name, rasterized=is_crowded)
        sample = Line2D([], [], marker="x", ls="", color="0.25", mew=0.8, label=crosses.get_label())
        add_note(axes, sample, below=2 if view.axes is None else 0.3)
    drawn = EllipseCollection(
        size, size, 0, units="xy", offsets=places[dotted], offset_transform=axes.transData
    )
    drawn.set(array=np.ma.masked_invalid(values[dotted]), zorder=5, rasterized=is_crowded, **style)
    if count <= _MOST_OUTLINED:  # or a pale dot is lost on the sea
        drawn.set(edgecolor="0.4", linewidth=0.25)
    drawn.set_cmap(drawn.get_cmap().with_extremes(bad="0.6"))
    axes.add_collection(drawn, autolim=False)
    add_colour_bar(axes, drawn, field, limits)
    set_title(axes, field.attrs["long_name"], dots)


def _uppermost(rows: Array, places: Array, side: float) -> Array:
    """The last of the `rows` in each square of the map, which hides the others."""
    x, y = np.nan_to_num(places[rows[::-1]] / side).round().astype(np.int64).T
    return rows[::-1][np.sort(np.unique((x << 32) + y, return_index=True)[1])][::-1]
