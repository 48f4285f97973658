import numpy as np
from scipy.linalg import block_diag

from iasi_retrieval.forward.infrared.absorbers import TRACE_GASES, Absorber
from iasi_retrieval.forward.layers import slant_factor
from iasi_retrieval.physics.constants import MOLAR_MASS_AIR, SUN_DILUTION, SUN_TEMPERATURE
from iasi_retrieval.physics.humidity import dew_point_from_humidity, log_humidity_per_kelvin
from iasi_retrieval.physics.planck import radiance_from_temperature, radiance_per_kelvin
from iasi_retrieval.physics.vertical import rough_height
from iasi_retrieval.stages.composition import gas_windows
from iasi_retrieval.stages.composition.gas_retrieval import WEATHER_KNOTS
from iasi_retrieval.stages.first_guess.auxiliary import COVER, HEIGHT, SHAPE
from iasi_retrieval.stages.first_guess.outputs import Scalar
from reference.column import Column, interpolated, spectroscopy
from reference.forward import radiate


def _noise_correlation(instrument, channels):
    lags = np.zeros(len(instrument.noise))
    lags[: len(instrument.noise_correlation)] = instrument.noise_correlation
    return lags[np.abs(channels[:, None] - channels)]


def plume_indices(instrument, window, radiance):
    """With the whole covariance inverted, for spectra (footprint, channel)."""
    modes, avoided = window.modes.astype(float), window.avoided.astype(float)
    white, background = 1 + np.mean(np.diff(window.channels) == 1), modes.T @ modes
    weights = np.linalg.solve(
        background + avoided.T @ avoided + white * np.eye(len(background)), window.signature
    )
    variance = weights @ (background + _noise_correlation(instrument, window.channels)) @ weights
    return ((radiance / instrument.noise)[:, window.channels] - window.mean) @ weights / np.sqrt(variance)


class Gas:
    """In the window's channels with their full R, and with steps until nothing moves."""

    def __init__(self, bundle, window):
        self._bundle, self._window, self._nodes = (
            bundle,
            window,
            spectroscopy(bundle.fast_model, window.nodes),
        )
        modes, self._members = (
            window.error_modes.astype(float),
            gas_windows.layer_members(bundle.fast_model.levels),
        )
        correlation = 1.15 * _noise_correlation(bundle.instrument, window.channels)
        self._weight = np.linalg.inv(correlation + modes.T @ modes + 0.02 * np.eye(len(correlation)))

    def retrieve(self, radiance, footprint, analysis):
        """The column of carbon monoxide in mol m-2, or methane's mean mole fraction."""
        gas, channels, size = self._window.absorber, self._window.channels, len(self._members)
        column, noise = (
            Column(self._bundle.fast_model, footprint, analysis.profiles),
            self._bundle.instrument.noise[channels],
        )
        forward, to_channels = self._forward(column, footprint, analysis), self._window.weights / noise
        gases = self._bundle.parameters.gases
        own = gases.carbon_monoxide if gas == Absorber.CO else gases.methane
        prior = np.log(gas_windows.prior_factor(own, footprint)[0])
        state = np.zeros(size + len(forward(prior)[1]))
        precision = block_diag(np.linalg.inv(gas_windows.prior_covariance(own)), np.eye(len(state) - size))
        for _ in range(5):
            calculated, by_nuisance = forward(logarithms := prior + state[:size])
            by_gas = [(forward(logarithms + step)[0] - calculated) / 1e-6 for step in 1e-6 * np.eye(size)]
            transposed = np.vstack([by_gas, by_nuisance]) @ to_channels
            departure = radiance[channels] / noise - (calculated + state[size:] @ by_nuisance) @ to_channels
            weighted = transposed @ self._weight
            state += np.linalg.solve(
                weighted @ transposed.T + precision, weighted @ departure - precision @ state
            )

        upright = (
            column.mass / slant_factor(footprint.satellite_zenith_angle, rough_height(column.middles))[0]
        )
        air = self._members * upright * (1 - np.exp(column.means[1])) / MOLAR_MASS_AIR
        amounts = air @ column.trace_gases[:, gas - TRACE_GASES.start] * np.exp(prior + state[:size])
        middle = gas_windows.METHANE_LAYERS
        return amounts.sum() if gas == Absorber.CO else amounts[middle].sum() / air[middle].sum()

    def _forward(self, column, footprint, analysis):
        """From the gas's logarithms to the radiance, and its change by one deviation of all else."""
        bundle, wavenumber, own, auxiliary = (
            self._bundle,
            self._nodes[0],
            analysis.profiles,
            analysis.auxiliary,
        )

        def at_nodes(values):
            return np.interp(wavenumber, bundle.emissivities.hinges, values)

        emissivity, cover, heights = (
            at_nodes(analysis.emissivity),
            auxiliary[COVER].clip(0, 1),
            auxiliary[HEIGHT],
        )
        tiers = zip(
            auxiliary[COVER], auxiliary[SHAPE].reshape(-1, 2), bundle.onedvar.cloud_shapes, strict=False
        )
        covers = np.array([mean + at_nodes(amplitudes @ shapes) for mean, amplitudes, shapes in tiers])
        cloudless, sun = (
            1 - covers.sum(axis=0),
            max(np.cos(np.radians(float(footprint.solar_zenith_angle[0]))), 0),
        )
        reflected = sun * max(1 - emissivity.mean(), 0.01) * max(1 - cover.sum(), 0)
        two_ways = 1 + np.cos(np.radians(float(footprint.satellite_zenith_angle[0]))) / max(sun, 0.05)

        temperature, dew_point = (analysis.errors[where] for where in bundle.layout.profiles[:2])
        humidity = dew_point * log_humidity_per_kelvin(dew_point_from_humidity(own.humidity, own.pressure))
        hats = np.array(
            [np.interp(column.middles, WEATHER_KNOTS, unit) for unit in np.eye(len(WEATHER_KNOTS))]
        )
        weather = [
            0.8 * interpolated(WEATHER_KNOTS, own.pressure, e)[:, None] * hats
            for e in (temperature, humidity)
        ]
        slope = np.interp(wavenumber, bundle.instrument.wavenumber[self._window.channels[[0, -1]]], [-1, 1])

        def forward(logarithms):
            gases = column.trace_gases.copy()
            gases[:, self._window.absorber - TRACE_GASES.start] *= np.exp(logarithms @ self._members)
            fixed = *self._nodes, column.mass, gases
            clear, by_layer, by_skin, by_emissivity = radiate(*fixed, column.means, own.skin, emissivity)
            transmittance = by_skin / emissivity / radiance_per_kelvin(wavenumber, own.skin)
            sunlight = (
                SUN_DILUTION
                * radiance_from_temperature(wavenumber, SUN_TEMPERATURE)
                * transmittance**two_ways
            )
            radiance, by_layer, by_cover = cloudless * clear, cloudless * np.array(by_layer), []
            for share, height, mean in zip(covers, heights, cover, strict=True):
                overcast, by_cloudy_layer, _ = column.sheet(fixed, column.means, height)
                radiance, by_layer = radiance + share * overcast, by_layer + share * by_cloudy_layer
                by_cover.append((0.01 + 0.1 * mean) * (overcast - clear))
            of_weather = [
                *map(np.dot, weather, by_layer),
                analysis.errors[Scalar.SKIN_TEMPERATURE] * cloudless * by_skin,
            ]
            by_nuisance = [
                np.vstack(of_weather) * np.sqrt(np.pi / 2),
                *(cloudless * by_emissivity * change for change in (0.015, 0.005 * slope)),
                *by_cover,
                (1e-6 + reflected + sun * (0.01 + 0.05 * cover.sum())) * sunlight,
            ]
            return radiance + reflected * sunlight, np.vstack(by_nuisance)

        return forward
