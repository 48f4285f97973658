"""The retrieval against the collocated states: the measure, errors by level, yield and calibration."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.validation.measure import QUINTILES, quintile_means
from iasi_retrieval.validation.report.comparisons import LEVELS, QUALITY_CLASSES, Comparisons, RetrievalErrors
from iasi_retrieval.validation.report.moments import Figures, mean, no_data, summary


def measure(cases: Comparisons) -> Figures:
    """The project's measure by kind of scene, of the EOF regression, the first guess and the product."""
    scenes = {"all": np.ones(len(cases), bool)}
    for surface, on_it in (("sea", cases.sea), ("land", ~cases.sea)):
        scenes[f"{surface}, cloudy"] = on_it & ~cases.clear
        scenes[f"{surface}, clear"] = on_it & cases.clear
        scenes[f"{surface}, 1DVar accepted"] = on_it & cases.accepted
        scenes[f"{surface}, cloudy, 1DVar accepted"] = on_it & cases.accepted & ~cases.clear
    return {name: _measured(cases, rows) for name, rows in scenes.items()}


def by_level(cases: Comparisons) -> Figures:
    """The first guess everywhere, and both it and the 1DVar where that was accepted."""
    series = {
        "first guess, all": cases.first_guess,
        "first guess, 1DVar accepted": cases.first_guess.take(cases.accepted),
        "1DVar": cases.best.take(cases.accepted),
    }
    return {"pressure_hpa": LEVELS / 100} | {
        quantity: {name: summary(getattr(errors, quantity)) for name, errors in series.items()}
        for quantity in ("temperature", "humidity", "ozone", "skin_temperature")
    }


def yields(cases: Comparisons) -> Figures:
    """For each quality class its share of the footprints, the 1DVar's yield, and the errors."""
    return {
        str(number): {
            "percent": 100 * rows.mean(),
            "clear_percent": 100 * mean(cases.clear[rows]),
            "accepted_percent": 100 * mean(cases.accepted[rows]),
            **_measured(cases, rows),
        }
        for number in QUALITY_CLASSES
        for rows in [cases.quality_class == number]
    }


def calibration(cases: Comparisons) -> Figures:
    """Mean predicted and actual absolute error (K) in each fifth of the footprints, sorted by the former."""
    return {
        name: _quintiles(cases.predicted[:, index], cases.actual[:, index])
        for index, name in enumerate(("temperature", "humidity"))
    }


def _quintiles(predicted: Array, actual: Array) -> Figures:
    known = np.flatnonzero(np.isfinite(predicted + actual))
    if len(known) < QUINTILES:
        return no_data(f"fewer than {QUINTILES} footprints have a state that reaches high enough")
    return {
        "count": [len(rows) for rows in np.array_split(known, QUINTILES)],
        "predicted_k": quintile_means(predicted[known], predicted[known]),
        "actual_k": quintile_means(predicted[known], actual[known]),
    }


def _measured(cases: Comparisons, rows: Array) -> Figures:
    def rms(errors: RetrievalErrors) -> Figures:
        return {
            "temperature_k": np.sqrt(mean(errors.layer_temperature[rows].ravel() ** 2)),
            "humidity_percent": 100 * np.sqrt(mean(errors.layer_humidity[rows].ravel() ** 2)),
        }

    methods = {"eof": cases.eof, "first_guess": cases.first_guess, "best": cases.best}
    return {"count": rows.sum()} | {name: rms(errors) for name, errors in methods.items()}
