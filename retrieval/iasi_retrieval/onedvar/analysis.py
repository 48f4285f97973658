"""The 1DVar: refine the first guess of clear footprints until the forward model fits their spectra."""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.atmosphere import Atmosphere
from iasi_retrieval.columns import Array
from iasi_retrieval.flags import Convergence, Diagnostic
from iasi_retrieval.forward.clear_sky import linearise
from iasi_retrieval.forward.fast_model import FastModel
from iasi_retrieval.forward.surface import interpolation_matrix
from iasi_retrieval.onedvar import assimilation
from iasi_retrieval.onedvar.checks import at_most_saturated, physical_faults
from iasi_retrieval.onedvar.measurement import MeasurementSpace
from iasi_retrieval.onedvar.solver import Solution, minimise
from iasi_retrieval.onedvar.tuning import Tuning
from iasi_retrieval.physics.vertical import interpolate
from iasi_retrieval.pwlr.first_guess import FirstGuess
from iasi_retrieval.subspace.scores import ScoreEstimator
from iasi_retrieval.subspace.signal import ModelProjection

# Limits on the cost per measurement, which is about 1 when the error statistics hold
_LARGEST_FIRST_COST, _LARGEST_FINAL_COST = 300.0, 4.0


class Analysis(NamedTuple):
    """Each array has one row a footprint."""

    atmosphere: Atmosphere
    convergence: Array
    diagnostics: Array
    iterations: Array
    cost: Array  # per measurement
    degrees_of_freedom: Array
    covariance: Array  # of the reported state, (footprint, state, state)
    profile_error_ratio: Array  # error over the first guess's, (footprint, profile, level of `atmosphere`)
    skin_error_ratio: Array
    for_assimilation: dict[str, Array]  # columns of `Soundings`, where asked for


class OneDVar:
    """For one set of channels, over open sea or over land and ice."""

    def __init__(
        self,
        tuning: Tuning,
        model: FastModel,
        hinges: Array,
        projection: ModelProjection,
        estimator: ScoreEstimator,
        open_sea: bool,
    ) -> None:
        self._basis, self._model, self._statistics = tuning.basis, model, tuning.statistics[int(open_sea)]
        self._space = MeasurementSpace(tuning, open_sea, projection, estimator)
        nodes = slice(model.band_nodes[tuning.band_count - 1].stop)
        self._nodes, self._from_nodes = model.nodes.take(nodes), self._space.from_nodes[nodes]
        self._from_nodes_single = self._from_nodes.astype(np.float32)
        self._hinges_to_nodes = interpolation_matrix(self._nodes.wavenumber, hinges)
        self._emissivity_components = (tuning.basis.emissivity @ self._hinges_to_nodes).astype(np.float32)
        self._prior_root = np.linalg.cholesky(self._statistics.prior)

    @property
    def measurement_count(self) -> int:
        return self._space.size

    def analyse(self, guess: FirstGuess, for_assimilation: bool = False) -> Analysis:
        basis, prior_mean = self._basis, self._statistics.prior_mean
        layers = self._model.layers(guess.footprints, guess.atmosphere, guess.co2_ppm)
        emissivity, observed = guess.emissivity @ self._hinges_to_nodes, self._space.observed(guess)
        scale = self._prior_scale(guess)
        root = scale[:, :, None] * self._prior_root

        def fit(state: Array, rows: Array | slice) -> tuple[Array, Array]:
            surface = emissivity[rows] + state[:, basis.reported.stop :] @ self._emissivity_components
            linear = linearise(self._nodes, basis.changed_layers(layers.take(rows), state), surface)
            jacobian = basis.jacobian(linear, self._emissivity_components) @ self._from_nodes_single
            return observed[rows] - linear.radiance @ self._from_nodes, jacobian.transpose(0, 2, 1)

        def whitened_fit(whitened: Array, rows: Array) -> tuple[Array, Array]:
            departure, jacobian = fit(prior_mean + (root[rows] @ whitened[..., None])[..., 0], rows)
            return departure, jacobian @ root[rows]

        solution = minimise(whitened_fit, len(guess), basis.size, _LARGEST_FIRST_COST * self._space.size)
        state = prior_mean + (root @ solution.state[..., None])[..., 0]
        atmosphere = basis.changed_atmosphere(guess.atmosphere, state)
        relative = self._prior_root @ solution.covariance @ self._prior_root.T
        cost = solution.chi_square / self._space.size
        faults = physical_faults(atmosphere) | ~(cost <= _LARGEST_FINAL_COST) * Diagnostic.POOR_FIT
        return Analysis(
            atmosphere=at_most_saturated(atmosphere),
            convergence=_convergence(solution, faults),
            diagnostics=faults,
            iterations=solution.steps,
            cost=cost,
            degrees_of_freedom=solution.degrees_of_freedom,
            covariance=(scale[:, :, None] * relative * scale[:, None, :])[:, basis.reported, basis.reported],
            profile_error_ratio=self._profile_error_ratio(relative, atmosphere.pressure),
            skin_error_ratio=np.sqrt(
                relative[:, basis.skin, basis.skin] / self._statistics.prior[basis.skin, basis.skin]
            ),
            for_assimilation=self._for_assimilation(*fit(state, slice(None)), state, root)
            if for_assimilation
            else {},
        )

    def _prior_scale(self, guess: FirstGuess) -> Array:
        """Widen the prior of the profiles and the skin in step with the first guess's predicted error."""
        usual_temperature, usual_humidity = self._statistics.usual_quality
        scale = np.ones((len(guess), self._basis.size))
        scale[:, self._basis.reported] = (guess.temperature_quality / usual_temperature)[:, None]
        scale[:, self._basis.parts[1]] = (guess.humidity_quality / usual_humidity)[:, None]
        return scale

    def _profile_error_ratio(self, covariance: Array, pressure: Array) -> Array:
        basis, unresolved = self._basis, self._statistics.unresolved
        before = basis.level_variance(self._statistics.prior) + unresolved
        ratio = np.sqrt((basis.level_variance(covariance) + unresolved) / before)
        return np.stack([interpolate(pressure, basis.levels, r) for r in ratio.transpose(1, 0, 2)], axis=1)

    def _for_assimilation(
        self, departure: Array, jacobian: Array, state: Array, root: Array
    ) -> dict[str, Array]:
        """A centre has no use for the emissivity, so its uncertainty becomes part of the noise."""
        kept, surface = self._basis.reported, slice(self._basis.reported.stop, None)
        scaled = jacobian @ root
        gain = root @ np.linalg.solve(
            scaled.transpose(0, 2, 1) @ scaled + np.eye(len(root[0])), scaled.transpose(0, 2, 1)
        )
        at_prior_emissivity = (state - self._statistics.prior_mean)[:, surface, None]
        departure = departure + (jacobian[..., surface] @ at_prior_emissivity)[..., 0]
        whitened = assimilation.without_nuisance(
            departure, jacobian[..., kept], jacobian[..., surface] @ root[:, surface]
        )
        values, operator = assimilation.transformed_retrieval(*whitened, state[:, kept], root[:, kept, kept])
        return {
            "retrieved_state": state[:, kept],
            "averaging_kernel": (gain @ jacobian)[:, kept, kept],
            "transformed_retrieval": values,
            "transformed_operator": operator,
        }


def _convergence(solution: Solution, faults: Array) -> Array:
    outcomes = {
        Convergence.FIRST_GUESS_RESIDUALS_TOO_HIGH: solution.abandoned,
        Convergence.NOT_CONVERGED_REJECTED: ~solution.converged,
        Convergence.CONVERGED_REJECTED: faults != 0,
    }
    return np.select(list(outcomes.values()), list(outcomes), Convergence.CONVERGED_ACCEPTED)
