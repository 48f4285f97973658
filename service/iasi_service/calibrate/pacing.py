"""Keeps the calibrator within its share of a core."""

import time
from collections.abc import Callable

_SAVINGS_S = 20  # of processor time, for a burst or a fit


class Pace:
    """All processor time of the process counts, also that for Kafka and for scrapes."""

    def __init__(
        self,
        core_share: float,
        clock: Callable[[], float] = time.monotonic,
        processor: Callable[[], float] = time.process_time,
    ) -> None:
        self._share = core_share
        self._balance = lambda: core_share * clock() - processor()
        self._spent_at = self._balance() - _SAVINGS_S  # the balance at which nothing is left

    def rest_s(self) -> float:
        """How long to do nothing."""
        balance = self._balance()
        self._spent_at = max(self._spent_at, balance - _SAVINGS_S)
        return max(0.0, (self._spent_at - balance) / self._share)
