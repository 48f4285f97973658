"""Statistics over the first axis that pass over NaN, and give NaN without a warning where too few remain."""

import numpy as np

from iasi_retrieval.base.arrays import Array


def count(values: Array) -> Array:
    return np.isfinite(values).sum(axis=0)


def mean(values: Array) -> Array:
    number = count(values)
    return np.nansum(values, axis=0, dtype=float) / np.where(number > 0, number, np.nan)


def deviation(values: Array) -> Array:
    number = count(values)
    squares = np.nansum((values - mean(values)) ** 2, axis=0)
    return np.sqrt(squares / np.where(number > 1, number - 1, np.nan))
