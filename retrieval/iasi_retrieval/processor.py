"""The retrieval chain: screen, scores, first guess, cloud test, and 1DVar where it is clear."""

from collections.abc import Iterator
from functools import lru_cache
from time import monotonic
from typing import NamedTuple

import numpy as np

from iasi_retrieval import assembly, cloud_test
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.channel_set import ChannelSet
from iasi_retrieval.columns import Array
from iasi_retrieval.flags import Cloudiness, Diagnostic
from iasi_retrieval.forward.trace_gases import check_co2, co2_from_time
from iasi_retrieval.onedvar.analysis import OneDVar
from iasi_retrieval.pwlr.first_guess import FirstGuess
from iasi_retrieval.quality import is_unfamiliar
from iasi_retrieval.screening import by_channel_set, screen
from iasi_retrieval.simulation import ordinary_spectrum
from iasi_retrieval.soundings import Soundings
from iasi_retrieval.spectra import Spectra
from iasi_retrieval.subspace.signal import ModelProjection

_JOB_SIZE = 8  # footprints analysed between two looks at the clock
_CACHED_CHANNEL_SETS = 4  # each takes up to 60 MB


class _Job(NamedTuple):
    clear_probability: float
    onedvar: OneDVar
    rows: Array
    guess: FirstGuess


class Processor:
    """Retrieves soundings from spectra. `co2_ppm` overrides the CO2 that follows from the date."""

    def __init__(
        self, bundle: Bundle, *, co2_ppm: float | None = None, error_covariance: bool = False
    ) -> None:
        check_co2(co2_ppm)
        self._bundle, self._co2_ppm, self._error_covariance = bundle, co2_ppm, error_covariance
        model = bundle.instrument, bundle.fast_model, bundle.signal
        self._projection = ModelProjection(*model)
        self._cloud_features = cloud_test.CloudFeatures(*model, bundle.emissivities.hinges)
        self._channel_set = lru_cache(_CACHED_CHANNEL_SETS)(self._prepare)

    def warm_up(self) -> None:
        """Compile or load every kernel, so that the first real batch is as quick as the rest."""
        self.retrieve(ordinary_spectrum(self._bundle))

    def retrieve(self, spectra: Spectra, deadline: float | None = None) -> Soundings:
        """One sounding for each spectrum, in order.

        The first guess is always made. The 1DVar runs, clearest footprints first, until `deadline`,
        a value of `time.monotonic()`.
        """
        soundings = assembly.blank_soundings(self._bundle, spectra.footprints, self._error_covariance)
        soundings.diagnostics[:] = screen(self._bundle.instrument, spectra)
        jobs: list[_Job] = []
        for rows, columns in by_channel_set(spectra, np.flatnonzero(soundings.diagnostics == 0)):
            jobs += self._guess(spectra, rows, columns, soundings)
        for job in sorted(jobs, key=lambda job: -job.clear_probability):
            if deadline is None or monotonic() < deadline:
                assembly.record_analysis(soundings, job.rows, job.onedvar.analyse(job.guess))
            else:
                soundings.diagnostics[job.rows] |= Diagnostic.OUT_OF_TIME.value
        return soundings

    def _guess(self, spectra: Spectra, rows: Array, columns: Array, soundings: Soundings) -> Iterator[_Job]:
        """Record first guess and cloudiness of footprints with the same channels; yield the clear ones."""
        bundle, stages = self._bundle, self._channel_set(spectra.channel[columns].tobytes())
        footprints = bundle.surface_map.filled(spectra.footprints.take(rows))
        scores, residual = stages.estimator.estimate(spectra.radiance[rows].compress(columns, axis=1))
        guess = stages.guesser.guess(footprints, co2_from_time(footprints.time, self._co2_ppm), scores)
        unfamiliar = is_unfamiliar(guess.strangeness, residual)
        assembly.record_first_guess(soundings, rows, guess, bundle.layout, unfamiliar)
        if not stages.estimator.complete:
            soundings.diagnostics[rows] |= Diagnostic.CHANNELS_MISSING.value

        probability = cloud_test.clear_probability(bundle.cloud_classifier, self._cloud_features, guess)
        cloudiness = np.where(unfamiliar, Cloudiness.MISSING, cloud_test.cloudiness(guess, probability))
        soundings.clear_probability[rows] = np.where(unfamiliar, np.nan, probability)
        soundings.cloudiness[rows] = cloudiness

        clearest_first = np.argsort(-probability)
        clear = clearest_first[cloudiness[clearest_first] <= Cloudiness.SMALL_CONTAMINATION_POSSIBLE]
        for open_sea in np.unique(guess.open_sea[clear]):
            onedvar, members = stages.onedvars[int(open_sea)], clear[guess.open_sea[clear] == open_sea]
            for start in range(0, len(members) if onedvar.measurement_count else 0, _JOB_SIZE):
                job = members[start : start + _JOB_SIZE]
                yield _Job(probability[job].mean(), onedvar, rows[job], guess.take(job))

    def _prepare(self, channel_numbers: bytes) -> ChannelSet:
        present = np.zeros(len(self._bundle.instrument.wavenumber), bool)
        present[np.frombuffer(channel_numbers, np.int32) - 1] = True
        return ChannelSet(self._bundle, self._projection, present)
