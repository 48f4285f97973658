"""The auxiliary state (see `first_guess.auxiliary`) of simulated scenes."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.forward.microwave.attenuation import cloud_liquid
from iasi_retrieval.forward.microwave.channels import CENTRES
from iasi_retrieval.forward.microwave.sounding import LIQUID_TEMPERATURE
from iasi_retrieval.physics.vertical import layer_pressure
from iasi_retrieval.stages.clouds.window_departures import WINDOWS
from iasi_retrieval.stages.first_guess.auxiliary import EMISSIVITY_GROUP, LIQUID_UNIT, SHAPES, TIERS
from iasi_retrieval.training.microwave_observations import MicrowaveScenes
from iasi_retrieval.training.scenes.population import Sample

_TIER_BOUNDS, _USUAL_HEIGHT = (0.42, 0.7), -np.log([0.27, 0.56, 0.85])  # of the surface pressure
_WINDOW = (760.0, 1250.0)  # cm-1, where the shapes matter most
_LIQUID_CHANNEL, _SCATTERING_CHANNEL = 1, 16


def cloud_cover_and_top(levels: Array, sample: Sample) -> tuple[Array, Array]:
    """Cover times emissivity in the first window, and the sheets' pressures (Pa) weighted by it; (scene,)."""
    layer, seen = _sheets_from_above(sample)
    seen = seen[..., _window(sample)]
    return seen.sum(axis=1), (seen * levels[layer]).sum(axis=1)


def fit_cloud_shapes(levels: Array, sample: Sample) -> Array:
    """The leading ways in which each tier's cover differs from that at 11 µm; (tier, shape, hinge)."""
    cover, weight, shapes = _tiers(levels, sample)[0], _weight(sample), []
    for change in (cover - cover[..., _window(sample), None]).transpose(1, 0, 2):
        shapes.append(np.linalg.svd(change * weight, full_matrices=False)[2][:SHAPES] / weight)
    return (shapes / np.abs(shapes * weight).max(axis=2, keepdims=True)).astype(np.float32)


def true_auxiliary(levels: Array, shapes: Array, sample: Sample, microwave: MicrowaveScenes) -> Array:
    """Shape (footprint, auxiliary)."""
    (cover, height), weight = _tiers(levels, sample), _weight(sample)
    in_window = cover[..., _window(sample)]
    amplitudes = np.einsum(
        "fth,ths->fts", (cover - in_window[..., None]) * weight, np.linalg.pinv(shapes * weight)
    )
    members = np.equal.outer(EMISSIVITY_GROUP, np.unique(EMISSIVITY_GROUP))
    upright = np.cos(np.radians(sample.footprints.satellite_zenith_angle))
    depth = upright * microwave.sheets.absorption[..., _LIQUID_CHANNEL].sum(axis=1)
    return np.column_stack(
        [
            in_window,
            height,
            amplitudes.reshape(len(cover), -1),
            microwave.emissivity @ (members / members.sum(axis=0)),
            np.log1p(depth / cloud_liquid(CENTRES[_LIQUID_CHANNEL], LIQUID_TEMPERATURE) / LIQUID_UNIT),
            microwave.sheets.reflectance[..., _SCATTERING_CHANNEL].sum(axis=1),
        ]
    )


def _window(sample: Sample) -> int:
    return int(np.searchsorted(sample.scenes.hinges, WINDOWS[0][0]))


def _weight(sample: Sample) -> Array:
    hinges = sample.scenes.hinges
    return np.where((hinges > _WINDOW[0]) & (hinges < _WINDOW[1]), 1, np.where(hinges < 2000, 0.4, 0.01))


def _sheets_from_above(sample: Sample) -> tuple[Array, Array]:
    """Each sheet's layer, and the share of the view that ends on it, (footprint, sheet, hinge)."""
    clouds = sample.scenes.clouds
    order = np.arange(len(clouds.layer))[:, None], np.argsort(clouds.layer, kind="stable")
    return clouds.layer[order], -np.diff(np.cumprod(clouds.transmittance[order], axis=1), axis=1, prepend=1)


def _tiers(levels: Array, sample: Sample) -> tuple[Array, Array]:
    """Cover (footprint, tier, hinge) and height. An empty tier has its usual height."""
    layer, seen = _sheets_from_above(sample)
    sigma = layer_pressure(levels)[layer] / sample.atmosphere.surface_pressure[:, None]
    member = np.searchsorted(_TIER_BOUNDS, sigma)[:, None] == np.arange(TIERS)[:, None]
    weight = member * seen[:, None, :, _window(sample)]
    height = (np.vecdot(weight, -np.log(sigma)[:, None]) + 1e-4 * _USUAL_HEIGHT) / (weight.sum(axis=2) + 1e-4)
    return member @ seen, height
