"""Which values of a profile its flags advise against."""

import numpy as np
import xarray as xr

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Quality
from iasi_retrieval.batches.soundings import FLAG_OF_PROFILE
from iasi_retrieval.physics.vertical import interpolate

NOT_RECOMMENDED = "not recommended"  # in legends


def unusable_levels(product: xr.Dataset, name: str) -> Array:
    """A mask in the shape of `pressure`. It is empty of marks where the field or the product has no flag."""
    if (flag := FLAG_OF_PROFILE.get(name)) not in product:
        return np.zeros(product.pressure.shape, bool)
    return (product[flag].values == Quality.NOT_RECOMMENDED) & np.isfinite(product.pressure.values)


def unusable_at(product: xr.Dataset, name: str, pressures_hpa: Array) -> Array:
    """A mask (footprint, pressure) of the values to which an unusable level contributes."""
    return interpolate(100 * pressures_hpa, product.pressure.values, unusable_levels(product, name)) > 0
