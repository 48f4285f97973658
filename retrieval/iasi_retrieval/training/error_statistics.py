"""The 1DVar's state basis and error covariances, from clear cases with a known truth."""

import numpy as np

from iasi_retrieval.atmosphere import Atmosphere
from iasi_retrieval.columns import Array
from iasi_retrieval.forward.all_sky import Scenes, radiances
from iasi_retrieval.forward.fast_model import FastModel
from iasi_retrieval.forward.layers import levels_above_ground, path_from_layers
from iasi_retrieval.onedvar.state import StateBasis
from iasi_retrieval.onedvar.tuning import ErrorStatistics
from iasi_retrieval.physics.vertical import interpolate
from iasi_retrieval.pwlr.first_guess import FirstGuess
from iasi_retrieval.subspace.signal import ModelProjection

_COMPONENTS = (28, 18, 10)
# How much each level counts when the components are chosen, from pressure in hPa: so that few go to
# heights where IASI sees little.
_IMPORTANCE = (
    ((0.01, 1.0, 100.0), (0.3, 0.7, 1.0)),
    ((30.0, 200.0), (0.25, 1.0)),
    ((0.1, 5.0), (0.3, 1.0)),
)


class FirstGuessErrors:
    """Truth minus first guess on the fixed levels, and its expansion in its own leading components."""

    def __init__(self, levels: Array, guess: Atmosphere, truth: Atmosphere) -> None:
        target = levels_above_ground(levels, guess.surface_pressure)

        def on_levels(atmosphere: Atmosphere) -> Array:
            logarithms = np.log(atmosphere.specific_humidity), np.log(atmosphere.ozone_mass_fraction)
            profiles = atmosphere.air_temperature, *logarithms
            return np.array(
                [interpolate(target, atmosphere.pressure, profile) for profile in profiles], float
            )

        components, amplitudes, unresolved = [], [], []
        for errors, count, (hpa, importance) in zip(
            on_levels(truth) - on_levels(guess), _COMPONENTS, _IMPORTANCE, strict=True
        ):
            scale = errors.std(axis=0) / np.interp(np.log(levels / 100), np.log(hpa), importance)
            scaled = errors / scale
            directions = np.linalg.eigh(scaled.T @ scaled)[1][:, : -count - 1 : -1].T
            components.append(directions * scale)
            amplitudes.append(scaled @ directions.T)
            unresolved.append(errors - amplitudes[-1] @ components[-1])
        self.basis = StateBasis(tuple(components), levels)
        self.state = np.column_stack([*amplitudes, truth.surface_temperature - guess.surface_temperature])
        self.unresolved = np.stack(unresolved, axis=1)


def observed_minus_calculated(
    model: FastModel, projection: ModelProjection, hinges: Array, guess: FirstGuess, errors: FirstGuessErrors
) -> Array:
    """Departures of the scores from the best state that the 1DVar could reach, shape (case, score).

    They hold all that the state cannot: noise, model error, thin cloud, trace gases, fine vertical
    structure, and the first guess's errors in emissivity and surface pressure (Calbet's optimal R).
    """
    layers = model.layers(guess.footprints, guess.atmosphere, guess.co2_ppm)
    path = path_from_layers(errors.basis.changed_layers(layers, errors.state))
    return guess.scores - projection.scores(
        radiances(model.nodes, Scenes.clear_night(path, hinges, guess.emissivity))
    )


def error_statistics(
    guess: FirstGuess, errors: FirstGuessErrors, departures: Array, rows: Array
) -> ErrorStatistics:
    """Second moments of some of the cases. They are taken about zero, so that a bias counts as error."""
    state, departures = errors.state[rows], departures[rows]
    quality = np.array([guess.temperature_quality[rows], guess.humidity_quality[rows]])
    return ErrorStatistics(
        prior=state.T @ state / len(state),
        unresolved=np.mean(errors.unresolved[rows] ** 2, axis=0),
        usual_quality=np.sqrt(np.mean(quality**2, axis=1)),
        observation=departures.T @ departures / len(departures),
    )
