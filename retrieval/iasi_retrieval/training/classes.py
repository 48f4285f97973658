"""Grow the tree that sorts footprints into regression classes from their measurements alone."""

import numpy as np

from iasi_retrieval.columns import Array
from iasi_retrieval.forward.surface import SEA_LAND_FRACTION
from iasi_retrieval.pwlr.model import Tree
from iasi_retrieval.pwlr.variables import Known, OutputLayout, Scalar
from iasi_retrieval.subspace.signal import LEADING_SCORES

_HIGH_GROUND = 0.8255  # km, as in EUMETSAT's version 6
_CASES_PER_PREDICTOR = 20  # a class with fewer is not split off
# The third band sees sunlight and is the one most often left out of a subset, so no split rests on it.
_SPLIT_PREDICTORS = len(Known) + 2 * LEADING_SCORES


class TreeBuilder:
    """Collects nodes, parents first. A branch is a node's number, or ~number of a class."""

    def __init__(self, predictors: Array) -> None:
        self.predictors = predictors
        self._nodes: list[tuple[Array, float, list[int]]] = []
        self._class_count = 0

    def split(self, rows: Array, weights: Array, threshold: float) -> tuple[int, list[int], list[Array]]:
        """A new node, the list that is to hold its two branches, and the rows below and above."""
        self._nodes.append((weights, threshold, []))
        above = self.predictors[rows] @ weights > threshold
        return len(self._nodes) - 1, self._nodes[-1][2], [rows[~above], rows[above]]

    def halve(self, rows: Array, targets: list[Array]) -> int:
        """Split at the median of the first target as regressed on these rows, then by the next."""
        if not targets or len(rows) < 2 * _CASES_PER_PREDICTOR * self.predictors.shape[1]:
            self._class_count += 1
            return ~(self._class_count - 1)
        inputs = self.predictors[rows, :_SPLIT_PREDICTORS]
        anomaly, weights = inputs - inputs.mean(axis=0), np.zeros(self.predictors.shape[1])
        normal = anomaly.T @ anomaly + 1e-3 * len(rows) * np.eye(_SPLIT_PREDICTORS)
        weights[:_SPLIT_PREDICTORS] = np.linalg.solve(normal, anomaly.T @ targets[0][rows])
        node, branches, halves = self.split(rows, weights, float(np.median(self.predictors[rows] @ weights)))
        branches += [self.halve(half, targets[1:]) for half in halves]
        return node

    def tree(self) -> Tree:
        return Tree(*(np.array(part) for part in zip(*self._nodes, strict=True)))


def grow_tree(predictors: Array, outputs: Array, layout: OutputLayout) -> Tree:
    """Sea, low land and high ground; then halves by warmth, cloud, moisture, cloud and angle of view."""
    temperature, humidity, _ = layout.profiles
    lower = (layout.b > 0.3) & (layout.b < 0.9)
    warmth = outputs[:, temperature][:, lower].mean(axis=1)
    moisture = outputs[:, humidity][:, lower].mean(axis=1) - warmth
    cloud = outputs[:, Scalar.CLOUD_SIGNAL]
    targets = [warmth, cloud, moisture, cloud, predictors[:, Known.SECANT]]

    builder, unit = TreeBuilder(predictors), np.eye(predictors.shape[1])
    _, by_height, (low, high) = builder.split(np.arange(len(predictors)), unit[Known.ALTITUDE], _HIGH_GROUND)
    coast, by_surface, (sea, land) = builder.split(low, unit[Known.LAND_FRACTION], SEA_LAND_FRACTION)
    by_surface += [builder.halve(sea, targets), builder.halve(land, targets[:-1])]
    by_height += [coast, builder.halve(high, targets[:-1])]
    return builder.tree()
