"""A zip of `.npy` arrays, with a manifest that gives the format version and a checksum."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.threads import map_ahead, usable_cores
from iasi_retrieval.bundle.named_arrays import checksum

# What reading a damaged one may raise, besides KeyError for a part that is absent
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, TypeError, RuntimeError, MemoryError)
_MOST_THREADS = 4


class Unpacked(NamedTuple):
    arrays: dict[str, Array]
    version: int
    checksum: str


class ArchiveFormat(NamedTuple):
    manifest: str  # its name tells one kind of archive from another
    version: int
    largest_unpacked: int  # bytes

    def write(self, arrays: Mapping[str, Array], file: Path | IO[bytes]) -> None:
        """The same arrays give the same bytes."""
        manifest = json.dumps({"format_version": self.version, "sha256": checksum(arrays)})
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(zipfile.ZipInfo(self.manifest), manifest.encode(), zipfile.ZIP_DEFLATED)
            for name, array in arrays.items():
                np.save(buffer := io.BytesIO(), array, allow_pickle=False)
                archive.writestr(zipfile.ZipInfo(f"{name}.npy"), buffer.getvalue(), zipfile.ZIP_DEFLATED)

    def matches(self, path: Path) -> bool:
        """Judged by content, without checking the arrays."""
        try:
            with zipfile.ZipFile(path) as archive:
                return self.manifest in archive.namelist()
        except (OSError, zipfile.BadZipFile):
            return False

    def read(self, file: Path | IO[bytes]) -> Unpacked:
        """Of this version or an earlier one, with the checksum verified."""
        with zipfile.ZipFile(file) as archive:
            if self.manifest not in archive.namelist():
                raise ValueError(f"it has no {self.manifest}")
            if sum(member.file_size for member in archive.infolist()) > self.largest_unpacked:
                raise ValueError(f"it unpacks to more than {self.largest_unpacked >> 20} MiB")
            manifest = json.loads(archive.read(self.manifest))
            if (version := manifest["format_version"]) not in range(1, self.version + 1):
                raise ValueError(f"its format version is {version}; this release reads up to {self.version}")
            names = [name for name in archive.namelist() if name != self.manifest]
            # Threads only inflate. numpy reads a header with `ast`, which may fail in two at once.
            contents = map_ahead(archive.read, names, min(usable_cores(), _MOST_THREADS))
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
                for name, content in zip(names, contents, strict=True)
            }
        if checksum(arrays) != manifest["sha256"]:
            raise ValueError("its contents do not match its checksum")
        return Unpacked(arrays, version, manifest["sha256"])
