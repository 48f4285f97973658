"""The trained regressions: trees of classes, with two linear maps for each class."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import kernel
from iasi_retrieval.stages.first_guess.predictors import Known


@dataclass(frozen=True)
class Tree:
    """Each node compares a weighted sum of the predictors with a threshold. Node 0 is the root."""

    weights: Array  # (node, predictor)
    threshold: Array  # (node,)
    children: Array  # (node, 2), for below and above: a node, or ~class

    def classify(self, predictors: Array) -> Array:
        """The class of each row of (row, predictor). A tree with no node has one class."""
        return _walk(predictors @ self.weights.T > self.threshold, self.children)

    def classes_below(self, node: int) -> list[int]:
        """Those that a node, or ~class, leads to."""
        return (
            [~node] if node < 0 else [n for child in self.children[node] for n in self.classes_below(child)]
        )

    def shares(self, predictors: Array, half_width: Array) -> Array:
        """Shape (class, row). Within `half_width` of a threshold both sides count."""
        position = np.clip((predictors @ self.weights.T - self.threshold) / (2 * half_width) + 0.5, 0, 1)
        return _flow(position * position * (3 - 2 * position), self.children)


@kernel
def _flow(above: Array, children: Array) -> Array:
    """Each class's share of each row, from each node's. A node comes before its children."""
    at_node, shares = np.ones(len(children) + 1), np.ones((len(children) + 1, len(above)), np.float32)
    for row in range(len(above)):
        for node in range(len(children)):
            for side in range(2):
                part = above[row, node] if side else 1 - above[row, node]
                if children[node, side] < 0:
                    shares[~children[node, side], row] = part * at_node[node]
                else:
                    at_node[children[node, side]] = part * at_node[node]
    return shares


@kernel
def _walk(above: Array, children: Array) -> Array:
    classes = np.empty(len(above), np.int64)
    for row in range(len(above)):
        node = 0 if len(children) else ~0
        while node >= 0:
            node = children[node, int(above[row, node])]
        classes[row] = ~node
    return classes


@dataclass(frozen=True)
class LinearMaps:
    """outputs = mean + whitened predictors @ coefficients @ basis. Sharing a basis saves space."""

    mean: Array  # (class, output)
    coefficients: Array  # (class, predictor, component)
    basis: Array  # (component, output)


@dataclass(frozen=True)
class Spread:
    """Predictors as mean + root @ whitened, where whitened ones have unit covariance."""

    mean: Array  # (..., predictor)
    root: Array  # Cholesky factor of the covariance, (..., predictor, predictor)


@dataclass(frozen=True)
class Pwlr:
    """From each class's spread, the regression follows for any subset of inputs and any noise."""

    tree: Tree
    overall: Spread
    classes: Spread
    values: LinearMaps
    residual_variance: Array  # of each output when all predictors are exact, (class, output)
    errors: LinearMaps  # absolute error of each output, relative to its standard deviation in the class

    @cached_property
    def _spreads(self) -> Array:
        """Of each node's weighted sum, on its narrower side."""
        tree = self.tree

        def variance(weights: Array, classes: list[int]) -> float:
            within = np.sum((weights @ self.classes.root[classes]) ** 2) / len(classes)
            return within + np.var(self.classes.mean[classes] @ weights)

        nodes = zip(tree.weights, tree.children, strict=True)
        return np.sqrt([min(variance(own, tree.classes_below(c)) for c in sides) for own, sides in nodes])

    def half_widths(self, overlap: float) -> Array:
        """Of each node's blend, (node,). Most land fractions are exactly 0, and must not count as land."""
        by_land = [np.flatnonzero(own).tolist() == [Known.LAND_FRACTION] for own in self.tree.weights]
        return np.minimum(overlap * self._spreads, np.where(by_land, self.tree.threshold, np.inf))


@dataclass(frozen=True)
class Calibration:
    """Measured predictors = trained ones + bias[0] + trained ones @ bias[1:] + noise."""

    bias: Array  # (1 + predictor, predictor)
    noise: Array  # covariance, (predictor, predictor)


@dataclass(frozen=True)
class Regressions:
    """A footprint gets the weighted mean of all the piecewise ones whose tree it has the inputs for."""

    infrared: tuple[Pwlr, ...]  # classes from IASI
    microwave: Pwlr  # the classes of EUMETSAT's version 6
    single_class: Pwlr  # the baseline; with IASI alone it is the EOF regression of Calbet and Schlüssel
    calibration: Calibration
    from_measurements: int  # 1 if trained on measured spectra, which leaves no calibration to do
    microwave_channels: Array  # mask (channel,) of those that training had; the others are not used
