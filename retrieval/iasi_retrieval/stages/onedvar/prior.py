"""The prior covariance of each footprint: a scene's usual one, scaled by the footprint's predicted errors."""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import F32, kernel
from iasi_retrieval.base.lanes import aligned_empty
from iasi_retrieval.base.matrices import put_product, transpose
from iasi_retrieval.physics.humidity import dew_point_from_humidity, log_humidity_per_kelvin
from iasi_retrieval.physics.vertical import interpolate_each
from iasi_retrieval.stages.first_guess.auxiliary import SCATTERING
from iasi_retrieval.stages.first_guess.guesser import FirstGuess
from iasi_retrieval.stages.first_guess.outputs import OutputLayout, Scalar
from iasi_retrieval.stages.onedvar.inversion import SymmetricMatrices, inverse
from iasi_retrieval.stages.onedvar.state import StateBasis
from iasi_retrieval.stages.onedvar.statistics import (
    BackgroundErrors,
    ErrorStatistics,
    OneDVarSetup,
    Scene,
    SceneClasses,
    UsualErrors,
)

FITTED_AUXILIARY = slice(SCATTERING.start)
_SCALE_RANGE = (0.05, 20.0)


class Scale(NamedTuple):
    """Errors over the usual ones."""

    profiles: Array  # (footprint, profile, level)
    others: Array  # (footprint, rest of the state)


def predicted_errors(
    basis: StateBasis, layout: OutputLayout, guess: FirstGuess, all_sky: bool, by_level: bool = True
) -> Scale:
    """The guess's own, in the state's units and on its levels; or else its two indicators (K) throughout."""
    if not by_level:
        quality = np.column_stack([guess.temperature_quality, guess.humidity_quality])
        others = np.column_stack([quality[:, 0], np.ones((len(guess), len(basis.emissivity)), F32)])
        return Scale(np.repeat(quality[:, [0, 1, 0], None], len(basis.levels), axis=2), others)
    state, errors = guess.atmosphere, guess.errors
    per_kelvin = [
        log_humidity_per_kelvin(dew_point_from_humidity(gas, state.pressure))
        for gas in (state.specific_humidity, state.ozone_mass_fraction)
    ]
    pairs = zip(layout.profiles, (1, *per_kelvin), strict=True)
    profiles = interpolate_each(
        basis.levels, state.pressure, [errors[:, where] * factor for where, factor in pairs]
    )
    emissivity = np.repeat(
        errors[:, layout.emissivity].mean(axis=1, keepdims=True), len(basis.emissivity), axis=1
    )
    auxiliary = [guess.auxiliary_errors[:, FITTED_AUXILIARY]] * all_sky
    return Scale(
        profiles.transpose(1, 0, 2),
        np.column_stack([errors[:, Scalar.SKIN_TEMPERATURE], emissivity, *auxiliary]),
    )


def relative_to(errors: Scale, usual: UsualErrors) -> Scale:
    pairs = zip(errors, (usual.profiles, usual.others), strict=True)
    return Scale(*(np.clip(own / other, *_SCALE_RANGE, dtype=np.float32) for own, other in pairs))


class Posterior(NamedTuple):
    """What the 1DVar leaves of the prior's errors in the reported state."""

    covariance: Array  # (footprint, state, state)
    noise: Array  # the part of it that comes from the measurements' errors
    unresolved: Array  # variance that the state cannot hold, (footprint, profile, level)
    prior_weight: Array  # I - A, (footprint, state, whole state)


class _Usual(NamedTuple):
    """What a scene's statistics say, or a forecast's where that gives the profiles."""

    mean: Array  # (state,)
    covariance: Array  # (state, state)
    unresolved: Array  # (profile, level)
    realised: Array  # see `ErrorStatistics`
    scaled: Array  # which profiles follow the guess's predicted errors, (profile,)
    shares: Array  # of the variance, which `covariance` holds; (state,)
    profile_errors: Array  # the fields of `UsualErrors`
    other_errors: Array

    @classmethod
    def of(cls, statistics: ErrorStatistics, background: BackgroundErrors | None) -> "_Usual":
        mean, covariance, unresolved = (
            array.astype(float)
            for array in (statistics.prior_mean, statistics.damped_prior, statistics.unresolved)
        )
        realised, scaled = statistics.realised.copy(), np.ones(len(unresolved), bool)
        shares = statistics.prior_shares.copy()
        if background:
            own, profiles = slice(len(background.prior)), slice(len(background.absolute))
            mean[own] = covariance[own] = covariance[:, own] = 0
            covariance[own, own], unresolved[profiles] = background.prior, background.unresolved
            realised[profiles], scaled[profiles], shares[own] = 1, False, 1
        return cls(
            mean, covariance, unresolved, realised, scaled, shares, *vars(statistics.usual_errors).values()
        )


class Priors:
    """Those of the scenes with clouds in their state, or of the others. A footprint's `index` picks one.

    With N the operator that divides a state by the scale, level by level, N x has the usual covariance.
    """

    def __init__(self, setup: OneDVarSetup, layout: OutputLayout, all_sky: bool, by_level: bool) -> None:
        self._basis, self._layout, self._all_sky, self._by_level = setup.basis, layout, all_sky, by_level
        scenes = [scene for scene in map(Scene, range(len(setup.statistics))) if scene.all_sky == all_sky]
        usual, self._indices = list[_Usual](), np.zeros((len(Scene), 2), np.int64)
        for scene in scenes:
            for forecast_prior, background in enumerate((None, setup.background)):
                self._indices[scene, forecast_prior] = len(usual)
                usual.append(_Usual.of(setup.statistics[scene], background))
        self._usual = _Usual(*map(np.array, zip(*usual, strict=True)))

        covariance, basis = self._usual.covariance, setup.basis
        self.size, self._precision = covariance.shape[1], SymmetricMatrices.of(np.linalg.inv(covariance))
        self._variance = (basis.level_variance(covariance) + self._usual.unresolved).astype(F32)
        self._surface_variance = self._of_surface(covariance)
        self._pairs = [
            np.einsum("al,bl->lba", weights, components).astype(F32, "C").reshape(len(basis.levels), -1)
            for weights, components in zip(basis.projections, basis.profiles, strict=True)
        ]

    def index(self, classes: SceneClasses) -> Array:
        return self._indices[classes.scene, classes.forecast_prior.astype(int)]

    def mean(self, index: Array) -> Array:
        """Truth minus guess, (footprint, state)."""
        return self._usual.mean[index]

    def scale(self, guess: FirstGuess, index: Array) -> Scale:
        errors = predicted_errors(self._basis, self._layout, guess, self._all_sky, self._by_level)
        usual = self._usual
        scale = relative_to(errors, UsualErrors(usual.profile_errors[index], usual.other_errors[index]))
        scale.profiles[~usual.scaled[index]] = 1
        return scale

    def precision(self, scale: Scale, index: Array) -> SymmetricMatrices:
        """The inverse covariance."""
        count, shape = len(index), self._precision.padded.shape[1:]
        blocks = tuple(
            (1 / scale.profiles[:, number] @ pairs).reshape(count, len(components), len(components))
            for number, (pairs, components) in enumerate(zip(self._pairs, self._basis.profiles, strict=True))
        )
        diagonal = np.ones((count, shape[0] - self._basis.skin), F32)
        diagonal[:, : scale.others.shape[1]] /= scale.others
        result = aligned_empty(count, *shape)
        _scale_precision(self._precision.padded, index, blocks, diagonal, aligned_empty(*shape), result)
        return SymmetricMatrices(result, self.size)

    def narrowed_errors(self, guess: FirstGuess, covariance: Array, scale: Scale, index: Array) -> Array:
        """The guess's `errors`, (footprint, output), narrowed as the posterior `covariance` says."""
        basis, skin, usual = self._basis, self._basis.skin, self._usual
        profiles = basis.level_variance(covariance) / scale.profiles**2 + usual.unresolved.astype(F32)[index]
        of_skin = covariance[:, skin, skin] / scale.others[:, 0] ** 2 / usual.covariance[index, skin, skin]
        of_surface = self._of_surface(covariance) / self._surface_variance[index] / scale.others[:, 1:2] ** 2
        shares = usual.realised.astype(F32)[index]

        def realised(variance: Array, share: Array) -> Array:
            return np.sqrt(1 - share * (1 - variance.clip(0, 1)))

        ratios, errors = (
            realised(profiles / self._variance[index], shares[:, :3, None]),
            guess.errors.astype(float),
        )
        ratios = interpolate_each(guess.atmosphere.pressure, basis.levels, list(ratios.transpose(1, 0, 2)))
        for own, ratio in zip(self._layout.profiles, ratios, strict=True):
            errors[:, own] *= ratio
        errors[:, Scalar.SKIN_TEMPERATURE] *= realised(of_skin, shares[:, 3])
        errors[:, self._layout.emissivity] *= realised(of_surface, shares[:, 3:])
        return errors

    def posterior(self, covariance: Array, precision: Array, scale: Scale, index: Array) -> Posterior:
        """From the solver's S and P, (footprint, state, state), which know only the damped prior.

        With B the whole prior, the errors' covariance is S + (I - A)(B - P^-1)(I - A)', and I - A = S P.
        """
        reported, width = self._basis.reported, (self._usual.shares[index] ** -0.5).astype(F32)
        withheld = inverse(precision) * (width[:, :, None] * width[:, None] - 1)
        weight = covariance[:, reported] @ precision
        unresolved = self._usual.unresolved[index] * scale.profiles**2
        own = covariance[:, reported, reported]
        noise = own - weight @ covariance[..., reported]
        return Posterior(own + weight @ withheld @ weight.mT, noise, unresolved, weight)

    def _of_surface(self, covariance: Array) -> Array:
        """The emissivity's variance, (..., hinge)."""
        surface, components = self._basis.surface, self._basis.emissivity
        products = (components[:, None] * components).reshape(-1, components.shape[1])
        return covariance[:, surface, surface].reshape(len(covariance), -1) @ products


@kernel
def _scale_precision(
    usual: Array, index: Array, blocks: tuple[Array, ...], diagonal: Array, work: Array, result: Array
) -> None:
    """N' P N, where N' has the `blocks` on its diagonal and then the `diagonal`."""
    for row in range(len(result)):
        for i in range(len(work)):
            for j in range(len(work)):
                work[i, j] = usual[index[row], i, j]
        out = result[row]
        for side in range(2):
            if side:
                transpose(work, out)
            start = 0
            for block in blocks:
                stop = start + block.shape[1]
                put_product(out[start:stop], block[row], work[start:stop])
                start = stop
            for i in range(diagonal.shape[1]):
                factor, line, given = diagonal[row, i], out[start + i], work[start + i]
                for j in range(len(work)):
                    line[j] = factor * given[j]
