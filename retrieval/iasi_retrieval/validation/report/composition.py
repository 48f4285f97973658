"""Gases, plume indices and emissivity: how they are distributed, and their errors where there is a truth."""

from dataclasses import dataclass, replace

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.columns import FOOTPRINT, Columns, column
from iasi_retrieval.batches.derived import derive
from iasi_retrieval.batches.flags import Quality
from iasi_retrieval.batches.given_composition import GivenComposition
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.forward.surface import interpolate_spectra
from iasi_retrieval.pairing.surface_map import SEA_LAND_FRACTION
from iasi_retrieval.physics.vertical import top_pressure
from iasi_retrieval.validation.report.moments import Figures, count, deviation, mean

_GASES = {  # with the variable of their quality
    "total_column_carbon_monoxide": "carbon_monoxide_quality",
    "methane_mole_fraction": "methane_quality",
    "tropospheric_column_ozone": "quality",
}
_INDICES = ("sulphur_dioxide_index", "ammonia_index", "dust_index")
_ALARM = 6.0  # standard deviations, as for the plume bit of `diagnostics`
_PERCENTILES = (5, 50, 95)
_BY_GAS, _SPECTRUM = (FOOTPRINT, "gas"), (FOOTPRINT, "emissivity_wavenumber")


@dataclass(frozen=True, kw_only=True, eq=False)
class CompositionComparisons(Columns):
    """What the report keeps of each retrieval."""

    amount: Array = column("NaN where not recommended", dims=_BY_GAS)
    predicted_error: Array = column("absolute", dims=_BY_GAS)
    true_amount: Array = column("NaN without a truth", dims=_BY_GAS)
    index: Array = column("standard deviations", dims=(FOOTPRINT, "plume"))
    sea: Array = column("no land in the footprint", dtype="bool")
    wavenumber: Array = column("of the emissivity", "cm-1", dims=_SPECTRUM[1:])
    emissivity: Array = column("retrieved", dims=_SPECTRUM)
    true_emissivity: Array = column("NaN without a truth", dims=_SPECTRUM)


def compare_composition(
    soundings: Soundings, truth: Atmosphere, given: GivenComposition | None
) -> CompositionComparisons:
    """`given` must have the columns and means of its profiles filled in."""
    unknown, wavenumber = np.full(len(soundings), np.nan), soundings.emissivity_wavenumber
    true = [getattr(given, name, unknown) for name in _GASES]
    true[-1] = _tropospheric_ozone(truth, soundings.tropopause_pressure)
    true_emissivity = np.full_like(soundings.surface_emissivity, np.nan)
    if given is not None:
        own = given.emissivity_wavenumber, given.surface_emissivity
        true_emissivity = interpolate_spectra(wavenumber, *own, beyond=np.nan)
    usable = np.column_stack([getattr(soundings, flag) > Quality.NOT_RECOMMENDED for flag in _GASES.values()])
    return CompositionComparisons(
        amount=np.where(usable, np.column_stack([getattr(soundings, name) for name in _GASES]), np.nan),
        predicted_error=np.column_stack([getattr(soundings, f"{name}_error", unknown) for name in _GASES]),
        true_amount=np.column_stack(true),
        index=np.column_stack([getattr(soundings, name) for name in _INDICES]),
        sea=soundings.footprints.land_fraction < SEA_LAND_FRACTION,
        wavenumber=wavenumber,
        emissivity=soundings.surface_emissivity,
        true_emissivity=true_emissivity,
    )


def composition_figures(cases: CompositionComparisons) -> Figures:
    units = {name: spec.units for name, spec in Soundings.columns()}
    gases = {}
    for number, name in enumerate(_GASES):
        amount, true = cases.amount[:, number], cases.true_amount[:, number]
        error = (amount - true) / np.where(true > 0, true, np.nan)
        predicted = mean(cases.predicted_error[np.isfinite(error), number])
        gases[name] = _distribution(amount) | {
            "units": units[name],
            "error_percent": _errors(100 * error),
            "actual_over_predicted": mean(np.abs(amount - true)) / predicted if predicted > 0 else np.nan,
        }
    indices = {
        name: _distribution(values)
        | {"mean": mean(values), "deviation": deviation(values), "alarms": (values > _ALARM).sum()}
        for name, values in zip(_INDICES, cases.index.T, strict=True)
    }
    surfaces = {
        name: _distribution(cases.emissivity[rows])
        | {"error": _errors((cases.emissivity - cases.true_emissivity)[rows])}
        for name, rows in (("sea", cases.sea), ("land", ~cases.sea))
        if np.isfinite(cases.emissivity[rows]).any()
    }
    return {
        "percentiles": list(_PERCENTILES),
        "alarm": _ALARM,
        "gases": gases,
        "indices": indices,
        "emissivity": {"wavenumber": cases.wavenumber, "surfaces": surfaces},
    }


def _distribution(values: Array) -> Figures:
    known = values[np.isfinite(values).reshape(len(values), -1).all(axis=1)]
    spread = np.percentile(known, _PERCENTILES, axis=0) if len(known) else np.full(len(_PERCENTILES), np.nan)
    return {"count": len(known), "yield_percent": 100 * len(known) / len(values), "percentiles": spread}


def _errors(errors: Array) -> Figures:
    return {"count": count(errors), "bias": mean(errors), "rms": np.sqrt(mean(errors**2))}


def _tropospheric_ozone(truth: Atmosphere, tropopause: Array) -> Array:
    """kg m-2 below the retrieval's tropopause, where the truth's ozone reaches that high."""
    above = derive(replace(truth, surface_pressure=tropopause)).total_column_ozone
    reaches = top_pressure(truth.pressure, truth.ozone_mass_fraction) <= tropopause
    return np.where(reaches, derive(truth).total_column_ozone - above, np.nan)
