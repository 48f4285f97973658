"""The CF netCDF product file."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path

from iasi_retrieval.formats.files import naming
from iasi_retrieval.formats.flat import unflatten
from iasi_retrieval.formats.netcdf_reader import batch_rows, open_netcdf, read_arrays
from iasi_retrieval.formats.netcdf_writer import NetcdfWriter, create_netcdf
from iasi_retrieval.soundings import Soundings

_BUNDLE_ATTRIBUTE = "bundle_identity"


def create_product(path: Path, bundle_identity: str) -> AbstractContextManager[NetcdfWriter]:
    """A writer that takes `append(soundings)`."""
    return create_netcdf(
        path, {"title": "IASI Level 2 soundings", "instrument": "IASI", _BUNDLE_ATTRIBUTE: bundle_identity}
    )


def read_product(path: Path) -> Iterator[Soundings]:
    """The soundings of a product file, in batches of up to 120."""
    with naming(path), open_netcdf(path) as dataset:
        for rows in batch_rows(dataset):
            yield unflatten(Soundings, read_arrays(dataset, Soundings, rows))


def read_bundle_identity(path: Path) -> str:
    """The identity of the bundle that made a product file."""
    with naming(path), open_netcdf(path) as dataset:
        return str(dataset.attrs.get(_BUNDLE_ATTRIBUTE, "unknown"))
