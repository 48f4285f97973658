"""Draw complete scenes, with their truth, from weather fields."""

from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.instrument import DETECTORS
from iasi_retrieval.forward.infrared.absorbers import Absorber
from iasi_retrieval.forward.infrared.all_sky import Scenes
from iasi_retrieval.forward.infrared.trace_gases import co2_from_time
from iasi_retrieval.forward.layers import layers_from_atmosphere, path_from_layers
from iasi_retrieval.physics.constants import STANDARD_PRESSURE
from iasi_retrieval.physics.humidity import saturation_humidity
from iasi_retrieval.physics.vertical import HybridLevels, layer_pressure, rough_height
from iasi_retrieval.training import climatology
from iasi_retrieval.training.scenes import weather as sources
from iasi_retrieval.training.scenes.analogues import mixed_with_analogues
from iasi_retrieval.training.scenes.clouds import CloudMaker, CloudWater, Decks
from iasi_retrieval.training.scenes.completion import with_gaps_filled
from iasi_retrieval.training.scenes.hot_ground import with_hot_ground
from iasi_retrieval.training.scenes.neighbouring import Variability, air_nearby, clouds_nearby
from iasi_retrieval.training.scenes.optics import HINGES
from iasi_retrieval.training.scenes.ozone import ZONAL_MEANS, OzoneClimate, near_ozone_hole
from iasi_retrieval.training.scenes.places import Places, moved, suited
from iasi_retrieval.training.scenes.rare_places import SHARES, RarePlaces
from iasi_retrieval.training.scenes.soundings import DETAILED_FILES, training_soundings
from iasi_retrieval.training.scenes.stratosphere import with_disturbed_stratosphere
from iasi_retrieval.training.scenes.stratus import with_mixed_layer, with_stratus
from iasi_retrieval.training.scenes.surface_maps import read_surface_climate, read_surface_map
from iasi_retrieval.training.scenes.surfaces import SurfaceLibrary
from iasi_retrieval.training.scenes.tropopause import Tropopauses
from iasi_retrieval.training.scenes.variation import noise_by_height, perturbed, smooth_noise
from iasi_retrieval.training.scenes.viewing import draw_footprints, draw_sunlight
from iasi_retrieval.training.scenes.weather import Weather

# Standard deviation of the logarithm of each trace gas, in the troposphere and in the stratosphere
_GAS_SPREAD = {
    Absorber.CO2: (0.007, 0.005),
    Absorber.N2O: (0.007, 0.2),
    Absorber.CH4: (0.025, 0.12),
    Absorber.CO: (0.35, 0.35),
    Absorber.HNO3: (0.5, 0.35),
    Absorber.MINOR: (0.12, 0.25),
}
_SOUNDING_SHARE = 0.26  # of the scenes, where `Sampling.enriched`
# Of the soundings, whose ozone is a guess, and the ozone hole, which GFS has too shallow; and of the rest
_ZONAL_OZONE_SHARE = (0.75, 0.2)
_SHARPENED_SHARE = 0.35  # of the widened scenes
_SUNLIT_SHARE, _CLEAR_SHARE = 0.82, 0.6  # of hot ground
_STRATUS_SHARE = (0.08, 0.16)  # of the scenes over a solid surface and over open sea


@dataclass(frozen=True)
class Sampling:
    """How scenes are drawn."""

    years: tuple[float, float] = (2007.0, 2036.0)
    area_power: float = 0.6  # of cos(latitude): 1 samples by area, 0 as a polar orbit does
    shores: bool = True  # whether some footprints are part land and part water
    cloudless: float = 0.15  # share of the scenes whose clouds are taken away
    widened: float = 1.0  # share of the scenes that get the anomalies, layering and inversions of `perturbed`
    # For training: mirrored and mixed columns, soundings, stratus, deep clouds and disturbed stratospheres
    enriched: bool = False
    ascents: bool = False  # whether the columns are training's most detailed ascents, and not the weather's
    sharpened: bool = False  # whether every column gets the fine structure of an ascent's tropopause
    everywhere: bool = False  # whether some scenes are moved to the `RarePlaces`
    spectroscopy_error: bool = True  # whether cases are simulated `with_other_spectroscopy`
    depletion: tuple[float, float] = (0.0, 1.5)  # range of the loss of HDO, relative to the usual one


# Other forward models have no loss of HDO, or even a gain, and their spectra must retrieve too.
TRAINING = Sampling(widened=0.55, enriched=True, everywhere=True, depletion=(-0.4, 1.6))


class Sample(NamedTuple):
    footprints: Footprints
    atmosphere: Atmosphere
    scenes: Scenes
    cloud_water: CloudWater
    frozen: Array  # mask of snow or ice, (footprint,)
    bare_share: Array  # of the land, by the map, 0 to 1, (footprint,)
    usual_air: Array  # K at sea level, by the climatology of the weather's own place and month, (footprint,)


class _SceneState(NamedTuple):
    weather: Weather
    footprints: Footprints
    atmosphere: Atmosphere
    decks: Decks
    aridity: Array  # from 0 to 1
    bare_share: Array
    usual_air: Array


class Population:
    """The weather of the training days, of the held-out day alone, or that which is given."""

    def __init__(
        self, data: Path, rng: np.random.Generator, held_out: bool = False, weather: Weather | None = None
    ) -> None:
        self.levels = climatology.fixed_levels(data)  # Pa, (level,)
        self.trace_gases = climatology.mean_trace_gases(data, layer_pressure(self.levels))
        self.surfaces, self.surface_climate = SurfaceLibrary(data), read_surface_climate(data)
        self._clouds = CloudMaker(data, self.levels)
        self._hybrid = HybridLevels(*climatology.hybrid_coefficients(data))
        self._km = rough_height(self._hybrid.a + self._hybrid.b * STANDARD_PRESSURE) / 1000

        extremes = sources.read_extremes(data)
        reanalysis = with_gaps_filled(sources.read_reanalysis(data), extremes, rng)
        self._donors = Weather.concatenate([reanalysis, *[extremes] * 15])
        if weather is None:
            days = [sources.HELD_OUT_DAY] if held_out else sources.TRAINING_DAYS
            fields = [sources.read_gfs(data, day) for day in days]
            weather = Weather.concatenate(fields if held_out else [*fields, self._donors])
        self.weather, self._data, self._sounding_rng = weather, data, rng.spawn(1)[0]

    @cached_property
    def soundings(self) -> Weather:
        return training_soundings(self._data, deepcopy(self._sounding_rng))

    @cached_property
    def _ascents(self) -> Weather:
        return training_soundings(self._data, deepcopy(self._sounding_rng), DETAILED_FILES)

    @cached_property
    def _rare_places(self) -> RarePlaces:
        return RarePlaces(read_surface_map(self._data), self.surface_climate, deepcopy(self._sounding_rng))

    @cached_property
    def _tropopauses(self) -> Tropopauses:
        whole = with_gaps_filled(
            self.soundings.take(slice(0, None, 3)), self._donors, deepcopy(self._sounding_rng)
        )
        return Tropopauses(whole.atmosphere, self._km)

    @cached_property
    def _ozone(self) -> OzoneClimate | None:
        return OzoneClimate(self._data) if (self._data / ZONAL_MEANS).is_file() else None

    def draw(self, rng: np.random.Generator, count: int, sampling: Sampling) -> Sample:
        """Footprints that have nothing to do with each other."""
        return self._sample(rng, self._drawn_state(rng, count, sampling), sampling)

    def around(self, rng: np.random.Generator, weather: Weather, sampling: Sampling) -> Sample:
        """One scene for each of the given columns, in their order."""
        state = self._state(
            rng, with_gaps_filled(weather, self._donors, rng), sampling, np.zeros(len(weather), bool)
        )
        return self._sample(rng, state, sampling)

    def draw_fields_of_regard(self, rng: np.random.Generator, count: int, sampling: Sampling) -> list[Sample]:
        """Four samples, whose rows are the four footprints of `count` fields of regard."""
        first = self._drawn_state(rng, count, sampling)
        frozen, members = first.weather.frozen, [first]
        variability = Variability.draw(rng, first.footprints, frozen)
        while len(members) < DETECTORS:
            place, profiles = air_nearby(
                rng, variability, first.footprints, first.atmosphere, frozen, self._hybrid, self._km
            )
            decks = clouds_nearby(rng, variability, first.decks, profiles.surface_pressure)
            members.append(first._replace(footprints=place, atmosphere=profiles, decks=decks))
        # The same random numbers give all four the same gases, sun and kind of ground.
        seed = rng.integers(2**63)
        samples = [self._sample(np.random.default_rng(seed), state, sampling) for state in members]
        for sample in samples:
            patchy = np.exp(0.15 * rng.standard_normal((count, 1)) * sample.footprints.land_fraction[:, None])
            sample.scenes.emissivity[:] = 1 - np.minimum((1 - sample.scenes.emissivity) * patchy, 0.5)
        return samples

    def moved_to(self, rng: np.random.Generator, places: Places) -> Weather:
        """A column of this weather for each place, fitted to its ground and its air."""
        columns = with_gaps_filled(suited(self.weather, places, rng), self._donors, rng)
        return moved(columns, places, self._hybrid, rng)

    def _drawn_state(self, rng: np.random.Generator, count: int, sampling: Sampling) -> _SceneState:
        columns = self._ascents if sampling.ascents else self.weather
        area = np.maximum(np.cos(np.radians(columns.latitude.astype(float))), 0.02)
        weight = area**sampling.area_power
        weather = columns.take(rng.choice(len(weight), count, p=weight / weight.sum()))
        ascent, hot = np.zeros((2, count), bool)
        if sampling.enriched:
            ascent = rng.random(count) < _SOUNDING_SHARE
            weather.put(ascent, self.soundings.take(rng.integers(len(self.soundings), size=ascent.sum())))
        weather = with_gaps_filled(weather, self._donors, rng)
        if sampling.everywhere and (rare := rng.random(count) < SHARES.sum()).any():
            places, hot[rare] = self._rare_places.draw(rng, rare.sum())
            weather.put(rare, self.moved_to(rng, places))
        if sampling.enriched and self._ozone:
            zonal = rng.random(count) < np.where(ascent | near_ozone_hole(weather), *_ZONAL_OZONE_SHARE)
            weather.put(zonal, self._ozone.given_to(weather.take(zonal), self._km, rng))
        return self._state(rng, weather, sampling, hot)

    def _state(
        self, rng: np.random.Generator, weather: Weather, sampling: Sampling, hot: Array
    ) -> _SceneState:
        """From complete columns, of which the mask `hot` marks those to be heated."""
        count, climate, where = len(weather), self.surface_climate, (weather.latitude, weather.longitude)
        usual = climate.bare_share(*where), climate.sea_level_air((weather.month - 1) / 12, *where)
        if sampling.enriched:
            mirrored = rng.random(count) < 0.5
            weather = replace(
                mixed_with_analogues(weather, self._km, rng),
                latitude=np.where(mirrored, -weather.latitude, weather.latitude),
                month=weather.month + 6 * mirrored,
            )
        atmosphere, plain = perturbed(weather, self._km, rng), rng.random(count) >= sampling.widened
        solid = weather.land | weather.frozen
        stratus = ~plain & (rng.random(count) < np.where(solid, *_STRATUS_SHARE) / max(sampling.widened, 0.2))
        stratus &= ~hot
        if sampling.enriched:
            sharp = rng.random(count) < _SHARPENED_SHARE
            atmosphere.put(sharp, self._tropopauses.sharpened(atmosphere.take(sharp), rng))
            atmosphere = with_disturbed_stratosphere(atmosphere, weather.latitude, self._km, rng)
            atmosphere, top = with_mixed_layer(atmosphere, stratus, solid, rng)
        atmosphere.put(plain, weather.atmosphere.take(plain))
        if sampling.sharpened:
            atmosphere = self._tropopauses.sharpened(atmosphere, rng)
        cloudless, by_day = rng.random(count) < sampling.cloudless, hot.copy()
        if hot.any():
            sunlit, cloudless[hot] = rng.random((2, hot.sum())) < [[_SUNLIT_SHARE], [_CLEAR_SHARE]]
            atmosphere.put(hot, with_hot_ground(atmosphere.take(hot), sunlit, rng))
            by_day[hot] = sunlit & (rng.random(hot.sum()) < 0.7)  # the sun's height must not decide
        decks = self._clouds.draw(rng, atmosphere, weather.cloud_water, cloudless)
        if sampling.enriched:
            decks = with_stratus(decks, stratus & ~cloudless, top, rng)
        aridity = _aridity(weather)
        aridity[hot] = aridity[hot].clip(0.8)
        footprints = draw_footprints(rng, weather, sampling.years, by_day, sampling.shores)
        return _SceneState(weather, footprints, atmosphere, decks, aridity, *usual)

    def _sample(self, rng: np.random.Generator, state: _SceneState, sampling: Sampling) -> Sample:
        weather, footprints, atmosphere, decks, aridity, bare_share, usual_air = state
        count, zenith = len(weather), footprints.satellite_zenith_angle
        gas_rng, ground_rng, cloud_rng, sun_rng = rng.spawn(4)
        gases = self.trace_gases.mole_fractions(footprints, co2_from_time(footprints.time))
        path = path_from_layers(layers_from_atmosphere(self.levels, atmosphere, footprints, gases))
        km = rough_height(layer_pressure(self.levels)) / 1000
        for gas, spread in _GAS_SPREAD.items():
            path.amount[..., gas] *= np.exp(noise_by_height(gas_rng, count, km, 10, [10, 28], spread))
        water_column = path.amount[..., Absorber.H2O_DRY] + path.amount[..., Absorber.H2O_MOIST]
        depletion = _hdo_depletion(gas_rng, path.temperature, km, sampling)
        path.amount[..., Absorber.HDO] = -water_column * depletion

        mapped = np.where(ground_rng.random(count) < 0.5 * sampling.enriched, bare_share, np.nan)
        emissivity = self.surfaces.draw(
            ground_rng, zenith, footprints.land_fraction, weather.frozen, aridity, mapped
        )
        if sampling.enriched:
            clouds = self._clouds.deep_sheets(cloud_rng, decks, zenith, atmosphere.surface_pressure)
        else:
            clouds = self._clouds.sheets(decks, zenith)
        sun = draw_sunlight(sun_rng, footprints, ~(weather.land | weather.frozen), self.levels)
        scenes = Scenes(path, HINGES.astype(np.float32), emissivity.astype(np.float32), clouds, sun)
        water = self._clouds.water(decks)
        return Sample(footprints, atmosphere, scenes, water, weather.frozen, bare_share, usual_air)


def _aridity(weather: Weather) -> Array:
    air = weather.atmosphere
    saturation = saturation_humidity(air.air_temperature[:, -1], air.surface_pressure)
    return np.clip((0.65 - air.specific_humidity[:, -1] / saturation) / 0.45, 0, 1)


def _hdo_depletion(rng: np.random.Generator, temperature: Array, km: Array, sampling: Sampling) -> Array:
    """The share of HDO that condensation has taken out: a tenth over warm seas, half at the tropopause."""
    usual = np.interp(temperature, [200, 230, 260, 285, 300], [0.55, 0.42, 0.24, 0.12, 0.08])
    strength = rng.uniform(*sampling.depletion, (len(usual), 1))
    return np.minimum(usual * strength * np.exp(0.2 * smooth_noise(rng, len(usual), km, 3)), 0.8)
