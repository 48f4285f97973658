from typing import NamedTuple

import numpy as np

from iasi_retrieval.batches.flags import Cloudiness
from iasi_retrieval.forward.surface import is_open_sea
from iasi_retrieval.stages.onedvar.statistics import cloudy_scene_of, scene_of
from reference.clouds import CloudTest
from reference.first_guess import Guess, Guesser
from reference.onedvar import Analyser, Analysis


class Retrieved(NamedTuple):
    guess: Guess
    clear_probability: float
    analysis: Analysis


class ReferenceChain:
    def __init__(self, bundle, microwave):
        self._guesser, self._cloud_test = Guesser(bundle, microwave), CloudTest(bundle)
        self._analyser, self._limits = Analyser(bundle), bundle.parameters.onedvar

    def retrieve(self, spectra, cloudiness):
        """Each four spectra are a field of regard."""
        fields = (spectra.take(slice(start, start + 4)) for start in range(0, len(spectra), 4))
        guesses = [guess for field in fields for guess in self._guesser.guess(field)]
        return [self._analysed(*pair) for pair in zip(guesses, cloudiness == Cloudiness.CLEAR, strict=True)]

    def _analysed(self, guess, clear):
        skin, probability = guess.profiles.skin, self._cloud_test.probability(guess)
        sea = is_open_sea(guess.footprint.land_fraction[0], np.float64(skin))
        scene = int(scene_of(sea, skin, probability, self._limits) if clear else cloudy_scene_of(sea, True))
        analysis = self._analyser.analyse(self._guesser.with_sea_climatology(guess), scene)
        return Retrieved(guess, probability, analysis)
