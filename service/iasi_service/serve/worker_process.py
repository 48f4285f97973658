"""One forked worker. It shares the bundle and the kernels with its parent, as neither writes to them."""

import re
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Generic, TypeVar

from iasi_retrieval.base import forking
from iasi_service.messages.schema import MessageError
from iasi_service.runtime.memory import RELEASE_INTERVAL_S, release_memory
from iasi_service.serve.shared_page import SharedPage

_Job = TypeVar("_Job")
_Report = TypeVar("_Report")


class WorkerLostError(MessageError):
    """The worker died or overran, with a job in hand that may or may not be to blame."""


class WorkerProcess(Generic[_Job, _Report]):
    """To be used by one thread at a time. On Linux it ends with the thread that made it."""

    def __init__(self, work: Callable[[_Job], _Report]) -> None:
        self._page = SharedPage()
        self.pid, self._connection = forking.fork(lambda connection: _serve(work, connection, self._page))
        self._ending: str | None = None

    def run(self, job: _Job, timeout_s: float | None = None) -> tuple[_Report, float]:
        """The report and the CPU seconds that it took. After WorkerLostError this worker is gone."""
        if self._ending:
            raise WorkerLostError("worker_crashed", f"the worker {self._ending}")
        with suppress(EOFError, OSError):
            self._page.send(self._connection, job)
            if self._connection.poll(timeout_s):
                return self._page.receive(self._connection)
            self.stop()
            raise WorkerLostError("worker_timed_out", f"the worker gave no answer in {timeout_s:g} s")
        raise WorkerLostError("worker_crashed", f"the worker {self.stop()}")

    def has_died(self) -> bool:
        """For an idle worker, which has nothing to say unless its end of the pipe has closed."""
        return bool(self._ending) or self._connection.poll()

    def stop(self) -> str:
        """Returns how it ended."""
        if self._ending is None:
            self._ending = _described(forking.end(self.pid))
            self._connection.close()
            self._page.close()
        return self._ending

    def private_bytes(self) -> int:
        """The memory that it shares with no other process. 0 where the system does not tell."""
        with suppress(OSError):
            text = Path(f"/proc/{self.pid}/smaps_rollup").read_text()
            return 1024 * sum(map(int, re.findall(r"^Private_(?:Clean|Dirty): +(\d+)", text, re.MULTILINE)))
        return 0


def _described(code: int | None) -> str:
    if code is None:
        return "ended"
    if code >= 0:
        return f"exited with status {code}"
    return "died of " + next((one.name for one in signal.Signals if one == -code), f"signal {-code}")


def _serve(work: Callable[[_Job], _Report], connection: Connection, page: SharedPage) -> None:
    while True:
        if connection.poll(RELEASE_INTERVAL_S):
            start = time.process_time()
            page.send(connection, (work(page.receive(connection)), time.process_time() - start))
        else:
            release_memory()
