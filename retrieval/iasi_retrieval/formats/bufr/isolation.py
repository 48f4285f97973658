"""Calls a function in another process, since a damaged message can crash ecCodes or make it run wild."""

import atexit
import os
import resource
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe
from typing import Any, TypeVar

from iasi_retrieval.base import forking
from iasi_retrieval.errors import InputError

Result = TypeVar("Result")

TIME_LIMIT_S = 120.0
MEMORY_LIMIT_BYTES = 1_500_000_000  # above what the process takes before it has decoded anything

# multiprocessing would either fork a threaded process or run the user's main script again.
_PROGRAM = (
    f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import Connection, _serve; "
    "_serve(Connection(int(sys.argv[1])))"
)


class _Worker:
    """It loads ecCodes while its parent goes on."""

    def __init__(self, forked: bool = False) -> None:
        self._is_ready = False
        self._end: Callable[[], object]
        if forked:
            child, self._connection = forking.fork(_serve)
            self._end = partial(forking.end, child)
            return
        self._connection, theirs = Pipe()
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, str(theirs.fileno()), *sys.path],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for the parent, whose end closes the pipe
            )
        self._end = partial(_ended, process)

    def call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, Exception | None]:
        try:
            self._is_ready = self._is_ready or self._connection.recv()
        except EOFError:
            raise RuntimeError(f"the decoder did not start (status {self._end()})") from None
        self._connection.send((function, arguments))
        if not self._connection.poll(TIME_LIMIT_S):
            raise InputError(f"was not decoded within the limit of {TIME_LIMIT_S:g} s")
        return self._connection.recv()

    def stop(self) -> None:
        self._end()
        self._connection.close()


def _ended(process: "subprocess.Popen[bytes]") -> int:
    process.kill()
    return process.wait()


_idle: dict[int, list[_Worker]] = defaultdict(list)  # by the id of their owner, which a fork changes


def fork_decoder() -> None:
    """Start the first one as a fork, which spares it the imports. For a program's main thread, early on."""
    if not (idle := _idle[os.getpid()]):
        idle.append(_Worker(forked=True))


def call_isolated(function: Callable[..., Result], *arguments: Any) -> Result:
    """What `function` returns or raises. A crash, or passing a limit, raises InputError.

    Calls from several threads run side by side, each in a process of its own.
    """
    idle = _idle[os.getpid()]
    for take_worker in (lambda: _idle_or_new(idle), _Worker):  # an idle one may have died of something else
        worker = take_worker()
        try:
            result, error = worker.call(function, arguments)
        except BaseException as failure:
            worker.stop()
            if isinstance(failure, EOFError | ConnectionError):
                continue
            raise
        idle.append(worker)
        if error:
            raise error
        return result
    raise InputError("crashed the decoder")


def _idle_or_new(idle: list[_Worker]) -> _Worker:
    try:
        return idle.pop()
    except IndexError:
        return _Worker()


@atexit.register
def _stop_idle_workers() -> None:
    for worker in _idle.pop(os.getpid(), []):
        worker.stop()


def _serve(connection: Connection) -> None:
    import eccodes  # noqa: F401  (a broken installation must fail now, and not be blamed on a message)

    _limit_memory()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for stream in (1, 2):  # ecCodes prints each failure as well as raising it
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    with suppress(EOFError, ConnectionError):
        connection.send(True)
        while True:
            function, arguments = connection.recv()
            answer: tuple[Any, Exception | None]
            try:
                answer = function(*arguments), None
            except MemoryError:
                answer = None, InputError(f"needs more memory than the limit of {MEMORY_LIMIT_BYTES:,} bytes")
            except Exception as error:
                answer = None, error
            connection.send(answer)


def _limit_memory() -> None:
    """On Linux. What is reserved already grows with the number of cores, so the limit is added to it."""
    with suppress(OSError, ValueError), open("/proc/self/statm") as status:  # noqa: PTH123
        limit = int(status.read().split()[0]) * resource.getpagesize() + MEMORY_LIMIT_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
