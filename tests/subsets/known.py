"""Products whose values on any level are known."""

import numpy as np

from formats.samples import make_soundings
from iasi_retrieval import Product, to_xarray
from iasi_retrieval.batches.soundings import LEVEL_FLAGS


def temperature(pressure, number=0):
    return 150 + 10 * np.log(pressure) + number


def known_product(count=3, **values):
    """Each footprint has the `temperature` of its number and the best flags, but for the `values`."""
    soundings = make_soundings(count)
    soundings.best.air_temperature[:] = temperature(soundings.best.pressure, np.arange(count)[:, None])
    soundings.footprints.surface_altitude[:] = 0
    for name in (*LEVEL_FLAGS, "quality"):
        getattr(soundings, name)[:] = 2
    product = to_xarray(Product(soundings, "abc"))
    for name, given in values.items():
        product[name].values[:] = given
    return product


def saved(product, path):
    product.to_netcdf(path)
    return path
