"""Keeps Python's garbage collector away from what is loaded for good."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def sparing_the_collector() -> Iterator[None]:
    """Libraries and kernels make many objects that last. Searching them would pause all threads for 0.1 s."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
        gc.freeze()
    finally:
        gc.set_threshold(*thresholds)
