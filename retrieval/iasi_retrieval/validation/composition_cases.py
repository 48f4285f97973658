"""Simulated measurements with known trace gases, and with plumes."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.forward.infrared.absorbers import AMOUNT_UNIT, Absorber
from iasi_retrieval.forward.infrared.all_sky import Clouds, radiances
from iasi_retrieval.forward.layers import SlantPath, slant_factor
from iasi_retrieval.forward.surface import interpolate_spectra
from iasi_retrieval.physics.constants import AVOGADRO
from iasi_retrieval.physics.vertical import layer_pressure, rough_height
from iasi_retrieval.stages.composition.gas_windows import METHANE_LAYERS, layer_members, prior_factor
from iasi_retrieval.training.composition.plume_statistics import ammonia_cross_section
from iasi_retrieval.training.scenes.population import Population, Sample, Sampling
from iasi_retrieval.validation.held_out import KnownCases, observed


class GasTruth(NamedTuple):
    carbon_monoxide: Array  # mol m-2 in each gas layer, (footprint, gas layer)
    methane: Array  # mol/mol, as the product averages it


def gas_cases(
    population: Population, bundle: Bundle, count: int, sampling: Sampling
) -> tuple[KnownCases, GasTruth]:
    """CO scatters by 35 % about its prior, and methane by 2.5 %, each with some structure in the vertical."""
    rng = np.random.default_rng(0)
    sample = population.draw(rng, count, sampling)
    path, where, levels = sample.scenes.path, sample.footprints, population.levels
    prior = prior_factor(bundle.parameters.gases.carbon_monoxide, where)
    path.amount[..., Absorber.CO] *= prior @ layer_members(levels)
    return observed(bundle, sample, rng), gases_in(levels, path, where.satellite_zenith_angle)


def gases_in(levels: Array, path: SlantPath, zenith_angle: Array) -> GasTruth:
    vertical = path.amount / slant_factor(zenith_angle, rough_height(layer_pressure(levels)))[..., None]
    moles = layer_members(levels) @ vertical * (1e4 * AMOUNT_UNIT / AVOGADRO)
    middle = moles[:, METHANE_LAYERS].sum(axis=1)
    return GasTruth(moles[..., Absorber.CO], middle[:, Absorber.CH4] / middle[:, Absorber.AIR])


def with_absorbing_layer(
    bundle: Bundle, sample: Sample, spectra: Spectra, depth: Array, share_of_surface: float
) -> Spectra:
    """The clear `spectra` of `sample` through a thin layer of this vertical optical `depth` (channel,).

    The layer lies at that share of the surface pressure, and what it hides is replaced by its own emission.
    """
    model, scenes = bundle.fast_model, sample.scenes
    layer = np.searchsorted(model.levels, share_of_surface * sample.atmosphere.surface_pressure)[:, None] - 1
    black = np.zeros((len(layer), 1, len(scenes.hinges)), np.float32)
    overcast = radiances(model.nodes, scenes._replace(clouds=Clouds(layer, black, black)))
    contrast = model.channels(overcast - radiances(model.nodes, scenes))
    secant = 1 / np.cos(np.radians(sample.footprints.satellite_zenith_angle))
    return replace(spectra, radiance=spectra.radiance - np.expm1(-np.outer(secant, depth)) * contrast)


def ammonia_depth(data: Path, bundle: Bundle, molecules_per_cm2: float) -> Array:
    return molecules_per_cm2 * ammonia_cross_section(data, bundle.instrument.wavenumber)


def soil_dust_depth(data: Path, bundle: Bundle, at_peak: float) -> Array:
    """With the contrast of desert soils in the laboratory, which is not the index's own signature."""
    with np.load(data / "surface" / "ecostress_iasi_range.npz") as file:
        reflectance = 1 - file["emissivity"][np.char.startswith(file["name"], "soil.aridisol")].mean(axis=0)
        # Fine grains absorb most about 50 cm-1 below where a surface of them reflects most.
        (depth,) = interpolate_spectra(
            bundle.instrument.wavenumber + 50, file["wavenumber"], reflectance[None]
        )
    window = bundle.instrument.wavenumber < 1300
    return at_peak * window * depth / depth[window].max()


def sulphur_dioxide_depth(bundle: Bundle, at_peak: float) -> Array:
    """A smooth stand-in for the band at 7.3 µm, of which there are no lines at hand: its P and R branches."""
    distance = (bundle.instrument.wavenumber[:, None] - [1348.0, 1372.0]) / 7
    return at_peak * np.exp(-0.5 * distance**2).sum(axis=1)


def over_smoothed_truth(soundings: Soundings, truth: GasTruth) -> Array:
    """The retrieved CO column over the true one as its kernel sees that (Rodgers and Connor 2003)."""
    edges = np.minimum(np.append(soundings.gas_layer_top, np.inf), soundings.best.surface_pressure[:, None])
    prior = np.nan_to_num(soundings.carbon_monoxide_profile_prior) * np.diff(edges)
    prior *= (soundings.total_column_carbon_monoxide_prior / prior.sum(axis=1))[:, None]
    change = np.log((truth.carbon_monoxide + 1e-12) / (prior + 1e-12))
    smoothed = prior * np.exp((soundings.carbon_monoxide_averaging_kernel @ change[..., None])[..., 0])
    return soundings.total_column_carbon_monoxide / smoothed.sum(axis=1)
