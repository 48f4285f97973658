"""Put the results of the chain's stages into `Soundings`."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flags import Convergence, Diagnostic
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.chain.options import Options
from iasi_retrieval.chain.scheduling import Guessed
from iasi_retrieval.physics.humidity import dew_point_from_humidity
from iasi_retrieval.stages.clouds.detection import CloudDetection, fitted_cover_and_top
from iasi_retrieval.stages.composition.gas_windows import LAYER_TOPS
from iasi_retrieval.stages.first_guess.outputs import Scalar
from iasi_retrieval.stages.onedvar.analysis import Refinement
from iasi_retrieval.stages.onedvar.assimilation import TRANSFORMED_COUNT
from iasi_retrieval.stages.parameters import CloudParameters

_EMISSIVITY_RANGE = (0.4, 1.0)


class Rated(NamedTuple):
    """A group's results. The mappings hold columns of `Soundings`."""

    group: Guessed
    refinements: list[tuple[Refinement, dict[str, Array]]]  # with the state's columns for their accepted rows
    columns: dict[str, Array]
    unseen_cloud: Array  # mask (footprint,)


def assemble(
    bundle: Bundle,
    options: Options,
    footprints: Footprints,
    diagnostics: Array,
    results: Iterable[Rated],
) -> Soundings:
    """The product of a batch. A footprint that is in no group keeps NaN and the screen's `diagnostics`."""
    soundings = _blank_soundings(bundle, options, footprints)
    soundings.diagnostics[:] = diagnostics
    for group, refinements, columns, unseen_cloud in results:
        _put_guesses(soundings, group)
        _put_clouds(soundings, group.rows, group.clouds)
        for refinement, state in refinements:
            _put_refinement(soundings, group, refinement, state, bundle.parameters.clouds)
        _put_columns(soundings, group.rows, columns)
        soundings.diagnostics[group.rows[unseen_cloud]] |= Diagnostic.CLOUD_SEEN_BY_IMAGER_ALONE.value
        soundings.effective_cloud_fraction[group.rows[unseen_cloud]] = np.nan
    if options.assimilation and (rows := soundings.convergence == Convergence.CONVERGED_ACCEPTED).any():
        best, guess = soundings.best.take(rows), soundings.first_guess.take(rows)
        soundings.retrieved_state[rows] = bundle.onedvar.basis.difference(best, guess)
        late = rows & np.isnan(soundings.total_averaging_kernel[:, 0, 0])
        soundings.diagnostics[late] |= Diagnostic.NO_TIME_FOR_TOTAL_KERNEL.value
    return soundings


def _put_columns(soundings: Soundings, rows: Array, columns: Mapping[str, Array]) -> None:
    """A column that was not asked for is empty, and stays so."""
    for name, values in columns.items():
        if (column := getattr(soundings, name)).size:
            column[rows] = values


def _blank_soundings(bundle: Bundle, options: Options, footprints: Footprints) -> Soundings:
    """Soundings in which every footprint has failed."""
    count, basis = len(footprints), bundle.onedvar.basis

    def blank() -> Atmosphere:
        sizes = {"footprint": count, "level": len(bundle.layout.a)}
        return Atmosphere(
            **{n: np.full([sizes[d] for d in c.dims], np.nan, c.dtype) for n, c in Atmosphere.columns()}
        )

    size, no_profile = basis.reported.stop, np.zeros(len(basis.levels))
    shapes: dict[str, tuple[int, ...]] = {}
    columns: dict[str, Any] = {}
    if options.error_covariance or options.assimilation:
        shapes["error_covariance"] = size, size
        columns |= {"state_basis": np.vstack([*basis.profiles, no_profile]), "state_pressure": basis.levels}
    if options.assimilation:
        shapes |= {
            "retrieved_state": (size,),
            "averaging_kernel": (size, size),
            "total_averaging_kernel": (size, size),
            "transformed_retrieval": (TRANSFORMED_COUNT,),
            "transformed_operator": (TRANSFORMED_COUNT, size),
        }
        columns["state_projection"] = basis.projection
    if options.composition:
        shapes["carbon_monoxide_averaging_kernel"] = len(LAYER_TOPS), len(LAYER_TOPS)
        columns |= {"emissivity_wavenumber": bundle.emissivities.hinges, "gas_layer_top": LAYER_TOPS}
    columns |= {name: np.full((count, *shape), np.nan, np.float32) for name, shape in shapes.items()}
    return Soundings(
        footprints=footprints.take(np.arange(count)), best=blank(), first_guess=blank(), **columns
    )


def _put_guesses(soundings: Soundings, group: Guessed) -> None:
    rows, guess = group.rows, group.guess
    soundings.footprints.put(rows, guess.footprints)
    soundings.first_guess.put(rows, guess.atmosphere)
    soundings.best.put(rows, group.fallback.guess.atmosphere)
    soundings.diagnostics[rows[~guess.trusted]] |= Diagnostic.UNFAMILIAR_SPECTRUM.value
    soundings.diagnostics[rows[group.in_plume]] |= Diagnostic.PLUME.value
    air = guess.outputs[:, Scalar.SURFACE_AIR_TEMPERATURE]
    columns = {
        "inputs_used": guess.inputs_used,
        "background_used": group.fallback.used,
        "surface_air_temperature": air,
        "surface_dew_point": np.minimum(guess.outputs[:, Scalar.SURFACE_DEW_POINT], air),
        "surface_emissivity": guess.emissivity,
    }
    _put_columns(soundings, rows, columns)


def _put_clouds(soundings: Soundings, rows: Array, clouds: CloudDetection) -> None:
    soundings.clear_probability[rows] = clouds.probability
    soundings.cloudiness[rows] = clouds.cloudiness
    soundings.observed_minus_calculated[rows] = clouds.departures
    soundings.effective_cloud_fraction[rows] = clouds.effective_fraction
    soundings.cloud_top_pressure[rows] = clouds.top_pressure


def _put_refinement(
    soundings: Soundings,
    group: Guessed,
    refinement: Refinement,
    state: dict[str, Array],
    limits: CloudParameters,
) -> None:
    """Note the 1DVar's outcome, and replace the guess where it was accepted."""
    rows, (members, analysis, gases) = group.rows[refinement.rows], refinement
    if analysis is None:
        soundings.diagnostics[rows] |= Diagnostic.OUT_OF_TIME.value
        return
    soundings.convergence[rows] = analysis.convergence
    soundings.diagnostics[rows] |= analysis.diagnostics.astype(soundings.diagnostics.dtype)
    soundings.iterations[rows] = analysis.iterations
    soundings.cost[rows] = analysis.cost

    accepted = analysis.accepted
    rows, best = rows[accepted], analysis.atmosphere.take(accepted)
    before, after = (_lowest_level(atmosphere) for atmosphere in (soundings.best.take(rows), best))
    soundings.surface_air_temperature[rows] += after[0] - before[0]
    soundings.surface_dew_point[rows] = np.minimum(
        soundings.surface_dew_point[rows] + after[1] - before[1], soundings.surface_air_temperature[rows]
    )
    soundings.best.put(rows, best)
    columns = {
        "background_used": group.prior.used[members[accepted]],
        "degrees_of_freedom": analysis.degrees_of_freedom[accepted],
        "surface_emissivity": analysis.emissivity[accepted].clip(*_EMISSIVITY_RANGE),
        **state,
        **(gases or {}),
    }
    if analysis.auxiliary.size:
        cover, top = fitted_cover_and_top(analysis.auxiliary[accepted], best.surface_pressure, limits)
        tested = np.isfinite(soundings.clear_probability[rows])
        columns["effective_cloud_fraction"], columns["cloud_top_pressure"] = np.where(
            tested, [cover, top], np.nan
        )
    _put_columns(soundings, rows, columns)
    if gases is None:
        soundings.diagnostics[rows] |= Diagnostic.NO_TIME_FOR_GASES.value


def _lowest_level(atmosphere: Atmosphere) -> tuple[Array, Array]:
    dew_point = dew_point_from_humidity(atmosphere.specific_humidity[:, -1], atmosphere.pressure[:, -1])
    return atmosphere.air_temperature[:, -1], dew_point
