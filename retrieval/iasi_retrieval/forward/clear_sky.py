"""Clear-sky radiances and their analytic Jacobians at monochromatic points.

Layers are isothermal, and the surface reflects the sky specularly. With t a layer's transmittance,
U the radiance entering it from below and D from above, and A and W the weights with which radiance
leaving its top and its bottom reaches space:

    dR/dB = (1 - t) (A + W)        dR/d(optical depth) = t (A (B - U) + W (B - D))
"""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.columns import Array
from iasi_retrieval.compiled import F32, fast_kernel
from iasi_retrieval.forward.absorbers import TEMPERATURE_SCALE, Absorber
from iasi_retrieval.forward.layers import Layers, SlantPath, amount_per_log_humidity, path_from_layers
from iasi_retrieval.forward.monochromatic import (
    LEAST_TRANSMITTANCE,
    Points,
    cubic,
    planck,
    planck_slope,
    scaled_temperature,
    transmittance,
)

_OZONE = int(Absorber.O3)


class Linearisation(NamedTuple):
    """Radiance, mW m-2 sr-1 (cm-1)-1, and its derivatives."""

    radiance: Array  # (footprint, point)
    temperature: Array  # per K, (footprint, layer, point)
    log_humidity: Array  # (footprint, layer, point)
    log_ozone: Array  # (footprint, layer, point)
    skin_temperature: Array  # per K, (footprint, point)
    emissivity: Array  # per unit of emissivity at the same point, (footprint, point)


def linearise(points: Points, layers: Layers, emissivity: Array) -> Linearisation:
    """Radiances and Jacobians; `emissivity` has shape (footprint, point)."""
    path = path_from_layers(layers)
    count, layer_count = path.temperature.shape
    flat, profile = (count, len(points.wavenumber)), (count, layer_count, len(points.wavenumber))
    if emissivity.shape != flat or points.table.shape[:2] != path.amount.shape[1:]:
        raise ValueError("the layers, the emissivity and the absorption table do not fit together")
    result = Linearisation(*(np.zeros(shape, F32) for shape in (flat, profile, profile, profile, flat, flat)))
    slope = amount_per_log_humidity(layers, path)
    _linearise(points, path, slope, np.ascontiguousarray(emissivity, F32), result)
    return result


@fast_kernel
def _linearise(points: Points, path: SlantPath, slope: Array, emissivity: Array, out: Linearisation) -> None:
    wavenumber = points.wavenumber
    size, most_layers = len(wavenumber), path.temperature.shape[1]
    passed, emitted = np.empty((most_layers, size), F32), np.empty((most_layers, size), F32)
    to_space, sky = np.ones((most_layers + 1, size), F32), np.zeros((most_layers + 1, size), F32)
    depth, reflected = np.empty(size, F32), np.empty(size, F32)
    per_depth, per_emission = np.empty(size, F32), np.empty(size, F32)

    for row in range(len(path.layer_count)):
        ground = path.layer_count[row]
        per_t, per_q, per_o3 = out.temperature[row], out.log_humidity[row], out.log_ozone[row]
        # Downwards: the Jacobian arrays first receive the derivatives of the optical depth.
        for layer in range(ground):
            temperature = path.temperature[row, layer]
            derivatives = per_t[layer], per_q[layer], per_o3[layer]
            _absorb(
                points.table[layer],
                temperature,
                path.amount[row, layer],
                slope[row, layer],
                depth,
                derivatives,
            )
            for i in range(size):
                passed[layer, i] = transmittance(depth[i])
                emitted[layer, i] = planck(wavenumber[i], temperature)
            _descend(passed[layer], emitted[layer], to_space[layer : layer + 2], sky[layer : layer + 2])

        upwelling, skin = out.radiance[row], path.skin_temperature[row]
        for i in range(size):
            black, grey, seen = planck(wavenumber[i], skin), emissivity[row, i], to_space[ground, i]
            upwelling[i] = grey * black + (F32(1) - grey) * sky[ground, i]
            reflected[i] = (F32(1) - grey) * seen
            out.skin_temperature[row, i] = seen * grey * planck_slope(wavenumber[i], skin, black)
            out.emissivity[row, i] = seen * (black - sky[ground, i])

        for layer in range(ground - 1, -1, -1):
            temperature = path.temperature[row, layer]
            for i in range(size):
                t, b, above = passed[layer, i], emitted[layer, i], to_space[layer, i]
                per_depth[i] = t * (above * (b - upwelling[i]) + reflected[i] * (b - sky[layer, i]))
                per_emission[i] = (F32(1) - t) * (above + reflected[i])
            for i in range(size):
                t, b = passed[layer, i], emitted[layer, i]
                upwelling[i] = b + t * (upwelling[i] - b)
                reflected[i] = max(reflected[i] * t, LEAST_TRANSMITTANCE)
                per_emission[i] *= planck_slope(wavenumber[i], temperature, b)
            for i in range(size):
                per_t[layer, i] = per_t[layer, i] * per_depth[i] + per_emission[i]
                per_q[layer, i] *= per_depth[i]
                per_o3[layer, i] *= per_depth[i]


@fast_kernel
def _absorb(
    table: Array,
    temperature: np.float32,
    amount: Array,
    slope: Array,
    depth: Array,
    derivatives: tuple[Array, ...],
) -> None:
    """One layer's optical depth, and its derivatives by temperature, ln humidity and ln ozone."""
    per_t, per_q, per_o3 = derivatives
    s = scaled_temperature(temperature)
    depth[:] = 0
    for absorber in range(len(amount)):
        c, column, column_slope = table[absorber], amount[absorber], slope[absorber]
        if column == 0 and column_slope == 0:
            continue
        chain = column * F32(4 / TEMPERATURE_SCALE)
        for i in range(len(depth)):
            root = cubic(c, i, s)
            cube = root * root * root
            depth[i] += column * (cube * root)
            per_q[i] += column_slope * (cube * root)
            per_t[i] += chain * cube * (c[1, i] + s * (F32(2) * c[2, i] + s * F32(3) * c[3, i]))
    for i in range(len(depth)):
        root = cubic(table[_OZONE], i, s)
        per_o3[i] = amount[_OZONE] * (root * root) * (root * root)


@fast_kernel
def _descend(passed: Array, emitted: Array, to_space: Array, sky: Array) -> None:
    """Carry the transmittance to space and the downwelling radiance from a layer's top to its bottom."""
    to_space_top, to_space_bottom, sky_top, sky_bottom = to_space[0], to_space[1], sky[0], sky[1]
    for i in range(len(passed)):
        to_space_bottom[i] = max(to_space_top[i] * passed[i], LEAST_TRANSMITTANCE)
    for i in range(len(passed)):
        sky_bottom[i] = emitted[i] + passed[i] * (sky_top[i] - emitted[i])
