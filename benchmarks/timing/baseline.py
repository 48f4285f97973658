"""The release 215497a in a process of its own, to take turns with today's code on the same input."""

import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from iasi_retrieval.batches.spectra import Spectra
from iasi_service.ingest.sender import spectra_messages
from soaking.release import released_variables
from timing.commands import environment


class Baseline:
    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        self._process = process

    def chain_seconds(self, line: Spectra) -> float:
        return self._seconds("chain", list(spectra_messages(line)))

    def backlog_seconds(self, messages: list[tuple[bytes, bytes]]) -> float:
        """Of processor time, from message to message, by the release's own benchmark."""
        return self._seconds("messages", messages)

    def _seconds(self, *job: object) -> float:
        pickle.dump(job, self._process.stdin)
        self._process.stdin.flush()
        return float(self._process.stdout.readline())


@contextmanager
def baseline() -> Iterator[Baseline]:
    """It runs on the cores of this thread."""
    command = [sys.executable, "-P", Path(__file__).with_name("in_the_release.py")]
    variables = environment() | released_variables()
    with subprocess.Popen(command, env=variables, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        yield Baseline(process)
