"""Whole batches at a glance: all their profiles, or a simulated pass against its truth."""

from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flags import Convergence
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.plots.levels import pressure_axis

_REGRESSION, _ONEDVAR, _ALL_SKY = "#e08214", "#2166ac", "0.45"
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
            for members, colour in ((~accepted, _REGRESSION), (accepted, _ONEDVAR)):
                lines = LineCollection(list(curves[members]), colors=colour, linewidths=0.9, alpha=opacity)
                axes.add_collection(lines)
            axes.autoscale()
            axes.set_xlabel(label)
            pressure_axis(axes, top_hpa)
        heading = f"{title}: {len(soundings)} footprints, {accepted.sum()} with 1DVar"
        row[0].set_title(heading, loc="left", parse_math=False)
    handles = [Line2D([], [], color=_REGRESSION), Line2D([], [], color=_ONEDVAR)]
    figure.legend(handles, ["first guess", "1DVar"], loc="outside upper right", ncols=2, frameon=False)
    figure.savefig(path, dpi=110)


def plot_pass(soundings: Soundings, truth: Atmosphere, path: Path) -> None:
    """A simulated pass: maps of its true and retrieved fields, and the errors against pressure."""
    figure = Figure(figsize=(14, 7.5), layout="constrained")
    figure.suptitle(f"A simulated IASI pass of {len(soundings)} footprints")
    rows = figure.subplots(2, 3, width_ratios=(3, 3, 2))
    accepted = _accepted(soundings)
    longitude, latitude = _unbroken(soundings.footprints.longitude), soundings.footprints.latitude
    level = np.array([_MAP_PRESSURE_PA])
    quantities = ("Temperature", "air_temperature", "inferno"), ("Dew point", "dew_point", "viridis")
    for row, (name, field, colours) in zip(rows, quantities, strict=True):
        true, retrieved = (state.at(level, getattr(state, field))[:, 0] for state in (truth, soundings.best))
        low, high = np.nanmin(true), np.nanmax(true)
        for axes, values, source in zip(
            row, (true, retrieved), ("simulated truth", "retrieved"), strict=False
        ):
            dots = axes.scatter(longitude, latitude, c=values, s=16, cmap=colours, vmin=low, vmax=high)
            axes.set(xlabel="longitude", ylabel="latitude")
            axes.locator_params(nbins=5)
            axes.set_title(f"{name} at {_MAP_PRESSURE_PA / 100:.0f} hPa, {source}")
        row[1].scatter(longitude[accepted], latitude[accepted], s=2, c="white", linewidths=0)
        row[1].set_xlabel("longitude (white dots: 1DVar accepted)")
        figure.colorbar(dots, ax=row[1], label="K")

        expected = truth.at(_ERROR_PRESSURES_PA, getattr(truth, field))
        for label, state, members, colour in (
            ("first guess, all", soundings.first_guess, slice(None), _ALL_SKY),
            ("first guess, 1DVar accepted", soundings.first_guess, accepted, _REGRESSION),
            ("1DVar", soundings.best, accepted, _ONEDVAR),
        ):
            errors = (state.at(_ERROR_PRESSURES_PA, getattr(state, field)) - expected)[members]
            row[2].plot(_rms(errors), _ERROR_PRESSURES_PA / 100, color=colour, label=label)
        row[2].set(title=f"{name} error", xlabel="RMS at single levels (K)", xlim=(0, None))
        pressure_axis(row[2], 100)
    rows[0, 2].legend(fontsize="small")
    figure.savefig(path, dpi=110)


def _accepted(soundings: Soundings) -> Array:
    return soundings.convergence == Convergence.CONVERGED_ACCEPTED


def _rms(errors: Array) -> Array:
    with np.errstate(invalid="ignore"):  # a level with no footprint is left blank
        return np.sqrt(np.nansum(errors**2, axis=0) / np.isfinite(errors).sum(axis=0))


def _unbroken(longitude: Array) -> Array:
    """Longitudes that run on across the date line."""
    eastward = longitude % 360
    return eastward if np.nanstd(eastward) < np.nanstd(longitude) - 1 else longitude
