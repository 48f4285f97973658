"""What the chain makes of a bump in the true temperature, beside what its kernels say."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.soundings import STATE_PROFILES
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.forward.infrared.all_sky import Scenes
from iasi_retrieval.physics.vertical import interpolate, layer_pressure
from iasi_retrieval.stages.onedvar.state import state_of
from iasi_retrieval.training.scenes.population import Population, Sample, Sampling
from iasi_retrieval.validation.held_out import observed, only

HEIGHTS = np.array([2.5e4, 5e4, 8e4])  # Pa
_WIDTH = 0.25  # the bumps' standard deviation in ln pressure, about 2 km


class Responses(NamedTuple):
    """K at the middle of a bump of 1 K, (height, footprint); NaN unless both 1DVars were accepted."""

    found: Array
    total: Array  # by `total_averaging_kernel`
    last_step: Array  # by `averaging_kernel`


def bump_responses(
    bundle: Bundle,
    processor: Processor,
    population: Population,
    sampling: Sampling,
    inputs: Inputs,
    count: int,
    forward_model: Callable[[Scenes], Array] | None = None,
) -> Responses:
    """On simulated scenes, with the same noise and clouds each time. The `processor` must give kernels."""

    def spectra(sample: Sample) -> Spectra:
        return only(observed(bundle, sample, np.random.default_rng(0), forward_model).spectra, inputs)

    sample, temperature = population.draw(np.random.default_rng(0), count, sampling), STATE_PROFILES[0]
    plain, without_kernels = processor.retrieve(spectra(sample)), Processor(bundle, composition=False)
    results = []
    for height in HEIGHTS[:, None]:
        warmer = _with_bump(sample, layer_pressure(bundle.fast_model.levels), height)
        other = without_kernels.retrieve(spectra(warmer))
        found = np.subtract(*(one.best.at(height, one.best.air_temperature) for one in (other, plain)))
        change = state_of(plain, warmer.atmosphere) - state_of(plain, sample.atmosphere)
        at_height = interpolate(height, plain.state_pressure, plain.state_basis[temperature])
        said = [
            np.einsum("fij,fj->fi", kernel, change)[:, temperature] @ at_height
            for kernel in (plain.total_averaging_kernel, plain.averaging_kernel)
        ]
        both = (other.convergence == plain.convergence)[:, None] & np.isfinite(found + said[0])
        results.append(np.where(both, [found, *said], np.nan)[..., 0])
    return Responses(*np.stack(results, axis=1))


def _with_bump(sample: Sample, layers: Array, height: Array) -> Sample:
    def bump(pressure: Array) -> Array:
        return np.exp(-0.5 * (np.log(pressure / height) / _WIDTH) ** 2).astype(np.float32)

    truth, path = sample.atmosphere, sample.scenes.path
    warmer = replace(truth, air_temperature=truth.air_temperature + bump(truth.pressure))
    path = path._replace(temperature=path.temperature + bump(layers))
    return sample._replace(atmosphere=warmer, scenes=sample.scenes._replace(path=path))
