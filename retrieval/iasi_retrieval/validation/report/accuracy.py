"""The retrieval against the collocated states: the measure, errors by level, yield and calibration."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.validation.measure import QUINTILES, quintile_means
from iasi_retrieval.validation.report.moments import Figures, mean, no_data, summary
from iasi_retrieval.validation.report.outcomes import LEVELS, QUALITY_CLASSES, Errors, Outcomes


def measure(outcomes: Outcomes) -> Figures:
    """The project's measure by kind of scene, of the EOF regression, the first guess and the product."""
    scenes = {"all": np.ones(len(outcomes), bool)}
    for surface, on_it in (("sea", outcomes.sea), ("land", ~outcomes.sea)):
        scenes[f"{surface}, cloudy"] = on_it & ~outcomes.clear
        scenes[f"{surface}, clear"] = on_it & outcomes.clear
        scenes[f"{surface}, 1DVar accepted"] = on_it & outcomes.accepted
        scenes[f"{surface}, cloudy, 1DVar accepted"] = on_it & outcomes.accepted & ~outcomes.clear
    return {name: _measured(outcomes, rows) for name, rows in scenes.items()}


def by_level(outcomes: Outcomes) -> Figures:
    """The first guess everywhere, and both it and the 1DVar where that was accepted."""
    series = {
        "first guess, all": outcomes.first_guess,
        "first guess, 1DVar accepted": outcomes.first_guess.take(outcomes.accepted),
        "1DVar": outcomes.best.take(outcomes.accepted),
    }
    return {"pressure_hpa": LEVELS / 100} | {
        quantity: {name: summary(getattr(errors, quantity)) for name, errors in series.items()}
        for quantity in ("temperature", "humidity", "ozone", "skin_temperature")
    }


def yields(outcomes: Outcomes) -> Figures:
    """For each quality class its share of the footprints, the 1DVar's yield, and the errors."""
    return {
        str(number): {
            "percent": 100 * rows.mean(),
            "clear_percent": 100 * mean(outcomes.clear[rows]),
            "accepted_percent": 100 * mean(outcomes.accepted[rows]),
            **_measured(outcomes, rows),
        }
        for number in QUALITY_CLASSES
        for rows in [outcomes.quality_class == number]
    }


def calibration(outcomes: Outcomes) -> Figures:
    """Mean predicted and actual absolute error (K) in each fifth of the footprints, sorted by the former."""
    return {
        name: _quintiles(outcomes.predicted[:, index], outcomes.actual[:, index])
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


def _measured(outcomes: Outcomes, rows: Array) -> Figures:
    def rms(errors: Errors) -> Figures:
        return {
            "temperature_k": np.sqrt(mean(errors.layer_temperature[rows].ravel() ** 2)),
            "humidity_percent": 100 * np.sqrt(mean(errors.layer_humidity[rows].ravel() ** 2)),
        }

    methods = {"eof": outcomes.eof, "first_guess": outcomes.first_guess, "best": outcomes.best}
    return {"count": rows.sum()} | {name: rms(errors) for name, errors in methods.items()}
