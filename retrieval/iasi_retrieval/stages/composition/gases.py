"""Carbon monoxide and methane, as the product states them."""

from functools import cache

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Quality
from iasi_retrieval.batches.instrument import Instrument
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.forward.infrared.absorbers import TRACE_GASES, Absorber
from iasi_retrieval.forward.infrared.fast_model import FastModel
from iasi_retrieval.forward.layers import slant_factor
from iasi_retrieval.physics.constants import MOLAR_MASS_AIR
from iasi_retrieval.physics.humidity import log_humidity_per_kelvin
from iasi_retrieval.physics.vertical import interpolate_each, layer_pressure, rough_height
from iasi_retrieval.stages.composition.gas_retrieval import (
    FEWEST_CHANNELS,
    WEATHER_KNOTS,
    GasEstimate,
    GasRetrieval,
    RetrievedScene,
)
from iasi_retrieval.stages.composition.gas_windows import (
    METHANE_LAYERS,
    Composition,
    GasWindow,
    layer_members,
)
from iasi_retrieval.stages.first_guess.auxiliary import COVER
from iasi_retrieval.stages.first_guess.guesser import FirstGuess
from iasi_retrieval.stages.first_guess.outputs import Scalar
from iasi_retrieval.stages.onedvar.analysis import Analysis
from iasi_retrieval.stages.onedvar.statistics import OneDVarModel
from iasi_retrieval.stages.parameters import GasParameters
from iasi_retrieval.stages.quality import MEAN_ABSOLUTE


class Gases:
    """For the channels marked in `present`. A gas whose window lacks them is left out."""

    def __init__(
        self,
        composition: Composition,
        instrument: Instrument,
        model: FastModel,
        parts: OneDVarModel,
        present: Array,
        parameters: GasParameters,
    ) -> None:
        def prepared(window: GasWindow) -> GasRetrieval | None:
            if present[window.channels].sum() < FEWEST_CHANNELS:
                return None
            return GasRetrieval(
                window, instrument, model, parts.hinges, parts.setup.cloud_shapes, present, parameters
            )

        self._model, self._layout, self._parameters = model, parts.layout, parameters
        self._members = layer_members(model.levels).T
        self._carbon_monoxide = cache(lambda: prepared(composition.carbon_monoxide))  # seldom asked for
        self._methane = prepared(composition.methane)

    def has_any(self, carbon_monoxide: bool) -> bool:
        return bool(self._methane or (carbon_monoxide and self._carbon_monoxide()))

    def retrieve(
        self, spectra: Spectra, rows: Array, prior: FirstGuess, analysis: Analysis, carbon_monoxide: bool
    ) -> dict[str, Array]:
        """Columns of `Soundings` for those `rows` of the spectra whose `analysis` was accepted."""
        monoxide = self._carbon_monoxide() if carbon_monoxide else None
        if not analysis.accepted.any():
            return {}
        rows, scene = rows[analysis.accepted], self._retrieved_scene(prior, analysis)
        layers, height = scene.layers, rough_height(layer_pressure(self._model.levels))
        mass = layers.mass / slant_factor(scene.footprints.satellite_zenith_angle, height)
        air = mass * (1 - np.exp(layers.log_humidity)) / MOLAR_MASS_AIR  # mol m-2
        cover, columns = scene.auxiliary[:, COVER].sum(axis=1), dict[str, Array]()

        def usual(gas: Absorber) -> Array:
            return (air * layers.trace_gases[..., gas - TRACE_GASES.start]) @ self._members

        in_layers = air @ self._members
        if monoxide:
            estimate, amounts = monoxide.estimate(spectra, rows, scene), usual(Absorber.CO)
            total, error, first, kernel = _weighted_sum(estimate, amounts)
            fractions = amounts / np.where(in_layers > 0, in_layers, np.nan)
            columns |= {
                "total_column_carbon_monoxide": total,
                "total_column_carbon_monoxide_error": error,
                "total_column_carbon_monoxide_prior": first,
                "carbon_monoxide_profile": fractions * np.exp(estimate.state),
                "carbon_monoxide_profile_prior": fractions * np.exp(estimate.prior),
                "carbon_monoxide_averaging_kernel": estimate.averaging_kernel,
                "carbon_monoxide_quality": _quality(kernel, estimate.cost, cover, self._parameters),
            }
        if self._methane:
            estimate, shares = self._methane.estimate(spectra, rows, scene), np.zeros_like(in_layers)
            shares[:, METHANE_LAYERS] = usual(Absorber.CH4)[:, METHANE_LAYERS] / in_layers[
                :, METHANE_LAYERS
            ].sum(axis=1, keepdims=True)
            mean, error, first, kernel = _weighted_sum(estimate, shares)
            columns |= {
                "methane_mole_fraction": mean,
                "methane_mole_fraction_error": error,
                "methane_mole_fraction_prior": first,
                "methane_averaging_kernel": kernel,
                "methane_quality": _quality(kernel, estimate.cost, cover, self._parameters),
            }
        return columns

    def _retrieved_scene(self, prior: FirstGuess, analysis: Analysis) -> RetrievedScene:
        rows = np.flatnonzero(analysis.accepted)
        footprints, state = prior.footprints.among(rows), analysis.atmosphere.among(rows)
        temperature, dew_point, _ = (analysis.errors[rows, own].astype("f4") for own in self._layout.profiles)
        humidity = dew_point * log_humidity_per_kelvin(state.dew_point)
        deep = self._parameters.deep_share * interpolate_each(
            WEATHER_KNOTS, state.pressure, [temperature, humidity]
        )
        deviations = np.column_stack([*deep, analysis.errors[rows, Scalar.SKIN_TEMPERATURE]]) / MEAN_ABSOLUTE
        layers = self._model.layers(footprints, state, prior.co2_ppm[rows])
        emissivity, auxiliary = analysis.emissivity[rows], analysis.auxiliary[rows]
        return RetrievedScene(footprints, state, layers, emissivity, auxiliary, deviations)


def _weighted_sum(estimate: GasEstimate, usual: Array) -> tuple[Array, Array, Array, Array]:
    """Its value, predicted absolute error and prior, and its logarithm's kernel; `usual` has its parts."""
    parts = usual * np.exp(estimate.state)
    total, error = parts.sum(axis=1), np.sqrt(np.einsum("fi,fij,fj->f", parts, estimate.covariance, parts))
    kernel = np.einsum("fi,fij->fj", parts, estimate.averaging_kernel) / total[:, None]
    return total, MEAN_ABSOLUTE * error, np.vecdot(usual, np.exp(estimate.prior)), kernel


def _quality(kernel: Array, cost: Array, cover: Array, limits: GasParameters) -> Array:
    seen = kernel.sum(axis=1)
    best, usable = (
        (seen >= least) & (cost <= fit) & (cover <= cloud)
        for least, fit, cloud in (limits.best, limits.usable)
    )
    return np.where(
        best,
        Quality.BEST.value,
        np.where(usable, Quality.USE_WITH_CAUTION.value, Quality.NOT_RECOMMENDED.value),
    )
