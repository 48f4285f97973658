"""The papers' findings as seeded experiments, with another forward model standing in for nature."""

from dataclasses import replace

import numpy as np

from iasi_retrieval.batches.flags import Convergence, Inputs
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.forward.infrared.all_sky import radiances
from iasi_retrieval.physics.humidity import dew_point_from_humidity, humidity_from_dew_point
from iasi_retrieval.stages.subspace.scores import ScoreEstimator
from iasi_retrieval.training import assumed_errors as model_error
from iasi_retrieval.training.measured.retuning import tune
from iasi_retrieval.training.scenes.population import Population
from iasi_retrieval.validation.held_out import CLOUDLESS, WIDENED, only, simulated_cases
from iasi_retrieval.validation.measure import layer_errors, profile_errors
from iasi_retrieval.validation.nature import Nature
from iasi_retrieval.validation.special_cases import with_artefact
from tables import accuracy, arguments, table

options = arguments(__doc__)
data, default = options.data, options.bundle
instrument, signal, nature = default.instrument, default.signal, Nature(default)
known_days, new_day = (Population(data, np.random.default_rng(0), held_out) for held_out in (False, True))


def clear_sea(population, count, seed, forward_model, sampling=CLOUDLESS):
    cases = simulated_cases(population, default, count, seed, sampling, forward_model)
    return replace(cases, spectra=only(cases.spectra, Inputs.IASI)).take(cases.open_sea)


mixed = simulated_cases(known_days, default, 1800, 1, forward_model=nature)
tuning = tune(default, [(only(mixed.spectra, Inputs.IASI), mixed.truth)])
tuned, test = tuning.bundle, clear_sea(new_day, 1200, 2, nature)
print(f"Tuned on {tuning.clear_cases} clear of 1800 mixed cases; tested on {len(test)} clear ones over sea.")


def with_error(bundle, error):
    regressions = replace(bundle.regressions, calibration=model_error.calibration(error, signal))
    return replace(bundle, regressions=regressions, onedvar=replace(bundle.onedvar, model_error=error))


def with_r(covariance):
    """The tuned bundle with another R in the 1DVar, and nothing else changed."""
    old, fitted = tuned.onedvar, tuned.onedvar.fitted_scores
    sea = replace(old.statistics[1], observation=(covariance - old.model_error.total)[fitted, fitted])
    return replace(tuned, onedvar=replace(old, statistics=(old.statistics[0], sea, sea, *old.statistics[3:])))


def outcome(name, bundle):
    soundings = Processor(bundle, onedvar="clear", composition=False).retrieve(test.spectra)
    accepted = soundings.convergence == Convergence.CONVERGED_ACCEPTED
    baseline = Processor(bundle, first_guess="eof").retrieve(test.spectra, deadline=0)
    guesses = (accuracy(profile_errors(s.first_guess, test.truth)) for s in (baseline, soundings))
    bias = np.sqrt(np.mean(np.nanmean(layer_errors(soundings.best, test.truth)[0][:, :14], axis=0) ** 2))
    analysed = accuracy(profile_errors(soundings.best.take(accepted), test.truth.take(accepted)))
    return [name, *guesses, analysed, f"{accepted.mean():.0%}", f"{bias:.2f} K"]


noise, error = model_error.instrument_noise(instrument, signal), tuned.onedvar.model_error
flat = model_error.spectral_error(instrument, signal, model_error.ErrorAssumptions(2.0, (), (), per_score=0))
bundles = {
    "default": default,
    "tuned": tuned,
    "tuned, no bias correction": with_error(tuned, replace(error, bias=0 * error.bias)),
    "tuned, R = instrument noise": with_r(noise),
    "tuned, R = 2 K in every channel": with_r(flat),
}
table(
    ["Bundle", "EOF regression", "first guess", "1DVar", "accepted", "bias of the product"],
    [outcome(*b) for b in bundles.items()],
)

# Calbet and Schlüssel's regression: trained on noise-free simulations, with a chosen noise added
estimator = ScoreEstimator(instrument, signal, np.ones(len(instrument.noise), bool))
fitted = tuned.onedvar.fitted_scores


def scores_of(radiance):
    return estimator.estimate(radiance)[0][:, fitted]


def noise_free(population, count, seed, sampling, forward_model=None):
    """Scores from our model, or from `forward_model` with noise, and the truth; over open sea."""
    kept = []

    def remember(scenes):
        kept.append(default.fast_model.channels(radiances(default.fast_model.nodes, scenes)))
        return forward_model(scenes) if forward_model else kept[0]

    cases = simulated_cases(population, default, count, seed, sampling, remember)
    return scores_of(kept[0][cases.open_sea]), cases.take(cases.open_sea)


calculated, training = noise_free(known_days, 8000, 3, replace(WIDENED, cloudless=1))
ours, paired = noise_free(known_days, 1500, 4, CLOUDLESS, nature)
departures = scores_of(paired.spectra.radiance) - ours
truth = training.truth
targets = np.hstack([truth.air_temperature, dew_point_from_humidity(truth.specific_humidity, truth.pressure)])
anomaly = calculated - calculated.mean(axis=0)
directions = np.linalg.svd(anomaly, full_matrices=False)[2]


def eof_regression(added_noise, count):
    basis = directions[:count]
    normal = basis @ (anomaly.T @ anomaly / len(anomaly) + added_noise) @ basis.T
    slope = basis.T @ np.linalg.solve(
        normal, basis @ anomaly.T @ (targets - targets.mean(axis=0)) / len(anomaly)
    )
    corrected = scores_of(test.spectra.radiance) - departures.mean(axis=0) - calculated.mean(axis=0)
    temperature, dew_point = np.hsplit(targets.mean(axis=0) + corrected @ slope, 2)
    humidity = humidity_from_dew_point(dew_point.clip(100, 320), test.truth.pressure)
    return profile_errors(
        replace(test.truth, air_temperature=temperature, specific_humidity=humidity), test.truth
    )


optimal, counts = np.cov(departures, rowvar=False), (10, 20, 40, 60, 100, len(directions))
noises = {
    "none": 0 * optimal,
    "instrument": noise[fitted, fitted],
    "optimal": optimal,
    "twice the optimal": 4 * optimal,
}
table(
    ["Noise in training; K by number of eigenvectors", *counts],
    [
        [name, *(f"{eof_regression(added, n).temperature_k:.3f}" for n in counts)]
        for name, added in noises.items()
    ],
)

spoilt = with_artefact(data, default, test.spectra).radiance
rows = []
plain = with_error(tuned, replace(error, artefacts=0 * error.artefacts))
for name, bundle in (
    ("FS, with the artefacts as noise", tuned),
    ("FS", plain),
    (
        "the whole signal space",
        replace(plain, onedvar=replace(plain.onedvar, reconstruction=np.eye(fitted.stop))),
    ),
):
    clean, dirty = (
        Processor(bundle, onedvar="clear", composition=False).retrieve(replace(test.spectra, radiance=r))
        for r in (test.spectra.radiance, spoilt)
    )
    both = np.isfinite(clean.cost) & np.isfinite(dirty.cost)
    accepted = np.mean(dirty.convergence == Convergence.CONVERGED_ACCEPTED)
    rows.append(
        [
            name,
            float(np.median((dirty.cost - clean.cost)[both])),
            f"{accepted:.0%}",
            accuracy(profile_errors(dirty.best, clean.best)),
        ]
    )
table(["With the artefact, fitting in", "rise in cost", "accepted", "change of the product"], rows)
