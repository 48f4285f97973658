"""EUMETSAT's eigenvector files, one for each band, which turn principal component scores into radiances."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import naming
from iasi_retrieval.base.lazy import LazyModule
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.units import RADIANCE_PER_SI_UNIT

if TYPE_CHECKING:
    import h5py
else:
    h5py = LazyModule("h5py")

_FILES = "IASI_EV[123]*"
_VERSION_IN_NAME = re.compile(r"Z_\d{10}(\d{4})Z_x")  # ..._20110119000104Z_xxxx_... is version 1.04
_MAX_VALUES = 12_000_000  # a band's noise matrix has 3345 squared


@dataclass(frozen=True)
class BandBasis:
    """Radiance = mean + scores @ operator. All arrays are in mW m-2 sr-1 (cm-1)-1."""

    name: str
    version: int | None  # as BUFR 0-25-062 gives it; None if the file's name does not
    channel: Array  # (channel,)
    operator: Array  # (score, channel)
    mean: Array  # (channel,)
    noise: Array  # (channel,)


def load_bases(folder: Path | None) -> list[BandBasis]:
    """The bases in a folder, which may hold several versions. None for no folder."""
    if folder is None:
        return []
    if not (paths := sorted(folder.glob(_FILES))):
        raise InputError(f"{folder}: is not a folder with eigenvector files ({_FILES})")
    return [_load(path) for path in paths]


def _load(path: Path) -> BandBasis:
    with naming(path):
        try:
            with h5py.File(path) as file:
                first_channel = int(np.ravel(file.attrs["FirstChannel"])[0])
                vectors, noise = _array(file["Eigenvectors"]), RADIANCE_PER_SI_UNIT * _array(file["Nedr"])
                mean = _array(file["Mean"]) if "Mean" in file else np.zeros(len(noise))
                if noise.ndim == 1:
                    operator, mean = vectors * noise, mean * noise
                else:  # from version 2.01 the noise is a matrix, whose product with the vectors is given
                    operator = RADIANCE_PER_SI_UNIT * _array(file["ReconstructionOperator"])
                    mean, noise = noise @ mean, np.linalg.norm(noise, axis=1)
                if operator.shape[1:] != noise.shape:
                    raise ValueError("its arrays differ in their number of channels")
        except (KeyError, OSError, TypeError, ValueError) as error:
            raise InputError(f"is not a usable eigenvector file: {error}") from error
    version = _VERSION_IN_NAME.search(path.name)
    channel = first_channel + np.arange(len(noise))
    return BandBasis(path.name, int(version[1]) if version else None, channel, operator, mean, noise)


def _array(dataset: h5py.Dataset) -> Array:
    if dataset.size > _MAX_VALUES:
        raise ValueError(f"{dataset.name} has more than {_MAX_VALUES:,} values")
    return np.asarray(dataset, float)
