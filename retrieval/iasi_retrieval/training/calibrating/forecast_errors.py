"""Each clear case's own forecast error, as its spectrum shows it: a 1DVar that starts from the forecast."""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array, consecutive, scaled_modes
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.forward.infrared.linearised import clear_radiances, linearise
from iasi_retrieval.forward.infrared.trace_gases import co2_from_time
from iasi_retrieval.forward.surface import interpolation_matrix
from iasi_retrieval.physics.vertical import rough_height
from iasi_retrieval.stages.onedvar.state import StateBasis
from iasi_retrieval.stages.subspace.signal import ModelProjection
from iasi_retrieval.training.calibrating.forecast_departures import ForecastDepartures
from iasi_retrieval.training.measured.error_estimation import Observed
from iasi_retrieval.training.onedvar.background_errors import assumed_covariances

_COMPONENTS = (45, 45, 10)  # more than the 1DVar has: what they cannot hold would end up in R
TEMPERATURE, HUMIDITY, OZONE, SKIN = consecutive([*_COMPONENTS, 1])
_OZONE_ERROR, _OZONE_DEPTH_KM, _SKIN_ERROR = 0.25, 5.0, 0.5  # of its logarithm; K
_SIZE_RANGE = (0.02, 25.0)  # of a forecast's error variance, over the assumed one
_BATCH = 12


class Step(NamedTuple):
    state: Array  # (case, state)
    doubt: Array  # mean covariance H S H' that its errors leave in the calculated scores
    spread: Array  # the same before the fit, H B H'
    sizes: Array  # the forecast's error variance of each element, as these cases show it; (state,)
    misfit: Array  # minus the log-likelihood of each spectrum, but for a constant; (case,)


class ForecastErrors:
    """A state (case, state) is the truth minus the forecast. Its skin is in K, the rest in assumed errors."""

    def __init__(self, bundle: Bundle, cases: ForecastDepartures) -> None:
        model, hinges, where = bundle.fast_model, bundle.emissivities.hinges, cases.footprints
        km = rough_height(model.levels) / 1000
        ozone = _OZONE_ERROR**2 * np.exp(-np.abs(km[:, None] - km) / _OZONE_DEPTH_KM)
        covariances = *assumed_covariances(model.levels), ozone
        profiles = tuple(_components(*pair) for pair in zip(covariances, _COMPONENTS, strict=True))
        no_emissivity = np.zeros((0, len(hinges)))
        self._basis = StateBasis(profiles, (), model.levels, no_emissivity, no_emissivity)
        self._nodes, self._projection = model.blocks, ModelProjection(bundle.instrument, model, bundle.signal)
        to_nodes = interpolation_matrix(model.node_wavenumber, hinges)
        self._directions = self._basis.directions(to_nodes)
        self._layers = model.layers(where, cases.forecast, co2_from_time(where.time))
        self._emissivity = bundle.emissivities.expected(where, cases.forecast.surface_temperature) @ to_nodes
        self.none = np.zeros((len(cases), SKIN.stop))
        self.assumed_sizes = np.r_[np.ones(SKIN.start), _SKIN_ERROR**2]

    def calculated(self, state: Array) -> Array:
        """Scores (case, score) of the forecast plus `state`."""
        layers = self._basis.changed_layers(self._layers, state)
        return self._projection.scores(clear_radiances(self._nodes, layers, self._emissivity))

    def step(self, observed: Observed, bias: Array, covariance: Array, state: Array, sizes: Array) -> Step:
        """One of Gauss and Newton from `state` (Rodgers 2000, eq. 5.9), given each case's bias, and R.

        The new `sizes` make the states as large as they are expected to be (Desroziers and Ivanov 2001).
        """
        result, misfit = np.empty_like(state), np.empty(len(state))
        (doubt, spread), seen = np.zeros((2, *covariance.shape)), np.zeros(len(sizes))
        to_scores = self._projection.matrix.astype(np.float32)
        for members, subset in observed.groups:
            root = np.linalg.cholesky(subset.covariance(covariance))
            whitening = np.linalg.solve(root, subset.response)
            measured = np.linalg.solve(root, observed.scores[members].T).T
            for start in range(0, len(members), _BATCH):
                rows = members[start : start + _BATCH]
                layers = self._basis.changed_layers(self._layers.take(rows), state[rows])
                linear = linearise(self._nodes, layers, self._emissivity[rows], self._directions)
                in_scores = linear.jacobian @ to_scores
                jacobian = (in_scores @ whitening.T.astype(np.float32)).astype(float)
                departure = measured[start : start + _BATCH] + np.einsum("cm,cms->cs", state[rows], jacobian)
                departure -= (self._projection.scores(linear.radiance) + bias[rows]) @ whitening.T
                precision = jacobian @ jacobian.mT + np.diag(1 / sizes)
                posterior, pull = np.linalg.inv(precision), np.vecdot(jacobian, departure[:, None])
                result[rows] = np.vecdot(posterior, pull[:, None])
                cost = np.vecdot(departure, departure) - np.vecdot(pull, result[rows])
                misfit[rows] = (cost + np.linalg.slogdet(precision)[1]) / 2 + np.log(np.diag(root)).sum()
                doubt += np.tensordot(in_scores, posterior.astype(np.float32) @ in_scores, ([0, 1], [0, 1]))
                spread += np.tensordot(
                    in_scores, in_scores * sizes[:, None].astype(np.float32), ([0, 1], [0, 1])
                )
                seen += np.sum(1 - np.diagonal(posterior, axis1=1, axis2=2) / sizes, axis=0)
        found = np.empty_like(sizes)
        for part in (TEMPERATURE, HUMIDITY, OZONE, SKIN):
            found[part] = (np.sum(result[:, part] ** 2) + sizes[part][0]) / (seen[part].sum() + 1)
        limited = self.assumed_sizes * np.clip(found / self.assumed_sizes, *_SIZE_RANGE)
        return Step(result, doubt / len(state), spread / len(state), limited, misfit)


def _components(covariance: Array, count: int) -> Array:
    """The leading ones of the correlation, in standard deviations; (component, level)."""
    deviation = np.sqrt(np.diag(covariance))
    return scaled_modes(covariance / np.outer(deviation, deviation))[-count:] * deviation
