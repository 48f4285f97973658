import numpy as np
from scipy.special import expit

from iasi_retrieval.forward.surface import is_open_sea
from iasi_retrieval.physics.humidity import dew_point_from_humidity
from iasi_retrieval.physics.planck import radiance_per_kelvin, temperature_from_radiance
from iasi_retrieval.physics.vertical import rough_height
from iasi_retrieval.stages.clouds.window_departures import WINDOWS
from iasi_retrieval.stages.first_guess.outputs import Scalar
from iasi_retrieval.stages.first_guess.predictors import SCORES, Known
from reference.column import Column, spectroscopy
from reference.forward import radiate


class CloudTest:
    """Without an imager or a forecast, and in the channels rather than in the scores."""

    def __init__(self, bundle):
        self._bundle, self._nodes = bundle, spectroscopy(bundle.retrieval_model, slice(None))

    def probability(self, guess):
        outputs, own = guess.outputs, guess.profiles
        if outputs[Scalar.CLOUD_SIGNAL] >= np.log(9):
            return 0.0
        windows, bands = self._departures(guess)
        air, aloft = outputs[Scalar.SURFACE_AIR_TEMPERATURE], own.temperature[-17]
        features = np.r_[
            np.arcsinh([windows[0], *3 * (windows[1:] - windows[0]), *bands]),
            outputs[[Scalar.CLOUD_SIGNAL, Scalar.CLOUD_COVER, Scalar.WEIGHTED_CLOUD_TOP]],
            np.log(guess.errors[[Scalar.CLOUD_SIGNAL, Scalar.SKIN_TEMPERATURE]]),
            [own.skin - air, air - aloft, air - outputs[Scalar.SURFACE_DEW_POINT]],
            aloft - dew_point_from_humidity(own.humidity[-17], own.pressure[-17]),
            guess.footprint.surface_altitude - rough_height(own.surface_pressure),
            [own.skin, guess.predictors[Known.SECANT], np.isfinite(guess.microwave).any(), 0],
        ]
        fit, sea = self._bundle.cloud_classifier, int(is_open_sea(guess.footprint.land_fraction[0], own.skin))
        scaled = np.r_[1, np.clip(2 * (features - fit.low[sea]) / (fit.high[sea] - fit.low[sea]) - 1, -1, 1)]
        return expit(np.outer(scaled, scaled)[np.triu_indices(len(scaled))] @ fit.coefficients[sea])

    def _departures(self, guess):
        """Observed minus calculated in K, as far as the leading scores go: in the windows, and the bands."""
        bundle, model, instrument = self._bundle, self._bundle.retrieval_model, self._bundle.instrument
        column, skin = Column(model, guess.footprint, guess.profiles), guess.profiles.skin
        emissivity = np.interp(self._nodes[0], bundle.emissivities.hinges, guess.emissivity)
        at_nodes = radiate(*self._nodes, column.mass, column.trace_gases, column.means, skin, emissivity)[0]
        calculated, departure, bands = model.channels(at_nodes) / instrument.noise, [], []
        for where, band, scores in zip(
            instrument.bands, bundle.signal.bands, guess.predictors[SCORES].reshape(3, -1), strict=True
        ):
            basis, noise, wavenumber = (
                band.basis[: len(scores)],
                instrument.noise[where],
                instrument.wavenumber[where],
            )
            departure.append((scores - basis @ (calculated[where] - band.origin)) @ basis * noise)
            usual = temperature_from_radiance(wavenumber, band.origin * noise)
            bands.append(departure[-1].sum() / radiance_per_kelvin(wavenumber, usual).sum())
        departure, wavenumber = np.concatenate(departure), instrument.wavenumber
        windows = [
            departure[(wavenumber >= low) & (wavenumber <= high)].mean()
            / radiance_per_kelvin((low + high) / 2, skin)
            for low, high in WINDOWS
        ]
        return np.array(windows), bands
