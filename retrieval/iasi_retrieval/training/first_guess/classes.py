"""Grow the trees that sort footprints into regression classes from their measurements alone."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.microwave import AMSU_A, MHS
from iasi_retrieval.forward.microwave.channels import CENTRES
from iasi_retrieval.pairing.surface_map import SEA_LAND_FRACTION
from iasi_retrieval.physics.constants import SPEED_OF_LIGHT
from iasi_retrieval.physics.planck import radiance_from_temperature
from iasi_retrieval.stages.first_guess.outputs import OutputLayout, Scalar
from iasi_retrieval.stages.first_guess.predictors import SCORES, Known, microwave_predictor
from iasi_retrieval.stages.first_guess.regressions import Tree
from iasi_retrieval.stages.subspace.signal import LEADING_SCORES

_HIGH_GROUND, _LAKES_FROM = 0.8255, 0.1  # km
CASES_PER_PREDICTOR = 9  # a class with fewer is not split off, and its parent serves in its place
# The third band sees sunlight and is the one most often left out of a subset, so no split rests on it.
_INFRARED_SPLITS = np.r_[: len(Known), SCORES.start : SCORES.start + 2 * LEADING_SCORES]

Branch = Callable[[Array], int]  # from the rows that reach it to a node's number, or ~number of a class


class _TreeBuilder:
    def __init__(self, predictors: Array) -> None:
        self._predictors, self._class_count = predictors, 0
        self._nodes: list[tuple[Array, float, list[int]]] = []
        self.unit = np.eye(predictors.shape[1])

    def split(self, weights: Array, threshold: float, below: Branch, above: Branch, rows: Array) -> int:
        over = self._predictors[rows] @ weights > threshold
        if min(over.sum(), (~over).sum()) < CASES_PER_PREDICTOR * len(weights):
            return (above if over.mean() > 0.5 else below)(rows)
        number, branches = len(self._nodes), list[int]()
        self._nodes.append((weights, threshold, branches))
        branches += [below(rows[~over]), above(rows[over])]
        return number

    def halve(self, criteria: Sequence[Callable[[Array], Array]], rows: Array) -> int:
        """Split at the median of each weighted sum in turn. A criterion gives the weights for some rows."""
        if not criteria:
            self._class_count += 1
            return ~(self._class_count - 1)
        weights, further = criteria[0](rows), partial(self.halve, criteria[1:])
        return self.split(weights, float(np.median(self._predictors[rows] @ weights)), further, further, rows)

    def regressed(self, target: Array, rows: Array) -> Array:
        """The weights that best estimate `target` from IASI on these rows."""
        inputs = self._predictors[np.ix_(rows, _INFRARED_SPLITS)]
        anomaly, weights = inputs - inputs.mean(axis=0), np.zeros(len(self.unit))
        normal = anomaly.T @ anomaly + 1e-3 * len(rows) * np.eye(inputs.shape[1])
        weights[_INFRARED_SPLITS] = np.linalg.solve(normal, anomaly.T @ target[rows])
        return weights

    def by_surface(self, sea: Branch, lakes: Branch, land: Branch, high_ground: Branch) -> Tree:
        """Lakes are too few to widen the classes of the sea or of land, and would be unfamiliar in them."""
        by_height = partial(self.split, self.unit[Known.ALTITUDE])
        water = partial(by_height, _LAKES_FROM, sea, lakes)
        ground = partial(by_height, _HIGH_GROUND, land, high_ground)
        everything = np.arange(len(self._predictors))
        self.split(self.unit[Known.LAND_FRACTION], SEA_LAND_FRACTION, water, ground, everything)
        return (
            Tree(*map(np.array, zip(*self._nodes, strict=True)))
            if self._nodes
            else single_class(len(self.unit))
        )


def single_class(predictor_count: int) -> Tree:
    return Tree(np.zeros((0, predictor_count)), np.zeros(0), np.zeros((0, 2), int))


def microwave_tree(predictors: Array) -> Tree:
    """The 64 classes of EUMETSAT's version 6: four surfaces, halved by AMSU-A 4, MHS 3, AMSU-A 1 and 12.

    We add two for lakes.
    """
    builder = _TreeBuilder(predictors)

    def channel(instrument: slice, number: int) -> Array:
        return builder.unit[microwave_predictor(instrument, number)]

    order = channel(AMSU_A, 4), channel(MHS, 3), channel(AMSU_A, 1), channel(AMSU_A, 12)
    criteria = [partial(lambda weights, _: weights, weights) for weights in order]
    halves = partial(builder.halve, criteria)
    # Open sea has AMSU_4 > 370 + 1.5 AMSU_2 in radiances of 1e-5 mW m-2 sr-1 (cm-1)-1, which are linear in K.
    (offset_4, slope_4), (offset_2, slope_2) = _radiance_line(CENTRES[3]), _radiance_line(CENTRES[1])
    weights = slope_4 * channel(AMSU_A, 4) - 1.5 * slope_2 * channel(AMSU_A, 2)
    sea = partial(builder.split, weights, 370 - offset_4 + 1.5 * offset_2, halves, halves)
    return builder.by_surface(sea, partial(builder.halve, criteria[:1]), halves, halves)


def _radiance_line(gigahertz: float) -> tuple[float, float]:
    cold, warm = 1e5 * radiance_from_temperature(gigahertz * 1e7 / SPEED_OF_LIGHT, np.array([200.0, 300.0]))
    return 3 * cold - 2 * warm, (warm - cold) / 100


def infrared_trees(predictors: Array, outputs: Array, layout: OutputLayout) -> list[Tree]:
    """Two trees that halve sea, lakes, land and high ground by regressed weather, in different ways.

    The orders are those that did best on new cases of the training days. Splits by dew point matter most:
    the amount of water decides which levels its channels see.
    """
    temperature, dew_point, _ = (outputs[:, profile] for profile in layout.profiles)
    lower, upper = (layout.b > 0.5) & (layout.b < 0.93), (layout.b > 0.1) & (layout.b < 0.5)
    warmth, cloud = temperature[:, lower].mean(axis=1), outputs[:, Scalar.CLOUD_SIGNAL]
    water, water_aloft = dew_point[:, lower].mean(axis=1), dew_point[:, upper].mean(axis=1)
    moisture_aloft = water_aloft - temperature[:, upper].mean(axis=1)
    surface_air = outputs[:, Scalar.SURFACE_AIR_TEMPERATURE]
    contrast = outputs[:, Scalar.SKIN_TEMPERATURE] - warmth

    def grow(*orders: list[Array]) -> Tree:
        builder = _TreeBuilder(predictors)
        criteria = ([partial(builder.regressed, target) for target in order] for order in orders)
        return builder.by_surface(*(partial(builder.halve, each) for each in criteria))

    return [
        grow(
            [warmth, cloud, water, water_aloft, predictors[:, Known.SECANT]],
            [warmth],
            [warmth, warmth, cloud, water],
            [warmth, warmth, cloud, water],
        ),
        grow(
            [surface_air, moisture_aloft, cloud, water, water_aloft],
            [surface_air],
            [surface_air, cloud, water_aloft, water],
            [surface_air, contrast, cloud, water],
        ),
    ]
