"""The 1DVar: refine a guess until the forward models fit its measurements."""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flags import Convergence, Diagnostic
from iasi_retrieval.batches.instrument import FITTED_BANDS
from iasi_retrieval.forward.infrared.fast_model import FastModel
from iasi_retrieval.physics.vertical import interpolate_each
from iasi_retrieval.stages.first_guess.guesser import FirstGuess
from iasi_retrieval.stages.first_guess.outputs import OutputLayout
from iasi_retrieval.stages.onedvar import assimilation
from iasi_retrieval.stages.onedvar.checks import at_most_saturated, physical_faults
from iasi_retrieval.stages.onedvar.cloudy_errors import microwave_weights
from iasi_retrieval.stages.onedvar.first_call import Start
from iasi_retrieval.stages.onedvar.fit import Fit
from iasi_retrieval.stages.onedvar.measurement import MeasurementSpaces
from iasi_retrieval.stages.onedvar.models import ClearSkyModel, all_sky_model
from iasi_retrieval.stages.onedvar.operators import Observer, Operators
from iasi_retrieval.stages.onedvar.prior import Priors, Scale
from iasi_retrieval.stages.onedvar.solver import Linearity, Solution, minimise
from iasi_retrieval.stages.onedvar.statistics import OneDVarSetup, Scene, SceneClasses
from iasi_retrieval.stages.subspace.scores import ScoreEstimator
from iasi_retrieval.stages.subspace.signal import ModelProjection

# Limits on the cost per measurement, which is about 1 when the error statistics hold
_LARGEST_FIRST_COST, _LARGEST_FINAL_COST = 300.0, 6.0
# On the first: a cloud's small errors are large in radiance, and one step mends them.
_CLOUDY_ALLOWANCE = 10.0
# Without clouds the model is nearly linear: after a step of d^2 = n, about 0.2 is left.
_IN_CLOUD, _IN_CLEAR_SKY = Linearity(), Linearity(small_step=1.0, lasting_jacobian=True)


class OneDVarModel(NamedTuple):
    """The parts of a bundle that the 1DVar needs."""

    setup: OneDVarSetup
    layout: OutputLayout
    model: FastModel
    hinges: Array
    projection: ModelProjection


class Analysis(NamedTuple):
    """Each array has one row a footprint."""

    atmosphere: Atmosphere
    emissivity: Array  # (footprint, hinge)
    auxiliary: Array  # see `first_guess.auxiliary`; no columns if the sky was taken for clear
    convergence: Array
    diagnostics: Array
    iterations: Array
    cost: Array  # per measurement
    degrees_of_freedom: Array
    covariance: Array  # of the reported state, (footprint, state, state)
    profile_error_ratio: Array  # error over the prior's, (footprint, profile, level of `atmosphere`)
    skin_error_ratio: Array
    emissivity_error_ratio: Array
    for_assimilation: dict[str, Array]  # columns of `Soundings`, where asked for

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
    precision: Array  # as `padded_squares`
    scale: Scale


class OneDVar:
    """For one set of channels; with `all_sky` for the scenes that have clouds in their state."""

    def __init__(self, parts: OneDVarModel, estimator: ScoreEstimator, all_sky: bool) -> None:
        setup, layout, model, hinges, projection = parts
        node_count = model.band_nodes[FITTED_BANDS - 1].stop
        self._basis, self._all_sky, self._priors = setup.basis, all_sky, Priors(setup, layout, all_sky)
        self._spaces = MeasurementSpaces(setup, projection, estimator, node_count)
        self._microwave_errors = np.array([s.cloudy.microwave for s in setup.statistics if s.cloudy])
        self.operators = Operators(
            setup.basis, model, node_count, hinges, setup.cloud_shapes if all_sky else None
        )

    def analyse(
        self,
        scores: Array,
        guess: FirstGuess,
        classes: SceneClasses,
        start: Start | None = None,
        origin: Atmosphere | None = None,
    ) -> Analysis:
        """From the fitted `scores`. With an `origin`, also what assimilation needs, relative to that."""
        basis, size, priors = self._basis, self._priors.size, self._priors
        fit, count, mean, precision, scale = self.problem(scores, guess, classes, start)
        largest = _LARGEST_FIRST_COST * count * (_CLOUDY_ALLOWANCE if self._all_sky else 1)
        solution = minimise(fit, precision, size, _IN_CLOUD if self._all_sky else _IN_CLEAR_SKY, largest)
        state, covariance, cost = mean + solution.state, solution.covariance, solution.chi_square / count
        atmosphere = basis.changed_atmosphere(guess.atmosphere, state)
        faults = physical_faults(atmosphere) | ~(cost <= _LARGEST_FINAL_COST) * Diagnostic.POOR_FIT
        profiles, skin, emissivity = priors.error_ratios(covariance, scale, priors.kinds(classes))
        profiles = interpolate_each(atmosphere.pressure, basis.levels, list(profiles.transpose(1, 0, 2)))
        from_prior = np.vecdot(*(m[:, : basis.size].reshape(len(state), -1) for m in (covariance, precision)))
        for_assimilation = {}
        if origin is not None:
            departure, _ = fit.evaluate(solution.state, rows := np.arange(len(state)), linearise=True)
            reported = state[:, basis.reported] + basis.difference(guess.atmosphere, origin)
            for_assimilation = assimilation.columns(
                departure, fit.transposed(rows), precision[:, :size, :size], solution.state, reported
            )
        return Analysis(
            atmosphere=at_most_saturated(atmosphere),
            emissivity=guess.emissivity + state[:, basis.surface] @ basis.emissivity,
            auxiliary=guess.auxiliary[:, : size - basis.size] + state[:, basis.size :],
            convergence=_convergence(solution, faults),
            diagnostics=faults,
            iterations=solution.steps,
            cost=cost,
            degrees_of_freedom=basis.size - from_prior,
            covariance=covariance[:, basis.reported, basis.reported],
            profile_error_ratio=profiles.transpose(1, 0, 2),
            skin_error_ratio=skin,
            emissivity_error_ratio=emissivity,
            for_assimilation=for_assimilation,
        )

    def problem(
        self, scores: Array, guess: FirstGuess, classes: SceneClasses, start: Start | None = None
    ) -> Problem:
        kinds = self._priors.kinds(classes)
        mean, scale = self._priors.mean(kinds), self._priors.scale(guess, kinds)
        measurements, count = self._spaces.measurements(scores, guess, classes)
        observer = Observer(self.operators, guess, start.layers if start else None)
        if self._all_sky:
            weights = microwave_weights(self._microwave_errors[classes.scene - Scene.CLOUDY_SEA], guess)
            model = all_sky_model(observer, mean, guess.microwave, weights, with_infrared=bool(count.any()))
            count = count + np.count_nonzero(weights, axis=1)
        else:
            model = ClearSkyModel(observer, mean, start)
        precision = self._priors.precision(scale, kinds)
        return Problem(Fit(model, measurements), np.maximum(count, 1), mean, precision, scale)


def _convergence(solution: Solution, faults: Array) -> Array:
    outcomes = np.full(len(faults), Convergence.CONVERGED_ACCEPTED.value)
    outcomes[faults != 0] = Convergence.CONVERGED_REJECTED.value
    outcomes[~solution.converged] = Convergence.NOT_CONVERGED_REJECTED.value
    outcomes[solution.abandoned] = Convergence.FIRST_GUESS_RESIDUALS_TOO_HIGH.value
    return outcomes
