"""Run by the released code, in a folder: `product.nc` becomes `found.npz`, with the arrays that it finds."""

from pathlib import Path

import numpy as np

import iasi_retrieval as iasi
from released.internals import internal

if __name__ == "__main__":
    (soundings,) = internal("iasi_retrieval", "read_product")(Path("product.nc"))
    np.savez("found.npz", **iasi.to_xarray(iasi.Product(soundings, "abc")).variables)
