"""Channel numbers for a person to read."""

import numpy as np
from numpy.typing import ArrayLike


def channel_ranges(channels: ArrayLike) -> str:
    """From numbers (channel,), for example "5790-5810,6000", which `--ban` accepts."""
    numbers = np.unique(channels).astype(int)
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs if len(run))
