"""Which values of a profile its flags advise against."""

import numpy as np
import xarray as xr

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.batches.flags import Quality
from iasi_retrieval.batches.soundings import FLAG_OF_PROFILE
from iasi_retrieval.subsets.levels import on_levels

NOT_RECOMMENDED = "not recommended"  # in legends


def unusable_levels(product: xr.Dataset, name: str) -> Array:
    """A mask in the shape of `pressure`. It is empty of marks where the field or the product has no flag."""
    if (flag := FLAG_OF_PROFILE.get(name)) not in product:
        return np.zeros(product.pressure.shape, bool)
    return (product[flag].values == Quality.NOT_RECOMMENDED) & np.isfinite(product.pressure.values)


def unusable_at(
    product: xr.Dataset, name: str, pressures_hpa: Array, least: int = Quality.USE_WITH_CAUTION
) -> Array:
    """A mask (footprint, pressure) of the values to which a level with a flag under `least` contributes."""
    if (flag := FLAG_OF_PROFILE.get(name, "")) not in product:
        return np.zeros((product.sizes[FOOTPRINT], len(pressures_hpa)), bool)
    return on_levels(product, [flag], 100 * pressures_hpa)[flag] < least
