"""The chain's floating-point operations, and the rate at which the machine can do them."""

import numpy as np

from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.forward.microwave.channels import passband_samples
from iasi_retrieval.stages.first_guess.network_kernels import Weights
from timing.spying import Call, seconds_of, spying

# Counted from forward/infrared/linearised.py and forward/microwave/sounding.py, for one node and layer: for
# each absorber, and besides them. An exponential is 17 of them.
_RADIANCE, _WITH_JACOBIAN, _MICROWAVE = (10, 47), (17, 73), (17, 48)
_RETRIEVED_ABSORBERS = 3
_CALLS = {
    "radiances": "forward.infrared.linearised._radiate",
    "jacobians": "forward.infrared.linearised._linearise",
    "microwave": "forward.microwave.sounding._linearise",
    "hessians": "stages.onedvar.fit._hessians",
    "scores": "stages.subspace.scores._BandEstimator._projection",
    "regressions": "stages.first_guess.pwlr.Regression.predict",
    "network": "stages.first_guess.network.NetworkMember.predict",
}


def sgemm_rate() -> float:
    """Operations a second in a large float32 matrix product."""
    size = 1500
    return 2 * size**3 / seconds_of(lambda a: a @ a, np.ones((size, size), np.float32))


def operations(bundle: Bundle, processor: Processor, line: Spectra) -> float:
    """For this whole line. Only the large terms count, and no padding."""
    with spying(_CALLS) as calls:
        processor.retrieve(line)
    return _models(calls) + _hessians(calls) + _first_guess(bundle, calls)


def _models(calls: dict[str, list[Call]]) -> float:
    def count(costs: tuple[int, int], absorbers: float, directions: tuple[np.ndarray, ...]) -> float:
        return costs[0] * absorbers + costs[1] + 2 * sum(map(len, directions))

    total = 0.0
    for name, costs in {"radiances": _RADIANCE, "jacobians": _WITH_JACOBIAN}.items():
        for (nodes, path, *others), _ in calls[name]:
            profiles = others[3].profiles if name == "jacobians" else ()
            each = count(costs, _RETRIEVED_ABSORBERS + nodes.other_count.mean(), profiles)
            total += nodes.size * path.layer_count.sum() * each
    for (_, air, directions, *_), _ in calls["microwave"]:
        each = count(_MICROWAVE, _RETRIEVED_ABSORBERS, directions)
        total += len(passband_samples()[0]) * air.path.layer_count.sum() * each
    return total


def _hessians(calls: dict[str, list[Call]]) -> float:
    """From the nodes to the measurements, without a triangle's zeros; K' K; and the inverse."""
    total = 0.0
    for (measurements, (at_nodes, direct, slots), rows, *_), _ in calls["hessians"]:
        state, terms = direct.shape[1], np.count_nonzero(measurements.from_nodes, axis=(1, 2))
        count = np.count_nonzero(measurements.weights[rows]) + direct[slots[rows]].any(axis=1).sum()
        total += 2 * at_nodes.shape[1] * terms[measurements.spaces[rows]].sum()
        total += state**2 * count + state**3 * len(rows)
    return total


def _first_guess(bundle: Bundle, calls: dict[str, list[Call]]) -> float:
    total = sum(
        2 * len(rows) * band.count * len(band.response[used])
        for (band, _, _, rows, used, _), _ in calls["scores"]
    )
    tree = bundle.regressions.infrared[0]  # all have its size
    regression = 2 * sum(maps.coefficients[0].size + maps.basis.size for maps in (tree.values, tree.errors))
    total += regression * sum(len(inputs) for (_, inputs), _ in calls["regressions"])
    weights = Weights(*bundle.network.weights)
    later_blocks = sum(
        matrices[bundle.network.shape.pooled_after[0] + 1 :].size
        for matrices in (weights.gate, weights.signal, weights.back)
    )
    for (_, inputs, _, _, pairs), _ in calls["network"]:  # with neighbours, those blocks run twice
        total += (
            2 * len(inputs) * sum(each.size for each in weights) + 2 * len(np.unique(pairs)) * later_blocks
        )
    return total
