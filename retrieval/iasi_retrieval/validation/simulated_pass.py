"""A simulated night-time pass over the Pacific, drawn from the bundle alone."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.instrument import (
    DETECTORS,
    FIELDS_OF_REGARD,
    FIELDS_OF_VIEW,
    SCAN_PERIOD_MS,
    STEP_MS,
)
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.chain.simulation import clear_scenes
from iasi_retrieval.forward.infrared.all_sky import Clouds, radiances
from iasi_retrieval.physics.constants import EARTH_RADIUS
from iasi_retrieval.physics.orbit import LARGEST_SCAN_ANGLE, unit_vectors, zenith_from_scan_angle
from iasi_retrieval.stages.first_guess.outputs import Scalar

_START = np.datetime64("2024-04-01T07:30:00", "ms")
_START_LATITUDE, _START_LONGITUDE = 22.0, -150.0
_DEGREES_PER_LINE = 0.473
_PIXEL_OFFSETS = np.array([[1, -1], [1, 1], [-1, 1], [-1, -1]]) * 0.625  # degrees across and along the track
_METOP_B = 3
_SEA_NUDGING = 0.8  # share of the skin's distance from the climatology that is taken away
_WEATHER_SCALE, _CLOUD_SCALE = 900e3, 250e3  # m


class _RandomFields:
    """Smooth fields of unit variance on the sphere, as sums of plane waves."""

    def __init__(self, rng: np.random.Generator, count: int, scale: float, waves: int = 24) -> None:
        self._wavevector = rng.standard_normal((count, waves, 3)) * EARTH_RADIUS / scale
        self._phase = rng.uniform(0, 2 * np.pi, (count, waves, 1))

    def at(self, footprints: Footprints) -> Array:
        """Shape (footprint, field)."""
        position = unit_vectors(footprints.latitude, footprints.longitude).T
        waves = np.cos(self._wavevector @ position + self._phase)
        return waves.sum(axis=1).T * np.sqrt(2 / waves.shape[1])


def simulated_pass(bundle: Bundle, scan_lines: int, seed: int = 0) -> Iterator[tuple[Spectra, Atmosphere]]:
    """Noisy, partly cloudy scan lines with an imager's cloud fraction, and their truth."""
    rng, model, climate = np.random.default_rng(seed), bundle.fast_model, bundle.climate
    weather = _RandomFields(rng, len(climate.modes), _WEATHER_SCALE)
    cloud = _RandomFields(rng, 2, _CLOUD_SCALE)
    for line in range(scan_lines):
        footprints = _scan_line(line)
        amplitudes = _over_its_sea(bundle, footprints, weather.at(footprints))
        truth = bundle.layout.atmosphere(climate.mean + amplitudes @ climate.modes)
        scenes = clear_scenes(bundle, footprints, truth)
        cover, height = cloud.at(footprints).T
        cover = np.clip(cover + 0.1, 0, 1)
        footprints.cloud_fraction[:] = cover
        layer = np.searchsorted(model.levels, 9e4 - 6.5e4 * ndtr(height) ** 2)[:, None]
        passed = np.tile(1 - cover[:, None, None], len(scenes.hinges)).astype(np.float32)
        clouds = Clouds(layer, passed, np.zeros_like(passed))
        at_nodes = radiances(model.nodes, scenes._replace(clouds=clouds))
        radiance = model.channels(at_nodes) + bundle.instrument.draw_noise(rng, len(footprints))
        channel = 1 + np.arange(radiance.shape[1])
        yield Spectra(footprints=footprints, channel=channel, radiance=radiance), truth


def _over_its_sea(bundle: Bundle, footprints: Footprints, amplitudes: Array) -> Array:
    """The climate's amplitudes, moved the least that brings the skin near the climatology of that place."""
    usual = bundle.surface_climate.at(footprints, bundle.surface_map).sea_temperature
    of_skin = bundle.climate.modes[:, Scalar.SKIN_TEMPERATURE]
    miss = usual - bundle.climate.mean[Scalar.SKIN_TEMPERATURE] - amplitudes @ of_skin
    return amplitudes + np.outer(_SEA_NUDGING * np.nan_to_num(miss), of_skin / (of_skin @ of_skin))


def _scan_line(line: int) -> Footprints:
    """Footprints under a satellite that flies due north."""
    step, pixel = np.divmod(np.arange(FIELDS_OF_VIEW), DETECTORS)
    scan_angle = (2 * step / (FIELDS_OF_REGARD - 1) - 1) * LARGEST_SCAN_ANGLE + _PIXEL_OFFSETS[pixel, 0]
    zenith = zenith_from_scan_angle(scan_angle)
    across = np.radians(np.sign(scan_angle) * zenith - scan_angle)
    along = np.radians(_START_LATITUDE + _DEGREES_PER_LINE * (line + 0.4 * _PIXEL_OFFSETS[pixel, 1]))
    longitude = _START_LONGITUDE + np.degrees(np.arctan2(np.sin(across), np.cos(across) * np.cos(along)))
    return Footprints(
        time=_START + (line * SCAN_PERIOD_MS + step * STEP_MS).astype("timedelta64[ms]"),
        latitude=np.degrees(np.arcsin(np.cos(across) * np.sin(along))),
        longitude=(longitude + 180) % 360 - 180,
        satellite_zenith_angle=zenith,
        solar_zenith_angle=np.full(FIELDS_OF_VIEW, 130.0),
        surface_altitude=np.zeros(FIELDS_OF_VIEW),
        land_fraction=np.zeros(FIELDS_OF_VIEW),
        satellite=np.full(FIELDS_OF_VIEW, _METOP_B),
        scan_line=np.full(FIELDS_OF_VIEW, line + 1),
        field_of_view=np.arange(FIELDS_OF_VIEW),
    )
