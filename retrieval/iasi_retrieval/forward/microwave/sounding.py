"""AMSU-A and MHS with analytic Jacobians, for the 1DVar: `transfer`'s model with one layer of droplets.

The derivatives are those of the infrared kernels, with temperature in place of Planck's function.
"""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import F32, kernel
from iasi_retrieval.base.lanes import LANES, aligned_zeros, exp, larger, load, spread, store
from iasi_retrieval.forward.infrared.absorbers import TEMPERATURE_SCALE
from iasi_retrieval.forward.infrared.blocks import cross_section, in_blocks, project, table_in_blocks
from iasi_retrieval.forward.infrared.monochromatic import (
    LEAST_TRANSMITTANCE,
    OPAQUE_DEPTH,
    scaled_temperature,
)
from iasi_retrieval.forward.layers import LOG_DRY_AIR, Layers, SlantPath, path_with_slopes
from iasi_retrieval.forward.microwave.attenuation import cloud_liquid
from iasi_retrieval.forward.microwave.transfer import ABSORBERS, MicrowaveModel

LIQUID_TEMPERATURE = np.array(272.0)  # K
_ABSORBERS = tuple(map(int, ABSORBERS))
_PER_TEMPERATURE, _PER_HUMIDITY, _PASSED, _D, _A = range(_KEPT := 5)
_SKIN, _EMISSIVITY, _LIQUID, _VALUE = range(-4, 0)  # the rows of the result that follow the directions


class MicrowaveLinearisation(NamedTuple):
    """Each array has shape (footprint, channel) unless said."""

    brightness_temperature: Array  # K
    per_profile: Array  # K per direction of temperature, then of ln humidity, (footprint, direction, channel)
    per_skin: Array  # K per K
    per_emissivity: Array  # K, each channel by its own
    per_liquid: Array  # K per kg m-2


class _Spectrum(NamedTuple):
    table: Array  # (block, layer, absorber, 4, lane)
    space: Array  # K, (block, lane)
    per_liquid: Array  # optical depth of 1 kg m-2


class _SlantColumn(NamedTuple):
    path: SlantPath
    humidity_slopes: Array
    droplets: Array  # the slant path through 1 kg m-2 of them, (footprint, layer)
    liquid: Array  # kg m-2, (footprint,)
    emissivity: Array  # (footprint, block, lane)


class MicrowaveSounder:
    """For the layers between `levels` (level,) in Pa."""

    def __init__(self, levels: Array) -> None:
        model = MicrowaveModel(levels)
        per_liquid = in_blocks(cloud_liquid(model.frequency, LIQUID_TEMPERATURE))
        self._spectrum = _Spectrum(table_in_blocks(model.table), in_blocks(model.space), per_liquid)
        self._owner = in_blocks(model.owner).astype(int)
        self._to_channels = np.pad(model.to_channels, ((0, -len(model.owner) % LANES), (0, 0))).astype(F32)

    def linearise(
        self, layers: Layers, emissivity: Array, liquid: Array, droplets: Array, directions: tuple[Array, ...]
    ) -> MicrowaveLinearisation:
        """`emissivity` is (footprint, channel), and `liquid` (footprint,) the vertical path in kg m-2.

        `droplets` (footprint, layer) is the slant path through each layer for a vertical path of 1.
        `directions` are changes of temperature (K) and of ln humidity, float32, each (direction, layer).
        """
        (path, slopes), shape = path_with_slopes(layers), (len(liquid), self._spectrum.table.shape[1])
        if {layers.mass.shape, droplets.shape} != {shape} or any(d.shape[1] != shape[1] for d in directions):
            raise ValueError("the layers, the droplets and the directions do not fit together")
        arrays = droplets, liquid, emissivity[:, self._owner]
        air = _SlantColumn(path, slopes, *(np.ascontiguousarray(array, F32) for array in arrays))
        result = np.empty((len(liquid), sum(map(len, directions)) - _SKIN, *self._owner.shape), F32)
        directions = tuple(np.ascontiguousarray(each, F32) for each in directions)
        _linearise(self._spectrum, air, directions, aligned_zeros(shape[1], _KEPT, LANES), result)
        result = (result.reshape(-1, self._owner.size) @ self._to_channels).reshape(*result.shape[:2], -1)
        return MicrowaveLinearisation(
            result[:, _VALUE], result[:, :_SKIN], result[:, _SKIN], result[:, _EMISSIVITY], result[:, _LIQUID]
        )


@kernel
def _linearise(
    spectrum: _Spectrum, air: _SlantColumn, directions: tuple[Array, ...], work: Array, result: Array
) -> None:
    path, end = air.path, result.shape[1]
    for block in range(len(spectrum.table)):
        per_liquid = load(spectrum.per_liquid, (block,))
        for row in range(len(result)):
            from_air, seen, sky = spread(0), spread(1), load(spectrum.space, (block,))
            for layer in range(path.layer_count[row]):
                temperature = path.temperature[row, layer]
                s, per_s, per_humidity = scaled_temperature(temperature), spread(0), spread(0)
                depth = air.liquid[row] * air.droplets[row, layer] * per_liquid
                for absorber, in_path in enumerate(_ABSORBERS):
                    section, slope = cross_section(spectrum.table, (block, layer, absorber), s)
                    amount = path.amount[row, layer, in_path]
                    growth = air.humidity_slopes[row, layer, absorber]
                    depth, per_s = depth + amount * section, per_s + amount * slope
                    per_humidity += (growth * amount if absorber == LOG_DRY_AIR else growth) * section
                t = exp(larger(0 - depth, -OPAQUE_DEPTH))
                store(work, (layer, _PER_TEMPERATURE), per_s * (4 / TEMPERATURE_SCALE))
                store(work, (layer, _PER_HUMIDITY), per_humidity)
                store(work, (layer, _PASSED), t)
                store(work, (layer, _D), sky)
                store(work, (layer, _A), seen)
                from_air += seen * (1 - t) * temperature
                seen, sky = larger(seen * t, LEAST_TRANSMITTANCE), temperature + t * (sky - temperature)

            grey, skin = load(air.emissivity, (row, block)), path.skin_temperature[row]
            u, by_droplets = sky + grey * (skin - sky), spread(0)
            store(result, (row, end + _VALUE, block), from_air + seen * u)
            store(result, (row, end + _EMISSIVITY, block), seen * (skin - sky))
            store(result, (row, end + _SKIN, block), seen * grey)
            for layer in range(path.layer_count[row] - 1, -1, -1):
                b, t, a = path.temperature[row, layer], load(work, (layer, _PASSED)), load(work, (layer, _A))
                w = (1 - grey) * seen
                per_depth = t * (a * (b - u) + w * (b - load(work, (layer, _D))))
                by_absorption = per_depth * load(work, (layer, _PER_TEMPERATURE))
                store(work, (layer, _PER_TEMPERATURE), (1 - t) * (a + w) + by_absorption)
                store(work, (layer, _PER_HUMIDITY), per_depth * load(work, (layer, _PER_HUMIDITY)))
                by_droplets += air.droplets[row, layer] * per_depth
                u, seen = b - t * (b - u), larger(seen * t, LEAST_TRANSMITTANCE)
            store(result, (row, end + _LIQUID, block), by_droplets * per_liquid)
            done = 0
            for profile, changes in enumerate(directions):
                project(changes, work[: path.layer_count[row], profile], result[row, done:, block])
                done += len(changes)
