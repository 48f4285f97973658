import numpy as np
from scipy.special import expit

from iasi_retrieval.stages.first_guess.network_kernels import Weights
from iasi_retrieval.stages.first_guess.predictors import MICROWAVE, SCORES


def network_inputs(whitened, unknown, seen, surroundings, solar_zenith_angle):
    (sea,), (weight,), (bare,), (air,) = surroundings
    ice, sun = np.clip(1 - (sea - 271.35) / 2, 0, 1), max(np.cos(np.radians(float(solar_zenith_angle))), -0.1)
    facts = [weight, weight * (sea - 288) / 5, weight * ice, 2 * bare * (1 - weight), 2 * sun]
    sensor = [*~seen[MICROWAVE], *2 * np.sqrt(unknown[SCORES].reshape(-1, 5).mean(axis=1))]
    return np.r_[
        12 * np.tanh(whitened / 12), facts, sensor, (1 - weight + weight * ice) * (air - 273.15) / 10
    ]


def run_network(network, layout, inputs, trusted):
    """Targets and their errors for a field of regard: each footprint alone, then with those of its kind."""
    deep = layout.profiles[0].start + np.flatnonzero((layout.b > 0.2) & (layout.b < 0.85))
    alone = np.eye(len(inputs))
    temperature, error = (values[:, deep].mean(axis=1) for values in _run(network, inputs, alone))
    apart = np.abs(temperature[:, None] - temperature) / np.hypot(error[:, None], error)
    return _run(
        network, inputs, np.maximum(np.clip((1.2 - apart) / 0.6, 0, 1) * np.outer(trusted, trusted), alone)
    )


def _run(network, inputs, neighbour_weights):
    w = Weights(*(a.astype(float) for a in network.weights))

    def unit(values):
        return values / np.sqrt(np.mean(values**2, axis=1, keepdims=True) + 1e-3)

    hidden = inputs @ w.entry + w.entry_bias
    for block, (gate, bias, signal, back) in enumerate(
        zip(w.gate, w.gate_bias, w.signal, w.back, strict=True)
    ):
        opening = unit(hidden) @ gate + bias
        hidden = hidden + (opening * expit(opening) * (unit(hidden) @ signal)) @ back
        if block in (1, 3):
            attention = np.exp(3 * np.tanh(unit(hidden) @ w.attention[block // 2]))
            attention = np.repeat(attention, hidden.shape[1] // attention.shape[1], axis=1)
            pooled, neighbours = (
                neighbour_weights @ (attention * hidden) / (neighbour_weights @ attention),
                (neighbour_weights.sum(axis=1) - 1) / 3,
            )
            hidden = (
                hidden
                + (pooled - hidden) @ w.mixing[block // 2]
                + np.outer(neighbours, w.per_neighbour[block // 2])
            )
    errors = network.usual_error * np.exp(4 * np.tanh(unit(hidden) @ w.errors / 4))
    values = inputs @ w.direct + hidden @ w.values
    return network.mean + values @ network.components, errors @ network.between_knots


def blend(layout, regressed, regressed_errors, learnt, learnt_errors):
    odds = np.full(len(regressed), 0.1)
    odds[[0, 2]] = odds[layout.profiles[0]] = 2
    weights = np.array([odds / regressed_errors**4, 1 / learnt_errors**4])
    outputs = np.average([regressed, learnt], axis=0, weights=weights)
    errors = np.minimum(np.average([regressed_errors, learnt_errors], axis=0, weights=weights), learnt_errors)
    apart = np.abs(regressed - learnt) / regressed_errors
    disagreement = np.mean([apart[where][layout.b > 0.02][::3] for where in layout.profiles[:2]])
    return outputs, errors * max(disagreement, 1) ** 0.6
