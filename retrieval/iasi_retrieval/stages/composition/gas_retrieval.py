"""A small optimal estimation of one gas, in its own window, on top of the 1DVar's result."""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array, block_diagonal
from iasi_retrieval.base.compiled import F32
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.instrument import Instrument
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.forward.infrared.absorbers import TRACE_GASES, Absorber
from iasi_retrieval.forward.infrared.blocks import NodeBlocks
from iasi_retrieval.forward.infrared.fast_model import FastModel
from iasi_retrieval.forward.infrared.linearised import Directions, linearise
from iasi_retrieval.forward.infrared.monochromatic import OPAQUE_DEPTH
from iasi_retrieval.forward.layers import Layers
from iasi_retrieval.forward.surface import interpolation_matrix
from iasi_retrieval.physics.constants import SUN_DILUTION, SUN_TEMPERATURE
from iasi_retrieval.physics.planck import radiance_from_temperature
from iasi_retrieval.physics.vertical import layer_pressure
from iasi_retrieval.stages.composition.gas_windows import (
    LAYER_TOPS,
    GasWindow,
    layer_members,
    prior_covariance,
    prior_factor,
)
from iasi_retrieval.stages.first_guess.auxiliary import COVER, TIERS
from iasi_retrieval.stages.onedvar.fit import Calculation, Fit, Measurements
from iasi_retrieval.stages.onedvar.inversion import SymmetricMatrices
from iasi_retrieval.stages.onedvar.operators import sheets_from
from iasi_retrieval.stages.onedvar.solver import Linearity, minimise
from iasi_retrieval.stages.parameters import GasParameters

FEWEST_CHANNELS = 6
WEATHER_KNOTS = np.array([1.2e4, 3e4, 5.5e4, 8e4, 1e5])  # Pa, between which errors of the weather are linear
_LARGEST_CHANGE = 3.5  # of the gas's logarithm


class RetrievedScene(NamedTuple):
    """The 1DVar's result for some footprints."""

    footprints: Footprints
    atmosphere: Atmosphere
    layers: Layers
    emissivity: Array  # (footprint, hinge)
    auxiliary: Array  # no columns in clear sky
    deviations: Array  # of its errors: temperature (K) and ln humidity at `WEATHER_KNOTS`, then the skin


class GasEstimate(NamedTuple):
    """In logarithms of the factors on the forward model's usual profile, one for each gas layer."""

    prior: Array  # (footprint, gas layer)
    state: Array
    covariance: Array  # (footprint, gas layer, gas layer)
    averaging_kernel: Array
    cost: Array  # per measurement; infinite if the fit did not converge


class GasRetrieval:
    """For the channels marked in `present`, of which the window must have `FEWEST_CHANNELS`.

    The weather's errors, the emissivity, the clouds' cover and reflected sunlight are fitted with the gas,
    linearly, and so enter its error.
    """

    def __init__(
        self,
        window: GasWindow,
        instrument: Instrument,
        model: FastModel,
        hinges: Array,
        cloud_shapes: Array,
        present: Array,
        parameters: GasParameters,
    ) -> None:
        self._parameters = parameters
        self._prior = parameters.carbon_monoxide if window.absorber == Absorber.CO else parameters.methane
        own, points = present[window.channels], model.points(window.nodes)
        self._gas, self._levels, self._channels = window.absorber, model.levels, window.channels[own]
        self._nodes = NodeBlocks.from_points(points)
        self._to_nodes = interpolation_matrix(points.wavenumber, hinges)
        self._shapes, self._members = cloud_shapes @ self._to_nodes, layer_members(model.levels)
        self._sun = (SUN_DILUTION * radiance_from_temperature(points.wavenumber, SUN_TEMPERATURE)).astype(F32)
        scene = interpolation_matrix(layer_pressure(model.levels), WEATHER_KNOTS)
        slope = np.interp(points.wavenumber, instrument.wavenumber[window.channels[[0, -1]]], [-1, 1])
        self._directions = Directions(
            (scene, scene, self._members), np.array([slope**0, slope], np.float32), self._gas
        )
        self._precision = np.linalg.inv(prior_covariance(self._prior))

        # All that the channels say lies in as many sums of them as there are nodes.
        apart = np.abs(self._channels[:, None] - self._channels).clip(max=len(instrument.noise_correlation))
        modes, noise = window.error_modes[:, own].astype(float), instrument.noise[self._channels]
        (factor, white), correlation = parameters.noise_allowances, np.append(instrument.noise_correlation, 0)
        root = np.linalg.cholesky(factor * correlation[apart] + modes.T @ modes + white * np.eye(len(noise)))
        sums, triangle = np.linalg.qr(_solved_forward(root, (window.weights[:, own] / noise).T))
        backward = _solved_forward(root.T[::-1, ::-1], sums[::-1])[::-1]
        self._from_channels, self._from_nodes = (backward / noise[:, None]).astype(F32), triangle.T

    def estimate(self, spectra: Spectra, rows: Array, scene: RetrievedScene) -> GasEstimate:
        """For the `rows` of the spectra that the weather describes."""
        columns = spectra.columns_of(self._channels)
        window = spectra.radiance[rows, columns[0] : columns[-1] + 1]
        observed = window.take(columns - columns[0], axis=1) @ self._from_channels
        footprints, count, size = scene.footprints, len(observed), len(LAYER_TOPS)
        prior, emissivity = np.log(prior_factor(self._prior, footprints)), scene.emissivity @ self._to_nodes
        cover = scene.auxiliary[:, COVER].clip(0, 1)
        sunshine = np.nan_to_num(
            np.cos(np.radians(footprints.solar_zenith_angle.clip(0, 180))), nan=0.5
        ).clip(0)
        reflected = sunshine * (1 - emissivity.mean(axis=1)).clip(0.01) * (1 - cover.sum(axis=1)).clip(0)
        two_ways = 1 + np.cos(np.radians(footprints.satellite_zenith_angle)) / sunshine.clip(0.05)
        of_cover, of_sun = self._parameters.cover_spreads, self._parameters.sunlight_spreads
        deviations = np.column_stack(
            [
                scene.deviations,
                np.tile(self._parameters.emissivity_spreads, (count, 1)),
                of_cover[0] + of_cover[1] * cover,
                1e-6 + reflected + sunshine * (of_sun[0] + of_sun[1] * cover.sum(axis=1)),
            ]
        ).astype(F32)
        first = 2 * len(WEATHER_KNOTS)
        order = [
            *range(first, first + size),
            *range(first),
            *range(first + size, size + deviations.shape[1] - 1),
        ]

        def model(state: Array, rows: Array, _linearise: bool) -> Calculation:
            layers, sheets = scene.layers.take(rows), None
            change = (prior[rows] + state[:, :size].clip(-_LARGEST_CHANGE, _LARGEST_CHANGE)).astype(F32)
            layers.trace_gases[..., self._gas - TRACE_GASES.start] *= np.exp(change @ self._members)
            if cover.size:
                ground = scene.atmosphere.surface_pressure[rows]
                sheets = sheets_from(self._levels, ground, scene.auxiliary[rows], self._shapes)._replace(
                    shapes=np.zeros((TIERS, 0, self._nodes.size))
                )
            linear = linearise(self._nodes, layers, emissivity[rows], self._directions, sheets)
            sun = self._sun * np.exp(
                np.maximum(np.log(linear.transmittance) * two_ways[rows, None], -OPAQUE_DEPTH)
            )
            jacobian = np.concatenate([linear.jacobian[:, order], sun[:, None]], axis=1, dtype=F32)
            jacobian[:, size:] *= deviations[rows, :, None]
            nuisance = (state[:, None, size:].astype(F32) @ jacobian[:, size:])[:, 0]
            return Calculation(linear.radiance + reflected[rows, None] * sun + nuisance, jacobian)

        precision = block_diagonal(self._precision, np.eye(deviations.shape[1]))
        measurements = Measurements.of(observed, np.ones_like(observed), np.zeros(count), [self._from_nodes])
        for_each = SymmetricMatrices.of(np.broadcast_to(precision, (count, *precision.shape)))
        solution = minimise(Fit(model, measurements), for_each, Linearity(self._prior.small_step))
        covariance = solution.covariance.values[:, :size, :size]
        cost = np.where(solution.converged, solution.chi_square / observed.shape[1], np.inf)
        return GasEstimate(
            prior,
            prior + solution.state[:, :size],
            covariance,
            np.eye(size) - covariance @ self._precision,
            cost,
        )


def _solved_forward(lower: Array, right: Array, step: int = 64) -> Array:
    """lower^-1 @ right for a triangular matrix. numpy would treat it as full, and scipy is slow to import."""
    result = right.astype(float)
    for start in range(0, len(lower), step):
        own = slice(start, start + step)
        result[own] = np.linalg.solve(lower[own, own], result[own] - lower[own, :start] @ result[:start])
    return result
