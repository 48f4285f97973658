"""A child process that does one kind of work for its parent."""

import gc
import mmap
import os
import pickle
import signal
import subprocess
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from ctypes import CDLL, c_ulong
from multiprocessing.connection import Connection, Pipe
from typing import Any

from iasi_retrieval.base.memory import RELEASE_INTERVAL_S, release_memory
from iasi_retrieval.errors import InputError

Work = Callable[[Any], Any]
LOSSES = CRASHED, TIMED_OUT = "worker_crashed", "worker_timed_out"

_PR_SET_PDEATHSIG = 1
_SHARED_BYTES = 32 * 2**20  # of which only those that were ever used take memory
# multiprocessing would either fork a threaded process or run the user's main script again.
_PROGRAM = (
    f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import Channel, Connection, _serve; "
    "_serve(channel := Channel(Connection(int(sys.argv[1]))), channel.receive())"
)


class WorkerLostError(InputError):
    """The worker died or overran, with a job in hand that may or may not be to blame."""

    def __init__(self, text: str, cause: str = CRASHED) -> None:
        super().__init__(text)
        self.cause = cause


class Channel:
    """The two ends take turns. A pipe copies piecemeal, so objects go through `memory` if they share any."""

    def __init__(self, pipe: Connection, memory: mmap.mmap | None = None) -> None:
        self.pipe, self._memory = pipe, memory

    def send(self, value: object) -> None:
        if self._memory is not None:
            self._memory.seek(0)
            with suppress(ValueError):  # it is too large
                pickle.dump(value, self._memory, protocol=5)
                return self.pipe.send((True, self._memory.tell()))
        self.pipe.send((False, value))

    def receive(self) -> Any:
        is_shared, content = self.pipe.recv()
        return pickle.loads(memoryview(self._memory or b"")[:content]) if is_shared else content


class Worker:
    """To be used by one thread at a time. `prepare` runs in the child, and gives the work.

    One that is `forked` shares all that its parent has loaded, and on Linux ends with the thread that made
    it. That is for a program that knows its threads. Any other is a new interpreter, and unpickles `prepare`.
    """

    def __init__(self, prepare: Callable[[], Work], forked: bool) -> None:
        ours, theirs = Pipe()
        memory = mmap.mmap(-1, _SHARED_BYTES) if forked else None
        self._channel, self._is_ready, self._ending = Channel(ours, memory), False, ""
        self._process: subprocess.Popen[bytes] | None = None
        with theirs:
            if forked:
                self.pid = _fork(Channel(theirs, memory), prepare)
                return
            self._process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, str(theirs.fileno()), *sys.path],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for the parent, whose end closes the pipe
            )
        self.pid = self._process.pid
        self._channel.send(prepare)

    def run(self, job: object, timeout_s: float | None) -> tuple[Any, Exception | None, float]:
        """The result or the error, and the CPU seconds that it took. Raises WorkerLostError."""
        with suppress(EOFError, OSError):
            if self._await_start(timeout_s if self._process is None else None):
                self._channel.send(job)
                if self._channel.pipe.poll(timeout_s):
                    return self._channel.receive()
            raise WorkerLostError(f"the worker gave no answer in {timeout_s:g} s", TIMED_OUT)
        if self._process and not self._is_ready:  # a broken installation is not to be blamed on a job
            raise RuntimeError(f"a worker process did not start: it {self.stop()}")
        raise WorkerLostError(f"the worker {self.stop()}")

    def has_died(self) -> bool:
        """For an idle worker, which after its start has nothing to say unless its pipe has closed."""
        with suppress(EOFError, OSError):
            return self._await_start(0) and self._channel.pipe.poll()
        return True

    def stop(self) -> str:
        """Kill it. Returns how it ended."""
        if not self._ending:
            self._ending = "ended"
            with suppress(ChildProcessError, ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)
                process = self._process
                code = process.wait() if process else os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
                name = next((one.name for one in signal.Signals if one == -code), f"signal {-code}")
                self._ending = f"died of {name}" if code < 0 else f"exited with status {code}"
            self._channel.pipe.close()
        return self._ending

    def _await_start(self, timeout_s: float | None) -> bool:
        self._is_ready = self._is_ready or (self._channel.pipe.poll(timeout_s) and self._channel.pipe.recv())
        return self._is_ready


def _fork(channel: Channel, prepare: Callable[[], Work]) -> int:
    parent = os.getpid()
    with warnings.catch_warnings():  # of forking with threads: the child takes none of their locks
        warnings.simplefilter("ignore", DeprecationWarning)
        if child := os.fork():
            return child
    try:
        _let_go_of_parent(channel.pipe.fileno())
        if os.getppid() == parent:
            _serve(channel, prepare)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def _let_go_of_parent(kept: int) -> None:
    gc.freeze()  # a collection would copy the pages that it reads, and close descriptors a second time
    signal.set_wakeup_fd(-1)
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):  # sent to the group, they are the parent's
        signal.signal(number, signal.SIG_IGN)
    if prctl := getattr(CDLL(None), "prctl", None):  # one that hangs would not see the pipe close
        prctl(_PR_SET_PDEATHSIG, c_ulong(signal.SIGKILL))
    for descriptor in map(int, os.listdir("/dev/fd")):  # noqa: PTH208
        if descriptor > 2 and descriptor != kept:
            with suppress(OSError):
                os.close(descriptor)


def _serve(channel: Channel, prepare: Callable[[], Work]) -> None:
    work = prepare()
    with suppress(EOFError, ConnectionError):
        channel.pipe.send(True)
        while True:
            while not channel.pipe.poll(RELEASE_INTERVAL_S):
                release_memory()
            start = time.process_time()
            channel.send((*_outcome(work, channel.receive()), time.process_time() - start))


def _outcome(work: Work, job: object) -> tuple[Any, Exception | None]:
    try:
        return work(job), None
    except Exception as error:
        if not isinstance(error, InputError):
            error.add_note(traceback.format_exc())
        return None, error
