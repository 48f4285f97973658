"""Simulated scan lines of full spectra: with a chosen share of clear sky, or with the world's own mix."""

from functools import cache
from pathlib import Path

import numpy as np

from iasi_retrieval.batches.flags import Cloudiness
from iasi_retrieval.batches.instrument import DETECTORS
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import load_bundle
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.training.scenes.population import Population
from iasi_retrieval.validation.held_out import simulated_fields_of_regard
from iasi_retrieval.validation.simulated_pass import simulated_pass

LINE = 120  # footprints
ONE_SATELLITE = 15  # footprints a second
LINES = 12  # of each kind

_FIELDS = LINE // DETECTORS
# Level 1C holds whole counts: so many to one mW m-2 sr-1 (cm-1)-1, up to each of these channels.
_COUNTS_PER_UNIT = {3340: 1e2, 6428: 1e3, 6960: 1e4, 8140: 1e3, 8461: 1e4}


class Scenes:
    """Subtropical sea at night, without microwave. A footprint is clear if the processor calls it so."""

    def __init__(self, seed: int = 0) -> None:
        bundle, self._random = load_bundle(), np.random.default_rng(seed)
        self._pool = as_level1(Spectra.concatenate([line for line, _ in simulated_pass(bundle, LINES)]))
        cloudiness = Processor(bundle).retrieve(self._pool, deadline=0).cloudiness
        fields = np.arange(len(self._pool)).reshape(-1, DETECTORS)
        self._clear, self._cloudy, self._overcast = (
            fields[mask[fields].all(axis=1)]
            for mask in (
                cloudiness == Cloudiness.CLEAR,
                cloudiness > Cloudiness.SMALL_CONTAMINATION_POSSIBLE,
                cloudiness == Cloudiness.HIGH_OR_FULL_COVER,
            )
        )

    def line(self, clear_share: float) -> Spectra:
        """A new draw of fields of regard. With none clear it is overcast; else the rest have any cloud."""
        clear, cloudy = round(clear_share * _FIELDS), self._cloudy if clear_share else self._overcast
        fields = [self._random.choice(self._clear, clear), self._random.choice(cloudy, _FIELDS - clear)]
        spectra = self._pool.take(self._random.permutation(np.concatenate(fields)).ravel())
        spectra.footprints.field_of_view[:], spectra.footprints.scan_line[:] = np.arange(LINE), 1
        return spectra


@cache
def sea_lines(clear_share: float) -> list[Spectra]:
    return [shared_scenes().line(clear_share) for _ in range(LINES)]


@cache
def mixed_lines(data: Path) -> list[Spectra]:
    """Fields of regard from all over the held-out weather day, with its clouds, and with AMSU-A and MHS."""
    day = Population(data, np.random.default_rng(0), held_out=True)
    pool = as_level1(simulated_fields_of_regard(day, load_bundle(), LINES * _FIELDS).spectra)
    return [pool.take(rows) for rows in np.arange(len(pool)).reshape(LINES, LINE)]


def as_level1(spectra: Spectra) -> Spectra:
    per_unit = np.repeat(list(_COUNTS_PER_UNIT.values()), np.diff([0, *_COUNTS_PER_UNIT]))
    spectra.radiance[:] = np.rint(spectra.radiance * per_unit).astype(np.int32) / per_unit
    return spectra


@cache
def shared_scenes() -> Scenes:
    """Drawn once for all the benchmarks of a run."""
    return Scenes()
