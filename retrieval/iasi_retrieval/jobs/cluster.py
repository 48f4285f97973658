"""Tasks on an executor, which may be a Dask cluster. Dask is loaded only for those who bring one."""

import sys
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import closing, contextmanager
from importlib.metadata import PackageNotFoundError, version
from itertools import islice
from pathlib import Path
from typing import Any, Protocol, TypeVar

from iasi_retrieval.errors import InputError
from iasi_retrieval.jobs.reporting import Warn

_Key = TypeVar("_Key", bound=Hashable)
_Result = TypeVar("_Result")

_MOST_PENDING = 2048  # tasks, which a scheduler holds in memory; more workers than this stay idle
_BEAT_S = 60


class DaskClient(Protocol):
    """What is used of a `distributed.Client`."""

    def get_executor(self, **options: Any) -> Executor: ...


def as_executor(given: Executor | DaskClient) -> Executor:
    if hasattr(given, "get_executor"):
        return given.get_executor(pure=False)  # a task's result depends on files
    if not hasattr(given, "submit"):
        raise InputError(
            f"the executor must be a concurrent.futures.Executor or a Dask Client, not {type(given).__name__}"
        )
    return given


@contextmanager
def connected(scheduler: str, warn: Warn) -> Iterator[Executor]:
    """To the Dask scheduler with this address, or with this scheduler file."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "a scheduler needs Dask: install iasi-l2 with its extra, as iasi-l2[dask]"
        ) from error
    if not scheduler.strip():  # Dask would start a cluster of its own
        raise InputError("the scheduler's address is empty; give one such as tcp://HOST:8786")
    if (is_file := scheduler.endswith(".json")) and not Path(scheduler).is_file():  # Dask would wait for it
        raise InputError(f"{scheduler}: no such scheduler file")
    try:
        client = Client(**{"scheduler_file" if is_file else "address": scheduler}, set_as_default=False)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from error
    with client:
        try:
            client.run_on_scheduler(version, "iasi-l2")
        except PackageNotFoundError as error:
            raise InputError(f"the Dask scheduler at {scheduler} needs iasi-l2 installed too") from error
        if not client.nthreads():
            warn(f"the Dask scheduler at {scheduler} has no workers yet; waiting for them")
        yield as_executor(client)


def each_done(
    executor: Executor,
    task: Callable[[_Key], Callable[[], _Result]],
    keys: Iterable[_Key],
    beat: Callable[[], None] = lambda: None,
) -> Generator[tuple[_Key, _Result | None], None, None]:
    """The result of each key's task as it comes, or None if Dask's workers keep dying of it.

    `beat` is called at least once a minute.
    """
    suspects = []
    with closing(_completed(executor, task, iter(keys), _MOST_PENDING, beat)) as completed:
        for key, future in completed:
            if _has_killed_workers(future):
                suspects.append(key)
            else:
                yield key, future.result()
    # Dask also blames the tasks that only waited on a worker that died, so each is tried again alone.
    for key, future in _completed(executor, task, iter(suspects), 1, beat):
        yield key, None if _has_killed_workers(future) else future.result()


def _completed(
    executor: Executor,
    task: Callable[[_Key], Callable[[], _Result]],
    keys: Iterator[_Key],
    most: int,
    beat: Callable[[], None],
) -> Generator[tuple[_Key, Future[_Result]], None, None]:
    pending: dict[Future[_Result], _Key] = {}
    try:
        while True:
            pending.update((executor.submit(task(key)), key) for key in islice(keys, most - len(pending)))
            if not pending:
                return
            done, _ = wait(pending, _BEAT_S, FIRST_COMPLETED)
            beat()
            for future in sorted(done, key=_has_failed):  # what is finished is kept
                yield pending.pop(future), future
    finally:
        wait([future for future in pending if not future.cancel()])  # one that has begun cannot be stopped


def _has_failed(future: Future[Any]) -> bool:
    return future.cancelled() or future.exception() is not None


def _has_killed_workers(future: Future[Any]) -> bool:
    """Dask has then tried it on several."""
    try:
        error = future.exception()
    except CancelledError:
        raise InputError("the tasks were cancelled, or the scheduler was lost; run again to resume") from None
    return isinstance(error, getattr(sys.modules.get("distributed"), "KilledWorker", ()))
