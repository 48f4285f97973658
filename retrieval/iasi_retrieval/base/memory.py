"""Keeps the working memory of one batch for the next."""

import numpy as np

_LARGEST_LEARNT = 31 * 2**20  # bytes


def keep_freed_memory() -> None:
    """Otherwise glibc returns it after each batch, and page faults take up to 40 % of the time.

    It keeps twice the largest block that has been freed, of up to 32 MiB: see mallopt(3). Unlike a call of
    mallopt, freeing such a block overrules nothing that the user has set.
    """
    np.empty(_LARGEST_LEARNT, np.uint8)
