"""Physical checks of a retrieved atmosphere."""

from dataclasses import replace

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flags import Diagnostic
from iasi_retrieval.physics.constants import POISSON_EXPONENT
from iasi_retrieval.physics.humidity import saturation_humidity
from iasi_retrieval.stages.parameters import OneDVarParameters


def physical_faults(atmosphere: Atmosphere, limits: OneDVarParameters) -> Array:
    """`Diagnostic` bits for supersaturation and for superadiabatic layers."""
    pressure, temperature = atmosphere.pressure, atmosphere.air_temperature
    wetness = atmosphere.specific_humidity / saturation_humidity(temperature, pressure)
    potential = temperature * (1e5 / pressure) ** POISSON_EXPONENT
    excess = potential - np.minimum.accumulate(potential, axis=1)
    aloft = pressure < limits.surface_layer * atmosphere.surface_pressure[:, None]
    supersaturated = wetness.max(axis=1) > limits.largest_relative_humidity
    # Over hot ground the true profile is neutral for some km, so that any small error makes it unstable.
    heating = np.maximum(atmosphere.surface_temperature - temperature[:, -1], 0)
    allowed = limits.largest_instability + limits.instability_per_heating * heating
    superadiabatic = (excess * aloft).max(axis=1) > allowed
    return supersaturated * Diagnostic.SUPERSATURATED | superadiabatic * Diagnostic.SUPERADIABATIC


def at_most_saturated(atmosphere: Atmosphere) -> Atmosphere:
    saturation = saturation_humidity(atmosphere.air_temperature, atmosphere.pressure)
    return replace(atmosphere, specific_humidity=np.minimum(atmosphere.specific_humidity, saturation))
