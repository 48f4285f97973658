"""The figures of a report, and summaries of values for them."""

from typing import Any

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.moments import count, deviation, mean

Figures = dict[str, Any]  # a part of the JSON file


def ratio(above: Array, below: Array) -> Array:
    return above / np.where(below > 0, below, np.nan)


def summary(values: Array) -> Figures:
    return {"count": count(values), "bias": mean(values), "deviation": deviation(values)}


def no_data(reason: str) -> Figures:
    """What stands in place of a section's figures."""
    return {"no_data": reason}
