"""The 1DVar's state basis and error covariances, from cases with a known truth."""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.microwave import MICROWAVE_CHANNELS
from iasi_retrieval.batches.soundings import STATE_COMPONENTS
from iasi_retrieval.forward.layers import levels_above_ground
from iasi_retrieval.stages.first_guess.guesser import FirstGuess
from iasi_retrieval.stages.onedvar.operators import Observer, Operators
from iasi_retrieval.stages.onedvar.prior import Scale
from iasi_retrieval.stages.onedvar.state import StateBasis, profiles_on
from iasi_retrieval.stages.onedvar.statistics import ErrorStatistics, OneDVarModel, UsualErrors

# Of the variance of temperature, humidity and ozone. Auxiliary errors have long tails, and get more.
_CLEAR_SHARES, _CLOUDY_SHARES, _AUXILIARY_SHARE = (0.4, 0.55, 0.3), (0.1, 0.45, 0.06), 2.5
_EMISSIVITY_COMPONENTS, _BATCH = 6, 1000
_EMISSIVITY_WINDOW = (750.0, 1300.0)  # cm-1, where the 1DVar sees the surface
# How much each level counts when the components are chosen, from pressure in hPa: so that few go to
# heights where IASI sees little.
_IMPORTANCE = (
    ((0.01, 1.0, 100.0), (0.3, 0.7, 1.0)),
    ((30.0, 200.0), (0.25, 1.0)),
    ((0.1, 5.0), (0.3, 1.0)),
)


class GuessErrors(NamedTuple):
    """Truth minus first guess."""

    profiles: Array  # K, ln humidity and ln ozone on the fixed levels, (profile, case, level)
    skin: Array  # K, (case,)
    emissivity: Array  # (case, hinge)
    auxiliary: Array  # those that the state has, (case, auxiliary)

    def over(self, scale: Scale) -> "GuessErrors":
        """In units in which every case has the usual errors."""
        others = np.split(scale.others, [1, 2, scale.others.shape[1] - self.auxiliary.shape[1]], axis=1)
        return GuessErrors(
            self.profiles / scale.profiles.transpose(1, 0, 2),
            self.skin / others[0][:, 0],
            self.emissivity / others[1],
            self.auxiliary / others[3],
        )


def guess_errors(levels: Array, guess: FirstGuess, truth: Atmosphere, emissivity: Array) -> GuessErrors:
    target = levels_above_ground(levels, guess.atmosphere.surface_pressure)
    skin = truth.surface_temperature - guess.atmosphere.surface_temperature
    return GuessErrors(
        profiles_on(target, truth) - profiles_on(target, guess.atmosphere),
        skin,
        emissivity - guess.emissivity,
        np.zeros((len(skin), 0)),
    )


def fit_basis(levels: Array, hinges: Array, errors: GuessErrors) -> StateBasis:
    """The leading components of the errors."""

    def leading(values: Array, scale: Array, count: int) -> tuple[Array, Array]:
        scaled = values / scale
        directions = np.linalg.eigh(scaled.T @ scaled)[1][:, : -count - 1 : -1].T
        return directions * scale, directions / scale

    pairs = [
        leading(values, values.std(axis=0) / np.interp(np.log(levels / 100), np.log(hpa), importance), count)
        for values, count, (hpa, importance) in zip(
            errors.profiles, STATE_COMPONENTS, _IMPORTANCE, strict=True
        )
    ]
    seen = (hinges > _EMISSIVITY_WINDOW[0]) & (hinges < _EMISSIVITY_WINDOW[1])
    emissivity = leading(errors.emissivity, np.where(seen, 0.01, 0.1), _EMISSIVITY_COMPONENTS)
    profiles, projections = zip(*pairs, strict=True)
    return StateBasis(profiles, projections, levels, *emissivity)


def as_state(basis: StateBasis, errors: GuessErrors) -> Array:
    """The errors in the components of `basis`, shape (case, state)."""
    amplitudes = (
        values @ projection.T for values, projection in zip(errors.profiles, basis.projections, strict=True)
    )
    return np.column_stack(
        [*amplitudes, errors.skin, errors.emissivity @ basis.emissivity_projection.T, errors.auxiliary]
    )


def calculated(parts: OneDVarModel, guess: FirstGuess, state: Array, all_sky: bool) -> tuple[Array, Array]:
    """Fitted scores (case, score) and, in all skies, microwave (K; case, channel) of the guess plus `state`.

    With the true state, a measurement's departure from them holds all that the state cannot: noise, thin
    cloud, trace gases, fine vertical structure and the first guess's error in surface pressure. Its
    covariance is Calbet's optimal R.
    """
    operators, fitted = Operators(parts, all_sky), parts.setup.fitted_scores
    at_nodes, microwave = [], [np.zeros((0, MICROWAVE_CHANNELS))]
    for start in range(0, len(state), _BATCH):
        part = state[start : start + _BATCH].astype(np.float32)
        observer, rows = Observer(operators, guess.take(slice(start, start + _BATCH))), np.arange(len(part))
        layers = observer.layers(part, rows)
        at_nodes.append(observer.infrared(layers, part, rows).radiance)
        if all_sky:
            microwave.append(observer.microwave(layers, part, rows)[0])
    matrix, offset = parts.projection.matrix[: operators.nodes.size, fitted], parts.projection.offset[fitted]
    return np.vstack(at_nodes) @ matrix + offset, np.vstack(microwave)


def prior_shares(basis: StateBasis, size: int) -> Array:
    """Those of `ErrorStatistics` behind a network, for a state of this `size`."""
    shares = np.ones(size)
    shares[basis.size :] = _AUXILIARY_SHARE
    shares[: basis.skin] = np.repeat(_CLOUDY_SHARES if size > basis.size else _CLEAR_SHARES, STATE_COMPONENTS)
    return shares


def error_statistics(
    basis: StateBasis, errors: GuessErrors, departures: Array, usual: UsualErrors
) -> ErrorStatistics:
    """Sample statistics. Those of the departures are taken about zero, so that a bias counts as error.

    The `errors` must have been scaled to the `usual` ones.
    """
    state = as_state(basis, errors)
    resolved = [
        state[:, part] @ components for part, components in zip(basis.parts, basis.profiles, strict=True)
    ]
    return ErrorStatistics(
        prior_mean=np.zeros(state.shape[1]),  # one for each scene would put seams between the scenes
        prior=np.cov(state, rowvar=False),
        prior_shares=prior_shares(basis, state.shape[1]),
        unresolved=np.mean((errors.profiles - resolved) ** 2, axis=1),
        observation=(departures.T @ departures / len(departures)).astype(np.float32),
        spectroscopy=np.zeros((departures.shape[1],) * 2, np.float32),
        usual_errors=usual,
        realised=np.ones(len(basis.parts) + 1),
    )
