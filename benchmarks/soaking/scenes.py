"""Scan lines of full spectra with a chosen share of clear footprints."""

import numpy as np

from iasi_retrieval.bundle import load_bundle
from iasi_retrieval.processor import Processor
from iasi_retrieval.spectra import Spectra
from iasi_retrieval.validation.simulated_pass import simulated_pass

LINE = 120  # footprints
_LINES_DRAWN = 12


class Scenes:
    """A footprint is clear if the processor gives it a 1DVar."""

    def __init__(self, seed: int) -> None:
        bundle = load_bundle()
        self._random = np.random.default_rng(seed)
        self._pool = Spectra.concatenate([line for line, _ in simulated_pass(bundle, _LINES_DRAWN)])
        analysed = Processor(bundle).retrieve(self._pool).iterations > 0
        self._clear, self._cloudy = np.flatnonzero(analysed), np.flatnonzero(~analysed)

    def line(self, clear_share: float) -> Spectra:
        clear = round(clear_share * LINE)
        rows = [self._random.choice(self._clear, clear), self._random.choice(self._cloudy, LINE - clear)]
        spectra = self._pool.take(self._random.permutation(np.concatenate(rows)))
        spectra.footprints.field_of_view[:] = np.arange(LINE)
        return spectra
