from typing import NamedTuple

import numpy as np

from iasi_retrieval.forward.infrared.trace_gases import co2_from_time
from iasi_retrieval.forward.surface import is_open_sea
from iasi_retrieval.physics.humidity import humidity_from_dew_point, saturation_humidity
from iasi_retrieval.stages.first_guess.outputs import Scalar
from iasi_retrieval.stages.first_guess.predictors import MICROWAVE, predictor_matrix
from reference.network import blend, network_inputs, run_network


class Profiles(NamedTuple):
    pressure: np.ndarray
    temperature: np.ndarray
    humidity: np.ndarray
    ozone: np.ndarray
    skin: float
    surface_pressure: float


class Guess(NamedTuple):
    footprint: object
    scores: np.ndarray
    predictors: np.ndarray
    profiles: Profiles
    emissivity: np.ndarray
    outputs: np.ndarray
    errors: np.ndarray
    microwave: np.ndarray
    auxiliary: np.ndarray
    auxiliary_errors: np.ndarray


class Guesser:
    """For whole spectra, with all the microwave channels or none."""

    def __init__(self, bundle, microwave=False):
        regressions, calibration = bundle.regressions, bundle.regressions.calibration
        self._bundle, self._trees = bundle, [*regressions.infrared, *[regressions.microwave] * microwave]
        self._bases = [band.basis.astype(float) for band in bundle.signal.bands]
        self._seen = seen = np.ones(len(calibration.noise), bool)
        seen[MICROWAVE] = microwave
        self._response = (np.eye(len(seen)) + calibration.bias[1:].T)[seen]
        self._offset, self._noise = calibration.bias[0][seen], calibration.noise[np.ix_(seen, seen)]
        self._conditioned = {}

    def guess(self, field):
        """One for each spectrum of a field of regard."""
        members = [self._regressed(field.take([row])) for row in range(len(field))]
        inputs, mahalanobis = (np.array([member[part] for member in members]) for part in (1, 2))
        learnt = run_network(self._bundle.network, self._bundle.layout, inputs, mahalanobis <= 8)
        pairs = zip(members, mahalanobis, *learnt, strict=True)
        return [self._blended(member[0], *others) for member, *others in pairs]

    def _regressed(self, spectrum):
        """The regressions' guess, without profiles; the network's inputs; and the Mahalanobis distance."""
        bundle = self._bundle
        footprint, normalised = (
            bundle.surface_map.filled(spectrum.footprints),
            spectrum.radiance[0] / bundle.instrument.noise,
        )
        bands = zip(self._bases, bundle.signal.bands, bundle.instrument.bands, strict=True)
        scores = np.concatenate([basis @ (normalised[where] - band.origin) for basis, band, where in bands])
        microwave = spectrum.microwave_brightness_temperature - bundle.microwave_bias.at(footprint, 120)
        co2 = co2_from_time(footprint.time)
        inputs = predictor_matrix(footprint, co2, microwave, scores[None, bundle.signal.leading])[0]

        inputs = inputs[self._seen] - self._offset
        results = [self._predict(tree, inputs) for tree in self._trees]
        outputs, errors, predictors, mahalanobis = map(np.array, zip(*results, strict=True))
        weights = np.mean(errors / errors.mean(axis=0), axis=1) ** -4 / np.maximum(mahalanobis, 1) ** 2
        outputs, errors, predictors, mahalanobis = (
            weights @ values / weights.sum() for values in (outputs, errors, predictors, mahalanobis)
        )
        guess = Guess(footprint, scores, predictors, None, None, outputs, errors, microwave[0], None, None)
        return guess, self._network_inputs(footprint, inputs), mahalanobis

    def _blended(self, guess, mahalanobis, targets, target_errors):
        bundle, layout, footprint, outputs = self._bundle, self._bundle.layout, guess.footprint, guess.outputs
        learnt, auxiliary = np.split(targets, [len(outputs)])
        learnt_errors, auxiliary_errors = np.split(target_errors, [len(outputs)])
        outputs, errors = blend(layout, outputs, guess.errors, learnt, learnt_errors)
        errors *= np.sqrt(max(mahalanobis / 2, 1))

        profiles = _profiles(layout, outputs)
        emissivity = outputs[layout.emissivity].clip(0.5, 1)
        if is_open_sea(footprint.land_fraction[0], profiles.skin):
            emissivity = bundle.emissivities.expected(footprint, np.array([profiles.skin]))[0]
        return guess._replace(
            profiles=profiles,
            emissivity=emissivity,
            outputs=outputs,
            errors=errors,
            auxiliary=auxiliary,
            auxiliary_errors=auxiliary_errors,
        )

    def with_sea_climatology(self, guess):
        """The guess from which the 1DVar starts where there is no forecast."""
        (sea,) = self._bundle.surface_climate.at(guess.footprint, self._bundle.surface_map).open_ocean()
        errors, own = guess.errors.copy(), guess.errors[Scalar.SKIN_TEMPERATURE]
        if np.isnan(sea) or own <= 1.1:
            return guess
        surprise = max(abs(sea - guess.profiles.skin) / (2.5 * np.hypot(own, 1.1)), 1)
        errors[Scalar.SKIN_TEMPERATURE] = surprise * (own**-2 + 1.1**-2) ** -0.5
        skin = np.average([guess.profiles.skin, sea], weights=[own**-2, 1.1**-2])
        return guess._replace(profiles=guess.profiles._replace(skin=skin), errors=errors)

    def _network_inputs(self, footprint, inputs):
        bundle, network = self._bundle, self._bundle.network
        whitened, _, left = self._condition("network", network.inputs.mean, network.inputs.root, inputs)
        surroundings = bundle.surface_climate.at(footprint, bundle.surface_map)
        return network_inputs(
            whitened, np.diag(left), self._seen, surroundings, footprint.solar_zenith_angle[0]
        )

    def _condition(self, name, mean, root, inputs):
        """The whitened predictors, the inputs' Mahalanobis distance, and the covariance that they leave."""
        if name not in self._conditioned:
            sensitivity = self._response @ root
            precision = np.linalg.inv(sensitivity @ sensitivity.T + self._noise)
            gain = sensitivity.T @ precision
            self._conditioned[name] = precision, gain, np.eye(len(root)) - gain @ sensitivity
        precision, gain, left = self._conditioned[name]
        departure = inputs - self._response @ mean
        weighted = precision @ departure
        mahalanobis = max(weighted @ departure / len(inputs), np.max(weighted**2 / np.diag(precision)) / 12)
        return gain @ departure, mahalanobis, left

    def _predict(self, model, inputs):
        overall, tree = model.overall, model.tree
        estimated = (
            overall.mean + overall.root @ self._condition(id(model), overall.mean, overall.root, inputs)[0]
        )

        def below(node):
            """The mixture of the classes under a node."""
            if node < 0:
                return self._in_class(model, node, inputs)
            x = np.clip(
                0.5
                + (tree.weights[node] @ estimated - tree.threshold[node])
                / (2 * model.half_widths(0.6)[node]),
                0,
                1,
            )
            above = 3 * x**2 - 2 * x**3
            sides = [
                [share * part for part in below(child)]
                for share, child in zip((1 - above, above), tree.children[node], strict=True)
                if share
            ]
            return [sum(parts) for parts in zip(*sides, strict=True)]

        outputs, deviation, usual, change, predictors, mahalanobis = below(0)
        return outputs, deviation * np.maximum(usual + change, 0.4 * usual), predictors, mahalanobis

    def _in_class(self, model, node, inputs):
        mean, root = model.classes.mean[~node], model.classes.root[~node].astype(float)
        whitened, mahalanobis, left = self._condition((id(model), node), mean, root, inputs)

        slope, error_slope = (
            m.coefficients[~node].astype(float) @ m.basis for m in (model.values, model.errors)
        )
        deviation = np.sqrt(model.residual_variance[~node] + np.sum(left @ slope * slope, axis=0))
        outputs = model.values.mean[~node] + whitened @ slope
        return (
            outputs,
            deviation,
            model.errors.mean[~node],
            whitened @ error_slope,
            mean + root @ whitened,
            mahalanobis,
        )


def _profiles(layout, outputs):
    surface_pressure = np.exp(outputs[Scalar.LOG_SURFACE_PRESSURE])
    pressure = layout.a + layout.b * surface_pressure
    temperature, water, ozone = (outputs[where] for where in layout.profiles)
    humidity = np.minimum(
        humidity_from_dew_point(water, pressure), saturation_humidity(temperature, pressure)
    )
    skin = outputs[Scalar.SKIN_TEMPERATURE]
    return Profiles(
        pressure, temperature, humidity, humidity_from_dew_point(ozone, pressure), skin, surface_pressure
    )
