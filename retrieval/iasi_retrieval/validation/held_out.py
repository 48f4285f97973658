"""Simulated measurements with a known truth, above all of the weather day that training never sees."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.columns import Columns, column
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.instrument import FIELDS_OF_VIEW, IASI_CHANNELS
from iasi_retrieval.batches.microwave import AMSU_A, MHS
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.forward.infrared.all_sky import Scenes, radiances
from iasi_retrieval.forward.surface import is_open_sea
from iasi_retrieval.stages.clouds.detection import CLEAR_EFFECT
from iasi_retrieval.training.cases import cloud_effect
from iasi_retrieval.training.microwave_observations import MicrowaveSimulator, draw_noise
from iasi_retrieval.training.scenes.population import Population, Sample, Sampling
from iasi_retrieval.training.true_auxiliary import cloud_cover_and_top

# By area, with the profiles and clouds that the weather model gives
AS_FORECAST = Sampling(area_power=1, cloudless=0, spectroscopy_error=False, widened=0)
CLOUDLESS = replace(AS_FORECAST, cloudless=1)
WIDENED = replace(AS_FORECAST, widened=1)


@dataclass(frozen=True, kw_only=True, eq=False)
class KnownCases(Columns):
    spectra: Spectra
    truth: Atmosphere
    clear: Array = column("clouds change the window by less than 1 K", dtype="bool")
    open_sea: Array = column("neither land nor ice", dtype="bool")
    cloud_cover: Array = column("cover times emissivity")
    cloud_top: Array = column("effective cloud-top pressure", "Pa")


def simulated_cases(
    population: Population,
    bundle: Bundle,
    count: int,
    seed: int = 0,
    sampling: Sampling = AS_FORECAST,
    forward_model: Callable[[Scenes], Array] | None = None,
) -> KnownCases:
    """All three instruments with noise and no bias; IASI by the bundle's model or by `forward_model`."""
    rng = np.random.default_rng(seed)
    return observed(bundle, population.draw(rng, count, sampling), rng, forward_model)


def simulated_fields_of_regard(
    population: Population, bundle: Bundle, count: int, seed: int = 0
) -> KnownCases:
    """So many fields of four neighbours, one after another, and numbered as in scan lines."""
    rng = np.random.default_rng(seed)
    samples = population.draw_fields_of_regard(rng, count, AS_FORECAST)
    detectors = [observed(bundle, sample, rng) for sample in samples]
    rows = np.arange(len(detectors) * count)
    cases = KnownCases.concatenate(detectors).take(rows.reshape(-1, count).T.ravel())
    where = cases.spectra.footprints
    where.scan_line[:], where.field_of_view[:] = np.divmod(rows, FIELDS_OF_VIEW)
    return cases


def observed(
    bundle: Bundle,
    sample: Sample,
    rng: np.random.Generator,
    forward_model: Callable[[Scenes], Array] | None = None,
) -> KnownCases:
    """The same for given scenes."""
    instrument, model, count = bundle.instrument, bundle.fast_model, len(sample.footprints)
    footprints, truth, scenes, *_ = sample
    at_nodes = radiances(model.nodes, scenes)
    radiance = forward_model(scenes) if forward_model else model.channels(at_nodes)
    spectra = Spectra(
        footprints=footprints,
        channel=1 + np.arange(radiance.shape[1]),
        radiance=radiance + instrument.draw_noise(rng, count),
        microwave_brightness_temperature=MicrowaveSimulator(model.levels).observe(rng, sample)
        + draw_noise(rng, count),
    )
    cover, weighted_top = cloud_cover_and_top(model.levels, sample)
    return KnownCases(
        spectra=spectra,
        truth=truth,
        clear=np.abs(cloud_effect(instrument, model, scenes, at_nodes)) < CLEAR_EFFECT,
        open_sea=is_open_sea(footprints.land_fraction, truth.surface_temperature),
        cloud_cover=cover,
        cloud_top=weighted_top / np.where(cover > 0, cover, np.nan),
    )


def only(spectra: Spectra, inputs: Inputs) -> Spectra:
    """The measurements of some of the instruments."""
    microwave = spectra.microwave_brightness_temperature.copy()
    for instrument, columns in ((Inputs.AMSU_A, AMSU_A), (Inputs.MHS, MHS)):
        if not inputs & instrument:
            microwave[:, columns] = np.nan
    spectra = replace(spectra, microwave_brightness_temperature=microwave)
    return spectra if inputs & Inputs.IASI else with_channels(spectra, np.zeros(IASI_CHANNELS, bool))


def with_channels(spectra: Spectra, mask: Array) -> Spectra:
    """Only the channels that are marked in `mask`, which covers all of the instrument's."""
    kept = mask[spectra.channel - 1]
    return replace(spectra, channel=spectra.channel[kept], radiance=spectra.radiance[:, kept])
