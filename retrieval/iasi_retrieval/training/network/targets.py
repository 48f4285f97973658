"""What the network is asked for: a few components of each group of targets, weighted as errors count."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from iasi_retrieval.base.arrays import Array, consecutive
from iasi_retrieval.forward.surface import interpolation_matrix
from iasi_retrieval.physics.constants import STANDARD_PRESSURE
from iasi_retrieval.physics.humidity import log_humidity_per_kelvin
from iasi_retrieval.physics.vertical import rough_height
from iasi_retrieval.stages.first_guess import auxiliary
from iasi_retrieval.stages.first_guess.outputs import OutputLayout

_LEAST_COVER = 0.01  # of a tier whose height still counts


class _Group(NamedTuple):
    weight: Array  # of each target's error; a usual error has a length of about 1
    components: int | None  # None: each target stands for itself
    knots: int | None  # at which the error is predicted
    importance: float


class Targets(NamedTuple):
    """targets = mean + components @ basis. Lengths of components are weighted errors."""

    mean: Array  # (target,)
    basis: Array  # (component, target)
    projection: Array  # (target, component)
    membership: Array  # (component, group)
    importance: Array  # (group,)
    knots: Array  # numbers of the targets
    between_knots: Array  # (knot, target)


def fit_targets(targets: Array, layout: OutputLayout) -> Targets:
    """From a sample, shape (case, target), of the outputs followed by the auxiliary state."""
    mean = targets.mean(axis=0, dtype=float)
    groups, bases, knots, between = _groups(mean, layout), [], [], []
    parts = consecutive([len(group.weight) for group in groups])
    for (weight, count, knot_count, _), part in zip(groups, parts, strict=True):
        anomaly, everywhere = (targets[:, part] - mean[part]) * weight, np.arange(len(weight))
        bases.append(
            np.linalg.eigh(anomaly.T @ anomaly)[1][:, : -count - 1 : -1].T if count else np.eye(len(weight))
        )
        own = np.unique(np.linspace(0, len(weight) - 1, knot_count or len(weight)).round().astype(int))
        knots.append(part.start + own)
        between.append(interpolation_matrix(everywhere, own))
    weight, rotation = np.concatenate([group.weight for group in groups]), block_diag(*bases)
    return Targets(
        mean.astype(np.float32),
        (rotation / weight).astype(np.float32),
        (rotation * weight).T.astype(np.float32),
        block_diag(*(np.ones((len(basis), 1), np.float32) for basis in bases)),
        np.array([group.importance for group in groups], np.float32),
        np.concatenate(knots),
        block_diag(*between),
    )


def relevance(true_auxiliary: Array) -> Array:
    """How much each auxiliary element counts, (case, auxiliary): the height of an absent cloud does not."""
    weights = np.ones_like(true_auxiliary)
    weights[:, auxiliary.HEIGHT] = 3 * true_auxiliary[:, auxiliary.COVER].clip(0, 0.3) + _LEAST_COVER
    return weights


def _groups(mean: Array, layout: OutputLayout) -> list[_Group]:
    """Profiles count by the thickness of their layers, as in the project's measure."""
    km = rough_height(layout.a + layout.b * STANDARD_PRESSURE) / 1000
    _, water, ozone = (log_humidity_per_kelvin(mean[profile]) for profile in layout.profiles)

    def by_height(heights: list[float], weights: list[float], depth: float) -> Array:
        return np.interp(km, heights, weights) * np.sqrt(-np.gradient(km) / depth)

    def each(*usual_errors: float) -> Array:
        return 1 / np.array(usual_errors) / np.sqrt(len(usual_errors))

    hinges = len(mean) - layout.emissivity.start - auxiliary.AUXILIARY_COUNT
    shapes, emissivities = auxiliary.TIERS * auxiliary.SHAPES, auxiliary.EMISSIVITY_GROUP.max() + 1
    return [
        _Group(each(1.8, 2.5, 1.0, 0.008), None, None, 0.35),  # the surface's scalars, then the cloud's
        _Group(each(0.2, 0.1, 0.1), None, None, 0.25),
        _Group(by_height([0, 1.5, 16, 19, 35, 60], [1.5, 1, 1, 0.5, 0.25, 0.04], 16), 48, 28, 1.0),
        _Group(
            water / 0.2 * by_height([0, 1.5, 9, 12, 17, 30], [1.4, 1, 0.8, 0.4, 0.15, 0.02], 9), 32, 24, 0.8
        ),
        _Group(ozone / 0.2 * by_height([0, 12, 18, 32, 55], [0.7, 0.8, 2, 2, 0.2], 35), 20, 14, 0.33),
        _Group(each(*[0.012] * hinges), 12, 12, 0.1),
        _Group(
            each(*[0.08] * auxiliary.TIERS, *[0.06] * auxiliary.TIERS, *[0.015] * shapes), None, None, 0.25
        ),
        _Group(each(*[0.03] * emissivities, 0.12, 0.01), None, None, 0.1),
    ]
