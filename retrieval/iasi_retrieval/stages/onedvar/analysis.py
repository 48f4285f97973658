"""The 1DVar: refine a guess until the forward models fit its measurements."""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flags import Convergence, Diagnostic
from iasi_retrieval.stages.first_guess.guesser import FirstGuess
from iasi_retrieval.stages.onedvar.assimilation import Assimilation, for_assimilation
from iasi_retrieval.stages.onedvar.checks import at_most_saturated, physical_faults
from iasi_retrieval.stages.onedvar.cloudy_errors import cloud_load, microwave_weights
from iasi_retrieval.stages.onedvar.first_call import Start
from iasi_retrieval.stages.onedvar.fit import Fit
from iasi_retrieval.stages.onedvar.inversion import SymmetricMatrices
from iasi_retrieval.stages.onedvar.measurement import MeasurementSpaces
from iasi_retrieval.stages.onedvar.models import ClearSkyModel, all_sky_model
from iasi_retrieval.stages.onedvar.operators import Observer, Operators
from iasi_retrieval.stages.onedvar.prior import Posterior, Priors, Scale
from iasi_retrieval.stages.onedvar.solver import Linearity, Solution, minimise
from iasi_retrieval.stages.onedvar.statistics import OneDVarModel, Scene, SceneClasses
from iasi_retrieval.stages.subspace.scores import ScoreEstimator


class Analysis(NamedTuple):
    """Each array has one row a footprint."""

    atmosphere: Atmosphere
    emissivity: Array  # (footprint, hinge)
    auxiliary: Array  # (footprint, auxiliary); no columns if the sky was taken for clear
    convergence: Array
    diagnostics: Array
    iterations: Array
    cost: Array  # per measurement
    degrees_of_freedom: Array
    errors: Array  # as those of `FirstGuess`, (footprint, output)
    posterior: Posterior | None  # where asked for
    assimilation: Assimilation | None

    @property
    def accepted(self) -> Array:
        return self.convergence == Convergence.CONVERGED_ACCEPTED.value


class Refinement(NamedTuple):
    """What the 1DVar, and the gases' retrievals after it, made of some rows of a guess."""

    rows: Array
    analysis: Analysis | None  # None if there was no time
    gases: dict[str, Array] | None  # columns of `Soundings` for the accepted rows; None if there was no time


class Problem(NamedTuple):
    """The 1DVar of some footprints, ready for a solver. Its states are departures from the `mean`."""

    fit: Fit
    measurement_count: Array  # (footprint,)
    mean: Array  # (footprint, state)
    precision: SymmetricMatrices
    scale: Scale


class OneDVar:
    """For one set of channels; with `all_sky` for the scenes that have clouds in their state."""

    def __init__(self, parts: OneDVarModel, estimator: ScoreEstimator, all_sky: bool) -> None:
        setup, self._parameters, self.operators = parts.setup, parts.parameters, Operators(parts, all_sky)
        self._basis, self._all_sky = setup.basis, all_sky
        self._priors = Priors(setup, parts.layout, all_sky, parts.parameters.scaled_by_level)
        self._spaces = MeasurementSpaces(setup, parts.projection, estimator, self.operators.nodes.size)
        self._microwave_errors = np.array([s.cloudy.microwave for s in setup.statistics if s.cloudy])

    def analyse(
        self,
        scores: Array,
        guess: FirstGuess,
        classes: SceneClasses,
        start: Start | None = None,
        with_posterior: bool = False,
        origin: Atmosphere | None = None,
    ) -> Analysis:
        """From (footprint, fitted score). With an `origin`, also what assimilation needs, about that."""
        basis, size, priors, limits = self._basis, self._priors.size, self._priors, self._parameters
        fit, count, mean, precision, scale = self.problem(scores, guess, classes, start)
        # Without clouds the model is nearly linear: after a step of d^2 = n, about 0.2 is left.
        linearity = Linearity(limits.small_steps[self._all_sky], lasting_jacobian=not self._all_sky)
        solution = minimise(fit, precision, linearity, limits.largest_first_costs[self._all_sky] * count)
        state = mean + solution.state
        covariance = solution.covariance.values
        cost = solution.chi_square / count
        atmosphere = basis.changed_atmosphere(guess.atmosphere, state)
        faults = (
            physical_faults(atmosphere, limits) | ~(cost <= limits.largest_final_cost) * Diagnostic.POOR_FIT
        )
        index, assimilation = priors.index(classes), None
        posterior = priors.posterior(covariance, precision.values, scale, index) if with_posterior else None
        if origin is not None:
            departure, _ = fit.evaluate(solution.state, rows := np.arange(len(state)), linearise=True)
            reported = state[:, basis.reported] + basis.difference(guess.atmosphere, origin)
            assimilation = for_assimilation(
                departure, fit.transposed(rows), precision.values, solution.state, reported
            )
        return Analysis(
            atmosphere=at_most_saturated(atmosphere),
            emissivity=guess.emissivity + state[:, basis.surface] @ basis.emissivity,
            auxiliary=guess.auxiliary[:, : size - basis.size] + state[:, basis.size :],
            convergence=_convergence(solution, faults),
            diagnostics=faults,
            iterations=solution.steps,
            cost=cost,
            degrees_of_freedom=basis.size - solution.covariance.trace_with(precision, basis.size),
            errors=priors.narrowed_errors(guess, covariance, scale, index),
            posterior=posterior,
            assimilation=assimilation,
        )

    def problem(
        self, scores: Array, guess: FirstGuess, classes: SceneClasses, start: Start | None = None
    ) -> Problem:
        index = self._priors.index(classes)
        mean, scale = self._priors.mean(index), self._priors.scale(guess, index)
        load = cloud_load(guess, self._parameters)
        measurements, count = self._spaces.measurements(scores, guess.predictors, load, classes)
        observer = Observer(self.operators, guess, start.layers if start else None)
        if self._all_sky:
            variance = self._microwave_errors[classes.scene - Scene.CLOUDY_SEA]
            weights = microwave_weights(variance, guess, self._parameters.unusable_microwave)
            model = all_sky_model(observer, mean, guess.microwave, weights, with_infrared=bool(count.any()))
            count = count + np.count_nonzero(weights, axis=1)
        else:
            model = ClearSkyModel(observer, mean, start)
        precision = self._priors.precision(scale, index)
        return Problem(Fit(model, measurements), np.maximum(count, 1), mean, precision, scale)


def _convergence(solution: Solution, faults: Array) -> Array:
    outcomes = np.full(len(faults), Convergence.CONVERGED_ACCEPTED.value)
    outcomes[faults != 0] = Convergence.CONVERGED_REJECTED.value
    outcomes[~solution.converged] = Convergence.NOT_CONVERGED_REJECTED.value
    outcomes[solution.abandoned] = Convergence.FIRST_GUESS_RESIDUALS_TOO_HIGH.value
    return outcomes
