"""Carry a bias that was measured over clear sea into the skies where none can be measured.

A regression on clear cases alone goes far astray under cloud: an error of the water near the ground is
hidden there, while one of the radiometry stays. So the bias is first explained by its causes, whose effect
the forward model can calculate in any scene. The regression is then fitted to such scenes too.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve

from iasi_retrieval.base.arrays import Array, consecutive
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.microwave import MICROWAVE_CHANNELS
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.chain.simulation import clear_scenes
from iasi_retrieval.forward.infrared.all_sky import Clouds, Scenes
from iasi_retrieval.forward.infrared.trace_gases import co2_from_time
from iasi_retrieval.stages.first_guess.predictors import predictor_matrix
from iasi_retrieval.stages.onedvar.statistics import ModelError
from iasi_retrieval.stages.subspace.signal import ModelProjection
from iasi_retrieval.training.measured import bias_causes
from iasi_retrieval.training.measured.error_estimation import (
    KnownBias,
    Observed,
    bias_of,
    expected_covariance,
    fit_model_error,
    unresolved_covariance,
)

# A cause varies over so many cm-1. A share of it comes on top for each node, and one for the whole band,
# which for the radiometry is larger: that is what a step of the instrument looks like.
_SCALE, _OF_ONE_NODE, _OF_THE_BAND, _OF_THE_BANDS_RADIOMETRY = 40.0, 0.3, 1.0, 2.5
_UNEXPLAINED = 0.15  # variance of a constant that has none of the causes, relative to `expected_covariance`
_NEGLIGIBLE = 0.03  # effect of a cause at a node, relative to the radiometry's
_MOST_CASES, _OTHER_SCENES, _BATCH, _PARTS = 1500, 600, 100, 16
_CLOUDY_SHARES, _CLOUD_TOPS = (0.8, 0.2), (0.2, 0.92)  # of two sheets; shares of the surface pressure


class Places(NamedTuple):
    footprints: Footprints
    state: Atmosphere

    def take(self, rows: Array) -> "Places":
        return Places(self.footprints.take(rows), self.state.take(rows))


def fit_for_all_skies(
    bundle: Bundle,
    observed: Observed,
    calculated: Array,
    predictors: Array,
    clear: Places,
    others: Places,
    doubt: Array | float = 0,
) -> ModelError:
    """As `fit_model_error` for cases in the `clear` places. Clouds are put over the `others` at random.

    `doubt` is the covariance of the `calculated` scores, where the states are no truth.
    """
    rng = np.random.default_rng(0)
    used = rng.permutation(len(calculated))[:_MOST_CASES]
    causes = _Causes(bundle, clear_scenes(bundle, *clear.take(used[:_BATCH])))
    expected = calculated + bias_of(bundle.onedvar.model_error, predictors)
    found = causes.most_probable(clear, observed, expected, used, unresolved_covariance(bundle) + doubt)
    changes = bias_causes.of_heavy_water(bundle, clear_scenes(bundle, *clear))
    calculated = calculated + np.tensordot(found[causes.heavy_water], changes, 1) @ causes.projection.matrix

    others = others.take(np.resize(rng.permutation(len(others.state)), _OTHER_SCENES))
    at_nodes, bias = causes.effect(found, _under_clouds(bundle, others, rng))
    scores, where = causes.projection.scores(at_nodes)[:, bundle.signal.leading], others.footprints
    no_microwave = np.zeros((len(scores), MICROWAVE_CHANNELS))
    elsewhere = KnownBias(predictor_matrix(where, co2_from_time(where.time), no_microwave, scores), bias)
    return fit_model_error(bundle, observed, calculated, predictors, elsewhere=elsewhere)


def _under_clouds(bundle: Bundle, places: Places, rng: np.random.Generator) -> Scenes:
    scenes, shape = clear_scenes(bundle, *places), (len(places.state), len(_CLOUDY_SHARES))
    cover = rng.uniform(0, 1.5, shape).clip(max=1) * (rng.random(shape) < _CLOUDY_SHARES)
    top = np.sort(places.state.surface_pressure[:, None] * rng.uniform(*_CLOUD_TOPS, shape))
    passed = np.tile(1 - cover[..., None], len(scenes.hinges)).astype(np.float32)
    return scenes._replace(
        clouds=Clouds(np.searchsorted(bundle.fast_model.levels, top) - 1, passed, 0 * passed)
    )


class _Causes:
    """A vector of them holds: those at the nodes; the line shape's; heavy water; a constant for each score.

    Those that hardly change any of `some` scenes are left out.
    """

    def __init__(self, bundle: Bundle, some: Scenes) -> None:
        self._bundle, self.projection = (
            bundle,
            ModelProjection(bundle.instrument, bundle.fast_model, bundle.signal),
        )
        self._line_shape, self._covariance = bias_causes.of_line_shape(bundle), expected_covariance(bundle)
        sizes = np.abs(bias_causes.of_absorption_and_radiometry(bundle, some)[1]).max(axis=0)
        self._cause, self._node = np.nonzero(sizes > _NEGLIGIBLE * sizes[-1])
        self._of_the_band = np.where(self._cause == len(sizes) - 1, _OF_THE_BANDS_RADIOMETRY, _OF_THE_BAND)
        self._to_scores = self.projection.matrix[self._node]
        counts = [
            len(self._node),
            len(self._line_shape),
            bias_causes.HEAVY_WATER_CAUSES,
            len(self._covariance),
        ]
        self._at_nodes, self._of_line, self.heavy_water, self._constant = consecutive(counts)

    def effect(self, found: Array, scenes: Scenes) -> tuple[Array, Array]:
        """The scenes' radiances (scene, node), and the bias (scene, score) that these causes give them."""
        at_nodes, changes = bias_causes.of_absorption_and_radiometry(self._bundle, scenes)
        bias = changes[:, self._cause, self._node] * found[self._at_nodes] @ self._to_scores
        bias += at_nodes @ np.tensordot(found[self._of_line], self._line_shape, 1)
        return at_nodes, bias + found[self._constant]

    def most_probable(
        self, clear: Places, observed: Observed, expected: Array, used: Array, doubt: Array
    ) -> Array:
        """By linear least squares, from the rows `used` of `observed` minus `expected` scores."""
        a, b, c = self._at_nodes, slice(self._of_line.start, self.heavy_water.stop), self._constant
        normal, pull = self._prior_precision(), np.zeros(c.stop)  # only its lower triangle is kept up
        for members, subset in observed.groups:
            if not (members := np.intersect1d(members, used)).size:
                continue
            weights = np.linalg.solve(subset.covariance(self._covariance + doubt), subset.response)
            precision, effects = subset.response.T @ weights, []
            through = self._to_scores @ precision
            for rows in np.array_split(members, -(-len(members) // _BATCH)):
                by_node, whole = self._terms(clear_scenes(self._bundle, *clear.take(rows)))
                weighted = (observed.scores[rows] - expected[rows] @ subset.response.T) @ weights
                effects.append(by_node)
                normal[b, a] += [
                    np.sum(by_node * (term @ through.T), axis=0) for term in whole.swapaxes(0, 1)
                ]
                normal[c, a] += by_node.sum(axis=0) * through.T
                normal[b, b] += np.tensordot(whole @ precision, whole, ([0, 2], [0, 2]))
                normal[c, b] += precision @ whole.sum(axis=0).T
                pull[a] += np.sum(by_node * (weighted @ self._to_scores.T), axis=0)
                pull[b] += np.einsum("cts,cs->t", whole, weighted)
                pull[c] += weighted.sum(axis=0)
            for some in np.array_split(np.arange(a.stop), _PARTS):  # as the whole matrix is large
                products = sum(by_node[:, some].T @ by_node for by_node in effects)
                normal[some, a] += products * (through[some] @ self._to_scores.T)
            normal[c, c] += len(members) * precision
        return cho_solve(cho_factor(normal.T, overwrite_a=True, check_finite=False), pull)

    def _prior_precision(self) -> Array:
        model, blocks = self._bundle.fast_model, []
        for own in (self._cause == cause for cause in np.unique(self._cause)):
            wavenumber = model.node_wavenumber[self._node[own]]
            band = np.searchsorted([nodes.stop for nodes in model.band_nodes], self._node[own], "right")
            covariance = np.exp(-0.5 * ((wavenumber[:, None] - wavenumber) / _SCALE) ** 2)
            covariance += _OF_ONE_NODE**2 * np.eye(len(band)) + self._of_the_band[own] ** 2 * (
                band[:, None] == band
            )
            blocks.append(np.linalg.inv(covariance))
        whole = np.eye(self.heavy_water.stop - self._of_line.start)
        return block_diag(*blocks, whole, np.linalg.inv(_UNEXPLAINED * self._covariance))

    def _terms(self, scenes: Scenes) -> tuple[Array, Array]:
        """The effects on one node's radiance, (scene, cause), and on the scores, (scene, cause, score)."""
        at_nodes, changes = bias_causes.of_absorption_and_radiometry(self._bundle, scenes)
        heavy_water = bias_causes.of_heavy_water(self._bundle, scenes) @ self.projection.matrix
        whole = np.concatenate([at_nodes @ self._line_shape, heavy_water])
        return changes[:, self._cause, self._node].astype(float), whole.swapaxes(0, 1)
