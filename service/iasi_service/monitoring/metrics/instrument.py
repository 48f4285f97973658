"""The instruments and the retrieval against the forecast, as `calibrate --follow` sees them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import DETECTORS
from iasi_retrieval.training.calibrating.forecast_departures import LAYER_NAMES
from iasi_service.monitoring.metrics.labels import CHANNEL_LABELS, satellite_label
from iasi_service.monitoring.metrics.namespace import Namespace, Series, replace_series

if TYPE_CHECKING:
    from iasi_retrieval.training.calibrating.watching import Watch

_VALUES: dict[str, Sequence[str]] = {
    "radiances": ("measured", "corrected"),
    "band": ("1", "2", "3"),
    "detector": [str(number) for number in range(DETECTORS)],
    "channel": CHANNEL_LABELS,
    "stage": ("first_guess", "product"),
    "layer": LAYER_NAMES,
}
_IASI = "band", "detector"
# Each has a mean and a spread: the name with a place for either, the meaning, and the further labels.
_MOMENTS = {
    "infrared": ("infrared_departure_{}_kelvin", "observed minus forecast, IASI", ("radiances", *_IASI)),
    "microwave": (
        "microwave_departure_{}_kelvin",
        "observed minus forecast, microwave",
        ("radiances", "channel"),
    ),
    "temperature": ("temperature_departure_{}_kelvin", "retrieved minus forecast", ("stage", "layer")),
    "humidity": ("humidity_departure_{}_ratio", "retrieved minus forecast ln q", ("stage", "layer")),
    "residual": ("residual_{}_ratio", "what the scores leave of a spectrum, in units of the noise", _IASI),
}
# By the field of `Watch`.
_PLAIN = {
    "score_offset": ("score_offset_ratio", "How far a detector's mean scores are from the others'.", _IASI),
    "microwave_noise": ("microwave_noise_kelvin", "The noise of a microwave channel.", ("channel",)),
    "microwave_noise_limit": ("microwave_noise_limit_kelvin", "Above it, it is left out.", ("channel",)),
    "clear_cases": ("clear_cases", "Likely clear footprints in the sample.", ()),
}


class InstrumentMetrics:
    """A value that is unknown has no series."""

    def __init__(self, metrics: Namespace) -> None:
        declared = _PLAIN | {
            f"{quantity}_{moment}": (name.format(moment), f"{moment.title()} of {meaning}.", labels)
            for quantity, (name, meaning, labels) in _MOMENTS.items()
            for moment in ("mean", "spread")
        }
        self._gauges = {
            key: (metrics.gauge(name, meaning, "satellite", *labels), [_VALUES[one] for one in labels])
            for key, (name, meaning, labels) in declared.items()
        }

    def describe(self, watched: Mapping[int, "Watch"]) -> None:
        series: dict[str, Series] = defaultdict(dict)
        for satellite, watch in watched.items():
            for key, values in _arrays(watch).items():
                for labels, value in zip(
                    product(*self._gauges[key][1]), values.ravel().tolist(), strict=True
                ):
                    series[key][satellite_label(satellite), *labels] = value
        for key, (gauge, _) in self._gauges.items():
            replace_series(gauge, series[key])


def _arrays(watch: "Watch") -> dict[str, Array]:
    """Each with an axis for each of its labels."""
    arrays = {key: np.asarray(getattr(watch, key)) for key in _PLAIN}
    for moment in ("mean", "spread"):
        for quantity, parts in {
            "infrared": (watch.infrared, watch.infrared_corrected),
            "microwave": (watch.microwave, watch.microwave_corrected),
            "residual": (watch.residual,),
        }.items():
            arrays[f"{quantity}_{moment}"] = np.stack([getattr(part, moment) for part in parts])
        profiles = np.stack([getattr(stage, moment) for stage in (watch.first_guess, watch.product)], axis=1)
        arrays[f"temperature_{moment}"], arrays[f"humidity_{moment}"] = profiles
    return arrays
