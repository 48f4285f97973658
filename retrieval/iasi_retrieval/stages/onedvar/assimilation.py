"""What a data assimilation system needs of a retrieval."""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array

TRANSFORMED_COUNT = 24  # the rest have a signal-to-noise ratio well below one


class Transformed(NamedTuple):
    """values = operator @ true state + an error of unit covariance, whatever the prior was."""

    values: Array  # (footprint, component)
    operator: Array  # (footprint, component, state)
    signal: Array  # the prior's spread over that error, (footprint, component)


class Assimilation(NamedTuple):
    """The 1DVar's averaging kernel, (footprint, state, state), then the fields of `Transformed`."""

    kernel: Array
    values: Array
    operator: Array
    signal: Array


def transformed_retrieval(
    departure: Array, jacobian: Array, state: Array, prior_root: Array, count: int = TRANSFORMED_COUNT
) -> Transformed:
    """Migliorini (2012), from whitened y - F (footprint, measurement) and K at the retrieved `state`.

    The linearised measurement y - F + K x is turned to the left singular vectors of K B^(1/2), with
    B^(1/2) = `prior_root`, and the `count` most informative components are kept. B only ranks them.
    """
    directions, signal, _ = np.linalg.svd(jacobian @ prior_root, full_matrices=False)
    lacking = (0, 0), (0, max(count - signal.shape[1], 0))
    directions, signal = (
        np.pad(directions.mT[:, :count], (*lacking, (0, 0))),
        np.pad(signal[:, :count], lacking),
    )
    measurement = departure[..., None] + jacobian @ state[..., None]
    return Transformed((directions @ measurement)[..., 0], directions @ jacobian, signal)


def without_nuisance(departure: Array, jacobian: Array, nuisance: Array) -> tuple[Array, Array]:
    """Whiten again, with the effect (footprint, measurement, unknown) of whitened unknowns as noise."""
    root = np.linalg.cholesky(np.eye(departure.shape[1]) + nuisance @ nuisance.transpose(0, 2, 1))
    return np.linalg.solve(root, departure[..., None])[..., 0], np.linalg.solve(root, jacobian)


def for_assimilation(
    departure: Array, transposed: Array, precision: Array, increment: Array, reported: Array
) -> Assimilation:
    """From whitened y - F and K' at the solution, which is `increment` from the prior.

    A centre has no use for the emissivity or the clouds, so their uncertainty becomes part of the noise.
    """
    kept, others = slice(reported.shape[1]), slice(reported.shape[1], None)
    transposed, precision = transposed.astype(float), precision.astype(float)
    jacobian, root = transposed.transpose(0, 2, 1), np.linalg.cholesky(np.linalg.inv(precision))
    information = transposed @ jacobian
    departure = departure + (jacobian[..., others] @ increment[:, others, None])[..., 0]
    whitened = without_nuisance(departure, jacobian[..., kept], jacobian[..., others] @ root[:, others])
    kernel = np.linalg.solve(information + precision, information[..., kept])[:, kept]
    return Assimilation(kernel, *transformed_retrieval(*whitened, reported, root[:, kept, kept]))
