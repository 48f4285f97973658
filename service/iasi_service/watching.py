"""Finds the files of a folder as they arrive."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path

_UNFINISHED_SUFFIXES = (".part", ".partial", ".tmp", ".temp")

_Stamp = tuple[int, int]  # size and modification time


class FolderWatch:
    """Polls, which also works on network file systems."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._last_seen: dict[Path, _Stamp] = {}
        self._reported: dict[Path, _Stamp] = {}

    def poll(self) -> list[Path]:
        """New or changed files that have stayed the same since the last poll, by name."""
        seen = self._stamps()
        settled = {path: stamp for path, stamp in seen.items() if self._last_seen.get(path) == stamp}
        fresh = sorted(path for path, stamp in settled.items() if self._reported.get(path) != stamp)
        self._last_seen, self._reported = seen, settled
        return fresh

    def _stamps(self) -> dict[Path, _Stamp]:
        stamps = {}
        for path in self._folder.iterdir():
            if path.name.startswith(".") or path.suffix in _UNFINISHED_SUFFIXES or not path.is_file():
                continue
            with suppress(FileNotFoundError):  # removed since it was listed
                status = path.stat()
                stamps[path] = (status.st_size, status.st_mtime_ns)
        return stamps


async def arriving_files(folder: Path, interval_s: float = 1.0) -> AsyncIterator[list[Path]]:
    """The files that are there, then those of each interval, even if there are none, for ever."""
    watch = FolderWatch(folder)
    while True:
        yield await asyncio.to_thread(watch.poll)
        await asyncio.sleep(interval_s)
