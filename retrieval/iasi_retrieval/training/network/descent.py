"""Gradient descent on the network's weights, with JAX and optax."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.stages.first_guess.auxiliary import AUXILIARY_COUNT
from iasi_retrieval.stages.first_guess.network_kernels import NetworkShape, Weights
from iasi_retrieval.training.network.evaluation import evaluate
from iasi_retrieval.training.network.minibatches import Minibatch
from iasi_retrieval.training.network.targets import Targets
from iasi_retrieval.training.progress import Progress

_SOFTNESS = 0.3  # a squared error; below it the loss is a square, above it a length
_ERROR_IMPORTANCE = 0.4
_PARTS = 4  # of a minibatch, each small enough to stay in the processor's cache
_HIDDEN = ("gate", "signal", "back", "mixing")


class Schedule(NamedTuple):
    steps: int
    rate: float
    steadiness: float  # weight on the part of the errors in which neighbours differ


def descend(
    weights: Weights,
    shape: NetworkShape,
    minibatch: Callable[[], Minibatch],
    targets: Targets,
    value_scale: Array,
    usual_error: Array,
    schedule: Schedule,
    progress: Progress,
) -> Weights:
    """Muon (Jordan et al. 2024) for the hidden matrices and Adam for the rest, with a linear decay."""
    warm_up = max(schedule.steps // 40, 1)
    rate = optax.join_schedules(
        [
            optax.linear_schedule(0, schedule.rate, warm_up),
            optax.linear_schedule(schedule.rate, 0, schedule.steps - warm_up),
        ],
        [warm_up],
    )
    muon = optax.chain(
        optax.contrib.scale_by_muon(ns_steps=4, beta=0.9, weight_dimension_numbers=_as_matrices),
        optax.scale(4.0),
        optax.add_decayed_weights(0.03),
    )
    labels = Weights(*("muon" if name in _HIDDEN else "adam" for name in Weights._fields))
    optimiser = optax.chain(
        optax.clip_by_global_norm(1.0),
        optax.partition({"muon": muon, "adam": optax.scale_by_adam(b2=0.99)}, labels),
        optax.scale_by_learning_rate(rate),
    )
    to_knots = targets.basis[:, targets.knots]

    def loss(weights: Weights, given: Minibatch) -> Any:
        def in_fields(values: Any) -> Any:
            return values.reshape(*given.together.shape[:2], -1)

        def over_field(values: Any) -> Any:
            members = in_fields(values)
            parts = (given.together[:, :, n, None] * members[:, n, None] for n in range(members.shape[1]))
            return sum(parts, jnp.zeros_like(members)).reshape(values.shape)

        def weighted(values: Any) -> Any:
            return values.at[:, -AUXILIARY_COUNT:].multiply(given.relevance)

        def length(error: Any, softness: float) -> Any:
            return jnp.mean(jnp.sqrt((error * error) @ targets.membership + softness) @ targets.importance)

        values, log_errors = evaluate(jnp, weights, shape, given.inputs, over_field)
        error = weighted(values * value_scale - given.components)
        unsteady = in_fields(error) - in_fields(error).mean(axis=1, keepdims=True)
        actual = (
            jax.lax.stop_gradient(jnp.abs(values * value_scale @ to_knots - given.at_knots)) / usual_error
        )
        laplace = weighted(actual * jnp.exp(-log_errors) + log_errors)
        steady = schedule.steadiness * length(unsteady, _SOFTNESS / 4)
        return length(error, _SOFTNESS) + steady + _ERROR_IMPORTANCE * laplace.mean()

    @jax.jit
    def step(weights: Weights, state: Any, given: Minibatch) -> tuple[Weights, Any]:
        def add(total: Weights, part: Minibatch) -> tuple[Weights, None]:
            return optax.tree.add_scale(total, 1 / _PARTS, jax.grad(loss)(weights, part)), None

        parts = jax.tree.map(lambda array: array.reshape(_PARTS, -1, *array.shape[1:]), given)
        gradient = jax.lax.scan(add, optax.tree.zeros_like(weights), parts)[0]
        updates, state = optimiser.update(gradient, state, weights)
        return optax.apply_updates(weights, updates), state

    # Each matrix of a stack is a parameter of its own: the gradient of a slice would be a whole stack.
    weights = Weights(
        *(list(array) if name in _HIDDEN else array for name, array in weights._asdict().items())
    )
    state = optimiser.init(weights)
    for done in range(schedule.steps):
        progress("network", done, schedule.steps)
        given = minibatch()
        weights, state = step(jax.block_until_ready(weights), state, given)
    progress("network", schedule.steps, schedule.steps)
    return Weights(*map(np.asarray, weights))


def _as_matrices(parameters: Any) -> Any:
    return jax.tree.map(lambda _: optax.contrib.MuonDimensionNumbers(), parameters)
