"""The 1DVar's prior and R for one kind of clear scene, from collocations."""

from dataclasses import replace

from scipy.linalg import block_diag

from iasi_retrieval.bundle import Bundle
from iasi_retrieval.stages.onedvar.prior import predicted_errors, relative_to
from iasi_retrieval.stages.onedvar.statistics import ErrorStatistics, Scene
from iasi_retrieval.training.assumed_errors import instrument_noise
from iasi_retrieval.training.measured import collocations
from iasi_retrieval.training.measured.collocations import Collocations
from iasi_retrieval.training.measured.error_estimation import bias_of
from iasi_retrieval.training.measured.shrinkage import positive_part, shrunk_covariance
from iasi_retrieval.training.onedvar import error_statistics


def scene_errors(bundle: Bundle, cases: Collocations, scene: Scene) -> ErrorStatistics:
    """The prior from the first guess's errors and R from the departures, each shrunk towards the bundle's.

    No analysis gives the emissivity, nor a skin over land that could be trusted, so those keep their priors.
    """
    parts, setup = bundle.onedvar_model, bundle.onedvar
    basis, old, fitted = setup.basis, setup.statistics[scene], setup.fitted_scores
    known = basis.reported if scene == Scene.CLEAR_SEA else slice(basis.skin)
    guess, observed = collocations.observe(bundle, cases.spectra)
    errors = error_statistics.guess_errors(basis.levels, guess, cases.truth, guess.emissivity)
    state = error_statistics.as_state(basis, errors)
    state[:, known.stop :] = 0
    expected, _ = error_statistics.calculated(parts, guess, state, all_sky=False)
    expected += bias_of(setup.model_error, guess.predictors)[:, fitted]

    noise = instrument_noise(bundle.instrument, bundle.signal)[fitted, fitted]
    target = noise + positive_part(old.observation - noise) + setup.model_error.covariance[fitted, fitted]
    departures, unseen = observed.departures(expected, target)
    predicted = predicted_errors(basis, bundle.layout, guess, False, parts.parameters.scaled_by_level)
    errors = errors.over(relative_to(predicted, old.usual_errors))
    sample = error_statistics.error_statistics(basis, errors, departures, old.usual_errors)
    scaled = error_statistics.as_state(basis, errors)
    prior = shrunk_covariance(scaled[:, known], old.prior[known, known])
    return replace(
        sample,
        prior=block_diag(prior, old.prior[known.stop :, known.stop :]),
        prior_shares=old.prior_shares,
        observation=shrunk_covariance(departures, target, unseen)
        - setup.model_error.covariance[fitted, fitted],
        realised=old.realised,
    )
