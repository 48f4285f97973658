"""A deliberately different forward model that stands in for nature, to try tuning against."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.forward.infrared.absorbers import Absorber
from iasi_retrieval.forward.infrared.all_sky import Scenes, radiances
from iasi_retrieval.physics.planck import radiance_per_kelvin, temperature_from_radiance
from iasi_retrieval.training.scenes.variation import smooth_noise

_STRENGTH_ERROR = {  # standard deviation of the logarithm, varying over 60 cm-1
    Absorber.H2O_DRY: 0.06,
    Absorber.H2O_MOIST: 0.15,
    Absorber.O3: 0.04,
    Absorber.CO2: 0.05,
    Absorber.N2O: 0.05,
    Absorber.CH4: 0.08,
    Absorber.AIR: 0.05,
}
_CALIBRATION_ERROR = 0.3  # K, varying over 100 cm-1
_CHANNEL_ERROR = 0.2  # K, of each channel alone
_SPECTRAL_SHIFT = 3e-6  # relative
_BLUR = 0.015  # share of each neighbouring channel in the line shape


class Nature:
    """Our model with other absorption, calibration and line shape, random but the same every time."""

    def __init__(self, bundle: Bundle) -> None:
        rng, nodes = np.random.default_rng(0), bundle.fast_model.nodes
        self._model, self._wavenumber = bundle.fast_model, bundle.instrument.wavenumber
        knots = np.arange(600.0, 2820, 20)

        def wavy(wavenumber: Array, scale: float) -> Array:
            return np.interp(wavenumber, knots, smooth_noise(rng, 1, knots, scale)[0])

        self._nodes = nodes._replace(table=nodes.table.copy())
        for absorber, deviation in _STRENGTH_ERROR.items():
            self._nodes.table[:, absorber] *= np.exp(deviation * wavy(nodes.wavenumber, 60) / 4)
        self._kelvin = _CALIBRATION_ERROR * wavy(self._wavenumber, 100)
        self._kelvin += _CHANNEL_ERROR * rng.standard_normal(len(self._kelvin))

    def __call__(self, scenes: Scenes) -> Array:
        """Noise-free radiances, shape (scene, channel)."""
        radiance = self._model.channels(radiances(self._nodes, scenes))
        slope = np.gradient(radiance, self._wavenumber, axis=1)
        radiance[:, 1:-1] += _BLUR * np.diff(radiance, 2, axis=1)
        temperature = np.nan_to_num(temperature_from_radiance(self._wavenumber, radiance), nan=200)
        radiance += self._kelvin * radiance_per_kelvin(self._wavenumber, temperature)
        return radiance + _SPECTRAL_SHIFT * self._wavenumber * slope
