"""The trained regression: a tree of classes, and two linear maps for each class."""

from dataclasses import dataclass

import numpy as np

from iasi_retrieval.columns import Array


@dataclass(frozen=True)
class Tree:
    """Each node compares a weighted sum of the predictors with a threshold. Node 0 is the root."""

    weights: Array  # (node, predictor)
    threshold: Array  # (node,)
    children: Array  # (node, 2), for below and above: a node, or ~class

    def classify(self, predictors: Array) -> Array:
        above = (predictors @ self.weights.T > self.threshold).astype(int)
        node = np.zeros(len(predictors), int)
        while (rows := np.flatnonzero(node >= 0)).size:
            node[rows] = self.children[node[rows], above[rows, node[rows]]]
        return ~node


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
    """Holding each class's spread lets the regression be exact for any subset of its inputs."""

    tree: Tree
    overall: Spread
    classes: Spread
    values: LinearMaps
    errors: LinearMaps  # of the absolute error of each output
