"""Microwave radiative transfer through the same slant paths as the infrared model.

It works in temperature: Planck's law is linear here to 0.03 K once the cosmic background is adjusted.
"""

from typing import NamedTuple, Self

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import F32, fast_kernel
from iasi_retrieval.forward.infrared.absorbers import (
    AMOUNT_UNIT,
    MOIST_MOLE_FRACTION,
    TABLE_TEMPERATURES,
    Absorber,
    table_from_roots,
)
from iasi_retrieval.forward.infrared.monochromatic import (
    LEAST_TRANSMITTANCE,
    cubic,
    scaled_temperature,
    transmittance,
)
from iasi_retrieval.forward.layers import SlantPath
from iasi_retrieval.forward.microwave import attenuation as absorption
from iasi_retrieval.forward.microwave.channels import passband_samples
from iasi_retrieval.physics.constants import AVOGADRO, GAS_CONSTANT, PLANCK_C2, SPEED_OF_LIGHT
from iasi_retrieval.physics.vertical import layer_pressure

_COSMIC_BACKGROUND = 2.725  # K
ABSORBERS = [Absorber.H2O_DRY, Absorber.H2O_MOIST, Absorber.AIR]
_TRACE_OF_WATER = 1e-6  # mole fraction that stands for dry air


class Sheets(NamedTuple):
    """Cloud and precipitation along the line of sight."""

    layer: Array  # index, (footprint, sheet)
    absorption: Array  # optical depth, (footprint, sheet, channel)
    reflectance: Array  # by scattering ice, 0 to 1, (footprint, sheet, channel)

    @classmethod
    def none(cls, count: int) -> Self:
        return cls(np.zeros((count, 0), np.int64), np.zeros((count, 0, 0), F32), np.zeros((count, 0, 0), F32))


class MicrowaveModel:
    """For the layers between `levels` (level,) in Pa. Zeeman splitting (AMSU-A 14) is left out."""

    def __init__(self, levels: Array) -> None:
        frequency, self.owner = passband_samples()
        self.frequency = frequency
        hpa, temperature = layer_pressure(levels)[:, None, None] / 100, TABLE_TEMPERATURES[:, None]
        air_per_km = 100 * hpa * AVOGADRO / (GAS_CONSTANT * temperature) * 0.1 / AMOUNT_UNIT

        def water(fraction: float) -> Array:
            dry, vapour = hpa * (1 - fraction), hpa * fraction
            return absorption.water_vapour(frequency, dry, vapour, temperature) / fraction

        dry_air = absorption.dry_air(frequency, hpa, 0 * hpa, temperature)
        per_air = water(_TRACE_OF_WATER), water(MOIST_MOLE_FRACTION), dry_air
        self.table = table_from_roots((np.stack(per_air, axis=1) / air_per_km[:, None]) ** 0.25)
        half_quantum = PLANCK_C2 * frequency * 1e7 / SPEED_OF_LIGHT / 2
        self.space = (half_quantum / np.tanh(half_quantum / _COSMIC_BACKGROUND)).astype(F32)
        members = self.owner[:, None] == np.unique(self.owner)
        self.to_channels = members / members.sum(axis=0)

    def brightness_temperature(self, path: SlantPath, emissivity: Array, sheets: Sheets) -> Array:
        """K, over a specular surface; `emissivity` and the result have shape (footprint, channel)."""
        path = path._replace(amount=np.ascontiguousarray(path.amount[..., ABSORBERS]))
        upwelling, to_space, sky = _descend(self.table, self.space, self.owner, path, sheets)
        grey = emissivity[:, self.owner]
        from_ground = grey * path.skin_temperature[:, None] + (1 - grey) * sky
        return (upwelling + to_space * from_ground) @ self.to_channels


@fast_kernel
def _descend(
    table: Array, space: Array, owner: Array, path: SlantPath, sheets: Sheets
) -> tuple[Array, Array, Array]:
    """The atmosphere's emission to space, its transmittance, and the sky seen from the ground."""
    shape = len(path.layer_count), len(space)
    upwelling, to_space, sky = np.zeros(shape, F32), np.ones(shape, F32), np.empty(shape, F32)
    depth = np.empty(len(space), F32)
    for row in range(shape[0]):
        up, through, down = upwelling[row], to_space[row], sky[row]
        down[:] = space
        for layer in range(path.layer_count[row]):
            temperature = path.temperature[row, layer]
            s = scaled_temperature(temperature)
            depth[:] = 0
            for sheet in range(sheets.layer.shape[1]):
                if sheets.layer[row, sheet] == layer:
                    for i in range(len(space)):
                        depth[i] += sheets.absorption[row, sheet, owner[i]]
                        r = sheets.reflectance[row, sheet, owner[i]]
                        up[i] += through[i] * r * down[i]
                        through[i] *= F32(1) - r
                        down[i] += r * (temperature - down[i])
            for absorber in range(table.shape[1]):
                coefficients, amount = table[layer, absorber], path.amount[row, layer, absorber]
                for i in range(len(space)):
                    root = cubic(coefficients, i, s)
                    depth[i] += amount * (root * root) * (root * root)
            for i in range(len(space)):
                t = transmittance(depth[i])
                up[i] += through[i] * (F32(1) - t) * temperature
                down[i] = temperature + t * (down[i] - temperature)
                through[i] = max(through[i] * t, LEAST_TRANSMITTANCE)
    return upwelling, to_space, sky
