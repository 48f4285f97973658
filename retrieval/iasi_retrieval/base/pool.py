"""The pool of worker processes, for retrievals from files and from Kafka, and for decoding."""

import threading
from collections.abc import Callable
from typing import Any

from iasi_retrieval.base.worker_process import Work, Worker, WorkerLostError


class Pool:
    """`run` blocks, and takes an idle worker or starts one. So there are as many as threads call it at once.

    `prepare` and `forked` are as in `Worker`. One that dies or overruns is reported to `note_loss`.
    """

    def __init__(self, prepare: Callable[[], Work], *, forked: bool = False) -> None:
        self._prepare, self._forked = prepare, forked
        self.workers: set[Worker] = set()
        self._idle: list[Worker] = []
        self._lock, self._is_closed = threading.Lock(), False

    def run(self, job: Any, timeout_s: float | None = None, *, fresh: bool = False) -> Any:
        """What the work returns or raises, or WorkerLostError. A `fresh` worker has had no job before."""
        with self._lock:
            self._drop_dead()
            if fresh and self._idle:
                self._drop(self._idle.pop())
            worker = self._idle.pop() if self._idle and not fresh else self._start(self._forked)
        try:
            result, error, cpu_s = worker.run(job, timeout_s)
        except BaseException as failure:
            self._drop(worker)
            if isinstance(failure, WorkerLostError):
                self.note_loss(worker, failure)
            raise
        self.note_cpu(cpu_s)
        with self._lock:
            (self._drop if self._is_closed else self._idle.append)(worker)
        if error:
            raise error
        return result

    def fill(self, count: int, *, forked: bool = False) -> None:
        """Start workers ahead of their jobs, also for those that died idle, as when memory was short."""
        with self._lock:
            self._drop_dead()
            self._idle += [self._start(forked or self._forked) for _ in range(count - len(self.workers))]

    def close(self) -> None:
        """End the idle workers. A busy one ends with its job, or with this process."""
        with self._lock:
            self._is_closed = True
            while self._idle:
                self._drop(self._idle.pop())

    def note_loss(self, worker: Worker, error: WorkerLostError) -> None:
        """For a pool that is monitored."""

    def note_cpu(self, seconds: float) -> None:
        """The same, for each job."""

    def _start(self, forked: bool) -> Worker:
        self.workers.add(worker := Worker(self._prepare, forked))
        return worker

    def _drop(self, worker: Worker) -> None:
        worker.stop()
        self.workers.discard(worker)

    def _drop_dead(self) -> None:
        for worker in [worker for worker in self._idle if worker.has_died()]:
            self._idle.remove(worker)
            self._drop(worker)
            self.note_loss(worker, WorkerLostError(f"the worker {worker.stop()} while idle"))
