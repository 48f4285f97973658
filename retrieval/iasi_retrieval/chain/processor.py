"""The retrieval chain: screen, scores, first guess, clouds, 1DVar, gases, quality."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.memory import keep_freed_memory
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.chain.assembly import Rated, assemble
from iasi_retrieval.chain.options import Options
from iasi_retrieval.chain.satellites import Satellites
from iasi_retrieval.chain.scheduling import Guessed, in_time, is_hurried, refine_until
from iasi_retrieval.chain.simulation import ordinary_spectrum
from iasi_retrieval.chain.state_columns import state_columns
from iasi_retrieval.chain.total_kernel import prior_response
from iasi_retrieval.errors import InputError
from iasi_retrieval.stages.background import GuessWithForecast, with_profiles, with_surface
from iasi_retrieval.stages.clouds.detection import judge_clouds
from iasi_retrieval.stages.clouds.window_departures import Departures
from iasi_retrieval.stages.composition.troposphere import tropospheric_ozone
from iasi_retrieval.stages.errors.evidence import Evidence, gather_evidence
from iasi_retrieval.stages.errors.rating import has_unseen_cloud, rate
from iasi_retrieval.stages.first_guess.guesser import FirstGuess, GuessInputs
from iasi_retrieval.stages.first_guess.surroundings import Surroundings
from iasi_retrieval.stages.onedvar.analysis import Refinement
from iasi_retrieval.stages.onedvar.first_call import FirstCall
from iasi_retrieval.stages.onedvar.statistics import Scene, SceneClasses
from iasi_retrieval.stages.screening import Group


class Analysed(NamedTuple):
    """A group of footprints, before its errors are stated."""

    group: Guessed
    refinements: list[Refinement]
    evidence: Evidence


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
        if self._options.carbon_monoxide is None:
            by_default = bundle.parameters.gases.carbon_monoxide_by_default
            self._options = replace(self._options, carbon_monoxide=by_default)
        keep_freed_memory()
        self._all_sky = self._options.onedvar == "all" and bundle.onedvar.has_all_sky
        self._satellites = Satellites(
            bundle, self._options.calibration, self._options.first_guess, self._all_sky
        )
        self._departures = Departures(
            bundle.instrument, bundle.retrieval_model, bundle.signal, bundle.emissivities.hinges
        )

    def retrieve(self, spectra: Spectra, deadline: float | None = None) -> Soundings:
        """One sounding for each spectrum, in order.

        The first guess is always made. The 1DVar, the gases and then the total kernel run until `deadline`,
        a value of `time.monotonic()`.
        """
        diagnostics, groups = self.analyse(spectra, deadline)
        results = [self._rated(*one, deadline) for one in groups]
        return assemble(self._bundle, self._options, spectra.footprints, diagnostics, results)

    def analyse(
        self, spectra: Spectra, deadline: float | None, surroundings: Surroundings | None = None
    ) -> tuple[Array, list[Analysed]]:
        """The screen's `Diagnostic` bits, and the groups. Simulated scenes bring their own `surroundings`."""
        bundle, options, parameters = self._bundle, self._options, self._bundle.parameters
        (diagnostics, groups), hurried = self._satellites.screen(spectra), is_hurried(deadline)
        guessed = [self._guess(spectra, group, hurried, surroundings) for group in groups]
        refined = refine_until(deadline, hurried, guessed, options, self._all_sky, parameters.onedvar)
        shared = options.first_guess, bundle.layout, parameters.clouds
        return diagnostics, [
            Analysed(one, own, gather_evidence(one.fallback, one.prior, one.clouds, own, *shared))
            for one, own in zip(guessed, refined, strict=True)
        ]

    def _with_forecast(
        self, guess: FirstGuess, spectra: Spectra
    ) -> tuple[GuessWithForecast, GuessWithForecast]:
        """The product where no 1DVar is accepted, and the 1DVar's prior."""
        bundle, parameters, forecast = self._bundle, self._bundle.parameters.background, spectra.background
        fallback = with_surface(guess, forecast, bundle.layout, parameters)
        if self._options.prior != "background":
            return fallback, fallback
        return fallback, with_profiles(fallback, forecast, bundle.layout, bundle.onedvar, parameters)

    def _guess(
        self, batch: Spectra, group: Group, hurried: bool = False, surroundings: Surroundings | None = None
    ) -> Guessed:
        bundle, options, parameters = self._bundle, self._options, self._bundle.parameters
        stages, spectra = self._satellites.stages(batch, group), batch.among(group.rows)
        inputs = stages.measurements(spectra, stages.scores(spectra), options.co2_ppm)
        if surroundings:
            inputs = inputs._replace(surroundings=Surroundings(*(fact[group.rows] for fact in surroundings)))
        guess = stages.guesser.guess(inputs, options.neighbours)
        fallback, prior = self._with_forecast(guess, spectra)
        skin, bands = spectra.background_surface_temperature, stages.infrared.estimator.measured_bands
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
            stages,
            spectra,
            inputs,
            guess,
            fallback,
            prior,
            first_call,
            clouds,
            plumes,
            plumes.above(parameters.quality.strong_plume),
        )

    def _rated(
        self, group: Guessed, refinements: list[Refinement], evidence: Evidence, deadline: float | None
    ) -> Rated:
        bundle, infrared, response = group.stages.bundle, group.stages.infrared, None
        tropopause, ozone = tropospheric_ozone(evidence.product)
        errors = bundle.error_model.errors(evidence, tropopause, bundle.layout)
        limits = bundle.quality_class_limits, bundle.parameters
        rating = rate(evidence, errors, group.in_plume, infrared.sees_ozone, bundle.layout, *limits)

        def prior_from(inputs: GuessInputs) -> FirstGuess:
            guess = group.stages.guesser.guess(inputs, self._options.neighbours)
            return self._with_forecast(guess, group.spectra)[1].guess

        if self._options.assimilation and evidence.outcome.any() and in_time(deadline):
            subset, has_time = infrared.estimator.response, partial(in_time, deadline)
            response = prior_response(bundle, subset, group.inputs, group.guess, prior_from, has_time)
        columns = rating._asdict()
        if self._options.composition:
            columns |= {"tropopause_pressure": tropopause, "tropospheric_column_ozone": ozone}
            columns |= group.plumes._asdict()
        refined = [(one, state_columns(bundle, one, evidence, rating, response)) for one in refinements]
        return Rated(group, refined, columns, has_unseen_cloud(evidence, bundle.parameters))

    def warm_up(self) -> None:
        """Compile or load every kernel, so that the first real batch is as quick as the rest."""
        spectra = ordinary_spectrum(self._bundle).take(np.zeros(2, int))
        spectra.footprints.field_of_view[:] = 0, 1  # neighbours
        self.retrieve(spectra)
        for group in self._satellites.screen(spectra)[1]:  # a tuned bundle may not have taken it for clear
            one = self._guess(spectra, group)
            self._departures.in_scores(one.guess)
            guess = replace(one.guess, microwave=np.full_like(one.guess.microwave, 250))
            scores = one.stages.infrared.fitted_scores(spectra, one.inputs.scores.values, group.rows)
            for scene in [Scene.CLEAR_SEA, *[Scene.CLOUDY_SEA] * self._all_sky]:
                one.stages.infrared.onedvar(scene.all_sky).analyse(
                    scores, guess, SceneClasses.all_of(scene, len(guess))
                )
