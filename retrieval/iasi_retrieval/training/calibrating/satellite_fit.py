"""One satellite's calibration, with as many of its parts as the cases allow."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.bundle.calibration import SatelliteCalibration
from iasi_retrieval.training.calibrating.clear_cases import FEWEST_FOR_MEAN, clear_rows
from iasi_retrieval.training.calibrating.forecast_departures import (
    Compared,
    ForecastComparison,
    ForecastDepartures,
)
from iasi_retrieval.training.calibrating.infrared_fit import fit_infrared, mean_bias
from iasi_retrieval.training.calibrating.limits import infrared_excess, microwave_excess
from iasi_retrieval.training.calibrating.microwave_fit import ABOVE_CLOUDS, fit_microwave_bias, telling
from iasi_retrieval.training.measured.clear_selection import FEWEST_CLEAR


class Cases(NamedTuple):
    """Of one satellite."""

    clear: Compared  # over open sea
    any_sky: Compared

    @classmethod
    def among(
        cls, comparison: ForecastComparison, maybe_clear: Compared | None, any_sky: Compared
    ) -> "Cases":
        clear = (
            maybe_clear.take(clear_rows(comparison, maybe_clear)) if maybe_clear else any_sky.take(slice(0))
        )
        return cls(clear, any_sky)

    def microwave(self) -> tuple[ForecastDepartures, Array]:
        """All of them, and their telling departures: each channel's from the one sample that suits it."""
        cases = ForecastDepartures.concatenate([self.clear.cases, self.any_sky.cases])
        is_clear = np.arange(len(cases)) < len(self.clear.cases)
        return cases, np.where(
            is_clear[:, None] & ABOVE_CLOUDS, np.nan, telling(cases.microwave, cases, is_clear)
        )


class Fitted(NamedTuple):
    part: SatelliteCalibration  # with zeros for what could not be fitted
    lacking: list[str]  # what there were too few cases for, in words
    excessive: list[str]  # what was beyond its limit


def fit_satellite(bundle: Bundle, satellite: int, cases: Cases) -> Fitted:
    """It leaves out no microwave channel, unless its bias is beyond the limit."""
    every, departures = cases.microwave()
    count, times = len(cases.clear.cases), every.footprints.time.astype("datetime64[s]")
    part = replace(SatelliteCalibration.neutral(bundle), satellite=satellite, cases=count)
    part = replace(part, oldest_case=f"{times.min()}Z", newest_case=f"{times.max()}Z")
    lacking, excessive = list[str](), list[str]()

    if count < FEWEST_CLEAR:
        needs = f"IASI's mean bias needs {FEWEST_FOR_MEAN}, and its full bias and R need {FEWEST_CLEAR}"
        lacking.append(f"only {count} clear cases over open sea; {needs}")
    if count >= FEWEST_FOR_MEAN:
        own = bundle.onedvar.model_error
        if count >= FEWEST_CLEAR:
            error = fit_infrared(bundle, cases.clear, cases.any_sky.cases)
            bias, covariance = error.bias - own.bias, error.covariance
            triangle = covariance[np.tril_indices(bundle.onedvar.fitted_scores.stop)]
        else:
            bias, covariance, triangle = mean_bias(bundle, cases.clear), own.covariance, part.covariance
        if excess := infrared_excess(bundle, bias, covariance, cases.clear.cases.predictors):
            excessive.append(excess)
        else:
            part = replace(part, bias=bias.astype(np.float32), covariance=triangle.astype(np.float32))

    # A first guess that was trained on measurements has learnt their bias, and must go on seeing it.
    if not bundle.regressions.from_measurements:
        bias = fit_microwave_bias(every, departures)
        broken = np.isin(np.arange(bias.shape[1]), list(excesses := microwave_excess(bias, every)))
        part = replace(part, microwave_bias=bias * ~broken, left_out=broken)
        excessive += excesses.values()
    return Fitted(part, lacking, excessive)
