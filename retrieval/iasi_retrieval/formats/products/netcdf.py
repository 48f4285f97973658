"""The CF netCDF product file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from iasi_retrieval.base.files import naming
from iasi_retrieval.batches.derived import derive
from iasi_retrieval.batches.flat import unflatten
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.formats.netcdf.reader import batch_rows, open_netcdf, read_arrays
from iasi_retrieval.formats.netcdf.writer import NetcdfWriter, create_netcdf

_BUNDLE_ATTRIBUTE = "bundle_identity"


class ProductWriter:
    """Writes soundings, and beside them what follows from their best estimate."""

    def __init__(self, file: NetcdfWriter) -> None:
        self._file = file

    def append(self, soundings: Soundings) -> None:
        """Add footprints."""
        self._file.append(soundings, derive(soundings.best))


def product_attributes(bundle_identity: str) -> dict[str, str]:
    """The global attributes that tell a product from other files."""
    return {"title": "IASI Level 2 soundings", "instrument": "IASI", _BUNDLE_ATTRIBUTE: bundle_identity}


@contextmanager
def create_product(path: Path, bundle_identity: str) -> Iterator[ProductWriter]:
    """A writer whose file appears under `path` only once it is complete."""
    with create_netcdf(path, product_attributes(bundle_identity)) as file:
        yield ProductWriter(file)


def read_product(path: Path) -> Iterator[Soundings]:
    """The soundings of a product file, in batches of up to a scan line."""
    with naming(path), open_netcdf(path) as dataset:
        for rows in batch_rows(dataset):
            yield unflatten(Soundings, read_arrays(dataset, Soundings, rows))


def read_bundle_identity(path: Path) -> str:
    """The identity of the bundle that made a product file."""
    with naming(path), open_netcdf(path) as dataset:
        return str(dataset.attrs.get(_BUNDLE_ATTRIBUTE, "unknown"))
