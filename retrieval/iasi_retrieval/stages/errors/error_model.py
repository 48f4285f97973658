"""From the first guess's own predicted errors to those that the product states.

Each stated variance is the predicted one times a sum of terms, each of which stands for something that the
prediction cannot see. Their weights are never negative, so more of any can only widen an error.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import F32
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.forward.surface import interpolation_matrix
from iasi_retrieval.physics.humidity import dew_point_from_humidity
from iasi_retrieval.stages.errors.evidence import Evidence, Outcome, Source
from iasi_retrieval.stages.first_guess.outputs import OutputLayout, Scalar
from iasi_retrieval.stages.onedvar.assimilation import TRANSFORMED_COUNT

_COMPONENT_TERMS = 7
_LARGEST_COST, _LARGEST_RATIO = 10.0, 25.0  # beyond these, training has too few cases to say more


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

    def outputs(self, layout: OutputLayout) -> Array:
        """Where the knots are among the first guess's outputs, (knot,)."""
        return np.r_[*(profile.start + self.levels for profile in layout.profiles), Scalar.SKIN_TEMPERATURE]

    def terms(self, evidence: Evidence, tropopause: Array, layout: OutputLayout) -> Array:
        """Shape (footprint, `Term`, knot), relative to the predicted variance. `tropopause` is in Pa."""
        knots, product, guess = self.outputs(layout), evidence.product, evidence.guess
        pressure, per_error = product.pressure[:, self.levels], 1 / evidence.errors[:, knots]
        prior, absolute = np.square(evidence.prior_errors[:, knots] * per_error), np.square(per_error)
        cost, no_amsu = evidence.cost.clip(max=_LARGEST_COST)[:, None], guess.inputs_used & Inputs.AMSU_A == 0

        def at_knots(values: Array) -> Array:
            return np.hstack([values, values, values, values[:, -1:]])

        apart = np.log(pressure / tropopause[:, None].astype(F32)) / self.tropopause_depth
        around = product.at(
            tropopause[:, None] * np.exp(self.tropopause_depth * np.array([-1, 0, 1])),
            product.air_temperature,
        )
        bend = np.nan_to_num(around @ np.array([1, -2, 1], F32)).clip(0)[:, None] / 10
        increment = self.values(product) - self.values(evidence.prior)

        terms = np.empty((len(guess), len(Term), len(knots)), F32)
        terms[:, Term.PREDICTED], terms[:, Term.PRIOR], terms[:, Term.FLOOR] = 1, prior, absolute
        terms[:, Term.FIT], terms[:, Term.MISFIT] = (
            prior * cost,
            absolute * np.square(cost) / (1 + np.square(cost)),
        )
        terms[:, Term.DISAGREEMENT] = np.square(guess.disagreement[:, knots] * per_error).clip(
            max=_LARGEST_RATIO
        )
        terms[:, Term.INCREMENT] = np.square(increment * per_error).clip(max=_LARGEST_RATIO)
        terms[:, Term.BELOW_CLOUD] = hidden = at_knots(np.square(evidence.cover_above(pressure)))
        terms[:, Term.BELOW_CLOUD_WITHOUT_MICROWAVE] = hidden * absolute * no_amsu[:, None]
        terms[:, Term.TROPOPAUSE] = (
            at_knots(np.square(bend) * np.exp(-np.square(apart).clip(max=50) / 2)) * absolute
        )
        for mean, term in (Term.MEAN_DISAGREEMENT, Term.DISAGREEMENT), (Term.MEAN_INCREMENT, Term.INCREMENT):
            by_profile = terms[:, term, :-1].reshape(len(guess), len(layout.profiles), -1).mean(axis=2)
            terms[:, mean] = np.column_stack([by_profile.repeat(len(self.levels), axis=1), by_profile[:, 0]])
        return terms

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
        between = interpolation_matrix(np.arange(len(layout.a)), self.levels).astype(F32)
        errors, count = evidence.errors.copy(), len(self.levels)
        for number, profile in enumerate(layout.profiles):
            errors[:, profile] *= 1 + growth[:, number * count : (number + 1) * count] @ between
        errors[:, Scalar.SKIN_TEMPERATURE] *= 1 + growth[:, -1]
        return errors

    def component_errors(self, outcome: Array, terms: Array) -> Array:
        """Standard deviations (footprint, component) of transformed retrievals, from `component_terms`."""
        return np.sqrt(np.einsum("ftc,ftc->fc", self.component_weights[outcome], terms))


def component_terms(signal: Array, cost: Array, cloud_fraction: Array) -> Array:
    """Shape (footprint, term, component), from each component's ratio of `signal` to noise.

    A wrong forward model looks like a wrong atmosphere, and so errs most where the signal is strongest.
    """
    cost, square = cost[:, None], np.square(signal)
    cover = np.nan_to_num(cloud_fraction)[:, None]
    terms = 1, cost, cost**2, square, square * cost, square * cost**2, square * cover
    return np.stack(np.broadcast_arrays(*terms), axis=1)
