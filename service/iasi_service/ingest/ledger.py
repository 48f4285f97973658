"""Remembers across restarts which files of a watched folder are done."""

import json
import logging
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from iasi_retrieval.base.files import write_atomically
from iasi_service.messages.spans import Spans

_log = logging.getLogger(__name__)

Stamp = tuple[int, int, int]  # size, and the times of modification and of change in ns


class Ledger:
    """Whatever goes wrong with its file, the worst outcome is that files are sent again."""

    def __init__(self, path: Path, destination: str) -> None:
        """What was sent to another `destination` does not count as done."""
        self.path, self._destination = path, destination
        self._warned = False
        # Files of spectra are done long before those of their microwave, which must not then go alone.
        self.covered = Spans()
        self._blind_until = 0.0

    def load(self) -> dict[str, Stamp]:
        """The stamp that each file had when it was sent, by its path within the folder."""
        try:
            saved = json.loads(self.path.read_bytes())
            files = saved["files"] if saved["destination"] == self._destination else {}
            if files and "covered" in saved:
                self.covered, self._blind_until = Spans(saved["covered"]), float(saved["blind_until"])
            elif files:  # as the first release wrote it
                self._blind_until = self.path.stat().st_mtime
            return {name: (size, modified, changed) for name, (size, modified, changed) in files.items()}
        except FileNotFoundError:
            return {}
        except (AttributeError, KeyError, OSError, TypeError, ValueError) as error:
            _log.warning("%s cannot be read (%s), so all files are sent again", self.path, error)
            return {}

    def knows_spectra_of(self, path: Path) -> bool:
        """False for a microwave file so old that its spectra may be done and yet not in `covered`."""
        with suppress(OSError):
            return path.stat().st_ctime > self._blind_until
        return True

    def save(self, files: Mapping[str, Stamp]) -> None:
        """Replace what is remembered."""
        content = {"destination": self._destination, "files": files}
        times = {"covered": self.covered.saved(), "blind_until": self._blind_until}
        try:
            write_atomically(self.path, json.dumps(content | times).encode())
        except OSError as error:
            if not self._warned:
                text = "%s cannot be written (%s), so a restart sends files again; set watch_state"
                _log.warning(text, self.path, error.strerror)
            self._warned = True
