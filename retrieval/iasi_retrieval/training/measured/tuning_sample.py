"""What `tune` keeps of a stream of collocations of any length."""

from dataclasses import replace

import numpy as np

from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flags import Cloudiness
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.forward.surface import is_open_sea
from iasi_retrieval.physics.vertical import interpolate_to_top
from iasi_retrieval.stages.background import has_profiles
from iasi_retrieval.stages.clouds.detection import CLEAR_EFFECT, imager_cloudiness
from iasi_retrieval.stages.first_guess.guesser import FirstGuess
from iasi_retrieval.stages.first_guess.outputs import Scalar
from iasi_retrieval.training.measured.collocations import Collocations, EvenSample

# More would change little, and each case holds a whole spectrum.
_MOST_AT_SEA, _MOST_ON_LAND, _MOST_FORECASTS = 10_000, 4000, 8000


class TuningSample:
    """Cases that might be clear sea, cases that look like clear land or ice, and forecasts."""

    def __init__(self) -> None:
        self.sea, self.land = EvenSample(_MOST_AT_SEA), EvenSample(_MOST_ON_LAND)
        self._pairs: list[tuple[Atmosphere, Atmosphere]] = []
        self._share, self._rng = 1.0, np.random.default_rng(0)

    def offer(self, bundle: Bundle, cases: Collocations, guess: FirstGuess) -> None:
        sea = is_open_sea(guess.footprints.land_fraction, cases.truth.surface_temperature)
        possibly_clear = imager_cloudiness(guess.footprints, bundle.parameters.clouds) == Cloudiness.CLEAR
        # Over land an analysis's skin is too poor to show cloud, so the first guess must tell.
        looks_clear = guess.outputs[:, Scalar.CLOUD_SIGNAL] < np.log1p(CLEAR_EFFECT / 2)
        self.sea.add(bundle, cases.take(sea & possibly_clear))
        self.land.add(bundle, cases.take(~sea & possibly_clear & looks_clear & guess.trusted))
        self._offer_forecasts(cases.spectra.background, cases.truth)

    def _offer_forecasts(self, forecast: Atmosphere, truth: Atmosphere) -> None:
        if not (rows := has_profiles(forecast, truth) & (self._rng.random(len(truth)) < self._share)).any():
            return
        forecast, truth, profiles = forecast.take(rows), truth.take(rows), {}
        order = np.argsort(forecast.pressure, axis=1)
        pressure = np.take_along_axis(forecast.pressure, order, 1)
        for name in ("air_temperature", "specific_humidity"):
            values = np.take_along_axis(getattr(forecast, name), order, 1)
            profiles[name] = interpolate_to_top(truth.pressure, pressure, values)
        self._pairs.append((replace(truth, **profiles), truth))
        if sum(len(truth) for _, truth in self._pairs) > _MOST_FORECASTS and (pair := self.forecasts()):
            self._share = self._share / 2
            self._pairs = [(pair[0].take(slice(0, None, 2)), pair[1].take(slice(0, None, 2)))]

    def forecasts(self) -> tuple[Atmosphere, Atmosphere] | None:
        """Forecasts and their truth, on the truth's levels."""
        forecasts, truths = zip(*self._pairs, strict=True) if self._pairs else ((), ())
        return (Atmosphere.concatenate(forecasts), Atmosphere.concatenate(truths)) if truths else None
