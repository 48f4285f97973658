"""Observed and retrieved minus forecast, by day, scan position, latitude, sunlight and detector."""

from collections import defaultdict

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.instrument import DETECTORS
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.bundle.calibration import Calibration, satellite_name
from iasi_retrieval.training.calibrating.forecast_departures import LAYER_NAMES, ForecastComparison
from iasi_retrieval.training.calibrating.microwave_fit import NOISE_LIMITS, microwave_noise, telling
from iasi_retrieval.validation.report.moments import Figures, no_data, summary

_LATITUDE_BAND = 15  # degrees
_FORECAST, _STATES = "forecast", "collocated states"


class Monitoring:
    """Footprints without a forecast are compared with their collocated states, if no others have one."""

    def __init__(self, bundle: Bundle, calibration: Calibration | None) -> None:
        self._comparison, self._calibration, self._reference = (
            ForecastComparison(bundle),
            calibration,
            _STATES,
        )
        self._found: dict[int, list[tuple[Footprints, dict[str, Array]]]] = defaultdict(list)

    def add(self, spectra: Spectra, truth: Atmosphere, soundings: Soundings) -> None:
        if self._reference == _STATES and np.isfinite(spectra.background_air_temperature).any():
            self._reference = _FORECAST
            self._found.clear()
        if self._reference == _STATES:
            spectra = spectra.with_background(truth)
        if not (compared := self._comparison.compare(spectra, np.arange(len(spectra)))):
            return
        for satellite, (cases, _) in compared.with_soundings(spectra, soundings).by_satellite():
            part, clear = self._calibration.of(satellite) if self._calibration else None, cases.called_clear
            infrared, microwave = self._comparison.corrected(cases, part)
            values = {
                "infrared": np.where(clear[:, None], cases.infrared, np.nan),
                "infrared_corrected": np.where(clear[:, None], infrared, np.nan),
                "microwave": telling(cases.microwave, cases, clear),
                "microwave_corrected": telling(microwave, cases, clear),
                "residual": cases.residual,
                "first_guess": cases.first_guess,
                "product": cases.product,
                "every_microwave": cases.microwave,
            }
            self._found[satellite].append((cases.footprints, values))

    def figures(self) -> Figures:
        if not self._found:
            return no_data("no IASI spectrum has a forecast or a state through most of the troposphere")
        satellites = {satellite_name(number): _of_satellite(found) for number, found in self._found.items()}
        facts = {
            "reference": self._reference,
            "calibrated": bool(self._calibration),
            "layers": [*LAYER_NAMES],
        }
        return facts | {"satellites": satellites}


def _of_satellite(found: list[tuple[Footprints, dict[str, Array]]]) -> Figures:
    where = Footprints.concatenate([footprints for footprints, _ in found])
    values = {name: np.concatenate([own[name] for _, own in found]) for name in found[0][1]}
    noise = {
        "microwave_noise_k": microwave_noise(values.pop("every_microwave")),
        "microwave_noise_limit_k": NOISE_LIMITS,
    }
    position, sun = where.field_of_view, where.solar_zenith_angle
    middle = (where.latitude.clip(max=89.9) // _LATITUDE_BAND + 0.5) * _LATITUDE_BAND
    groupings = {
        "day": (np.datetime_as_string(where.time, "D"), ~np.isnat(where.time)),
        "scan_position": (position // DETECTORS + 1, position >= 0),
        "latitude": (middle, np.isfinite(middle)),
        "day_or_night": (np.where(sun < 90, "day", "night"), np.isfinite(sun)),
        "detector": (position % DETECTORS, position >= 0),
    }
    figures = {"footprints": len(where), "all": {name: summary(own) for name, own in values.items()}} | noise
    for grouping, (label, known) in groupings.items():
        groups = [(one, known & (label == one)) for one in np.unique(label[known])]
        figures[grouping] = [
            {"group": one} | {name: summary(own[rows]) for name, own in values.items()}
            for one, rows in groups
        ]
    return figures
