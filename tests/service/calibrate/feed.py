"""Clear scan lines of Metop-B with microwave and a forecast, from an instrument that can be made to fail."""

import itertools
from dataclasses import replace

import numpy as np

from iasi_retrieval.chain.simulation import clear_scenes, simulate_clear_sky
from iasi_retrieval.forward.microwave.transfer import MicrowaveModel, Sheets
from iasi_retrieval.physics.planck import radiance_from_temperature, temperature_from_radiance
from iasi_retrieval.stages.first_guess.auxiliary import EMISSIVITY_GROUP, MICROWAVE_EMISSIVITY
from iasi_retrieval.stages.onedvar.operators import usual_auxiliary
from iasi_retrieval.training.microwave_observations import draw_noise
from iasi_retrieval.validation.simulated_forecast import with_forecast
from iasi_retrieval.validation.simulated_pass import simulated_pass

PERIOD = 6


class Feed:
    """Weather, noise and the forecast's errors repeat after `PERIOD` lines, so a fault stands out."""

    def __init__(self, bundle):
        self._bundle = bundle
        self._microwave = MicrowaveModel(bundle.fast_model.levels)
        self.steps_k, self.extra_noise_k = np.zeros(3), np.zeros(20)  # by band, and by microwave channel
        self.has_forecast, self._numbers = True, itertools.count()

    def lines(self, count):
        return [self._line(next(self._numbers)) for _ in range(count)]

    def _line(self, number):
        bundle = self._bundle
        rng = np.random.default_rng([1, number % PERIOD])
        cloudy, truth = next(simulated_pass(bundle, 1, seed=number % PERIOD))
        where, count, wavenumber = cloudy.footprints, len(truth), bundle.instrument.wavenumber
        where.cloud_fraction[:], where.scan_line[:] = 0, number
        where.time[:] += np.timedelta64(8 * number, "s")
        clear = simulate_clear_sky(bundle, where, truth)
        temperature = temperature_from_radiance(wavenumber, clear.radiance)
        for band, step_k in zip(bundle.instrument.bands, self.steps_k, strict=True):
            temperature[:, band] += step_k
        radiance = radiance_from_temperature(wavenumber, temperature) + bundle.instrument.draw_noise(
            rng, count
        )
        emissivity = usual_auxiliary(np.ones(count, bool))[:, MICROWAVE_EMISSIVITY][:, EMISSIVITY_GROUP]
        path = clear_scenes(bundle, where, truth).path
        microwave = self._microwave.brightness_temperature(path, emissivity, Sheets.none(count))
        microwave += draw_noise(rng, count) + self.extra_noise_k * rng.standard_normal(microwave.shape)
        spectra = replace(clear, radiance=radiance, microwave_brightness_temperature=microwave)
        if not self.has_forecast:
            return spectra
        # Half the usual errors, so that the few hundred cases of a test show a bias to 0.03 K.
        usual = with_forecast(bundle, spectra, truth, rng)
        return replace(
            usual,
            background_air_temperature=(usual.background_air_temperature + truth.air_temperature) / 2,
            background_specific_humidity=np.sqrt(
                usual.background_specific_humidity * truth.specific_humidity
            ),
        )
