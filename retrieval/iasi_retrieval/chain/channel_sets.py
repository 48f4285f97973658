"""The stages of the chain, prepared for one set of IASI channels."""

import copy
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import FIELDS_OF_REGARD, FIELDS_OF_VIEW
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.bundle.calibration import SatelliteCalibration
from iasi_retrieval.forward.infrared.trace_gases import co2_from_time
from iasi_retrieval.stages.composition.gases import Gases
from iasi_retrieval.stages.composition.plumes import PlumeFinder
from iasi_retrieval.stages.first_guess.guesser import FirstGuess, FirstGuesser, GuessInputs, Method
from iasi_retrieval.stages.onedvar.analysis import OneDVar
from iasi_retrieval.stages.screening import Group, Screen
from iasi_retrieval.stages.subspace.scores import ScoreEstimator, Scores

_OZONE_BAND = (1040.0, 30.0)  # cm-1, its middle and half its width


class ChannelSets:
    """Keeps the most recent preparations, each of which takes tens of milliseconds."""

    def __init__(self, bundle: Bundle, method: Method = "blend", all_sky: bool = True) -> None:
        self._bundle, self._method, self._all_sky = bundle, method, all_sky
        self.screen = Screen(bundle.instrument, bundle.banned_channels, bundle.regressions.microwave_channels)
        self._infrared = lru_cache(4)(self._prepare_infrared)  # up to 10 MB each
        self._guessers = lru_cache(8)(self._prepare_guesser)  # up to 30 MB each, once all classes are met

    def stages(self, spectra: Spectra, group: Group) -> "Stages":
        """Those for the channels of one group."""
        present = group.columns
        if len(present) < len(self._bundle.instrument.wavenumber):
            present = np.zeros(len(self._bundle.instrument.wavenumber), bool)
            present[spectra.channel - 1] = group.columns
        return self.of_channels(present, group.microwave)

    def of_channels(self, present: Array, microwave: Array) -> "Stages":
        """Given as masks over all of IASI's and all microwave channels."""
        channels = present.tobytes()
        guesser = self._guessers(channels, microwave.tobytes())
        return Stages(self._bundle, self._infrared(channels), guesser)

    def _prepare_infrared(self, channels: bytes) -> "InfraredStages":
        return InfraredStages(self._bundle, np.frombuffer(channels, bool))

    def _prepare_guesser(self, channels: bytes, microwave: bytes) -> FirstGuesser:
        estimator, mask = self._infrared(channels).estimator, np.frombuffer(microwave, bool)
        return FirstGuesser(self._bundle.first_guess_model, estimator, mask, self._method, self._all_sky)


class CalibratedSets(ChannelSets):
    """For one satellite. What its calibration does not change, and that is most, is shared with `plain`."""

    def __init__(self, plain: ChannelSets, part: SatelliteCalibration) -> None:
        super().__init__(part.applied(plain._bundle))
        self._plain, self._bias = plain, part.bias

    def _prepare_infrared(self, channels: bytes) -> "InfraredStages":
        return self._plain._infrared(channels).with_errors_of(self._bundle)

    def _prepare_guesser(self, channels: bytes, microwave: bytes) -> FirstGuesser:
        return self._plain._guessers(channels, microwave).with_bias(self._bias)


class InfraredStages:
    """`present` is a mask over the instrument's channels."""

    def __init__(self, bundle: Bundle, present: Array) -> None:
        self._bundle, self.present = bundle, present
        self.estimator = ScoreEstimator(bundle.instrument, bundle.signal, present)
        ozone_band = np.abs(bundle.instrument.wavenumber[present] - _OZONE_BAND[0]) < _OZONE_BAND[1]
        self.sees_ozone = bool(ozone_band.any())
        self._onedvars: dict[bool, OneDVar] = {}
        self._plume_finder = cache(
            partial(PlumeFinder, bundle.composition.plumes, bundle.instrument, present)
        )
        models = bundle.composition, bundle.instrument, bundle.fast_model
        self._gases = cache(lambda: Gases(*models, bundle.onedvar_model, present, bundle.parameters.gases))

    def with_errors_of(self, bundle: Bundle) -> "InfraredStages":
        """The same, but for the 1DVar's bias and R."""
        other = copy.copy(self)
        other._bundle, other._onedvars = bundle, {}
        return other

    def onedvar(self, all_sky: bool) -> OneDVar:
        if all_sky not in self._onedvars:
            self._onedvars[all_sky] = OneDVar(self._bundle.onedvar_model, self.estimator, all_sky)
        return self._onedvars[all_sky]

    def fitted_scores(self, spectra: Spectra, leading: Array, rows: Array) -> Array:
        """Those that the 1DVar needs of some increasing `rows`, given the `leading` scores of all."""
        return self.estimator.completed(spectra, leading, rows)

    @property
    def plume_finder(self) -> PlumeFinder:
        return self._plume_finder()

    @property
    def gases(self) -> Gases:
        return self._gases()


class Stages(NamedTuple):
    """For one set of IASI channels and one of microwave channels."""

    bundle: Bundle
    infrared: InfraredStages
    guesser: FirstGuesser

    def scores(self, spectra: Spectra) -> Scores:
        """The leading ones, which are all that the first guess needs."""
        estimator = self.infrared.estimator
        return estimator.estimate(estimator.select(spectra), leading=True)

    def measurements(self, spectra: Spectra, scores: Scores, co2_ppm: float | None = None) -> GuessInputs:
        """With what the bundle's maps say of their places, and without the microwave's known bias."""
        bundle, microwave = self.bundle, spectra.microwave_brightness_temperature
        footprints = bundle.surface_map.filled(spectra.footprints)
        positions = FIELDS_OF_VIEW if len(spectra.channel) else FIELDS_OF_REGARD
        microwave = microwave - bundle.microwave_bias.at(footprints, positions)
        surroundings = bundle.surface_climate.at(footprints, bundle.surface_map)
        return GuessInputs(
            footprints, co2_from_time(footprints.time, co2_ppm), microwave, scores, surroundings
        )

    def first_guess(
        self, spectra: Spectra, scores: Scores, co2_ppm: float | None = None, neighbours: bool = True
    ) -> FirstGuess:
        return self.guesser.guess(self.measurements(spectra, scores, co2_ppm), neighbours)
