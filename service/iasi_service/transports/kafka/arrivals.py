"""When a message reached its topic, whatever the clock that stamped it."""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

_LOOKS_KEPT = 1200  # ten minutes


class _Look(NamedTuple):
    asked: float
    answered: float
    ends: Mapping[int, int]


class Arrivals:
    """A message came after the last look that did not find it, and before the first that did.

    Those limits are on our own monotonic clock. The message's time stamp is believed only between them.
    """

    def __init__(self) -> None:
        self._looks: deque[_Look] = deque(maxlen=_LOOKS_KEPT)

    def note_ends(self, ends: Mapping[int, int], asked: float, answered: float) -> None:
        """Record the next free offset of each partition."""
        self._looks.append(_Look(asked, answered, ends))

    def arrival(self, partition: int, offset: int, stamped: float, now: float) -> float:
        """The time nearest to `stamped` at which the message can have come."""
        latest = now
        for look in reversed(self._looks):
            if partition not in look.ends:
                continue
            if look.ends[partition] <= offset:
                return min(max(stamped, look.asked), latest)
            latest = look.answered
        return min(stamped, latest)
