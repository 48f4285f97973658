"""The product's arrays in the space of the state: covariance, kernels and transformed retrievals."""

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.stages.errors.covariance import stated_covariance
from iasi_retrieval.stages.errors.error_model import component_terms
from iasi_retrieval.stages.errors.evidence import Evidence
from iasi_retrieval.stages.errors.rating import Rating
from iasi_retrieval.stages.onedvar.analysis import Refinement


def state_columns(
    bundle: Bundle, refinement: Refinement, evidence: Evidence, rating: Rating, response: Array | None
) -> dict[str, Array]:
    """Those of `Soundings` that were asked for, for the accepted rows. `response` is the `prior_response`."""
    members, analysis, _ = refinement
    if not (analysis and analysis.posterior and analysis.accepted.any()):
        return {}
    basis, accepted = bundle.onedvar.basis, analysis.accepted
    rows = members[accepted]
    covariance, noise, unresolved, prior_weight = (array[accepted] for array in analysis.posterior)
    product, own = evidence.product.take(rows), Rating(*(column[rows] for column in rating))
    # A poor fit says that R is too small, which leaves alone what the measurements do not see.
    covariance = covariance + bundle.error_model.noise_per_cost * evidence.cost[rows, None, None] * noise
    columns = {"error_covariance": stated_covariance(basis, covariance, unresolved, product, own)}
    if analysis.assimilation is None:
        return columns
    kernel, values, operator, signal = (array[accepted] for array in analysis.assimilation)
    terms = component_terms(signal, evidence, rows)
    errors = bundle.error_model.component_errors(evidence.outcome[rows], terms)
    if response is not None:  # A + (I - A) G K
        columns["total_averaging_kernel"] = kernel + prior_weight @ response[rows, : prior_weight.shape[2]]
    return columns | {
        "averaging_kernel": kernel,
        "transformed_retrieval": values / errors,
        "transformed_operator": operator / errors[..., None],
    }
