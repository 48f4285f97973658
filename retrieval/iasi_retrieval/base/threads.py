"""Work on a stream of items in threads, without changing their order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from itertools import islice
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@cache
def usable_cores() -> int:
    """Unlike os.cpu_count, this heeds the CPU affinity and a container's quota."""
    from loky import cpu_count

    return cpu_count()


def map_ahead(work: Callable[[_Item], _Result], items: Iterable[_Item], threads: int) -> Iterator[_Result]:
    """Like `map`, errors included, but at work on the next few items. Executor.map would take them all."""
    if threads == 1:
        yield from map(work, items)
        return
    pending: deque[Future[_Result]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for future in _submitted(pool, work, items):
            pending.append(future)
            if len(pending) > threads + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def begun(items: Iterator[_Item]) -> Iterator[_Item]:
    """The same items, the first of which a thread fetches from now on."""
    pool = ThreadPoolExecutor(1)
    first = pool.submit(list, islice(items, 1))
    pool.shutdown(wait=False)

    def all_items() -> Iterator[_Item]:
        yield from first.result()
        yield from items

    return all_items()


def _submitted(
    pool: ThreadPoolExecutor, work: Callable[[_Item], _Result], items: Iterable[_Item]
) -> Iterator[Future[_Result]]:
    try:
        for item in items:
            yield pool.submit(work, item)
    except Exception as error:  # it takes its turn, so that the items before it are not lost
        failure: Future[_Result] = Future()
        failure.set_exception(error)
        yield failure
