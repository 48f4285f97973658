"""What a caller in Python may give as spectra: paths, datasets and batches, in any mixture."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import xarray as xr

from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.batching import rebatched
from iasi_retrieval.formats.netcdf.spectra_file import spectra_in
from iasi_retrieval.jobs.level1_input import Batch, Level1Input

Files = dict[Path, None]  # in the order of their coming

# The files behind each batch that `read` gave, for as long as the batch lives.
read_from: WeakKeyDictionary[Spectra, list[Path]] = WeakKeyDictionary()


def given_batches(given: Any, eigenvectors: Path | None, files: Files) -> Iterator[Batch]:
    """Paths that follow each other are read together, so that their microwave is joined. Adds to `files`."""
    is_one = isinstance(given, str | bytes | PathLike | xr.Dataset) or not isinstance(given, Iterable)
    for are_paths, run in groupby([given] if is_one else given, lambda one: isinstance(one, str | PathLike)):
        if are_paths:
            yield from read_batches(run, eigenvectors, files)
            continue
        for one in run:
            if not isinstance(one, xr.Dataset | Spectra):
                raise InputError(
                    "retrieve takes paths, an xarray.Dataset or the batches that read() gives, "
                    f"not {type(one).__name__}"
                )
            files.update(dict.fromkeys(_files_behind(one)))
            for spectra in [one] if isinstance(one, Spectra) else spectra_in(with_footprints(one)):
                yield None, spectra


def _files_behind(given: xr.Dataset | Spectra) -> list[Path]:
    """The address of a remote dataset is no file, and may hold a secret."""
    if isinstance(given, Spectra):
        return read_from.get(given, [])
    source = given.encoding.get("source")
    return [Path(source)] if isinstance(source, str) and "://" not in source else []


def whole_fields(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Fields of regard are put together again. Microwave alone has none, and keeps its batches."""
    for has_channels, run in groupby(batches, lambda batch: bool(batch[1].channel.size)):
        yield from (rebatched if has_channels else iter)(run)


def read_batches(
    paths: Iterable[str | PathLike[str]], eigenvectors: Path | None, files: Files
) -> Iterator[Batch]:
    inputs = Level1Input(map(Path, paths), eigenvectors, warnings.warn)
    files.update(dict.fromkeys(inputs.files.usable))
    inputs.supply.limit = sys.maxsize  # the caller's memory is the caller's to fill
    return inputs.spectra(or_microwave=True)


def with_footprints(dataset: xr.Dataset) -> xr.Dataset:
    """A single footprint, as `isel(footprint=0)` leaves it, gets its dimension back."""
    if "footprint" in dataset.dims or "latitude" not in dataset.variables or dataset["latitude"].ndim:
        return dataset
    return dataset.assign(latitude=dataset["latitude"].variable.set_dims("footprint"))
