"""A skew-T diagram of one footprint, with its first guess, its error, its parcel and a radiosonde."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from scipy.ndimage import binary_dilation

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.batches.flags import Convergence
from iasi_retrieval.errors import InputError
from iasi_retrieval.physics.constants import FREEZING_POINT, POISSON_EXPONENT
from iasi_retrieval.physics.humidity import dew_point_from_humidity
from iasi_retrieval.physics.stability import heights_and_indices
from iasi_retrieval.physics.vertical import interpolate
from iasi_retrieval.plots.adiabats import moist_adiabats, parcel_path
from iasi_retrieval.plots.labelled_fields import set_title
from iasi_retrieval.plots.levels import pressure_axis
from iasi_retrieval.plots.section import place_name
from iasi_retrieval.plots.usable_levels import NOT_RECOMMENDED, unusable_levels

_SKEW = 30.0  # K to the right for each factor e of pressure
_BOTTOM_HPA = 1050.0
_STANDARD_LEVELS_HPA = (30, 50, 70, 100, 150, 200, 250, 300, 400, 500, 700, 850, 1000)
_FEWER_LEVELS_HPA = (0.01, 0.1, 1, 3, 10, 30, 100, 200, 300, 500, 850)
_PROFILES = ("air_temperature", "temperature", "#c0392b"), ("dew_point", "dew point", "#1b7837")
_PARCEL = "#5e3c99"
_BUOYANT: dict[str, Any] = {
    "color": "#f5b942",
    "alpha": 0.4,
    "linewidth": 0,
    "interpolate": True,
    "zorder": 0.5,
}
_INDICES = "CAPE {:z.0f} J/kg", "CIN {:z.0f} J/kg", "lifted index {:z.1f} K", "K index {:z.0f}"
_NOTE: dict[str, Any] = {"fontsize": "small", "bbox": {"facecolor": "white", "alpha": 0.85, "linewidth": 0}}
_UNUSABLE: dict[str, Any] = {"facecolor": "none", "hatch": "xxx", "linewidth": 0}
_ISOHUMES = np.array([0.1, 0.4, 1, 2, 4, 8, 16, 32]) / 1000  # kg/kg


class Sonde(NamedTuple):
    """One state, and its name in the legend."""

    state: Atmosphere
    label: str


def skewed(temperature: Array | float, pressure_hpa: Array) -> Array:
    """The abscissa of a temperature in K: °C at the bottom of the diagram."""
    return temperature - FREEZING_POINT + _SKEW * np.log(_BOTTOM_HPA / pressure_hpa)


def draw_skew_t(
    axes: Axes, product: xr.Dataset, footprint: int | None, top_hpa: float, sonde: Sonde | None = None
) -> None:
    """`footprint` counts from 0. With None, it is the one with the smallest predicted error."""
    footprint = _chosen(product, footprint)
    one, number = product.isel({FOOTPRINT: footprint}), int(product[FOOTPRINT][footprint])
    pressure, best = one.pressure.values, _profiles(one, "")
    if np.isnan(pressure + best[0]).all():
        cause = f" (diagnostics {float(one.diagnostics):g})" if "diagnostics" in one else ""
        raise InputError(f"footprint {number} was not retrieved{cause}")
    has_guess, shown, unusable = "first_guess_air_temperature" in one, [], []
    for row, (name, label, colour) in enumerate(_PROFILES):
        x = skewed(best[row], pressure / 100)
        error = one[f"{name}_error"].values if f"{name}_error" in one else np.nan * x
        unusable.append(unusable_levels(one, name) & np.isfinite(x))
        _draw_profile(axes, x, pressure / 100, error, unusable[row], colour, label)
        if has_guess:
            hpa = one.first_guess_pressure.values / 100
            axes.plot(skewed(_profiles(one, "first_guess_")[row], hpa), hpa, "--", color=colour, linewidth=1)
        shown.append(x[pressure >= min(100 * top_hpa, pressure[np.isfinite(pressure + best[0])].max())])
    if has_guess:
        axes.plot([], [], "--", color="0.3", linewidth=1, label="first guess")
    if "air_temperature_error" in one and one.air_temperature_error.notnull().any():
        axes.fill_betweenx([], [], color="0.3", alpha=0.3, linewidth=0, label="predicted error")
    if ((doubted := unusable[0] | unusable[1]) & (pressure >= 100 * top_hpa)).any():
        axes.fill_betweenx([], [], edgecolor="0.3", label=NOT_RECOMMENDED, **_UNUSABLE)
    shown += _draw_parcel(axes, pressure, *best, doubted, top_hpa)
    if sonde:
        shown += _draw_sonde(axes, sonde, top_hpa)
    legend = axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.4,
        ncols=3,
        fontsize="small",
        frameon=False,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    _draw_grid(axes, top_hpa)
    axes.set_xlim(np.nanmin(np.concatenate(shown)) - 10, np.nanmax(np.concatenate(shown)) + 12)
    _move_notes_aside(axes, skewed(np.array(best), pressure / 100), pressure / 100, top_hpa)
    is_accepted = "convergence" in one and one.convergence == Convergence.CONVERGED_ACCEPTED
    method = ", 1DVar" if is_accepted else ", first guess" * has_guess
    place = place_name(float(one.latitude), float(one.longitude))
    set_title(axes, f"Footprint {number}, {place}{method}", one)


def _profiles(one: xr.Dataset, prefix: str) -> tuple[Array, Array]:
    """Temperature and dew point, (level,)."""
    humidity, pressure = one[f"{prefix}specific_humidity"].values, one[f"{prefix}pressure"].values
    with np.errstate(all="ignore"):  # another maker's humidity may be 0
        return one[f"{prefix}air_temperature"].values, dew_point_from_humidity(humidity, pressure)


def _draw_profile(
    axes: Axes, x: Array, hpa: Array, error: Array, unusable: Array, colour: str, label: str
) -> None:
    """Where it is `unusable`, and up to the next level, the line is dotted and its error hatched."""
    doubted = binary_dilation(unusable)
    axes.fill_betweenx(hpa, x - error, x + error, ~unusable, color=colour, alpha=0.3, linewidth=0)
    axes.plot(np.where(unusable, np.nan, x), hpa, color=colour, linewidth=1.8, label=label)
    if unusable.any():
        axes.fill_betweenx(hpa, x - error, x + error, doubted, edgecolor=(colour, 0.5), **_UNUSABLE)
        axes.plot(np.where(doubted, x, np.nan), hpa, ":", color=colour, linewidth=1.8)


def _draw_parcel(
    axes: Axes, pressure: Array, temperature: Array, dew_point: Array, doubted: Array, top_hpa: float
) -> list[Array]:
    """That of the lowest level, with its indices. Gives the abscissas in view where it is buoyant."""
    levels = np.flatnonzero(np.isfinite(pressure + temperature))
    levels = levels[np.argsort(-pressure[levels])]  # from the ground up
    pressure, temperature, dew_point = pressure[levels], temperature[levels], dew_point[levels]
    if not np.isfinite(dew_point[0]):
        return []
    path, parcel, base = parcel_path(float(temperature[0]), float(dew_point[0]), pressure)
    air, hpa = interpolate(path, pressure[::-1], temperature[::-1])[0], path / 100
    x, is_buoyant = skewed(parcel, hpa), (path <= base) & (parcel > air)
    axes.plot(x, hpa, color=_PARCEL, linewidth=1.3, label="parcel")
    axes.plot(x[path == base], hpa[path == base], "_", color=_PARCEL, markersize=14)
    if is_buoyant.any():
        axes.fill_betweenx(hpa, skewed(air, hpa), x, is_buoyant, label="buoyant", **_BUOYANT)
    top_first = np.s_[None, ::-1]
    profiles = pressure[top_first], temperature[top_first], dew_point[top_first]
    _, indices = heights_and_indices(*profiles, pressure[:1], np.zeros(1))
    lines = [
        form.format(value) for form, (value,) in zip(_INDICES, indices, strict=True) if np.isfinite(value)
    ]
    lines += [f"the parcel's level is\n{NOT_RECOMMENDED}"] * bool(lines and doubted[levels[0]])
    axes.text(0.02, 0.98, "\n".join(lines), transform=axes.transAxes, va="top", **_NOTE)
    return [x[is_buoyant & (hpa >= top_hpa)]]


def _move_notes_aside(axes: Axes, x: Array, hpa: Array, top_hpa: float) -> None:
    """To the upper corner that the profiles `x` (profile, level) leave more room in."""
    share = np.log(hpa / top_hpa) / np.log(_BOTTOM_HPA / top_hpa)  # of the height, from the top
    aloft, (left, right) = x[np.isfinite(x) & (share >= 0) & (share < 0.2)], axes.get_xlim()
    if aloft.size and right - aloft.max() > aloft.min() - left:
        for note in axes.texts:
            note.set(x=0.98, ha="right")


def _draw_sonde(axes: Axes, sonde: Sonde, top_hpa: float) -> list[Array]:
    """Gives the abscissas that are in view."""
    (pressure,), (temperature,) = sonde.state.pressure, sonde.state.air_temperature
    dew_point, shown = sonde.state.dew_point[0], []
    for values, label in ((temperature, sonde.label), (dew_point, None)):
        known = np.isfinite(values + pressure)
        hpa, x = pressure[known] / 100, skewed(values, pressure / 100)[known]
        axes.plot(x, hpa, color="black", linewidth=1.1, label=label)
        shown.append(x[hpa >= top_hpa])
    return shown


def _chosen(product: xr.Dataset, footprint: int | None) -> int:
    count = product.sizes[FOOTPRINT]
    if footprint is None:
        return int(np.nan_to_num(product.get("temperature_quality", 0), nan=np.inf).argmin())
    if not 0 <= footprint < count:
        raise InputError(f"has no footprint {footprint}; they run from 0 to {count - 1}")
    return footprint


def _draw_grid(axes: Axes, top_hpa: float) -> None:
    pressure = np.geomspace(top_hpa, _BOTTOM_HPA, 50)[:, None]
    isotherms = FREEZING_POINT + np.arange(-150, 61, 10) + 0 * pressure
    adiabats = np.arange(220, 521, 20) * (pressure / 1000) ** POISSON_EXPONENT
    isohumes = np.where(pressure > 400, dew_point_from_humidity(_ISOHUMES, 100 * pressure), np.nan)
    for lines, colour, dashes in (
        (isotherms, "0.75", "-"),
        (adiabats, "#e6c9a0", "-"),
        (moist_adiabats(FREEZING_POINT + np.arange(-20, 41, 5), 100 * pressure[:, 0]), "#8fb3d9", "--"),
        (isohumes, "#8fbf9f", ":"),
    ):
        axes.plot(skewed(lines, pressure), pressure, dashes, color=colour, linewidth=0.6, zorder=0)
    pressure_axis(axes, top_hpa)
    levels = _STANDARD_LEVELS_HPA if top_hpa >= 30 else _FEWER_LEVELS_HPA
    axes.set_yticks([level for level in levels if level >= top_hpa])
    axes.grid(False, axis="x")
    axes.set_xticks(np.arange(-150, 151, 10))
    axes.set_xlabel("temperature (°C), along the slanted grey lines")
