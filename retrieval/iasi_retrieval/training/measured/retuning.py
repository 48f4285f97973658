"""Tune a bundle to collocations: bias corrections, R, priors, the first guess's noise and the cloud test."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import FIELDS_OF_VIEW, FITTED_BANDS
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.chain.channel_sets import ChannelSets
from iasi_retrieval.errors import InputError
from iasi_retrieval.stages.clouds.detection import CLEAR_EFFECT, cloud_features, needs_test
from iasi_retrieval.stages.clouds.window_departures import Departures, in_windows, window_weights
from iasi_retrieval.stages.first_guess.predictors import SCORES
from iasi_retrieval.stages.onedvar.statistics import Scene, scene_of
from iasi_retrieval.stages.subspace.signal import ModelProjection
from iasi_retrieval.training.assumed_errors import calibration
from iasi_retrieval.training.cloud_classifier import adapted_to_sea
from iasi_retrieval.training.measured import collocations
from iasi_retrieval.training.measured.clear_selection import FEWEST_CLEAR, select_clear
from iasi_retrieval.training.measured.collocations import Collocations, Pairs
from iasi_retrieval.training.measured.gaussianity import non_gaussian_channels
from iasi_retrieval.training.measured.microwave_departures import microwave_departures
from iasi_retrieval.training.measured.other_skies import Places, fit_for_all_skies
from iasi_retrieval.training.measured.scene_errors import scene_errors
from iasi_retrieval.training.measured.shrinkage import positive_part
from iasi_retrieval.training.measured.tuning_sample import TuningSample
from iasi_retrieval.training.onedvar.background_errors import FEWEST_FORECASTS, fit_background_errors
from iasi_retrieval.training.progress import Progress, silent
from iasi_retrieval.training.scan_bias import with_departures

_ROUNDS = 2  # the bias depends on predictors that are themselves corrected by it


class Tuned(NamedTuple):
    bundle: Bundle
    sea_cases: int
    clear_cases: int
    non_gaussian: Array  # channel numbers, (channel,)


def tune(
    bundle: Bundle,
    pairs: Pairs,
    *,
    ban: Sequence[int] = (),
    ban_non_gaussian: bool = False,
    progress: Progress = silent,
) -> Tuned:
    """IASI's bias comes from clear cases over open sea, whose emissivity and skin are well known."""
    bundle, sample = with_banned(bundle, ban), TuningSample()
    for cases, guess in collocations.usable(ChannelSets(bundle), bundle, pairs):
        sample.offer(bundle, cases, guess)
    return tune_on_sample(bundle, sample, ban_non_gaussian, progress)


def with_banned(bundle: Bundle, channels: Sequence[int] | Array) -> Bundle:
    count = len(bundle.instrument.wavenumber)
    if beyond := [int(channel) for channel in channels if not 1 <= channel <= count]:
        raise InputError(f"cannot ban channel {beyond[0]}: the instrument has 1 to {count}")
    return replace(bundle, banned_channels=np.union1d(bundle.banned_channels, channels).astype(np.int32))


def tune_on_sample(bundle: Bundle, sample: TuningSample, ban_non_gaussian: bool, progress: Progress) -> Tuned:
    progress("tuning", 0, _ROUNDS + 1)
    if (cases := sample.sea.cases()) is None:
        raise InputError(
            f"too few clear cases: no usable collocation lies over open sea; tuning needs {FEWEST_CLEAR}"
        )
    at_nodes = collocations.calculated(bundle, cases)
    projection = ModelProjection(bundle.instrument, bundle.fast_model, bundle.signal)
    calculated = projection.scores(at_nodes)
    clear, cloud_effect = _clear_cases(bundle, cases, calculated)

    all_cases, cases, calculated = cases, cases.take(clear), calculated[clear]
    on_land, notes = sample.land.cases(), {}
    bundle = _with_microwave_bias(bundle, Collocations.concatenate([cases, on_land]) if on_land else cases)
    sunless = _without_sunlit_band(bundle, cases.spectra)
    strange = non_gaussian_channels(sunless.radiance - bundle.fast_model.channels(at_nodes[clear]))
    bundle = with_banned(bundle, strange) if ban_non_gaussian else bundle
    places = Places(cases.spectra.footprints, cases.truth)
    anywhere = Collocations.concatenate([all_cases, on_land]) if on_land else all_cases
    others, untuned = Places(anywhere.spectra.footprints, anywhere.truth), bundle
    for done in range(1, _ROUNDS + 1):
        guess, observed = collocations.observe(bundle, sunless)
        error = fit_for_all_skies(untuned, observed, calculated, guess.predictors, places, others)
        error = replace(error, covariance=positive_part(error.covariance))
        bundle = replace(bundle, onedvar=replace(bundle.onedvar, model_error=error))
        if not bundle.regressions.from_measurements:
            regressions = replace(bundle.regressions, calibration=calibration(error, bundle.signal))
            bundle = replace(bundle, regressions=regressions)
        progress("tuning", done, _ROUNDS + 1)

    statistics = list(bundle.onedvar.statistics)
    statistics[Scene.CLEAR_SEA] = scene_errors(bundle, cases, Scene.CLEAR_SEA)
    if on_land:
        skin, at_sea = on_land.truth.surface_temperature, np.zeros(len(on_land), bool)
        scenes = scene_of(at_sea, skin, np.ones(len(skin)), bundle.parameters.onedvar)
        for scene in (Scene.LAND_OR_ICE, Scene.COLD):
            if (rows := scenes == scene).sum() >= FEWEST_CLEAR:
                statistics[scene] = scene_errors(bundle, on_land.take(rows), scene)
                notes[f"tuned over {'snow and ice' if scene == Scene.COLD else 'land'} on"] = (
                    f"{rows.sum()} clear cases"
                )
    background = bundle.onedvar.background
    if (pairs := sample.forecasts()) and len(pairs[0]) >= FEWEST_FORECASTS:
        background = fit_background_errors(bundle.onedvar.basis, *pairs)
        notes["forecast errors from"] = f"{len(pairs[0])} cases"
    note = f"{clear.sum()} clear of {len(clear)} collocations over open sea, {_period(cases.spectra)}"
    bundle = replace(
        _with_adapted_cloud_test(bundle, all_cases.spectra, np.abs(cloud_effect) < CLEAR_EFFECT),
        onedvar=replace(bundle.onedvar, statistics=tuple(statistics), background=background),
        provenance=bundle.provenance | {"tuned on": note} | notes,
    )
    progress("tuning", _ROUNDS + 1, _ROUNDS + 1)
    return Tuned(bundle, len(clear), int(clear.sum()), strange)


def _with_microwave_bias(bundle: Bundle, clear: Collocations) -> Bundle:
    """A first guess that was trained on measurements has learnt their bias, and must go on seeing it."""
    if bundle.regressions.from_measurements or np.isnan(clear.spectra.microwave_brightness_temperature).all():
        return bundle
    departures = microwave_departures(bundle, clear)
    return replace(
        bundle,
        microwave_bias=with_departures(
            bundle.microwave_bias, clear.spectra.footprints, FIELDS_OF_VIEW, departures
        ),
    )


def _clear_cases(bundle: Bundle, cases: Collocations, calculated: Array) -> tuple[Array, Array]:
    guess, _ = collocations.observe(bundle, cases.spectra)
    leading = guess.predictors[:, SCORES] - calculated[:, bundle.signal.leading]
    weights = window_weights(bundle.instrument, bundle.signal)
    window = in_windows(weights, leading, cases.truth.surface_temperature)[:, 0]
    return select_clear(window, cases.spectra.footprints, cases.truth)


def _without_sunlit_band(bundle: Bundle, spectra: Spectra) -> Spectra:
    """The calculation has no sun, so by day the last band says nothing of the model's error."""
    radiance = spectra.radiance.copy()
    radiance[~(spectra.footprints.solar_zenith_angle >= 90), bundle.instrument.bands[FITTED_BANDS]] = np.nan
    return replace(spectra, radiance=radiance)


def _with_adapted_cloud_test(bundle: Bundle, spectra: Spectra, clear: Array) -> Bundle:
    guess, _ = collocations.observe(bundle, spectra)
    tested = guess.open_sea & needs_test(guess, limits := bundle.parameters.clouds)
    guess = guess.take(tested)
    departures = Departures(
        bundle.instrument, bundle.retrieval_model, bundle.signal, bundle.emissivities.hinges
    )
    features, _ = cloud_features(guess, departures, limits)
    classifier = adapted_to_sea(bundle.cloud_classifier, features, clear[tested])
    return replace(bundle, cloud_classifier=classifier)


def _period(spectra: Spectra) -> str:
    days = spectra.footprints.time.astype("datetime64[D]")
    return f"{days.min()} to {days.max()}"
