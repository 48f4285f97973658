"""From the first guess's own predicted errors to those that the product states.

Each stated variance is the predicted one times a sum of terms, each of which stands for something that the
prediction cannot see. Their weights are never negative, so more of any can only widen an error.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import F32
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.forward.surface import interpolation_matrix
from iasi_retrieval.physics.humidity import dew_point_from_humidity
from iasi_retrieval.physics.vertical import interpolate
from iasi_retrieval.stages.errors.evidence import Evidence, Outcome, Source
from iasi_retrieval.stages.first_guess.outputs import OutputLayout, Scalar
from iasi_retrieval.stages.onedvar.assimilation import TRANSFORMED_COUNT

_COMPONENT_TERMS = 9
_LARGEST_COST, _LARGEST_RATIO = 10.0, 25.0  # beyond these, training has too few cases to say more
_CORE = 0.6  # of the `tropopause_depth`, in which the errors peak
_LOWEST_BEND = 5e4  # Pa


class Term(IntEnum):
    PREDICTED = 0
    PRIOR = 1  # the 1DVar's gain may not be real
    FLOOR = 2
    FIT = 3  # the cost, as a share of the prior's error
    MISFIT = 4  # that the cost is high at all: a wrong model errs alike however sure the first guess is
    DISAGREEMENT = 5  # of the first guess's members
    INCREMENT = 6  # of the 1DVar
    BELOW_CLOUD = 7
    BELOW_CLOUD_WITHOUT_MICROWAVE = 8
    TROPOPAUSE = 9  # the bend of the temperature there, near it
    MEAN_DISAGREEMENT = 10  # over the whole profile: a wrong forward model shows at all heights
    MEAN_INCREMENT = 11
    NEAR_TROPOPAUSE = 12  # real ones are sharper than any that the radiances show
    BEND = 13  # of the temperature at the level itself, aloft: a second tropopause, or one that was missed
    MISFIT_OF_SUBSET = 14  # its noise hides much of a misfit, so that the same cost means a worse model


@dataclass(frozen=True)
class ErrorModel:
    levels: Array  # indices of the hybrid levels at which it is evaluated, increasing; (knot level,)
    tropopause_depth: float  # in ln pressure, over which its bend is measured and its term reaches
    weights: (
        Array  # (`Source`, `Outcome`, `Term`, knot); the knots are `levels` of each profile, then the skin
    )
    noise_per_cost: float  # what the covariance gains of its part from the measurements, before it is scaled
    component_weights: Array  # for transformed retrievals, (`Outcome`, term, component)

    @classmethod
    def neutral(cls, levels: Array, tropopause_depth: float, noise_per_cost: float = 0) -> "ErrorModel":
        """One that states the predicted errors as they are."""
        weights = np.zeros((len(Source), len(Outcome), len(Term), 3 * len(levels) + 1), F32)
        component_weights = np.zeros((len(Outcome), _COMPONENT_TERMS, TRANSFORMED_COUNT))
        weights[:, :, Term.PREDICTED] = component_weights[:, 0] = 1
        return cls(levels, tropopause_depth, weights, noise_per_cost, component_weights)

    @cached_property
    def _between(self) -> Array:
        """From `levels` to all, whose last they must hold; (knot level, level)."""
        return interpolation_matrix(np.arange(self.levels[-1] + 1), self.levels).astype(F32)

    def outputs(self, layout: OutputLayout) -> Array:
        """Where the knots are among the first guess's outputs, (knot,)."""
        return np.r_[*(profile.start + self.levels for profile in layout.profiles), Scalar.SKIN_TEMPERATURE]

    def terms(self, evidence: Evidence, tropopause: Array, layout: OutputLayout) -> Array:
        """Shape (footprint, `Term`, knot), relative to the predicted variance. `tropopause` is in Pa."""
        knots, guess, count = self.outputs(layout), evidence.guess, len(self.levels)
        pressure, per_error = evidence.product.pressure[:, self.levels], 1 / evidence.errors[:, knots]
        prior, absolute = np.square(evidence.prior_errors[:, knots] * per_error), np.square(per_error)
        cost, no_amsu = evidence.cost.clip(max=_LARGEST_COST)[:, None], guess.inputs_used & Inputs.AMSU_A == 0
        increment = self.values(evidence.product) - self.values(evidence.prior)

        def at_knots(by_level: Array) -> Array:
            return np.hstack([by_level, by_level, by_level, by_level[:, -1:]])

        terms = np.empty((len(guess), len(Term), len(knots)), F32)
        terms[:, Term.PREDICTED], terms[:, Term.PRIOR], terms[:, Term.FLOOR] = 1, prior, absolute
        terms[:, Term.FIT], terms[:, Term.MISFIT] = prior * cost, absolute * _misfit(cost)
        terms[:, Term.MISFIT_OF_SUBSET] = terms[:, Term.MISFIT] * _lacking_channels(evidence)[:, None]
        terms[:, Term.BELOW_CLOUD] = hidden = at_knots(np.square(evidence.cover_above(pressure)))
        terms[:, Term.BELOW_CLOUD_WITHOUT_MICROWAVE] = hidden * absolute * no_amsu[:, None]
        for term, by_level in self._about_tropopause(evidence.product, tropopause).items():
            terms[:, term] = at_knots(by_level) * absolute
        for own, mean, difference in (
            (Term.DISAGREEMENT, Term.MEAN_DISAGREEMENT, guess.disagreement[:, knots]),
            (Term.INCREMENT, Term.MEAN_INCREMENT, increment),
        ):
            terms[:, own] = square = np.minimum(np.square(difference * per_error), _LARGEST_RATIO)
            by_profile = square[:, :-1].reshape(len(guess), -1, count).mean(axis=2)
            terms[:, mean, :-1], terms[:, mean, -1] = by_profile.repeat(count, axis=1), by_profile[:, 0]
        return terms

    def _about_tropopause(self, state: Atmosphere, tropopause: Array) -> dict[Term, Array]:
        """Each (footprint, knot level). A bend is a second difference of temperature, in units of 10 K."""
        pressure, temperature = state.pressure[:, self.levels], state.air_temperature[:, self.levels]
        around = tropopause[:, None].astype(F32) * np.exp(self.tropopause_depth * np.array([-1, 0, 1], F32))
        there = interpolate(around, state.pressure, state.air_temperature) @ np.array([0.1, -0.2, 0.1], F32)
        apart, bend = np.log(pressure / around[:, 1:2]), np.zeros_like(pressure)
        bend[:, 1:-1] = np.diff(temperature, 2) / 10

        def within(depth: float) -> Array:
            return np.exp(-np.minimum(np.square(apart / depth), 50) / 2)

        return {
            Term.TROPOPAUSE: np.square(there.clip(0))[:, None] * within(self.tropopause_depth),
            Term.NEAR_TROPOPAUSE: within(_CORE * self.tropopause_depth),
            Term.BEND: bend.clip(0) * (pressure < _LOWEST_BEND),
        }

    def values(self, state: Atmosphere) -> Array:
        """In K at the knots, (footprint, knot)."""
        levels, pressure = self.levels, state.pressure[:, self.levels]
        gases = (
            dew_point_from_humidity(gas[:, levels], pressure)
            for gas in (state.specific_humidity, state.ozone_mass_fraction)
        )
        return np.column_stack([state.air_temperature[:, levels], *gases, state.surface_temperature])

    def errors(self, evidence: Evidence, tropopause: Array, layout: OutputLayout) -> Array:
        """Mean absolute ones, (footprint, output), in the outputs' units."""
        weights = self.weights[evidence.source, evidence.outcome]
        growth = np.sqrt(np.einsum("ftk,ftk->fk", weights, self.terms(evidence, tropopause, layout))) - 1
        errors, count = evidence.errors.copy(), len(self.levels)
        for number, profile in enumerate(layout.profiles):
            errors[:, profile] *= 1 + growth[:, number * count : (number + 1) * count] @ self._between
        errors[:, Scalar.SKIN_TEMPERATURE] *= 1 + growth[:, -1]
        return errors

    def component_errors(self, outcome: Array, terms: Array) -> Array:
        """Standard deviations (footprint, component) of transformed retrievals, from `component_terms`."""
        return np.sqrt(np.einsum("ftc,ftc->fc", self.component_weights[outcome], terms))


def _misfit(cost: Array) -> Array:
    """From 0 to 1, and a half at a cost of 1."""
    return cost**2 / (1 + cost**2)


def _lacking_channels(evidence: Evidence) -> Array:
    """From 0 for a whole spectrum, or none, to nearly 1 for a few hundred channels; (footprint,)."""
    share = evidence.guess.channel_share
    return np.where(share > 0, (1 - share) ** 4, 0)


def component_terms(signal: Array, evidence: Evidence, rows: Array) -> Array:
    """Shape (row, term, component), from each component's ratio of `signal` to noise in those `rows`.

    A wrong forward model looks like a wrong atmosphere, and so errs most where the signal is strongest.
    """
    cost, square = evidence.cost[rows, None], np.square(signal)
    cover = np.nan_to_num(evidence.cloud_fraction[rows, None])
    misfit, of_subset = _misfit(cost), cost * _lacking_channels(evidence)[rows, None]
    by_signal = (square * term for term in (cost, misfit, cover, of_subset))
    return np.stack(np.broadcast_arrays(1, cost, cost**2, misfit, square, *by_signal), axis=1)
