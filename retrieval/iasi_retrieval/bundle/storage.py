"""The bundle file."""

from pathlib import Path

from iasi_retrieval.base.files import written_atomically
from iasi_retrieval.bundle.archive import DAMAGE, ArchiveFormat
from iasi_retrieval.bundle.contents import Bundle
from iasi_retrieval.bundle.named_arrays import flatten, unflatten
from iasi_retrieval.bundle.upgrade import upgraded
from iasi_retrieval.errors import BundleError

FORMAT_VERSION = 3
DEFAULT_BUNDLE = Path(__file__).with_name("default.bundle")
_FORMAT = ArchiveFormat("iasi-l2-bundle.json", FORMAT_VERSION, largest_unpacked=256 * 2**20)

is_bundle = _FORMAT.matches


def save_bundle(bundle: Bundle, path: Path) -> None:
    """Write atomically. The same contents give the same bytes."""
    with written_atomically(path) as partial:
        _FORMAT.write(flatten(bundle), partial)


def load_bundle(path: Path | str | None = None) -> Bundle:
    """Read and verify a bundle, by default the packaged one. Raises `BundleError` with the cause."""
    path = DEFAULT_BUNDLE if path is None else Path(path)
    try:
        arrays, version, checksum = _FORMAT.read(path)
        bundle = unflatten(Bundle, arrays if version == FORMAT_VERSION else upgraded(arrays))
    except OSError as error:
        raise BundleError(f"cannot read the bundle {path}: {error.strerror or error}") from error
    except KeyError as error:
        raise BundleError(f"the bundle {path} is incomplete: it lacks {error.args[0]}") from error
    except DAMAGE as error:
        raise BundleError(f"{path} is not a usable bundle: {error}") from error
    vars(bundle)["checksum"] = checksum  # an upgraded bundle keeps its file's identity
    return bundle
