"""Check the simulated microwave population against measurements."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.microwave import Microwave
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.training.assumed_errors import bias_covariance, draw
from iasi_retrieval.training.microwave_observations import MicrowaveSimulator, draw_noise
from iasi_retrieval.training.scenes.population import Population, Sampling
from iasi_retrieval.validation.measure import mean_absolute_differences

_BATCH = 2000
_LATITUDE_EDGES, _ZENITH_EDGES = (20, 40, 60), (25, 45)  # degrees
_TAIL = 0.001  # share of the simulated values on each side that counts as outside


def simulated_population(population: Population, count: int) -> Microwave:
    """Brightness temperatures as training sees them, with noise and bias."""
    rng, simulator, parts = np.random.default_rng(0), MicrowaveSimulator(population.levels), []
    for _ in range(count // _BATCH):
        sample = population.draw(rng, _BATCH, Sampling())
        noisy = simulator.observe(rng, sample) + draw_noise(rng, _BATCH)
        values = noisy + draw(rng, bias_covariance(), _BATCH)
        parts.append(Microwave(footprints=sample.footprints, microwave_brightness_temperature=values))
    return Microwave.concatenate(parts)


def outside_population(measured: Microwave, simulated: Microwave) -> Array:
    """Mask (footprint, channel) of the measurements beyond the central 99.8 % of like simulated ones.

    Like ones share the surface (sea or land), the belt of latitude and the range of zenith angle.
    """

    def kind(footprints: Footprints) -> Array:
        belt = np.digitize(np.abs(footprints.latitude), _LATITUDE_EDGES)
        view = np.digitize(footprints.satellite_zenith_angle, _ZENITH_EDGES)
        return 100 * (footprints.land_fraction > 0.05) + 10 * belt + view

    kinds, simulated_kinds = kind(measured.footprints), kind(simulated.footprints)
    values = measured.microwave_brightness_temperature
    outside = np.zeros(values.shape, bool)
    for each in np.unique(kinds):
        alike = simulated.microwave_brightness_temperature[simulated_kinds == each]
        low, high = np.quantile(alike, [_TAIL, 1 - _TAIL], axis=0)
        outside[kinds == each] = (values[kinds == each] < low) | (values[kinds == each] > high)
    return outside


def disagreement(one: Soundings, other: Soundings) -> Array:
    """The difference of two retrievals over the larger of their indicators, shape (2, footprint)."""
    indicators = [[soundings.temperature_quality, soundings.humidity_quality] for soundings in (one, other)]
    return mean_absolute_differences(one.best, other.best) / np.max(indicators, axis=0)
