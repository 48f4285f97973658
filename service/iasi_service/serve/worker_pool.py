"""The worker processes of a member, which share its bundle and kernels, with their log and metrics."""

import logging
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from iasi_retrieval.base.pool import Pool
from iasi_retrieval.base.worker_process import Worker, WorkerLostError
from iasi_service.messages.schema import MessageError
from iasi_service.monitoring.metrics import Metrics
from iasi_service.serve.work import Job, Report

_log = logging.getLogger(__name__)


class MonitoredPool(Pool):
    def __init__(
        self, work: Callable[[Job], Report], timeout_s: float, metrics: Metrics, on_loss: Callable[[], None]
    ) -> None:
        super().__init__(lambda: work, forked=True)
        self._timeout_s, self._metrics, self._on_loss = timeout_s, metrics, on_loss
        metrics.worker_memory.set_function(lambda: sum(map(_private_bytes, self.workers.copy())))

    def work(self, job: Job) -> Report:
        """A lost worker raises MessageError."""
        try:
            return self.run(job, self._timeout_s, fresh=job.lost_a_worker)
        except WorkerLostError as error:
            raise MessageError(error.cause, str(error)) from error

    def note_loss(self, worker: Worker, error: WorkerLostError) -> None:
        _log.error("%s (process %d), and is replaced", error, worker.pid)
        self._metrics.replaced.labels(error.cause).inc()
        self._on_loss()

    def note_cpu(self, seconds: float) -> None:
        self._metrics.worker_cpu.inc(seconds)


def _private_bytes(worker: Worker) -> int:
    """The memory that it shares with no other process. 0 where the system does not tell."""
    with suppress(OSError):
        text = Path(f"/proc/{worker.pid}/smaps_rollup").read_text()
        return 1024 * sum(map(int, re.findall(r"^Private_(?:Clean|Dirty): +(\d+)", text, re.MULTILINE)))
    return 0
