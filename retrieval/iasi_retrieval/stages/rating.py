"""The chain's last stage: the errors that the product states, and the flags that follow from them."""

from collections.abc import Iterable
from typing import NamedTuple

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.physics.humidity import dew_point_from_humidity, log_humidity_per_kelvin
from iasi_retrieval.stages import quality
from iasi_retrieval.stages.first_guess.guesser import FirstGuess
from iasi_retrieval.stages.first_guess.outputs import OutputLayout, Scalar
from iasi_retrieval.stages.onedvar.analysis import Refinement
from iasi_retrieval.stages.parameters import QualityParameters


class Rating(NamedTuple):
    """Each field is the column of `Soundings` that has its name."""

    air_temperature_error: Array
    dew_point_error: Array
    ozone_error: Array
    surface_temperature_error: Array
    surface_pressure_error: Array
    temperature_quality: Array
    humidity_quality: Array
    quality: Array
    quality_class: Array
    surface_emissivity_error: Array


def rate(
    fallback: FirstGuess,
    refinements: Iterable[Refinement],
    in_plume: Array,
    layout: OutputLayout,
    class_limits: Array,
    limits: QualityParameters,
) -> Rating:
    """Where a 1DVar was accepted, its errors; elsewhere the `fallback`'s.

    They widen where the measurements are not trusted, or a plume may have misled the retrieval.
    """
    errors, atmosphere, pressure = fallback.errors.copy(), fallback.atmosphere, fallback.atmosphere.pressure
    for rows, analysis, _ in refinements:
        if analysis is not None:
            errors[rows[analysis.accepted]] = analysis.errors[analysis.accepted]
    temperature, humidity, ozone = (errors[:, profile] for profile in layout.profiles)
    errors *= quality.inflation_for_doubt(
        quality.temperature_indicator(pressure, temperature), ~fallback.trusted, in_plume, limits
    )[:, None]
    ozone *= log_humidity_per_kelvin(dew_point_from_humidity(atmosphere.ozone_mass_fraction, pressure))
    indicator = quality.temperature_indicator(pressure, temperature)
    return Rating(
        air_temperature_error=temperature,
        dew_point_error=humidity,
        ozone_error=ozone,
        surface_temperature_error=errors[:, Scalar.SKIN_TEMPERATURE],
        surface_pressure_error=errors[:, Scalar.LOG_SURFACE_PRESSURE] * atmosphere.surface_pressure,
        temperature_quality=indicator,
        humidity_quality=quality.humidity_indicator(pressure, humidity),
        quality=quality.quality_flag(indicator, limits),
        quality_class=quality.quality_class(class_limits, errors[:, Scalar.SURFACE_AIR_TEMPERATURE]),
        surface_emissivity_error=errors[:, layout.emissivity],
    )
