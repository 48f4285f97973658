"""One calibration from a stream of spectra that has an end."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from iasi_retrieval.batches.provenance import now
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.bundle.calibration import Calibration, SatelliteCalibration, satellite_name
from iasi_retrieval.errors import InputError
from iasi_retrieval.training.calibrating.forecast_departures import ForecastComparison
from iasi_retrieval.training.calibrating.microwave_fit import microwave_noise, too_noisy
from iasi_retrieval.training.calibrating.samples import Sample, evenly, rank_of
from iasi_retrieval.training.calibrating.satellite_fit import Cases, fit_satellite
from iasi_retrieval.training.progress import Progress

_MOST_MAYBE_CLEAR, _MOST_OF_ANY_SKY = 4000, 3000  # of each satellite; more would change little


class Gathering:
    """Keeps an even sample of each satellite. Once that is full, most footprints are not even compared."""

    def __init__(self, bundle: Bundle) -> None:
        self._bundle, self._comparison = bundle, ForecastComparison(bundle)
        self._samples: dict[int, tuple[Sample, Sample]] = {}
        self._ranks: dict[int, float] = {}  # above which no case of a satellite could stay
        self.counts = Counter[str]()

    def offer(
        self, spectra: Spectra, with_forecast: Callable[[Spectra], Spectra] = lambda same: same
    ) -> None:
        """`with_forecast` is called for the footprints that are needed."""
        serial = self.counts["read"] + np.arange(len(spectra))
        self.counts["read"] += len(spectra)
        limits = [self._ranks.get(satellite, 1) for satellite in spectra.footprints.satellite.tolist()]
        if not (rows := np.flatnonzero(rank_of(serial) < limits)).size:
            return
        self.counts["taken"] += len(rows)
        compared = self._comparison.compare(with_forecast(spectra.among(rows)), serial[rows])
        for satellite, own in compared.by_satellite() if compared else ():
            fresh = Sample(_MOST_MAYBE_CLEAR, evenly), Sample(_MOST_OF_ANY_SKY, evenly)
            maybe_clear, any_sky = samples = self._samples.setdefault(satellite, fresh)
            maybe_clear.add(own.take(own.cases.may_be_clear))
            any_sky.add(own)
            self.counts["compared"] += len(own.cases)
            self._ranks[satellite] = max(sample.highest_rank for sample in samples)

    def calibration(self, warn: Callable[[str], None], progress: Progress) -> Calibration:
        """With the parts that the cases allow. Without any it raises `InputError`, with the counts."""
        if not self._samples:
            raise InputError(
                f"none of the {self.counts['read']} footprints has both IASI and a forecast of "
                "temperature and humidity; give it with --background, or in the files as background_*"
            )
        parts, faults = list[SatelliteCalibration](), list[str]()
        for done, (satellite, samples) in enumerate(sorted(self._samples.items())):
            progress("Fitting", done, len(self._samples))
            maybe_clear, any_sky = (sample.kept() for sample in samples)
            assert any_sky  # a satellite has samples from its first case on
            part, lacking, excessive = fit_satellite(
                self._bundle, satellite, Cases.among(self._comparison, maybe_clear, any_sky)
            )
            part = replace(
                part,
                left_out=part.left_out | too_noisy(microwave_noise(any_sky.cases.microwave), part.left_out),
            )
            faults += [f"{satellite_name(satellite)}: {fault}" for fault in (*excessive, *lacking)]
            parts += [part] * bool(part.bias.any() or part.microwave_bias.any() or part.left_out.any())
        if not parts:
            count, causes = self.counts["compared"], ". ".join(faults)
            raise InputError(f"cannot calibrate from {count} footprints with a forecast. {causes}")
        for fault in faults:
            warn(fault)
        progress("Fitting", len(self._samples), len(self._samples))
        return Calibration(self._bundle.identity, now(), tuple(parts))
