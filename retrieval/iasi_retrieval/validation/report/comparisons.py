"""What the report keeps of each retrieval: its errors against the collocated state, and its flags."""

import zlib
from dataclasses import dataclass

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import PROFILE, Atmosphere
from iasi_retrieval.batches.columns import FOOTPRINT, Columns, column
from iasi_retrieval.batches.flags import Cloudiness, Convergence
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.pairing.surface_map import SEA_LAND_FRACTION
from iasi_retrieval.physics.vertical import bottom_pressure, interpolate, top_pressure
from iasi_retrieval.stages import quality
from iasi_retrieval.validation.measure import (
    in_layers,
    layer_errors,
    logarithm,
    mean_absolute_differences,
    sampled_pressure,
)
from iasi_retrieval.validation.report.truth import SURFACE_MARGIN

LEVELS = 100.0 * np.array([1, 2, 5, 10, 20, 30, 50, 70, *range(100, 1001, 50)])  # Pa
QUALITY_CLASSES = range(1, 6)
PROFILES = ("temperature", "humidity", "ozone")


@dataclass(frozen=True, kw_only=True, eq=False)
class RetrievalErrors(Columns):
    """Retrieved minus true, on `LEVELS` and in the measure's layers; NaN where the truth does not reach."""

    temperature: Array = column("temperature", "K", dims=PROFILE)
    humidity: Array = column("100 ln(retrieved / true)", "%", dims=PROFILE)
    ozone: Array = column("100 ln(retrieved / true)", "%", dims=PROFILE)
    skin_temperature: Array = column("skin temperature", "K")
    layer_temperature: Array = column("of 1 km layers", "K", dims=(FOOTPRINT, "thin_layer"))
    layer_humidity: Array = column("of 2 km layers, in ln q", dims=(FOOTPRINT, "thick_layer"))


@dataclass(frozen=True, kw_only=True, eq=False)
class LayerErrors(Columns):
    """Of the best estimate; NaN in a layer that it or the truth does not span."""

    temperature: Array = column("of 1 km layers", "K", dims=(FOOTPRINT, "thin_layer"))
    humidity: Array = column("100 ln(retrieved / true) of 2 km layers", "%", dims=(FOOTPRINT, "thick_layer"))


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparisons(Columns):
    eof: RetrievalErrors
    first_guess: RetrievalErrors
    best: RetrievalErrors
    plain: LayerErrors
    kernel: LayerErrors
    profile: Array = column(
        "a digest of the true temperatures, which the footprints of an ascent share", dtype="int64"
    )
    cloudiness: Array = column("see `Soundings`", dtype="int8")
    sea: Array = column("no land in the footprint", dtype="bool")
    clear: Array = column("by the cloud test", dtype="bool")
    accepted: Array = column("the 1DVar converged and was accepted", dtype="bool")
    quality: Array = column("see `Soundings`", dtype="int8")
    quality_class: Array = column("of the first guess", dtype="int8")
    predicted: Array = column("temperature and humidity indicators", "K", dims=(FOOTPRINT, "indicator"))
    actual: Array = column("the errors that they predict", "K", dims=(FOOTPRINT, "indicator"))
    band_departures: Array = column("see `Soundings`", "K", dims=(FOOTPRINT, "band"))


def skies(clear: Array) -> dict[str, Array]:
    """The masks by which the stated errors are broken down."""
    return {"all": np.ones_like(clear), "clear": clear, "cloudy": ~clear}


def is_clear(soundings: Soundings) -> Array:
    return soundings.cloudiness <= Cloudiness.SMALL_CONTAMINATION_POSSIBLE


def profile_digests(truth: Atmosphere) -> Array:
    """Shape (footprint,); the same for footprints that share their true temperatures."""
    return np.array([zlib.crc32(profile.tobytes()) for profile in truth.air_temperature])


def compare(
    soundings: Soundings, eof: Atmosphere, truth: Atmosphere, smoothed: Atmosphere | None
) -> Comparisons:
    """For footprints that were retrieved and have a truth. `smoothed` is that as any kernels see it."""
    reached, spanned = _layers_with_truth(truth, soundings.best.surface_pressure)
    best = _errors(soundings.best, truth, reached)
    temperature = np.where(spanned[0], best.layer_temperature, np.nan)
    humidity = np.where(spanned[1], best.layer_humidity, np.nan)
    unseen = (np.nan, np.nan) if smoothed is None else layer_errors(smoothed, truth)
    return Comparisons(
        eof=_errors(eof, truth, reached),
        first_guess=_errors(soundings.first_guess, truth, reached),
        best=best,
        plain=LayerErrors(temperature=temperature, humidity=100 * humidity),
        kernel=LayerErrors(temperature=temperature - unseen[0], humidity=100 * (humidity - unseen[1])),
        profile=profile_digests(truth),
        cloudiness=soundings.cloudiness,
        sea=soundings.footprints.land_fraction < SEA_LAND_FRACTION,
        clear=is_clear(soundings),
        accepted=soundings.convergence == Convergence.CONVERGED_ACCEPTED,
        quality=soundings.quality,
        quality_class=soundings.quality_class,
        predicted=np.column_stack([soundings.temperature_quality, soundings.humidity_quality]),
        actual=np.where(_reaches_tops(truth), mean_absolute_differences(soundings.best, truth).T, np.nan),
        band_departures=soundings.observed_minus_calculated,
    )


def _layers_with_truth(truth: Atmosphere, retrieved_ground: Array) -> tuple[list[Array], list[Array]]:
    """Masks (footprint, layer) for temperature and humidity: of the layers that the truth reaches up through,
    and of those that also lie above its lowest level and the retrieval's ground.
    """
    pressure, reaches = sampled_pressure(truth), _reaches_tops(truth)
    reached, spanned = [], []
    quantities = (truth.air_temperature, 1000), (truth.specific_humidity, 2000)
    for index, (profile, thickness) in enumerate(quantities):
        layers = in_layers(pressure, thickness)
        reached.append(reaches[:, [index]] | (layers.min(axis=2) >= _top(truth, profile)[:, None]))
        bottom = np.minimum(bottom_pressure(truth.pressure, profile), retrieved_ground)
        spanned.append(layers.max(axis=2) <= SURFACE_MARGIN * bottom[:, None])
    return reached, spanned


def _errors(retrieved: Atmosphere, truth: Atmosphere, reached: list[Array]) -> RetrievalErrors:
    def on_levels(own: Array, true: Array) -> Array:
        given = (_top(truth, true)[:, None] <= LEVELS) & (truth.surface_pressure[:, None] >= LEVELS)
        difference = interpolate(LEVELS, retrieved.pressure, own) - interpolate(LEVELS, truth.pressure, true)
        return np.where(given, difference, np.nan)

    temperature, humidity = layer_errors(retrieved, truth)
    return RetrievalErrors(
        temperature=on_levels(retrieved.air_temperature, truth.air_temperature),
        humidity=100 * on_levels(logarithm(retrieved.specific_humidity), logarithm(truth.specific_humidity)),
        ozone=100 * on_levels(logarithm(retrieved.ozone_mass_fraction), logarithm(truth.ozone_mass_fraction)),
        skin_temperature=retrieved.surface_temperature - truth.surface_temperature,
        layer_temperature=np.where(reached[0], temperature, np.nan),
        layer_humidity=np.where(reached[1], humidity, np.nan),
    )


def _reaches_tops(truth: Atmosphere) -> Array:
    """Whether temperature and humidity go as high as the measure does, shape (footprint, 2)."""
    tops = np.column_stack([_top(truth, truth.air_temperature), _top(truth, truth.specific_humidity)])
    return tops <= [quality.TEMPERATURE_TOP, quality.HUMIDITY_TOP]


def _top(truth: Atmosphere, profile: Array) -> Array:
    """Pa, with room for rounding."""
    return 0.999 * top_pressure(truth.pressure, profile)
