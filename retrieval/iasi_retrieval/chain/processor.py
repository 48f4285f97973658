"""The retrieval chain: screen, scores, first guess, clouds, 1DVar, gases, quality."""

from dataclasses import replace
from typing import Any

import numpy as np

from iasi_retrieval.base.memory import keep_freed_memory
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.chain.assembly import assemble
from iasi_retrieval.chain.channel_sets import ChannelSets
from iasi_retrieval.chain.options import Options
from iasi_retrieval.chain.scheduling import Guessed, is_hurried, refine_until
from iasi_retrieval.chain.simulation import ordinary_spectrum
from iasi_retrieval.errors import InputError
from iasi_retrieval.stages.background import with_profiles, with_surface
from iasi_retrieval.stages.clouds.detection import judge_clouds
from iasi_retrieval.stages.clouds.window_departures import Departures
from iasi_retrieval.stages.onedvar.analysis import Refinement
from iasi_retrieval.stages.onedvar.first_call import FirstCall
from iasi_retrieval.stages.onedvar.statistics import Scene, SceneClasses
from iasi_retrieval.stages.rating import Rating, rate
from iasi_retrieval.stages.screening import Group


class Processor:
    """Retrieves soundings from spectra. `options` are the fields of `Options`."""

    def __init__(self, bundle: Bundle, **options: Any) -> None:
        self._bundle, self._options = bundle, Options(**options)
        if self._options.first_guess == "network" and not bundle.network:
            raise InputError(f"the bundle {bundle.identity} has no network; choose another first guess")
        if self._options.prior == "background" and not bundle.onedvar.background:
            raise InputError(
                f"the bundle {bundle.identity} knows no errors of a forecast, which the prior needs"
            )
        keep_freed_memory()
        self._all_sky = self._options.onedvar == "all" and bundle.onedvar.has_all_sky
        self._channel_sets = ChannelSets(bundle, self._options.first_guess, self._all_sky)
        self._departures = Departures(
            bundle.instrument, bundle.retrieval_model, bundle.signal, bundle.emissivities.hinges
        )

    def retrieve(self, spectra: Spectra, deadline: float | None = None) -> Soundings:
        """One sounding for each spectrum, in order.

        The first guess is always made. The 1DVar and then the gases run until `deadline`, a value of
        `time.monotonic()`.
        """
        diagnostics, groups = self._channel_sets.screen(spectra)
        hurried = is_hurried(deadline)
        guessed = [self._guess(spectra, group, hurried) for group in groups]
        refined = refine_until(
            deadline, hurried, guessed, self._options, self._all_sky, self._bundle.parameters.onedvar
        )
        results = [(one, own, self._rate(one, own)) for one, own in zip(guessed, refined, strict=True)]
        return assemble(self._bundle, self._options, spectra.footprints, diagnostics, results)

    def _guess(self, batch: Spectra, group: Group, hurried: bool = False) -> Guessed:
        bundle, options, parameters = self._bundle, self._options, self._bundle.parameters
        stages, spectra = self._channel_sets.stages(batch, group), batch.among(group.rows)
        scores = stages.scores(spectra)
        guess = stages.first_guess(spectra, scores, options.co2_ppm, options.neighbours)
        prior = fallback = with_surface(
            guess, forecast := spectra.background, bundle.layout, parameters.background
        )
        if options.prior == "background":
            prior = with_profiles(fallback, forecast, bundle.layout, bundle.onedvar, parameters.background)
        skin, bands = forecast.surface_temperature, stages.infrared.estimator.measured_bands
        operators = stages.infrared.onedvar(all_sky=False).operators
        first_call = FirstCall(operators, guess, prior.guess, prior.used, hurried)
        clouds = judge_clouds(
            bundle.cloud_classifier,
            parameters.clouds,
            self._departures,
            guess,
            skin,
            bands,
            first_call.clear_radiances,
        )
        plumes = stages.infrared.plume_finder.indices(spectra, guess.footprints.land_fraction)
        return Guessed(
            group.rows,
            stages.infrared,
            spectra,
            scores.values,
            guess,
            fallback,
            prior,
            first_call,
            clouds,
            plumes,
            plumes.above(parameters.quality.strong_plume),
        )

    def _rate(self, group: Guessed, refinements: list[Refinement]) -> Rating:
        layout, limits = self._bundle.layout, self._bundle.quality_class_limits
        return rate(
            group.fallback.guess,
            refinements,
            group.in_plume,
            layout,
            limits,
            self._bundle.parameters.quality,
        )

    def warm_up(self) -> None:
        """Compile or load every kernel, so that the first real batch is as quick as the rest."""
        spectra = ordinary_spectrum(self._bundle).take(np.zeros(2, int))
        spectra.footprints.field_of_view[:] = 0, 1  # neighbours
        self.retrieve(spectra)
        for group in self._channel_sets.screen(spectra)[1]:  # a tuned bundle may not have taken it for clear
            one = self._guess(spectra, group)
            self._departures.in_scores(one.guess)
            guess = replace(one.guess, microwave=np.full_like(one.guess.microwave, 250))
            scores = one.stages.fitted_scores(spectra, one.scores, group.rows)
            for scene in [Scene.CLEAR_SEA, *[Scene.CLOUDY_SEA] * self._all_sky]:
                one.stages.onedvar(scene.all_sky).analyse(
                    scores, guess, SceneClasses.all_of(scene, len(guess))
                )
