from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from iasi_retrieval.batches.instrument import FITTED_BANDS
from iasi_retrieval.forward.microwave.attenuation import cloud_liquid
from iasi_retrieval.forward.microwave.transfer import MicrowaveModel
from iasi_retrieval.physics.humidity import (
    dew_point_from_humidity,
    log_humidity_per_kelvin,
    saturation_humidity,
)
from iasi_retrieval.stages.first_guess.auxiliary import (
    COVER,
    EMISSIVITY_GROUP,
    HEIGHT,
    LIQUID,
    MICROWAVE_EMISSIVITY,
    SHAPE,
)
from iasi_retrieval.stages.first_guess.outputs import Scalar
from iasi_retrieval.stages.subspace.signal import ModelProjection
from reference.column import Column, interpolated, spectroscopy
from reference.first_guess import Profiles
from reference.forward import microwave, radiate
from reference.solver import Expansion, minimise


class Analysis(NamedTuple):
    profiles: Profiles
    steps: int
    emissivity: np.ndarray
    auxiliary: np.ndarray
    errors: np.ndarray  # the guess's, with those of the profiles and the skin narrowed


class Analyser:
    """In the reconstructed radiances, with their full R."""

    def __init__(self, bundle):
        model, self._bundle, self._setup = bundle.retrieval_model, bundle, bundle.onedvar
        self._basis, self._fitted = self._setup.basis, self._setup.fitted_scores
        nodes = slice(model.band_nodes[FITTED_BANDS - 1].stop)
        self._wavenumber, self._table = spectroscopy(model, nodes)
        projection, reconstruction = (
            ModelProjection(bundle.instrument, model, bundle.signal),
            self._setup.reconstruction,
        )
        self._from_nodes = reconstruction @ projection.matrix[nodes, self._fitted].T
        self._offset = projection.offset
        self._on_layers = [(c[:, 1:] + c[:, :-1]) / 2 for c in self._basis.profiles]
        self._emissivities = np.array([self._at_nodes(component) for component in self._basis.emissivity])
        self._shapes = np.array(
            [[self._at_nodes(shape) for shape in tier] for tier in self._setup.cloud_shapes]
        )
        self._microwave = MicrowaveModel(model.levels)

    def analyse(self, guess, scene):
        statistics, error, reconstruction = (
            self._setup.statistics[scene],
            self._setup.model_error,
            self._setup.reconstruction,
        )
        corrected = guess.scores - self._offset - error.bias[0] - guess.predictors @ error.bias[1:]
        observed, covariance = (
            reconstruction @ corrected[self._fitted],
            self._setup.observation_covariance(
                scene,
                guess.outputs[Scalar.SKIN_TEMPERATURE] - np.expm1(max(guess.outputs[Scalar.CLOUD_SIGNAL], 0))
                > 283,
            ),
        )
        channels, variance = np.zeros(0, int), np.zeros(0)
        if statistics.cloudy:
            effect = min(np.expm1(max(guess.outputs[Scalar.CLOUD_SIGNAL], 0)) / 20, 1.5)
            covariance = (
                covariance
                + (0.2 * guess.outputs[Scalar.CLOUD_COVER].clip(0, 1) + effect**1.5)
                * statistics.cloudy.infrared
            )
            added = (guess.auxiliary.clip(0) + guess.auxiliary_errors)[
                -2:
            ] ** 2 @ statistics.cloudy.microwave[1:]
            channels = np.flatnonzero(
                np.isfinite(guess.microwave) & (added < 16) & self._bundle.regressions.microwave_channels
            )
            variance = (statistics.cloudy.microwave[0] + added)[channels]
        observed = np.r_[observed, guess.microwave[channels]]
        weight = np.linalg.inv(block_diag(reconstruction @ covariance @ reconstruction.T, np.diag(variance)))
        (precision, scales), forward = self._precision(guess, statistics), self._forward(guess, channels)

        def expand(state):
            calculated, jacobian = forward(state)
            departure, increment = observed - calculated, state - statistics.prior_mean
            cost = departure @ weight @ departure + increment @ precision @ increment
            return Expansion(
                cost,
                jacobian,
                lambda jacobian: jacobian.T @ weight @ departure - precision @ increment,
                jacobian.T @ weight @ jacobian + precision,
            )

        state, steps, hessian = minimise(expand, statistics.prior_mean, precision, bool(statistics.cloudy))
        size = self._basis.size
        return Analysis(
            self._changed(guess.profiles, state),
            steps,
            guess.emissivity + state[self._basis.surface] @ self._basis.emissivity,
            guess.auxiliary[: len(state) - size] + state[size:],
            self._narrowed(guess, statistics, scales, np.linalg.inv(hessian)),
        )

    def _narrowed(self, guess, statistics, scales, covariance):
        basis, errors, (*of_profiles, of_skin) = self._basis, guess.errors.copy(), statistics.realised
        for number, (where, part) in enumerate(zip(self._bundle.layout.profiles, basis.parts, strict=True)):
            components, unresolved = basis.profiles[number], statistics.unresolved[number]
            after, before = (
                np.diag(components.T @ m[part, part] @ components)
                for m in (covariance, statistics.damped_prior)
            )
            left = np.clip((after / scales[number] ** 2 + unresolved) / (before + unresolved), 0, 1)
            errors[where] *= interpolated(
                guess.profiles.pressure, basis.levels, np.sqrt(1 - of_profiles[number] * (1 - left))
            )
        skin = basis.skin, basis.skin
        left = min(covariance[skin] / scales[-1][0] ** 2 / statistics.damped_prior[skin], 1)
        errors[Scalar.SKIN_TEMPERATURE] *= np.sqrt(1 - of_skin * (1 - left))
        return errors

    def _precision(self, guess, statistics):
        """Of a prior that is scaled, level by level, by the guess's predicted errors; and those scales."""
        layout, basis, own, usual = self._bundle.layout, self._basis, guess.profiles, statistics.usual_errors
        per_kelvin = [
            log_humidity_per_kelvin(dew_point_from_humidity(gas, own.pressure))
            for gas in (own.humidity, own.ozone)
        ]
        blocks, scales = [], []
        for number, (where, factor) in enumerate(zip(layout.profiles, (1, *per_kelvin), strict=True)):
            scale = (
                interpolated(basis.levels, own.pressure, guess.errors[where] * factor)
                / usual.profiles[number]
            )
            scales.append(scale.clip(0.05, 20))
            blocks.append(basis.projections[number] / scales[-1] @ basis.profiles[number].T)
        others = np.r_[
            guess.errors[Scalar.SKIN_TEMPERATURE],
            [guess.errors[layout.emissivity].mean()] * len(basis.emissivity),
            guess.auxiliary_errors,
        ]
        scales.append((others[: len(usual.others)] / usual.others).clip(0.05, 20))
        narrowing = block_diag(*blocks, np.diag(1 / scales[-1]))
        return narrowing.T @ np.linalg.solve(statistics.damped_prior, narrowing), scales

    def _at_nodes(self, emissivity):
        return np.interp(self._wavenumber, self._bundle.emissivities.hinges, emissivity)

    def _forward(self, guess, channels):
        model, basis, profiles = self._bundle.retrieval_model, self._basis, guess.profiles
        column = Column(model, guess.footprint, profiles)
        means, middles, ground = column.means, column.middles, column.ground
        fixed = self._wavenumber, self._table, column.mass, column.trace_gases

        def split(state):
            parts = zip(means, basis.parts, self._on_layers, strict=True)
            auxiliary = guess.auxiliary[: len(state) - basis.size] + state[basis.size :]
            return (
                [mean + state[part] @ components for mean, part, components in parts],
                profiles.skin + state[basis.skin],
                auxiliary,
            )

        def infrared(state):
            layers, skin, auxiliary = split(state)
            emissivity = self._at_nodes(guess.emissivity) + state[basis.surface] @ self._emissivities
            radiance, by_layer, by_skin, by_emissivity = radiate(*fixed, layers, skin, emissivity)
            cloudless, by_auxiliary = 1, np.zeros((len(auxiliary), len(radiance)))
            if len(auxiliary):
                cover = auxiliary[COVER, None] + np.einsum(
                    "ts,tsn->tn", auxiliary[SHAPE].reshape(3, -1), self._shapes
                )
                cloudy, by_cloudy_layer, by_height = map(
                    np.array, zip(*(column.sheet(fixed, layers, h) for h in auxiliary[HEIGHT]), strict=True)
                )
                by_auxiliary[COVER], by_auxiliary[HEIGHT] = cloudy - radiance, cover * by_height
                by_auxiliary[SHAPE] = ((cloudy - radiance)[:, None] * self._shapes).reshape(-1, len(radiance))
                cloudless = 1 - cover.sum(axis=0)
                radiance = cloudless * radiance + np.sum(cover * cloudy, axis=0)
                by_layer = cloudless * np.array(by_layer) + np.einsum("tn,tpln->pln", cover, by_cloudy_layer)
            surface = cloudless * by_skin, cloudless * by_emissivity * self._emissivities
            jacobian = np.vstack([*map(np.dot, self._on_layers, by_layer), *surface, by_auxiliary])
            return self._from_nodes @ radiance, self._from_nodes @ jacobian.T

        def brightness(state):
            layers, skin, auxiliary = split(state)
            droplets = np.exp(-0.5 * ((middles / ground - 0.8) / 0.08) ** 2) * fixed[2]
            slant = (
                0.2
                * (np.exp(auxiliary[LIQUID].clip(-1, 4)) - 1)
                / np.cos(np.radians(float(guess.footprint.satellite_zenith_angle[0])))
            )
            depth = np.outer(
                slant * droplets / droplets.sum(), cloud_liquid(self._microwave.frequency, np.array(272.0))
            )
            emissivity = auxiliary[MICROWAVE_EMISSIVITY][EMISSIVITY_GROUP]
            return microwave(self._microwave, fixed[2], *layers[:2], skin, emissivity, depth)[channels]

        def forward(state):
            calculated, jacobian = infrared(state)
            if not len(channels):
                return calculated, jacobian
            steps = np.array([brightness(state + 1e-20j * unit) for unit in np.eye(len(state))])
            return np.r_[calculated, steps[0].real], np.vstack([jacobian, steps.imag.T / 1e-20])

        return forward

    def _changed(self, profiles, state):
        basis = self._basis
        warming, moistening, ozone = (
            interpolated(profiles.pressure, basis.levels, state[part] @ components)
            for part, components in zip(basis.parts, basis.profiles, strict=True)
        )
        temperature = profiles.temperature + warming
        saturation = saturation_humidity(temperature, profiles.pressure)
        return profiles._replace(
            temperature=temperature,
            humidity=np.minimum(profiles.humidity * np.exp(moistening), saturation),
            ozone=profiles.ozone * np.exp(ozone),
            skin=profiles.skin + state[basis.skin],
        )
