"""The CF netCDF product file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from iasi_retrieval.base.files import naming
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.batches.flat import flat_columns, unflatten
from iasi_retrieval.batches.provenance import Provenance
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.netcdf.reader import batch_rows, open_netcdf, read_arrays
from iasi_retrieval.formats.netcdf.writer import NetcdfWriter, create_netcdf
from iasi_retrieval.formats.products.centre import Centre
from iasi_retrieval.formats.products.discovery import BUNDLE_ATTRIBUTE, Discovery
from iasi_retrieval.formats.products.rounding import rounded_product

if TYPE_CHECKING:
    import xarray as xr

_BATCHES_AT_ONCE = 20  # each reading of a variable costs more than the values of one batch do
_LEVELS = 137


class ProductWriter:
    """Writes soundings, rounded, and beside them what follows from their best estimate."""

    def __init__(self, file: NetcdfWriter, discovery: Discovery) -> None:
        self._file, self._discovery = file, discovery

    def append(self, soundings: Soundings) -> None:
        """Add footprints."""
        self._file.append(*rounded_product(soundings))
        self._discovery.add(soundings)


@contextmanager
def create_product(path: Path, bundle_identity: str, centre: Centre | None = None) -> Iterator[ProductWriter]:
    """A writer whose file appears under `path` only once it is complete."""
    with create_netcdf(path, {}, compressed=True) as file:
        yield ProductWriter(file, discovery := Discovery(bundle_identity, centre))
        file.describe(discovery.attributes())


def read_product(path: Path) -> Iterator[Soundings]:
    """The soundings of a product file, in batches of up to a scan line."""
    with naming(path), open_netcdf(path) as dataset:
        batches, provenance = batch_rows(dataset), Provenance.of_attributes(dataset.attrs)
        while run := list(islice(batches, _BATCHES_AT_ONCE)):
            start = run[0].start
            soundings = unflatten(Soundings, read_arrays(dataset, Soundings, slice(start, run[-1].stop)))
            soundings = soundings.made(provenance)
            yield from (soundings.take(slice(rows.start - start, rows.stop - start)) for rows in run)


def product_in(dataset: xr.Dataset) -> tuple[Soundings, str]:
    """The soundings and the bundle's identity of a product in xarray, or of some of its footprints.

    One that `where` has masked counts as not retrieved.
    """
    if not dataset.sizes.get(FOOTPRINT):
        raise InputError("the dataset holds no footprints")
    shared = [one.name for one in flat_columns(Soundings) if not one.spec.per_footprint]
    spread = [name for name in shared if name in dataset and FOOTPRINT in dataset[name].dims]  # by `where`
    dataset = dataset.assign(
        {name: dataset[name].reduce(np.fmax.reduce, FOOTPRINT, keep_attrs=True) for name in spread}
    )
    with naming("the dataset"):
        soundings = unflatten(Soundings, read_arrays(dataset, Soundings, slice(0, dataset.sizes[FOOTPRINT])))
        # The columns, and the other formats' surface, would follow from the wrong levels.
        if soundings.sizes["level"] != _LEVELS or (np.diff(soundings.best.pressure) < 0).any():
            raise InputError(f"a product needs all {_LEVELS} levels, top first; for others use to_netcdf")
    provenance = Provenance.of_attributes(dataset.attrs)
    return soundings.made(provenance), str(dataset.attrs.get(BUNDLE_ATTRIBUTE, "unknown"))


def read_bundle_identity(path: Path) -> str:
    """The identity of the bundle that made a product file."""
    with naming(path), open_netcdf(path) as dataset:
        return str(dataset.attrs.get(BUNDLE_ATTRIBUTE, "unknown"))
