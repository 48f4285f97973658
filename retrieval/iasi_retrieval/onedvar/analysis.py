"""The 1DVar: refine the first guess of clear footprints until the forward model fits their spectra."""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.atmosphere import Atmosphere
from iasi_retrieval.columns import Array
from iasi_retrieval.flags import Convergence, Diagnostic
from iasi_retrieval.forward.clear_sky import linearise
from iasi_retrieval.forward.fast_model import FastModel
from iasi_retrieval.forward.surface import interpolation_matrix
from iasi_retrieval.onedvar.checks import at_most_saturated, physical_faults
from iasi_retrieval.onedvar.measurement import MeasurementSpace
from iasi_retrieval.onedvar.solver import minimise
from iasi_retrieval.onedvar.tuning import Tuning
from iasi_retrieval.physics.vertical import interpolate
from iasi_retrieval.pwlr.first_guess import FirstGuess
from iasi_retrieval.subspace.scores import ScoreEstimator
from iasi_retrieval.subspace.signal import ModelProjection

# Limits on the cost per measurement, which is about 1 when the error statistics hold
_LARGEST_FIRST_COST, _LARGEST_FINAL_COST = 300.0, 3.0


class Analysis(NamedTuple):
    """Each array has one row a footprint."""

    atmosphere: Atmosphere
    convergence: Array
    diagnostics: Array
    iterations: Array
    cost: Array  # per measurement
    degrees_of_freedom: Array
    covariance: Array  # (footprint, state, state)
    profile_error_ratio: Array  # error over the first guess's, (footprint, profile, level of `atmosphere`)
    skin_error_ratio: Array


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
        self._space = MeasurementSpace(tuning, self._statistics, projection, estimator)
        nodes = slice(model.band_nodes[tuning.band_count - 1].stop)
        self._nodes, self._from_nodes = model.nodes.take(nodes), self._space.from_nodes[nodes]
        self._from_nodes_single = self._from_nodes.astype(np.float32)
        self._emissivity_at_nodes = interpolation_matrix(self._nodes.wavenumber, hinges)
        self._prior_root = np.linalg.cholesky(self._statistics.prior)

    @property
    def measurement_count(self) -> int:
        return self._space.size

    def analyse(self, guess: FirstGuess) -> Analysis:
        layers = self._model.layers(guess.footprints, guess.atmosphere, guess.co2_ppm)
        emissivity, observed = guess.emissivity @ self._emissivity_at_nodes, self._space.observed(guess)
        scale = self._prior_scale(guess)
        root = scale[:, :, None] * self._prior_root

        def model(whitened: Array, rows: Array) -> tuple[Array, Array]:
            state = (root[rows] @ whitened[..., None])[..., 0]
            linear = linearise(
                self._nodes, self._basis.changed_layers(layers.take(rows), state), emissivity[rows]
            )
            jacobian = self._basis.jacobian(linear) @ self._from_nodes_single
            return observed[rows] - linear.radiance @ self._from_nodes, jacobian.transpose(0, 2, 1) @ root[
                rows
            ]

        solution = minimise(model, len(guess), self._basis.size, _LARGEST_FIRST_COST * self._space.size)
        atmosphere = self._basis.changed_atmosphere(
            guess.atmosphere, (root @ solution.state[..., None])[..., 0]
        )
        covariance = root @ solution.covariance @ root.transpose(0, 2, 1)
        cost = solution.chi_square / self._space.size
        faults = physical_faults(atmosphere) | ~(cost <= _LARGEST_FINAL_COST) * Diagnostic.POOR_FIT
        convergence = np.select(
            [solution.abandoned, ~solution.converged, faults != 0],
            [
                Convergence.FIRST_GUESS_RESIDUALS_TOO_HIGH,
                Convergence.NOT_CONVERGED_REJECTED,
                Convergence.CONVERGED_REJECTED,
            ],
            Convergence.CONVERGED_ACCEPTED,
        )
        relative = covariance / (scale[:, :, None] * scale[:, None, :])
        return Analysis(
            atmosphere=at_most_saturated(atmosphere),
            convergence=convergence,
            diagnostics=faults,
            iterations=solution.steps,
            cost=cost,
            degrees_of_freedom=solution.degrees_of_freedom,
            covariance=covariance,
            profile_error_ratio=self._profile_error_ratio(relative, atmosphere.pressure),
            skin_error_ratio=np.sqrt(relative[:, -1, -1] / self._statistics.prior[-1, -1]),
        )

    def _prior_scale(self, guess: FirstGuess) -> Array:
        """Widen the prior of each state element in step with the first guess's predicted error."""
        usual_temperature, usual_humidity = self._statistics.usual_quality
        scale = np.outer(guess.temperature_quality / usual_temperature, np.ones(self._basis.size))
        scale[:, self._basis.parts[1]] = (guess.humidity_quality / usual_humidity)[:, None]
        return scale

    def _profile_error_ratio(self, covariance: Array, pressure: Array) -> Array:
        basis, unresolved = self._basis, self._statistics.unresolved
        before = basis.level_variance(self._statistics.prior) + unresolved
        ratio = np.sqrt((basis.level_variance(covariance) + unresolved) / before)
        return np.stack([interpolate(pressure, basis.levels, r) for r in ratio.transpose(1, 0, 2)], axis=1)
