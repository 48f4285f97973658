"""A child process that does one job for its parent, with all that the parent has loaded."""

import gc
import os
import signal
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from ctypes import CDLL, c_ulong
from multiprocessing.connection import Connection, Pipe

_PR_SET_PDEATHSIG = 1


def fork(serve: Callable[[Connection], None]) -> tuple[int, Connection]:
    """The child's id, and the pipe to it. On Linux it ends with the thread that made it."""
    (ours, theirs), parent = Pipe(), os.getpid()
    with warnings.catch_warnings():  # of forking with threads: the child takes none of their locks
        warnings.simplefilter("ignore", DeprecationWarning)
        child = os.fork()
    if child:
        theirs.close()
        return child, ours
    try:
        _let_go_of_parent(theirs.fileno())
        if os.getppid() == parent:
            serve(theirs)
    except (EOFError, ConnectionError):
        pass
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def end(child: int) -> int | None:
    """Kill it. Returns its exit code, which is negative for a signal, or None if it was gone already."""
    with suppress(ChildProcessError, ProcessLookupError):
        os.kill(child, signal.SIGKILL)
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    return None


def _let_go_of_parent(kept: int) -> None:
    gc.freeze()  # a collection would copy the pages that it reads, and close descriptors a second time
    signal.set_wakeup_fd(-1)
    for number in (signal.SIGTERM, signal.SIGINT):  # sent to the whole group, they are the parent's to handle
        signal.signal(number, signal.SIG_IGN)
    if prctl := getattr(CDLL(None), "prctl", None):  # one that hangs would not see the pipe close
        prctl(_PR_SET_PDEATHSIG, c_ulong(signal.SIGKILL))
    for descriptor in map(int, os.listdir("/dev/fd")):  # noqa: PTH208
        if descriptor > 2 and descriptor != kept:
            with suppress(OSError):
                os.close(descriptor)
