"""Follow a stream of spectra: watch the instruments, and propose a calibration when there is a better one."""

from collections.abc import Mapping
from dataclasses import replace
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.microwave import channel_name
from iasi_retrieval.batches.provenance import now
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.bundle.calibration import Calibration, SatelliteCalibration
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.training.calibrating.forecast_departures import ForecastComparison
from iasi_retrieval.training.calibrating.infrared_fit import infrared_misfits
from iasi_retrieval.training.calibrating.microwave_fit import microwave_misfits, microwave_noise, too_noisy
from iasi_retrieval.training.calibrating.samples import Sample, latest, rolling
from iasi_retrieval.training.calibrating.satellite_fit import Cases, fit_satellite
from iasi_retrieval.training.calibrating.watching import Watch, watch

_RECENT, _RECENT_CLEAR = 600, 400  # cases of each satellite that are watched
_RUN, _HELD_BACK = 16, 4  # of the runs of so many footprints, which are much alike, every fourth
# A gain in log-likelihood on those must be so large for each case, and so many standard errors.
_LEAST_GAIN, _SIGNIFICANCE, _FEWEST_RUNS = 0.1, 2.0, 5
_NEEDLESS = {"composition": False, "assimilation": False, "error_covariance": False}


class Outcome(StrEnum):
    IMPROVED = "improved"
    NO_BETTER = "no_better"
    BEYOND_LIMITS = "beyond_limits"
    TOO_FEW_CASES = "too_few_cases"


class Verdict(NamedTuple):
    outcome: Outcome
    detail: str


class Proposal(NamedTuple):
    calibration: Calibration | None  # None if the one in force is to stay
    verdicts: dict[int, Verdict]  # by satellite


class _Samples(NamedTuple):
    maybe_clear: Sample
    any_sky: Sample
    recent: Sample
    recent_clear: Sample


class Calibrator:
    """For each satellite it keeps `sample_size` cases that may be clear, from the last `span_s` of sensing.

    Every fit starts from the bundle, so that errors cannot add up from one calibration to the next.
    """

    def __init__(
        self, bundle: Bundle, options: Mapping[str, Any] = {}, sample_size: int = 1500, span_s: float = 43_200
    ) -> None:
        self._bundle, self._options, self._size = bundle, {**options, **_NEEDLESS}, sample_size
        self._comparison, self._keep = ForecastComparison(bundle), rolling(np.timedelta64(round(span_s), "s"))
        self._samples: dict[int, _Samples] = {}
        self._count = 0
        self.use(None)

    def use(self, calibration: Calibration | None) -> None:
        """Say which is in force."""
        self._processor = Processor(self._bundle, **self._options | {"calibration": calibration})
        self._current = calibration

    def offer(self, spectra: Spectra) -> int:
        """Compare the footprints that have IASI and a forecast, and return their number."""
        compared = self._comparison.compare(spectra, self._count + np.arange(len(spectra)))
        self._count += len(spectra)
        if not compared:
            return 0
        compared = compared.with_soundings(spectra, self._processor.retrieve(spectra))
        for satellite, own in compared.by_satellite():
            if satellite not in self._samples:
                rolled = Sample(self._size, self._keep), Sample(max(self._size // 2, _RECENT), self._keep)
                self._samples[satellite] = _Samples(
                    *rolled, Sample(_RECENT, latest), Sample(_RECENT_CLEAR, latest)
                )
            samples = self._samples[satellite]
            samples.maybe_clear.add(own.take(own.cases.may_be_clear))
            samples.any_sky.add(own)
            samples.recent.add(own)
            samples.recent_clear.add(own.take(own.cases.called_clear))
        return len(compared.cases)

    def watch(self) -> dict[int, Watch]:
        """By satellite."""
        watches = {}
        for satellite, samples in self._samples.items():
            recent, clear = samples.recent.kept(), samples.recent_clear.kept()
            if recent:
                count = len(kept.cases) if (kept := samples.maybe_clear.kept()) else 0
                cases = recent.cases, clear.cases if clear else recent.cases.take(slice(0))
                watches[satellite] = watch(self._comparison, self._in_force(satellite), *cases, count)
        return watches

    def propose(self) -> Proposal:
        """What is no better stays as it is in force, part by part and satellite by satellite."""
        parts, verdicts = (
            {part.satellite: part for part in self._current.satellites} if self._current else {},
            {},
        )
        for satellite, samples in self._samples.items():
            part, verdicts[satellite] = self._for_satellite(satellite, samples)
            if verdicts[satellite].outcome == Outcome.IMPROVED:
                parts[satellite] = part
        if all(verdict.outcome != Outcome.IMPROVED for verdict in verdicts.values()):
            return Proposal(None, verdicts)
        in_order = tuple(parts[satellite] for satellite in sorted(parts))
        return Proposal(Calibration(self._bundle.identity, now(), in_order), verdicts)

    def _in_force(self, satellite: int) -> SatelliteCalibration | None:
        return self._current.of(satellite) if self._current else None

    def _for_satellite(self, satellite: int, samples: _Samples) -> tuple[SatelliteCalibration, Verdict]:
        bundle, any_sky, recent = self._bundle, samples.any_sky.kept(), samples.recent.kept()
        assert any_sky and recent  # a satellite has samples from its first case on
        every = Cases.among(self._comparison, samples.maybe_clear.kept(), any_sky)
        masks = [one.cases.serial // _RUN % _HELD_BACK == _HELD_BACK - 1 for one in every]
        masks[1] &= not masks[1].all()
        held_back = Cases(*(one.take(mask) for one, mask in zip(every, masks, strict=True)))
        used = Cases(*(one.take(~mask) for one, mask in zip(every, masks, strict=True)))
        new, lacking, excessive = fit_satellite(bundle, satellite, used)
        old, gains = self._in_force(satellite) or SatelliteCalibration.neutral(bundle), []

        if new.bias.any() and _is_better(
            held_back.clear.cases.serial, self._infrared_misfits(held_back, old, new)
        ):
            gains.append(f"IASI, from {new.cases} clear cases")
        else:
            new = replace(new, cases=old.cases, bias=old.bias, covariance=old.covariance)
        cases, departures = held_back.microwave()
        fresh = np.where(new.microwave_bias.any(axis=0), new.microwave_bias, old.microwave_bias)
        if _is_better(cases.serial, microwave_misfits(cases, departures, [old.microwave_bias, fresh])):
            gains.append("the microwave's bias")
        else:
            fresh = old.microwave_bias
        left_out = too_noisy(microwave_noise(recent.cases.microwave), old.left_out) | new.left_out
        for channel in np.flatnonzero(left_out != old.left_out).tolist():
            gains.append(f"{channel_name(channel)} is {'left out' if left_out[channel] else 'taken back'}")

        outcomes = {Outcome.IMPROVED: gains, Outcome.BEYOND_LIMITS: excessive, Outcome.TOO_FEW_CASES: lacking}
        outcome = next((outcome for outcome, reasons in outcomes.items() if reasons), Outcome.NO_BETTER)
        detail = "; ".join([*gains, *excessive, *lacking]) or "no better on the cases held back"
        return replace(new, microwave_bias=fresh, left_out=left_out), Verdict(outcome, detail)

    def _infrared_misfits(self, cases: Cases, *parts: SatelliteCalibration) -> Array:
        if not len(cases.clear.cases):
            return np.zeros((len(parts), 0))
        return infrared_misfits(self._bundle, cases.clear, [part.applied(self._bundle) for part in parts])


def _is_better(serial: Array, misfits: Array) -> bool:
    """Whether the second of two candidates is, by misfits (candidate, case). Each run counts once."""
    runs, run = np.unique(serial // _RUN, return_inverse=True)
    if len(runs) < _FEWEST_RUNS:
        return False
    gains = np.bincount(run, misfits[0] - misfits[1]) / np.bincount(run)
    return bool(gains.mean() > max(_LEAST_GAIN, _SIGNIFICANCE * gains.std(ddof=1) / np.sqrt(len(gains))))
