"""The 1DVar's two models, as `Fit` calls them. Their states are departures from the prior's `mean`."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import F32
from iasi_retrieval.stages.onedvar.first_call import Start
from iasi_retrieval.stages.onedvar.fit import Calculation, Model
from iasi_retrieval.stages.onedvar.operators import Observer


class ClearSkyModel:
    """The infrared alone. A call on the guess itself takes what it can from the `start`."""

    def __init__(self, observer: Observer, mean: Array, start: Start | None) -> None:
        self._observer, self._mean, self._start = observer, mean, start

    def __call__(self, increment: Array, rows: Array, linearise: bool) -> Calculation:
        state, observer, start = (self._mean[rows] + increment).astype(F32), self._observer, self._start
        if not linearise:
            return Calculation(observer.clear_radiances(observer.layers(state, rows), state, rows), None)
        if not (start and (start.slots[rows] >= 0).any() and not state.any()):
            linear = observer.infrared(observer.layers(state, rows), state, rows)
            return Calculation(linear.radiance, linear.jacobian)
        slots = start.slots[rows]
        radiance, jacobian = start.radiance[slots], start.jacobian[slots]
        if (new := slots < 0).any():
            radiance[new], jacobian[new], *_ = self(increment[new], rows[new], linearise=True)
        return Calculation(radiance, jacobian)


def all_sky_model(
    observer: Observer, mean: Array, microwave: Array, weights: Array, with_infrared: bool
) -> Model:
    """Always with Jacobians. `weights` whiten the `microwave` (K), and are 0 for a channel not in use."""
    observed, with_microwave = np.where(weights > 0, microwave, 0), weights.any()

    def model(increment: Array, rows: Array, _linearise: bool) -> Calculation:
        state = (mean[rows] + increment).astype(F32)
        layers = observer.layers(state, rows)
        if with_infrared:
            radiance, at_nodes, _ = observer.infrared(layers, state, rows)
        else:
            radiance = np.zeros((len(rows), observer.node_count))
            at_nodes = radiance[:, None][:, :0]
        if not with_microwave:
            return Calculation(radiance, at_nodes)
        calculated, direct = observer.microwave(layers, state, rows)
        direct *= weights[rows, None]
        return Calculation(radiance, at_nodes, (observed[rows] - calculated) * weights[rows], direct)

    return model
