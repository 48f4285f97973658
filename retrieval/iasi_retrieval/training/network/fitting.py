"""Make a network from examples, or adapt one to new examples."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np
from scipy.linalg import block_diag

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.microwave import AMSU_A
from iasi_retrieval.stages.first_guess.conditioning import Sensor
from iasi_retrieval.stages.first_guess.network import Network
from iasi_retrieval.stages.first_guess.network_kernels import NetworkShape, Weights
from iasi_retrieval.stages.first_guess.outputs import OutputLayout
from iasi_retrieval.stages.first_guess.predictors import MICROWAVE, SCORES, Known, microwave_predictor
from iasi_retrieval.stages.first_guess.regressions import Spread
from iasi_retrieval.training.network.minibatches import Examples, Minibatch, Minibatches, PredictorErrors
from iasi_retrieval.training.network.targets import Targets, fit_targets
from iasi_retrieval.training.progress import Progress

NEEDS_EXTRA = "it needs JAX and optax, which `pip install '.[train]'` adds"
_SAMPLE, _HEADS = 60_000, 8


@dataclass(frozen=True)
class NetworkRecipe:
    width: int = 256
    hidden: int = 192
    blocks: int = 6
    shape: NetworkShape = NetworkShape((1, 3), 3, 4, largest_input=12, scores_in_a_group=5)
    steps: int = 4500
    fields: int = 512  # of regard in a step
    rate: float = 0.005
    steadiness: float = 0.4


def can_fit_network() -> bool:
    """Whether the extra `train` is installed."""
    return all(find_spec(name) for name in ("jax", "optax"))


def fit_network(
    rng: np.random.Generator,
    examples: Examples,
    layout: OutputLayout,
    sensors: Sequence[Sensor],
    errors: PredictorErrors,
    recipe: NetworkRecipe,
    progress: Progress,
    start: Network | None = None,
) -> Network:
    """From random weights, or from those of `start`, whose inputs must be the examples' predictors."""
    from iasi_retrieval.training.network.descent import Schedule, descend

    targets = fit_targets(examples.targets(slice(_SAMPLE)), layout)
    spread = start.inputs if start else _instrument_by_instrument(examples.predictors[:_SAMPLE], errors)
    shape = start.shape if start else recipe.shape
    minibatches = Minibatches(rng, examples, spread, targets, sensors, errors, shape)
    some = Minibatch(
        *map(np.concatenate, zip(*(minibatches.draw(recipe.fields) for _ in range(20)), strict=True))
    )
    direct, scale, usual_error = _linear_fit(some, targets)
    if start:
        carried = start.components @ targets.projection / scale
        own, usual_error = Weights(*(array.astype(np.float32) for array in start.weights)), start.usual_error
        weights = own._replace(direct=own.direct @ carried, values=own.values @ carried)
        targets = targets._replace(mean=start.mean)
        minibatches = Minibatches(rng, examples, spread, targets, sensors, errors, shape)
    else:
        weights = _random_weights(rng, recipe, direct, len(usual_error))
    schedule = Schedule(recipe.steps, recipe.rate, recipe.steadiness * examples.in_fields)
    weights = descend(
        weights,
        shape,
        lambda: minibatches.draw(recipe.fields),
        targets,
        scale,
        usual_error,
        schedule,
        progress,
    )
    stored = tuple(array.astype(np.float16) if array.ndim > 2 else array for array in weights)
    return Network(
        shape,
        spread,
        stored,
        targets.mean,
        scale[:, None] * targets.basis,
        usual_error,
        targets.between_knots,
    )


def _instrument_by_instrument(predictors: Array, errors: PredictorErrors) -> Spread:
    covariance = np.cov(predictors, rowvar=False) + errors.shared + errors.own
    split = microwave_predictor(AMSU_A, AMSU_A.stop) + 1
    roots = [np.diag(np.sqrt(np.diag(covariance)[: len(Known)]))]
    for part in slice(MICROWAVE.start, split), slice(split, MICROWAVE.stop), SCORES:
        variance, directions = np.linalg.eigh(covariance[part, part])
        roots.append((directions * np.sqrt(variance))[:, ::-1])
    return Spread(predictors.mean(axis=0, dtype=float), block_diag(*roots))


def _linear_fit(some: Minibatch, targets: Targets) -> tuple[Array, Array, Array]:
    """The linear path in units of the scatter that it leaves, that scatter, and usual errors at the knots."""
    inputs = some.inputs.astype(float)
    slope = np.linalg.solve(inputs.T @ inputs + np.eye(inputs.shape[1]), inputs.T @ some.components)
    fitted = inputs @ slope
    scale = (some.components - fitted).std(axis=0) + 0.02
    usual_error = 0.5 * np.abs(fitted @ targets.basis[:, targets.knots] - some.at_knots).mean(axis=0) + 1e-5
    return (slope / scale).astype(np.float32), scale.astype(np.float32), usual_error.astype(np.float32)


def _random_weights(rng: np.random.Generator, recipe: NetworkRecipe, direct: Array, knots: int) -> Weights:
    width, hidden, blocks, poolings = (
        recipe.width,
        recipe.hidden,
        recipe.blocks,
        len(recipe.shape.pooled_after),
    )

    def normal(size: float, *shape: int) -> Array:
        return (size * rng.standard_normal(shape) / np.sqrt(shape[-2:][0])).astype(np.float32)

    return Weights(
        entry=normal(0.7, len(direct), width),
        entry_bias=normal(4, width),
        gate=normal(1, blocks, width, hidden),
        gate_bias=normal(0, blocks, hidden),
        signal=normal(1, blocks, width, hidden),
        back=normal(0.3, blocks, hidden, width),
        attention=normal(0.1, poolings, width, _HEADS),
        mixing=normal(0.1, poolings, width, width),
        per_neighbour=normal(0, poolings, width),
        direct=direct,
        values=normal(0, width, direct.shape[1]),
        errors=normal(0, width, knots),
    )
