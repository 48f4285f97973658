"""The bundle file: a zip of `.npy` arrays, with a manifest that gives the format version and a checksum."""

import io
import json
import zipfile
import zlib
from pathlib import Path

import numpy as np

from iasi_retrieval.base.files import written_atomically
from iasi_retrieval.base.threads import map_ahead, usable_cores
from iasi_retrieval.bundle.contents import Bundle
from iasi_retrieval.bundle.named_arrays import checksum, flatten, unflatten
from iasi_retrieval.bundle.upgrade import upgraded
from iasi_retrieval.errors import BundleError

FORMAT_VERSION = 3
DEFAULT_BUNDLE = Path(__file__).with_name("default.bundle")
_MANIFEST = "iasi-l2-bundle.json"
_LARGEST_UNPACKED = 256 * 2**20  # bytes
_MOST_THREADS = 4


def save_bundle(bundle: Bundle, path: Path) -> None:
    """Write atomically. The same contents give the same bytes."""
    arrays = flatten(bundle)
    members = {_MANIFEST: json.dumps({"format_version": FORMAT_VERSION, "sha256": checksum(arrays)}).encode()}
    for name, array in arrays.items():
        buffer = io.BytesIO()
        np.save(buffer, array, allow_pickle=False)
        members[f"{name}.npy"] = buffer.getvalue()
    with written_atomically(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def is_bundle(path: Path) -> bool:
    """Judged by content, without checking the arrays."""
    try:
        with zipfile.ZipFile(path) as archive:
            return _MANIFEST in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def load_bundle(path: Path | str | None = None) -> Bundle:
    """Read and verify a bundle, by default the packaged one. Raises `BundleError` with the cause."""
    path = DEFAULT_BUNDLE if path is None else Path(path)
    try:
        with zipfile.ZipFile(path) as archive:
            return _read(archive)
    except OSError as error:
        raise BundleError(f"cannot read the bundle {path}: {error.strerror or error}") from error
    except KeyError as error:
        raise BundleError(f"the bundle {path} is incomplete: it lacks {error.args[0]}") from error
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        ValueError,
        TypeError,
        RuntimeError,
        MemoryError,
    ) as error:
        raise BundleError(f"{path} is not a usable bundle: {error}") from error


def _read(archive: zipfile.ZipFile) -> Bundle:
    if _MANIFEST not in archive.namelist():
        raise ValueError(f"it has no {_MANIFEST}")
    if sum(member.file_size for member in archive.infolist()) > _LARGEST_UNPACKED:
        raise ValueError(f"it unpacks to more than {_LARGEST_UNPACKED >> 20} MiB")
    manifest = json.loads(archive.read(_MANIFEST))
    if manifest["format_version"] not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"its format version is {manifest['format_version']}; this release reads up to {FORMAT_VERSION}"
        )
    names = [name for name in archive.namelist() if name != _MANIFEST]
    # Threads only inflate. numpy reads a header with `ast`, which in Python 3.11 may fail in two at once.
    contents = map_ahead(archive.read, names, min(usable_cores(), _MOST_THREADS))
    arrays = {
        name.removesuffix(".npy"): np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
        for name, content in zip(names, contents, strict=True)
    }
    if checksum(arrays) != manifest["sha256"]:
        raise ValueError("its contents do not match its checksum")
    bundle = unflatten(Bundle, arrays if manifest["format_version"] == FORMAT_VERSION else upgraded(arrays))
    vars(bundle)["checksum"] = manifest["sha256"]  # an upgraded bundle keeps its file's identity
    return bundle
