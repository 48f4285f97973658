"""Observed minus forecast: what calibrating and watching keep of each footprint. It takes about 4 kB."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.columns import FOOTPRINT, Columns, column
from iasi_retrieval.batches.flags import Cloudiness
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.instrument import BANDS, FIELDS_OF_VIEW, FITTED_BANDS
from iasi_retrieval.batches.microwave import BRIGHTNESS_RANGE
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.bundle.calibration import SATELLITES, SatelliteCalibration
from iasi_retrieval.chain.channel_sets import ChannelSets
from iasi_retrieval.forward.infrared.linearised import clear_radiances
from iasi_retrieval.forward.surface import interpolation_matrix, is_open_sea
from iasi_retrieval.physics.vertical import interpolate_to_top
from iasi_retrieval.stages.background import has_profiles
from iasi_retrieval.stages.clouds.detection import imager_cloudiness
from iasi_retrieval.stages.clouds.window_departures import Departures, in_windows
from iasi_retrieval.stages.first_guess.guesser import FirstGuess
from iasi_retrieval.stages.first_guess.microwave_bias import scan_terms
from iasi_retrieval.stages.first_guess.outputs import Scalar
from iasi_retrieval.stages.first_guess.predictors import SCORES
from iasi_retrieval.stages.screening import Group
from iasi_retrieval.stages.subspace.signal import ModelProjection
from iasi_retrieval.training.measured import collocations
from iasi_retrieval.training.measured.clear_selection import LARGEST_BIAS
from iasi_retrieval.training.measured.error_estimation import Subset
from iasi_retrieval.training.measured.microwave_departures import calculated_microwave

_LAYER_EDGES = (1000, 700, 400, 200, 50)  # hPa
LAYER_NAMES = tuple(f"{low}-{high} hPa" for low, high in pairwise(_LAYER_EDGES))
_MOIST_LAYERS, _POINTS = 3, 8  # the lowest layers, where humidity is compared; levels sampled in each
_SURFACE = "surface_temperature", "surface_pressure"
_LARGEST_CLOUD_EFFECT = 3.0  # K in the window, by the first guess of a model that may be biased


@dataclass(frozen=True, kw_only=True, eq=False)
class ForecastDepartures(Columns):
    """All but the last three are after the bundle's own corrections, and know of no calibration."""

    footprints: Footprints
    forecast: Atmosphere  # on the hybrid levels, completed by a first guess from IASI alone
    row: Array = column("in the spectra that were compared", dtype="int64")
    scores: Array = column("as estimated from the channels at hand", dims=(FOOTPRINT, "score"))
    serial: Array = column("in the whole stream", dtype="int64")
    channel_set: Array = column("key of its `ChannelSet`", dtype="int64")
    predictors: Array = column("of the first guess", dims=(FOOTPRINT, "predictor"))
    residual: Array = column("off the signal space, in noise units", dims=(FOOTPRINT, "band"))
    may_be_clear: Array = column("open sea with no plain cloud", dtype="bool")
    cloud_effect: Array = column("in the window, by the first guess", "K")
    window: Array = column("observed minus forecast, for a clear sky", "K")
    infrared: Array = column("the same in each band; NaN if absent or sunlit", "K", dims=(FOOTPRINT, "band"))
    microwave: Array = column("the same", "K", dims=(FOOTPRINT, "microwave_channel"))
    surface_blurs: Array = column(
        "whether the unknown emissivity spoils it", dims=(FOOTPRINT, "microwave_channel"), dtype="bool"
    )
    called_clear: Array = column("of those, by the chain", dtype="bool", missing=False, optional=True)
    first_guess: Array = column(
        "minus the forecast: K and ln humidity", dims=(FOOTPRINT, "quantity", "layer"), optional=True
    )
    product: Array = column("the same", dims=(FOOTPRINT, "quantity", "layer"), optional=True)


class ChannelSet(NamedTuple):
    present: Array  # mask over the instrument's channels
    calculable: Subset  # without the band that the sun reaches, by day: the calculation has no sun


class Compared(NamedTuple):
    cases: ForecastDepartures
    channels: dict[int, ChannelSet]  # by the cases' `channel_set`

    @classmethod
    def joined(cls, parts: Sequence["Compared"]) -> "Compared":
        channels = {key: one for part in parts for key, one in part.channels.items()}
        return cls(ForecastDepartures.concatenate([part.cases for part in parts]), channels)

    def take(self, rows: Array | slice) -> "Compared":
        cases = self.cases.take(rows)
        return Compared(cases, {key: self.channels[key] for key in np.unique(cases.channel_set).tolist()})

    def groups(self) -> list[tuple[Array, ChannelSet]]:
        """The rows that share their channels."""
        return [(np.flatnonzero(self.cases.channel_set == key), one) for key, one in self.channels.items()]

    def by_satellite(self) -> list[tuple[int, "Compared"]]:
        """For those that can have a calibration."""
        masks = {satellite: self.cases.footprints.satellite == satellite for satellite in SATELLITES}
        return [(satellite, self.take(own)) for satellite, own in masks.items() if own.any()]

    def with_soundings(self, spectra: Spectra, soundings: Soundings) -> "Compared":
        """With what the chain made of the spectra that were compared."""
        soundings, forecast = soundings.take(self.cases.row), spectra.background.take(self.cases.row)
        cases = replace(
            self.cases,
            called_clear=self.cases.may_be_clear & (soundings.cloudiness == Cloudiness.CLEAR),
            first_guess=_minus_forecast(soundings.first_guess, forecast),
            product=_minus_forecast(soundings.best, forecast),
        )
        return Compared(cases, self.channels)


class ForecastComparison:
    """Of spectra with the forecast that they carry."""

    def __init__(self, bundle: Bundle) -> None:
        self.bundle, self.channel_sets, model = bundle, ChannelSets(bundle), bundle.fast_model
        self._projection = ModelProjection(bundle.instrument, model, bundle.signal)
        self._to_nodes = interpolation_matrix(model.node_wavenumber, bundle.emissivities.hinges)
        self._kelvins = Departures(bundle.instrument, model, bundle.signal, bundle.emissivities.hinges)

    def compare(self, spectra: Spectra, serial: Array) -> Compared | None:
        """Of the footprints that have IASI and a plausible forecast, if any. `serial` numbers them all."""
        if not np.isfinite(spectra.background_air_temperature).any():
            return None
        # Without the microwave, so that a failing channel cannot reach what it is compared with.
        alone = replace(spectra, microwave_brightness_temperature=None)  # type: ignore[arg-type]
        parts = [
            self._of_group(spectra, alone, serial, group) for group in self.channel_sets.screen(alone)[1]
        ]
        if not (found := [part for part in parts if part]):
            return None
        whole = Compared.joined(found)
        return whole.take(np.argsort(whole.cases.row))

    def _of_group(self, batch: Spectra, alone: Spectra, serial: Array, group: Group) -> Compared | None:
        bundle, stages, spectra = self.bundle, self.channel_sets.stages(alone, group), alone.among(group.rows)
        estimator, scores = stages.infrared.estimator, stages.scores(spectra)
        guess = stages.first_guess(spectra, scores, neighbours=False)
        given, has_skin = _in_order(spectra.background), np.isfinite(spectra.background_surface_temperature)
        forecast = _with_surface(given, guess.atmosphere)
        rows = np.flatnonzero(
            has_profiles(given, guess.atmosphere) & collocations.has_truth(bundle, forecast)
        )
        if not rows.size:
            return None
        guess, spectra = guess.among(rows), spectra.among(rows)
        forecast, where = collocations.on_hybrid_levels(bundle, forecast.among(rows), guess), guess.footprints
        layers = bundle.fast_model.layers(where, forecast, guess.co2_ppm)
        emissivity = bundle.emissivities.expected(where, forecast.surface_temperature) @ self._to_nodes
        calculated = self._projection.scores(clear_radiances(bundle.fast_model.blocks, layers, emissivity))
        leading = guess.predictors[:, SCORES] - calculated[:, bundle.signal.leading]
        window = in_windows(self._kelvins.window_weights, leading, forecast.surface_temperature)[:, 0]

        sunlit = ~(where.solar_zenith_angle >= 90)
        measured = estimator.measured_bands & ~(sunlit[:, None] & (np.arange(BANDS) >= FITTED_BANDS))
        key, whole, present = (
            2 * zlib.crc32(stages.infrared.present.tobytes()),
            Subset.of(estimator),
            stages.infrared.present,
        )
        by_day = whole.without(bundle.signal.band_scores[FITTED_BANDS])
        channels = {key: ChannelSet(present, whole), key + 1: ChannelSet(present, by_day)}
        observed, residual = estimator.estimate(estimator.select(spectra))

        microwave = batch.microwave_brightness_temperature[group.rows[rows]]
        expected, blurred = calculated_microwave(bundle, guess, layers)
        departures = ForecastDepartures(
            footprints=where,
            forecast=forecast,
            row=group.rows[rows],
            scores=observed,
            serial=serial[group.rows[rows]],
            channel_set=key + sunlit,
            predictors=guess.predictors,
            residual=np.where(estimator.measured_bands, residual, np.nan),
            may_be_clear=has_skin[rows] & self._may_be_clear(guess, forecast, window) & measured[:, 0],
            cloud_effect=cloud_effect_of(guess),
            window=window,
            infrared=np.where(measured, self._kelvins.in_bands(leading), np.nan),
            microwave=_possible(microwave) - bundle.microwave_bias.at(where, FIELDS_OF_VIEW) - expected,
            surface_blurs=blurred,
        )
        return Compared(departures, channels).take(slice(None))

    def _may_be_clear(self, guess: FirstGuess, forecast: Atmosphere, window: Array) -> Array:
        return (
            is_open_sea(guess.footprints.land_fraction, forecast.surface_temperature)
            & (imager_cloudiness(guess.footprints, self.bundle.parameters.clouds) == Cloudiness.CLEAR)
            & (cloud_effect_of(guess) < _LARGEST_CLOUD_EFFECT)
            & (np.abs(window) < LARGEST_BIAS)
        )

    def corrected(self, cases: ForecastDepartures, part: SatelliteCalibration | None) -> tuple[Array, Array]:
        """Their `infrared` and `microwave`, less the bias that a calibration takes off."""
        if part is None:
            return cases.infrared, cases.microwave
        bias = part.bias[:, self.bundle.signal.leading]
        # The bias acts on predictors that are free of it: measured = true + bias[0] + true @ bias[1:].
        on_predictors = np.pad(bias, ((0, 0), (SCORES.start, 0)))
        response = np.eye(len(bias) - 1) + on_predictors[1:]
        true = np.linalg.solve(response.T, (cases.predictors - on_predictors[0]).T).T
        return (
            cases.infrared - self._kelvins.in_bands(bias[0] + true @ bias[1:]),
            cases.microwave - scan_terms(cases.footprints, FIELDS_OF_VIEW) @ part.microwave_bias,
        )


def cloud_effect_of(guess: FirstGuess) -> Array:
    """K that clouds take from the window, (footprint,)."""
    return np.expm1(guess.outputs[:, Scalar.CLOUD_SIGNAL].clip(max=5))


def _minus_forecast(retrieved: Atmosphere, forecast: Atmosphere) -> Array:
    """Layer means (footprint, quantity, layer) in K and ln humidity; NaN where either has no value."""
    shares = (np.arange(_POINTS) + 0.5) / _POINTS
    edges = 100.0 * np.array(_LAYER_EDGES)
    points = (edges[:-1, None] + np.diff(edges)[:, None] * shares).ravel()[::-1]

    def sampled(state: Atmosphere) -> Array:
        humidity = np.log(state.specific_humidity.clip(1e-7))
        return np.stack(
            [interpolate_to_top(points, state.pressure, v) for v in (state.air_temperature, humidity)], 1
        )

    difference = (sampled(retrieved) - sampled(_in_order(forecast)))[..., ::-1]
    known = np.isfinite(difference) & (points[::-1] <= retrieved.surface_pressure[:, None, None])
    sums, counts = (
        values.reshape(len(known), 2, -1, _POINTS).sum(axis=3)
        for values in (np.where(known, difference, 0), known)
    )
    counts[:, 1, _MOIST_LAYERS:] = 0
    return sums / np.where(counts > 0, counts, np.nan)


def _in_order(forecast: Atmosphere) -> Atmosphere:
    """From the top down."""
    order = np.argsort(forecast.pressure, axis=1)
    profiles = [name for name, spec in Atmosphere.columns() if len(spec.dims) == 2]
    return replace(forecast, **{n: np.take_along_axis(getattr(forecast, n), order, 1) for n in profiles})


def _with_surface(forecast: Atmosphere, guess: Atmosphere) -> Atmosphere:
    """The guess's, where the forecast has none."""
    pairs = {name: (getattr(forecast, name), getattr(guess, name)) for name in _SURFACE}
    return replace(
        forecast, **{name: np.where(np.isnan(own), other, own) for name, (own, other) in pairs.items()}
    )


def _possible(microwave: Array) -> Array:
    return np.where(
        (microwave >= BRIGHTNESS_RANGE[0]) & (microwave <= BRIGHTNESS_RANGE[1]), microwave, np.nan
    )
