"""Calls a function in another process, since a damaged message can crash ecCodes or make it run wild."""

import atexit
import os
import resource
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from iasi_retrieval.base.pool import Pool
from iasi_retrieval.base.worker_process import TIMED_OUT, Work, WorkerLostError
from iasi_retrieval.errors import InputError

Result = TypeVar("Result")

TIME_LIMIT_S = 120.0
MEMORY_LIMIT_BYTES = 1_500_000_000  # above what the process takes before it has decoded anything

_pools: dict[int, Pool] = {}  # by the id of their owner, which a fork changes


def fork_decoder() -> None:
    """Start the first one as a fork, which spares it the imports. For a program's main thread, early on."""
    _decoders().fill(1, forked=True)


def call_isolated(function: Callable[..., Result], *arguments: Any) -> Result:
    """What `function` returns or raises. A crash, or passing a limit, raises InputError.

    Calls from several threads run side by side, each in a process of its own.
    """
    for fresh in (False, True):  # one that has had other jobs may have died of those
        try:
            return _decoders().run(partial(function, *arguments), TIME_LIMIT_S, fresh=fresh)
        except WorkerLostError as error:
            if error.cause == TIMED_OUT:
                raise InputError(f"was not decoded within the limit of {TIME_LIMIT_S:g} s") from None
    raise InputError("crashed the decoder")


def _decoders() -> Pool:
    return _pools.setdefault(os.getpid(), Pool(_prepare))


atexit.register(lambda: _decoders().close())


def _prepare() -> Work:
    import eccodes  # noqa: F401  (a broken installation must fail now, and not be blamed on a message)

    # On Linux. What is reserved already grows with the number of cores, so the limit is added to it.
    with suppress(OSError, ValueError), open("/proc/self/statm") as status:  # noqa: PTH123
        limit = int(status.read().split()[0]) * resource.getpagesize() + MEMORY_LIMIT_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for stream in (1, 2):  # ecCodes prints each failure as well as raising it
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    return _within_memory


def _within_memory(call: Callable[[], Result]) -> Result:
    try:
        return call()
    except MemoryError:
        raise InputError(f"needs more memory than the limit of {MEMORY_LIMIT_BYTES:,} bytes") from None
