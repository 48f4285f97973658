"""Training cases: scores and brightness temperatures, with the truth that the regression should give."""

from dataclasses import dataclass

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.columns import FOOTPRINT, Columns, column
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.instrument import DETECTORS, Instrument
from iasi_retrieval.batches.microwave import AMSU_A, brightness_temperature_column
from iasi_retrieval.forward.infrared.all_sky import Clouds, Scenes, radiances
from iasi_retrieval.forward.infrared.fast_model import FastModel
from iasi_retrieval.physics.constants import SEA_FREEZING_POINT
from iasi_retrieval.physics.humidity import dew_point_from_humidity
from iasi_retrieval.physics.planck import temperature_from_radiance
from iasi_retrieval.stages.clouds.window_departures import WINDOWS, window_means
from iasi_retrieval.stages.first_guess.outputs import Scalar
from iasi_retrieval.stages.first_guess.surroundings import LAPSE_RATE, Surroundings, sea_weight
from iasi_retrieval.stages.subspace.signal import ModelProjection, SignalSpace
from iasi_retrieval.training import assumed_errors as model_error
from iasi_retrieval.training.microwave_observations import MicrowaveSimulator, draw_noise
from iasi_retrieval.training.progress import Progress, run_stage
from iasi_retrieval.training.scenes.population import Population, Sample, Sampling
from iasi_retrieval.training.scenes.spectroscopy import with_other_spectroscopy
from iasi_retrieval.training.true_auxiliary import cloud_cover_and_top, true_auxiliary

_BATCH = 600  # cases that share one draw of the spectroscopy
_SEA_FAR_OFF = 0.07  # share of the cases with an El Niño, a heat wave or a wrong date
_SEA_SCATTER = 1.1  # K, of one day's sea about the climatology
_SEA_UNKNOWN = 0.05  # share of the cases that stand for lakes
_AIR_FAR_OFF = 0.08  # share of the cases with a cold wave, a heat wave or a wrong date
_SCREEN_LEVEL_SHARE = 0.15  # of the way from the lowest level's temperature (10 m) to the skin's


@dataclass(frozen=True, kw_only=True, eq=False)
class Cases(Columns):
    footprints: Footprints
    scores: Array = column("principal-component scores", dims=(FOOTPRINT, "score"))
    spectroscopy_error: Array = column("its part of the scores, where asked for", dims=(FOOTPRINT, "part"))
    microwave: Array = brightness_temperature_column()
    outputs: Array = column("see `first_guess.outputs`", dims=(FOOTPRINT, "output"))
    auxiliary: Array = column("see `first_guess.auxiliary`", dims=(FOOTPRINT, "auxiliary"))
    surroundings: Array = column("the fields of `Surroundings`", dims=(FOOTPRINT, "fact"))


def cloud_effect(instrument: Instrument, model: FastModel, scenes: Scenes, at_nodes: Array) -> Array:
    """How much the clouds cool the first window, in K (scene,), given the radiances (scene, node)."""
    nodes = model.band_nodes[0]
    clear = radiances(model.nodes.take(nodes), scenes._replace(clouds=Clouds.none(len(at_nodes))))
    to_window = model.weights[0] @ window_means(instrument)[instrument.bands[0], 0]
    without, under = temperature_from_radiance(
        sum(WINDOWS[0]) / 2, np.stack([clear, at_nodes[:, nodes]]) @ to_window
    )
    return without - under


def outputs_from(atmosphere: Atmosphere, clouds: dict[Scalar, Array], emissivity: Array) -> Array:
    """The matrix of outputs, for an atmosphere on the hybrid levels."""
    water = dew_point_from_humidity(atmosphere.specific_humidity, atmosphere.pressure)
    ozone = dew_point_from_humidity(atmosphere.ozone_mass_fraction, atmosphere.pressure)
    air, skin = atmosphere.air_temperature[:, -1], atmosphere.surface_temperature
    scalars = clouds | {
        Scalar.SURFACE_AIR_TEMPERATURE: air + _SCREEN_LEVEL_SHARE * (skin - air),
        Scalar.SURFACE_DEW_POINT: water[:, -1],
        Scalar.SKIN_TEMPERATURE: skin,
        Scalar.LOG_SURFACE_PRESSURE: np.log(atmosphere.surface_pressure),
    }
    return np.column_stack(
        [*(scalars[name] for name in Scalar), atmosphere.air_temperature, water, ozone, emissivity]
    )


class CaseMaker:
    """Simulates cases with the instruments' noise and, if the sampling says so, errors of spectroscopy."""

    def __init__(
        self,
        population: Population,
        instrument: Instrument,
        model: FastModel,
        signal: SignalSpace,
        cloud_shapes: Array,
    ) -> None:
        self._population, self._instrument, self._model, self._shapes = (
            population,
            instrument,
            model,
            cloud_shapes,
        )
        self._projection, self._microwave = (
            ModelProjection(instrument, model, signal),
            MicrowaveSimulator(model.levels),
        )
        self._noise = model_error.root_of(model_error.instrument_noise(instrument, signal))

    def draw(
        self,
        stage: str,
        rng: np.random.Generator,
        count: int,
        sampling: Sampling,
        progress: Progress,
        with_spectroscopy_error: bool = False,
    ) -> Cases:
        """About `count` cases, field of regard after field of regard. A seed alone fixes them."""

        def batch(own_rng: np.random.Generator) -> Cases:
            model = (
                with_other_spectroscopy(self._model, own_rng) if sampling.spectroscopy_error else self._model
            )
            samples = self._population.draw_fields_of_regard(own_rng, _BATCH // DETECTORS, sampling)
            seed = int(own_rng.integers(2**63))
            members = [self._cases(own_rng, seed, model, one, with_spectroscopy_error) for one in samples]
            # One AMSU-A footprint, with its noise, covers all four.
            amsu = np.mean([each.microwave for each in members], axis=0) + draw_noise(
                own_rng, len(members[0])
            )
            for each in members:
                each.microwave[:] += draw_noise(own_rng, len(each))
                each.microwave[:, AMSU_A] = amsu[:, AMSU_A]
            fields = Cases.concatenate(members)
            rows = np.arange(_BATCH).reshape(len(members), -1).T
            # Of a million random scenes a few are impossible. Others of the batch stand in for them.
            sound = np.isfinite(
                fields.scores.sum(axis=1)
                + fields.microwave.sum(axis=1)
                + fields.outputs.sum(axis=1)
                + fields.auxiliary.sum(axis=1)
            )
            return fields.take(np.resize(rows[sound[rows].all(axis=1)], _BATCH))

        streams = rng.spawn(max(count // _BATCH, 1))
        for number, some in enumerate(run_stage(stage, batch, streams, progress)):
            if not number:  # filled in place, since joining the batches would hold them twice
                cases = some.take(np.zeros(len(streams) * _BATCH, int))
            cases.put(slice(number * _BATCH, (number + 1) * _BATCH), some)
        return cases

    def _cases(
        self, rng: np.random.Generator, seed: int, model: FastModel, sample: Sample, with_error: bool
    ) -> Cases:
        """`seed` fixes what the footprints of a field of regard have in common."""
        footprints, atmosphere, scenes, *_ = sample
        at_nodes, error = radiances(model.nodes, scenes), np.zeros((len(footprints), 0))
        if with_error:
            error = (at_nodes - radiances(self._model.nodes, scenes)) @ self._projection.matrix
        cover, weighted_top = cloud_cover_and_top(model.levels, sample)
        clouds = {
            Scalar.CLOUD_SIGNAL: np.log1p(np.abs(cloud_effect(self._instrument, model, scenes, at_nodes))),
            Scalar.CLOUD_COVER: cover,
            Scalar.WEIGHTED_CLOUD_TOP: weighted_top / atmosphere.surface_pressure,
        }
        microwave = self._microwave.scenes(np.random.default_rng([seed, 0]), sample)
        noise = rng.standard_normal((len(footprints), len(self._noise)), np.float32) @ self._noise.T
        return Cases(
            footprints=footprints,
            scores=self._projection.scores(at_nodes) + noise,
            spectroscopy_error=error,
            microwave=self._microwave.model.brightness_temperature(*microwave),
            outputs=outputs_from(atmosphere, clouds, scenes.emissivity),
            auxiliary=true_auxiliary(model.levels, self._shapes, sample, microwave),
            surroundings=np.column_stack(_surroundings(np.random.default_rng([seed, 1]), sample)),
        )


def _surroundings(rng: np.random.Generator, sample: Sample) -> Surroundings:
    """A climatology that misses the true sea as the real one does, also where the ice has come or gone.

    That of the air is the real one, which the weather misses by itself. A few days hold few extremes, so it
    gets heavy tails, and some noise so that it cannot tell a learner which column it has before it.
    """
    count = len(sample.frozen)
    miss = np.where(
        rng.random(count) < _SEA_FAR_OFF,
        rng.normal(0, 5, count),
        0.85 * _SEA_SCATTER * rng.standard_t(5, count),
    )
    sea = sample.atmosphere.surface_temperature + miss
    sea[rng.random(count) < np.interp(sea, [272, 279], [0.4, 0])] = SEA_FREEZING_POINT
    under_ice = SEA_FREEZING_POINT + rng.exponential(1.3, count) * (rng.random(count) < 0.25)
    air = sample.usual_air - LAPSE_RATE * sample.footprints.surface_altitude
    air += np.where(rng.random(count) < _AIR_FAR_OFF, 14, 1.3) * rng.standard_t(5, count).clip(-4, 4)
    return Surroundings(
        np.where(sample.frozen, under_ice, sea).clip(SEA_FREEZING_POINT, 306),
        sea_weight(sample.footprints.land_fraction) * (rng.random(count) >= _SEA_UNKNOWN),
        sample.bare_share,
        air.clip(195, 318),
    )
