"""Work that goes on beside a command's main task."""

import asyncio
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from typing import Any

from iasi_retrieval.base.memory import RELEASE_INTERVAL_S, release_memory


@contextmanager
def in_background(*chores: Coroutine[Any, Any, None]) -> Iterator[None]:
    """They are cancelled on the way out."""
    tasks = [asyncio.create_task(chore) for chore in chores]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()


async def keep_releasing_memory() -> None:
    """Until cancelled."""
    while True:
        await asyncio.sleep(RELEASE_INTERVAL_S)
        await asyncio.to_thread(release_memory)
