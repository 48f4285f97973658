"""What the clear-sky and all-sky kernels share: spectral points, absorption and emission."""

from typing import NamedTuple, Self

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import F32, exp, inlined
from iasi_retrieval.forward.infrared.absorbers import TEMPERATURE_CENTRE, TEMPERATURE_SCALE
from iasi_retrieval.physics.constants import PLANCK_C1, PLANCK_C2

# Opacity is capped because denormal numbers would slow the kernels many times over.
OPAQUE_DEPTH = F32(30)
LEAST_TRANSMITTANCE = F32(1e-11)


class Points(NamedTuple):
    """Monochromatic frequencies with their absorption, in float32."""

    wavenumber: Array  # cm-1, (point,)
    table: Array  # (layer, absorber, 4, point), see `absorbers`

    def take(self, points: Array | slice) -> Self:
        """By indices (point,) or a slice."""
        return type(self)(*(np.ascontiguousarray(array[..., points]) for array in self))


@inlined
def scaled_temperature(temperature: np.float32) -> np.float32:
    return (temperature - F32(TEMPERATURE_CENTRE)) * F32(1 / TEMPERATURE_SCALE)


@inlined
def cubic(coefficients: Array, point: int, s: np.float32) -> np.float32:
    c = coefficients
    return c[0, point] + s * (c[1, point] + s * (c[2, point] + s * c[3, point]))


@inlined
def transmittance(depth: np.float32) -> np.float32:
    return exp(-min(depth, OPAQUE_DEPTH))


@inlined
def planck(wavenumber: np.float32, temperature: np.float32) -> np.float32:
    cube = wavenumber * wavenumber * wavenumber
    return F32(PLANCK_C1) * cube / (exp(F32(PLANCK_C2) / temperature * wavenumber) - F32(1))
