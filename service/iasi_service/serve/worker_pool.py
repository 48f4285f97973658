"""The worker processes of a member. One that dies or overruns is replaced."""

import logging
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue

from iasi_service.monitoring.metrics.workers import WorkerMetrics
from iasi_service.serve.work import Job, Report
from iasi_service.serve.worker_process import WorkerLostError, WorkerProcess

_log = logging.getLogger(__name__)

_Worker = WorkerProcess[Job, Report]


class WorkerPool:
    """`run` blocks, so it is called from as many threads as there are workers."""

    def __init__(
        self,
        work: Callable[[Job], Report],
        count: int,
        timeout_s: float,
        metrics: WorkerMetrics,
        on_loss: Callable[[], None] = lambda: None,
    ) -> None:
        self._work, self._timeout_s, self._metrics, self._on_loss = work, timeout_s, metrics, on_loss
        self._all = {WorkerProcess(work) for _ in range(count)}
        self._idle: SimpleQueue[_Worker] = SimpleQueue()
        for worker in self._all:
            self._idle.put(worker)
        metrics.watch_memory(lambda: sum(worker.private_bytes() for worker in self._all.copy()))

    def run(self, job: Job) -> Report:
        """Raises WorkerLostError."""
        worker = self._idle.get()
        try:
            worker = self._alive(worker)
            if job.on_trial:
                worker = self._renew(worker)
            report, cpu_s = worker.run(job, self._timeout_s)
            self._metrics.count_cpu(cpu_s)
            return report
        except WorkerLostError as error:
            worker = self._replace(worker, error.cause, str(error))
            raise
        finally:
            self._idle.put(worker)

    def replace_dead(self) -> None:
        """Those that died while idle, as when the kernel was short of memory."""
        with suppress(Empty):
            for _ in range(self._idle.qsize()):
                self._idle.put(self._alive(self._idle.get_nowait()))

    def close(self) -> None:
        """End the idle workers. A busy one ends with this process."""
        with suppress(Empty):
            while True:
                self._idle.get_nowait().stop()

    def _alive(self, worker: _Worker) -> _Worker:
        if worker.has_died():
            return self._replace(worker, "worker_crashed", f"the worker {worker.stop()} while idle")
        return worker

    def _replace(self, worker: _Worker, cause: str, detail: str) -> _Worker:
        _log.error("%s (process %d), and is replaced", detail, worker.pid)
        self._metrics.count_replaced(cause)
        self._on_loss()
        return self._renew(worker)

    def _renew(self, worker: _Worker) -> _Worker:
        worker.stop()
        self._all.discard(worker)
        self._all.add(new := WorkerProcess(self._work))
        return new
