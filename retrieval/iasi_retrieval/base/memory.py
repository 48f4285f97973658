"""Keeps the working memory of one batch for the next, and gives back what a backlog took."""

import ctypes

import numpy as np

_LARGEST_LEARNT = 31 * 2**20  # bytes
RELEASE_INTERVAL_S = 10
_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)


def keep_freed_memory() -> None:
    """Otherwise glibc returns it after each batch, and page faults take up to 40 % of the time.

    It keeps twice the largest block that has been freed, of up to 32 MiB: see mallopt(3). Unlike a call of
    mallopt, freeing such a block overrules nothing that the user has set.
    """
    np.empty(_LARGEST_LEARNT, np.uint8)


def release_memory() -> None:
    """glibc would keep freed buffers for good; other C libraries lack the call."""
    if _trim:
        _trim(ctypes.c_size_t(0))
