"""Whole batches at a glance: all their profiles, or a simulated pass against its truth."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flags import Cloudiness, Convergence, Quality
from iasi_retrieval.batches.soundings import FLAG_OF_PROFILE, Soundings
from iasi_retrieval.plots.levels import pressure_axis
from iasi_retrieval.plots.usable_levels import NOT_RECOMMENDED

_ORANGE, _BLUE = "#e08214", "#2166ac"
_MAP_PRESSURE_PA = 50_000.0
_ERROR_PRESSURES_PA = np.geomspace(10_000, 100_000, 40)


def plot_profiles(soundings_by_title: dict[str, Soundings], path: Path) -> None:
    """One row for each batch: temperature, dew point and ozone of every footprint against pressure."""
    figure = Figure(figsize=(12, 0.4 + 3.4 * len(soundings_by_title)), layout="constrained")
    rows = figure.subplots(len(soundings_by_title), 3, squeeze=False)
    for row, (title, soundings) in zip(rows, soundings_by_title.items(), strict=True):
        best, accepted = soundings.best, _accepted(soundings)
        panels = (
            ("temperature (K)", best.air_temperature, 10),
            ("dew point (K)", best.dew_point, 100),
            ("ozone (mg/kg)", 1e6 * best.ozone_mass_fraction, 0.1),
        )
        for axes, (label, values, top_hpa) in zip(row, panels, strict=True):
            shown = np.where(best.pressure >= 90 * top_hpa, values, np.nan)
            curves = np.stack([shown, best.pressure / 100], axis=-1)
            opacity = float(np.clip(3 / np.sqrt(len(soundings) + 1), 0.1, 1))
            for members, colour in ((~accepted, _ORANGE), (accepted, _BLUE)):
                lines = LineCollection(list(curves[members]), colors=colour, linewidths=0.9, alpha=opacity)
                axes.add_collection(lines)
            axes.autoscale()
            axes.set_xlabel(label)
            pressure_axis(axes, top_hpa)
        heading = f"{title}: {len(soundings)} footprints, {accepted.sum()} with 1DVar"
        row[0].set_title(heading, loc="left", parse_math=False)
    handles = [Line2D([], [], color=_ORANGE), Line2D([], [], color=_BLUE)]
    figure.legend(handles, ["first guess", "1DVar"], loc="outside upper right", ncols=2, frameon=False)
    figure.savefig(path, dpi=110)


def plot_pass(soundings: Soundings, truth: Atmosphere, path: Path) -> None:
    """A simulated pass: maps of its true and retrieved fields, and the errors of all its footprints."""
    figure = Figure(figsize=(14, 7.8), layout="constrained")
    figure.suptitle(f"A simulated IASI pass of {len(soundings)} footprints")
    rows = figure.subplots(2, 3, width_ratios=(3, 3, 2))
    quantities = ("Temperature", "air_temperature", "RdYlBu_r"), ("Dew point", "dew_point", "viridis")
    for (left, middle, right), (name, field, colours) in zip(rows, quantities, strict=True):
        _draw_maps((left, middle), soundings, truth, field, colours)
        for axes, source in ((left, "simulated truth"), (middle, "retrieved")):
            axes.set_title(f"{name} at {_MAP_PRESSURE_PA / 100:.0f} hPa, {source}")
        _draw_errors(right, soundings, truth, field)
        right.set_title(f"{name} error")
    handles = [*rows[0, 1].get_legend_handles_labels()[0], *rows[0, 2].lines]
    figure.legend(handles=handles, loc="outside lower right", ncols=5, frameon=False)
    figure.savefig(path, dpi=110)


def _draw_maps(
    pair: tuple[Axes, Axes], soundings: Soundings, truth: Atmosphere, field: str, colours: str
) -> None:
    """The truth and the product on one scale, with a cross on what the product does not recommend."""
    level, best = np.array([_MAP_PRESSURE_PA]), soundings.best
    longitude, latitude = _unbroken(soundings.footprints.longitude), soundings.footprints.latitude
    true, retrieved = (state.at(level, getattr(state, field))[:, 0] for state in (truth, best))
    scale = Normalize(np.nanmin(true), np.nanmax(true))
    for axes, values in zip(pair, (true, retrieved), strict=True):
        dots = axes.scatter(longitude, latitude, c=values, s=22, cmap=colours, norm=scale)
        axes.set(xlabel="longitude", ylabel="latitude")
        axes.locator_params(nbins=5)
    unusable = best.at(level, getattr(soundings, FLAG_OF_PROFILE[field]) == Quality.NOT_RECOMMENDED)[:, 0] > 0
    axes.plot(longitude[unusable], latitude[unusable], "kx", ms=4, mew=0.8, label=NOT_RECOMMENDED)
    axes.figure.colorbar(dots, ax=axes, label="K")


def _draw_errors(axes: Axes, soundings: Soundings, truth: Atmosphere, field: str) -> None:
    expected = truth.at(_ERROR_PRESSURES_PA, getattr(truth, field))
    clear = soundings.cloudiness == Cloudiness.CLEAR
    for sky, members, colour in (("clear", clear, _BLUE), ("cloudy", ~clear, _ORANGE)):
        for stage, state, dashes in (
            ("first guess", soundings.first_guess, "--"),
            ("product", soundings.best, "-"),
        ):
            errors = (state.at(_ERROR_PRESSURES_PA, getattr(state, field)) - expected)[members]
            axes.plot(_rms(errors), _ERROR_PRESSURES_PA / 100, dashes, color=colour, label=f"{sky}, {stage}")
    axes.set(xlabel="RMS at single levels (K)", xlim=(0, None))
    pressure_axis(axes, 100)


def _accepted(soundings: Soundings) -> Array:
    return soundings.convergence == Convergence.CONVERGED_ACCEPTED


def _rms(errors: Array) -> Array:
    with np.errstate(invalid="ignore"):  # a level with no footprint is left blank
        return np.sqrt(np.nansum(errors**2, axis=0) / np.isfinite(errors).sum(axis=0))


def _unbroken(longitude: Array) -> Array:
    """Longitudes that run on across the date line."""
    eastward = longitude % 360
    return eastward if np.nanstd(eastward) < np.nanstd(longitude) - 1 else longitude
