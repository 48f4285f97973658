"""Radiances under clouds and sunlight, without Jacobians, on the line-by-line grid or at the nodes.

Clouds are thin sheets that overlap at random. Each transmits, reflects the sky and the sun once, and
emits at the temperature of its layer.
"""

from typing import NamedTuple, Self

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import F32, fast_kernel, inlined
from iasi_retrieval.forward.infrared.monochromatic import (
    LEAST_TRANSMITTANCE,
    Points,
    cubic,
    planck,
    scaled_temperature,
    transmittance,
)
from iasi_retrieval.forward.layers import SlantPath
from iasi_retrieval.physics.constants import SUN_DILUTION, SUN_TEMPERATURE
from iasi_retrieval.physics.planck import radiance_from_temperature

_NON_LTE_BAND = (2225.0, 2390.0)  # cm-1: CO2 that sunlight pumps above its thermal population


class Clouds(NamedTuple):
    """Sheets averaged over the footprint, so that cloud fraction is part of their optics."""

    layer: Array  # the layer on whose top the sheet lies, (footprint, sheet)
    transmittance: Array  # 0 to 1, along the line of sight, (footprint, sheet, hinge)
    reflectance: Array  # 0 to 1, (footprint, sheet, hinge)

    @classmethod
    def none(cls, count: int) -> Self:
        return cls(np.zeros((count, 0), np.int64), np.zeros((count, 0, 0), F32), np.zeros((count, 0, 0), F32))


class Sunlight(NamedTuple):
    """Ratios in float32, of shape (footprint,) unless said."""

    cosine: Array  # of the solar zenith angle; 0 at night
    path_ratio: Array  # length of the sun's path over that of the line of sight
    glint: Array  # the surface's reflection of the sun, relative to a matt one
    non_lte: Array  # relative excess of emission in the 4.3 µm band, (footprint, layer)

    @classmethod
    def none(cls, count: int, layer_count: int) -> Self:
        cosine, path_ratio, glint = np.zeros(count, F32), np.ones(count, F32), np.ones(count, F32)
        return cls(cosine, path_ratio, glint, np.zeros((count, layer_count), F32))


class Scenes(NamedTuple):
    """All that decides a spectrum. Smooth spectra are given at `hinges` and are linear between them."""

    path: SlantPath
    hinges: Array  # cm-1, (hinge,)
    emissivity: Array  # 0 to 1, (footprint, hinge)
    clouds: Clouds
    sun: Sunlight

    @classmethod
    def clear_night(cls, path: SlantPath, hinges: Array, emissivity: Array) -> Self:
        count, layer_count = path.temperature.shape
        emissivity = np.ascontiguousarray(emissivity, F32)
        night = Sunlight.none(count, layer_count)
        return cls(path, hinges.astype(F32), emissivity, Clouds.none(count), night)


class _Spectral(NamedTuple):
    hinge: Array  # fractional index into the hinges
    sun: Array  # radiance of a white matt surface under the overhead sun
    non_lte: Array  # 1 inside the band
    absorbers: Array  # those that absorb at any of these points


def radiances(points: Points, scenes: Scenes) -> Array:
    """Top-of-atmosphere radiance in mW m-2 sr-1 (cm-1)-1, shape (footprint, point)."""
    path, wavenumber = scenes.path, points.wavenumber
    count, hinge_count = len(path.layer_count), len(scenes.hinges)
    if scenes.emissivity.shape != (count, hinge_count) or points.table.shape[:2] != path.amount.shape[1:]:
        raise ValueError("the layers, the emissivity and the absorption table do not fit together")
    spectral = _Spectral(
        hinge=np.interp(wavenumber, scenes.hinges, np.arange(hinge_count)),
        sun=(SUN_DILUTION * radiance_from_temperature(wavenumber, SUN_TEMPERATURE)).astype(F32),
        non_lte=((wavenumber > _NON_LTE_BAND[0]) & (wavenumber < _NON_LTE_BAND[1])).astype(F32),
        absorbers=np.flatnonzero(points.table[:, :, 0].any(axis=(0, 2))),
    )
    result = np.zeros((count, len(wavenumber)), F32)
    _integrate(points, spectral, scenes, result)
    return result


@inlined
def _between_hinges(values: Array, position: float) -> np.float32:
    left = min(int(position), len(values) - 2)
    return values[left] + F32(position - left) * (values[left + 1] - values[left])


@fast_kernel
def _integrate(points: Points, spectral: _Spectral, scenes: Scenes, result: Array) -> None:
    wavenumber, path, clouds, sun = points.wavenumber, scenes.path, scenes.clouds, scenes.sun
    size, pumped = len(wavenumber), spectral.non_lte
    depth, total_depth, emitted = np.empty(size, F32), np.empty(size, F32), np.empty(size, F32)
    to_space, sky, beam = np.empty(size, F32), np.empty(size, F32), np.empty(size, F32)

    for row in range(len(result)):
        radiance, ratio = result[row], sun.path_ratio[row]
        for i in range(size):
            total_depth[i], to_space[i], sky[i], beam[i] = 0, 1, 0, sun.cosine[row] * spectral.sun[i]

        for layer in range(path.layer_count[row]):
            temperature = path.temperature[row, layer]
            for i in range(size):
                emitted[i] = planck(wavenumber[i], temperature)
                depth[i] = 0

            for sheet in range(clouds.layer.shape[1]):
                if clouds.layer[row, sheet] == layer:
                    passing, reflecting = clouds.transmittance[row, sheet], clouds.reflectance[row, sheet]
                    for i in range(size):
                        t = _between_hinges(passing, spectral.hinge[i])
                        r = _between_hinges(reflecting, spectral.hinge[i])
                        incoming = sky[i] + beam[i] * transmittance(ratio * total_depth[i])
                        radiance[i] += to_space[i] * ((F32(1) - t - r) * emitted[i] + r * incoming)
                        sky[i] = emitted[i] + t * (sky[i] - emitted[i])
                        to_space[i] *= t
                        beam[i] *= t

            s, excess = scaled_temperature(temperature), sun.non_lte[row, layer]
            for absorber in spectral.absorbers:
                coefficients, amount = points.table[layer, absorber], path.amount[row, layer, absorber]
                for i in range(size):
                    root = cubic(coefficients, i, s)
                    depth[i] += amount * (root * root) * (root * root)
            for i in range(size):
                total_depth[i] += depth[i]
                depth[i] = transmittance(depth[i])
                emitted[i] *= (F32(1) - depth[i]) * (F32(1) + excess * pumped[i])
            for i in range(size):
                radiance[i] += to_space[i] * emitted[i]
                sky[i] = emitted[i] + depth[i] * sky[i]
                to_space[i] = max(to_space[i] * depth[i], LEAST_TRANSMITTANCE)

        emissivity, skin = scenes.emissivity[row], path.skin_temperature[row]
        for i in range(size):
            grey = _between_hinges(emissivity, spectral.hinge[i])
            incoming = sky[i] + sun.glint[row] * beam[i] * transmittance(ratio * total_depth[i])
            radiance[i] += to_space[i] * (grey * planck(wavenumber[i], skin) + (F32(1) - grey) * incoming)
