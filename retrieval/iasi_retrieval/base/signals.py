"""Lets a signal end a run by an exception, which removes half-written files, and lets no library lose it."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

STOPPING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_received: list[int] = []


def exit_on_signals(numbers: Iterable[int]) -> None:
    """For a command. Its status will be 128 plus the signal's number."""

    def stop(number: int, _: object) -> None:
        _received.append(number)
        exit_if_signalled()

    for number in numbers:
        if number is signal.SIGTERM or signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
            signal.signal(number, stop)


def exit_if_signalled() -> None:
    """The first exception may have been swallowed: by a bare `except`, a destructor or a compiler."""
    if _received and _in_main_thread():
        raise SystemExit(128 + _received[0])


@contextmanager
def signals_held() -> Iterator[None]:
    """Run their handlers only at the end. netCDF4 swallows an exception, and HDF5 may not survive one."""
    exit_if_signalled()
    held: list[int] = []
    handlers = {n: one for n in STOPPING if _in_main_thread() and callable(one := signal.getsignal(n))}
    try:
        for number in handlers:
            signal.signal(number, lambda number, _: held.append(number))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for received in held:
            signal.raise_signal(received)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
