"""Statistics over the first axis that pass over NaN, and give NaN without a warning where too few remain."""

from typing import Any

import numpy as np

from iasi_retrieval.base.arrays import Array

Figures = dict[str, Any]  # a part of the JSON file


def count(values: Array) -> Array:
    return np.isfinite(values).sum(axis=0)


def mean(values: Array) -> Array:
    number = count(values)
    return np.nansum(values, axis=0, dtype=float) / np.where(number > 0, number, np.nan)


def deviation(values: Array) -> Array:
    number = count(values)
    squares = np.nansum((values - mean(values)) ** 2, axis=0)
    return np.sqrt(squares / np.where(number > 1, number - 1, np.nan))


def ratio(above: Array, below: Array) -> Array:
    return above / np.where(below > 0, below, np.nan)


def summary(values: Array) -> Figures:
    return {"count": count(values), "bias": mean(values), "deviation": deviation(values)}


def no_data(reason: str) -> Figures:
    """What stands in place of a section's figures."""
    return {"no_data": reason}
