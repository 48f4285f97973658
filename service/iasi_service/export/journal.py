"""Which footprints the granules of a folder hold, even after the files have been taken away.

Files are written in a hidden folder. An entry in the journal then makes them count as written, and only
after that are they moved into view. Whatever a crash cuts short is thus either undone or finished, once.
"""

import io
import shutil
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import rename_durably, write_atomically
from iasi_retrieval.batches.flat import flatten, unflatten
from iasi_retrieval.batches.footprints import Footprints
from iasi_service.export.granule import Interval
from iasi_service.export.output_folder import locked
from iasi_service.export.scan_pattern import SEEN
from iasi_service.messages.identities import digest_of_ids

FOLDER = ".iasi-l2-exported"
_KEPT_S = 8 * 86_400  # a day longer than Kafka keeps messages by default
_HOUR_MS = 3_600_000
_NOTE = "note"  # in a delivery's folder: the names of its files, and their footprints


class Delivery(NamedTuple):
    """Files that are in view, and may not have been announced yet."""

    paths: list[Path]
    footprints: Footprints
    staging: Path


class Journal:
    """An entry is an array of SEEN in `<satellite>_<hour>/<first time>_<last time>_<digest>`.

    Its ids are `footprint_ids` or, if version 0.1.0 wrote it, `numbered_ids`.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self.root = folder, folder / FOLDER
        self._staged = self.root / "staged"

    def made_root(self) -> Path:
        """The journal's folder, which a user may remove at any time."""
        for folder in (self.root, self._staged):
            folder.mkdir(exist_ok=True)
        return self.root

    def lock(self) -> AbstractContextManager[None]:
        """A member that has lost its partitions may not know it yet, so all changes are made under this."""
        return locked(self.made_root() / "lock", as_file=True)

    def written(self, interval: Interval) -> Array:
        """The footprints of this interval that are in files, whatever the length of the granules was then."""
        found = [np.empty(0, SEEN)]
        for hour in range(interval.start // _HOUR_MS, (interval.end - 1) // _HOUR_MS + 1):
            for entry in (self.root / f"{interval.satellite}_{hour}").glob("[!.]*"):
                first, last, _ = entry.name.split("_")
                if int(first) < interval.end and int(last) >= interval.start:
                    with suppress(FileNotFoundError):
                        found.append(np.frombuffer(entry.read_bytes(), SEEN))
        seen = np.concatenate(found)
        return seen[(seen["time"] >= interval.start) & (seen["time"] < interval.end)]

    @contextmanager
    def staging(self, satellite: int, seen: Array) -> Iterator[Path]:
        """A folder to write the files of these footprints in. It is removed unless `enter` was called."""
        entry = self._entries(satellite, seen)[0][0]
        staging = self._staged / f"{entry.parent.name}@{entry.name}"
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        try:
            yield staging
        finally:
            if not self._is_entered(staging):
                shutil.rmtree(staging, ignore_errors=True)

    def enter(self, staging: Path, satellite: int, seen: Array, where: Footprints) -> None:
        """From now on the staged files count as written."""
        names = sorted(path.name for path in staging.iterdir())
        note, arrays = io.BytesIO(), {column.name: array for column, array in flatten(where).items()}
        np.savez(note, names=names, **arrays)  # type: ignore[arg-type]
        write_atomically(staging / _NOTE, note.getvalue())
        entries = self._entries(satellite, seen)
        try:
            for entry, own in reversed(entries):  # the first, which decides, comes last
                entry.parent.mkdir(exist_ok=True)
                write_atomically(entry, own.tobytes())
        except OSError:
            self._strike_out(staging)
            raise

    def deliver(self) -> list[Delivery]:
        """Move all entered files into view, and undo what was never entered. To be called under the lock."""
        deliveries = []
        for staging in sorted(self._staged.iterdir()):
            if not self._is_entered(staging):
                self._strike_out(staging)
            if not (self._is_entered(staging) and (staging / _NOTE).exists()):
                shutil.rmtree(staging, ignore_errors=True)
                continue
            with np.load(staging / _NOTE) as note:
                paths, where = [self._folder / name for name in note["names"]], unflatten(Footprints, note)
            for path in paths:
                if (staging / path.name).exists() and not path.exists():
                    rename_durably(staging / path.name, path)
            deliveries.append(Delivery(paths, where, staging))
        return deliveries

    def conclude(self, delivery: Delivery) -> None:
        """It has been announced."""
        with self.lock():
            shutil.rmtree(delivery.staging, ignore_errors=True)

    def forget_old(self) -> None:
        """Remove the hours to which nothing has been added for eight days."""
        awaited = {staging.name.partition("@")[0] for staging in self._staged.iterdir()}
        for hour in self.root.glob("*_*"):
            if hour.name not in awaited and time.time() - hour.stat().st_mtime > _KEPT_S:
                shutil.rmtree(hour, ignore_errors=True)

    def _entries(self, satellite: int, seen: Array) -> list[tuple[Path, Array]]:
        hours, digest = seen["time"] // _HOUR_MS, digest_of_ids(seen["id"])
        parts = ((hour, seen[hours == hour]) for hour in np.unique(hours).tolist())
        return [
            (self.root / f"{satellite}_{hour}" / f"{own['time'].min()}_{own['time'].max()}_{digest}", own)
            for hour, own in parts
        ]

    def _is_entered(self, staging: Path) -> bool:
        return self.root.joinpath(*staging.name.split("@")).is_file()

    def _strike_out(self, staging: Path) -> None:
        for entry in self.root.glob(f"*_*/*_{staging.name.rpartition('_')[2]}"):
            entry.unlink()
