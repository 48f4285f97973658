"""The chain's last stage: the errors by level, and the indicators and flags that follow from them."""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Inputs, Quality
from iasi_retrieval.physics.humidity import dew_point_from_humidity, log_humidity_per_kelvin
from iasi_retrieval.stages import quality
from iasi_retrieval.stages.errors.evidence import Evidence
from iasi_retrieval.stages.first_guess.outputs import OutputLayout, Scalar
from iasi_retrieval.stages.parameters import Parameters


class Rating(NamedTuple):
    """Each field is the column of `Soundings` that has its name, shape and unit."""

    air_temperature_error: Array
    dew_point_error: Array
    ozone_error: Array
    surface_temperature_error: Array
    surface_pressure_error: Array
    surface_emissivity_error: Array
    temperature_quality: Array
    humidity_quality: Array
    air_temperature_flag: Array
    humidity_flag: Array
    ozone_flag: Array
    quality: Array
    quality_class: Array


def has_unseen_cloud(evidence: Evidence, parameters: Parameters) -> Array:
    """Where the imager sees full cover and the spectrum none: a cloud as warm as the ground."""
    limits, by_imager = parameters.clouds, evidence.guess.footprints.cloud_fraction
    return (by_imager > limits.imager_limits[-1]) & (evidence.cloud_fraction < limits.least_cover)


def rate(
    evidence: Evidence,
    errors: Array,
    in_plume: Array,
    sees_ozone: bool,
    layout: OutputLayout,
    class_limits: Array,
    parameters: Parameters,
) -> Rating:
    """From the error model's `errors` (footprint, output), which are changed.

    They widen where the measurements are not trusted. A plume only lowers the flags: what it does to the
    profiles shows in the cost, and so is in the `errors` already.
    """
    guess, product, limits = evidence.guess, evidence.product, parameters.quality
    pressure, (temperature, humidity, ozone) = product.pressure, (errors[:, own] for own in layout.profiles)
    errors *= quality.inflation_for_doubt(
        quality.temperature_indicator(pressure, temperature), ~guess.trusted, limits
    )[:, None]
    ozone *= log_humidity_per_kelvin(dew_point_from_humidity(product.ozone_mass_fraction, pressure))
    indicator = quality.temperature_indicator(pressure, temperature)

    hidden, low = evidence.cover_above(pressure) >= limits.opaque_cover, pressure >= quality.TEMPERATURE_TOP
    unseen, poor = has_unseen_cloud(evidence, parameters), (evidence.cost > limits.poor_cost) | in_plume

    def flags(error: Array, best: float, usable: float, blind: Array) -> Array:
        is_usable = (error <= usable) & guess.trusted[:, None] & ~blind
        is_best = is_usable & (error <= best) & ~poor[:, None] & ~(unseen[:, None] & low)
        return is_usable.astype(np.int8) + is_best

    def without(instrument: Inputs) -> Array:
        return (guess.inputs_used & instrument == 0)[:, None]

    of_temperature = flags(temperature, limits.best, limits.usable, hidden & without(Inputs.AMSU_A))
    doubtful = unseen | poor | (low & (of_temperature == Quality.NOT_RECOMMENDED.value)).any(axis=1)
    no_humidity = (hidden | without(Inputs.IASI)) & without(Inputs.MHS)
    return Rating(
        air_temperature_error=temperature,
        dew_point_error=humidity,
        ozone_error=ozone,
        surface_temperature_error=errors[:, Scalar.SKIN_TEMPERATURE],
        surface_pressure_error=errors[:, Scalar.LOG_SURFACE_PRESSURE] * guess.atmosphere.surface_pressure,
        surface_emissivity_error=errors[:, layout.emissivity],
        temperature_quality=indicator,
        humidity_quality=quality.humidity_indicator(pressure, humidity),
        air_temperature_flag=of_temperature,
        humidity_flag=flags(humidity, limits.best_dew_point, limits.usable_dew_point, no_humidity),
        ozone_flag=flags(ozone, limits.best_ozone, limits.usable_ozone, hidden | (not sees_ozone)),
        quality=np.minimum(quality.quality_flag(indicator, limits), Quality.BEST.value - doubtful),
        quality_class=quality.quality_class(class_limits, errors[:, Scalar.SURFACE_AIR_TEMPERATURE]),
    )
