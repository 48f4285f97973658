"""Bounded samples of a stream of cases of any length."""

from collections.abc import Callable

import numpy as np
from scipy.constants import golden

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.training.calibrating.forecast_departures import Compared, ForecastDepartures

Keep = Callable[[ForecastDepartures, int], Array]  # the rows that stay, given the largest number

_MOST_CHANNEL_SETS = 12  # each takes 1.2 MB
_PERIODS = 24


class Sample:
    """At most `size` cases, in the order of their coming."""

    def __init__(self, size: int, keep: Keep) -> None:
        self._size, self._keep, self._parts = size, keep, list[Compared]()
        self.highest_rank = 1.0  # among its cases, once it has been full

    def add(self, more: Compared) -> None:
        self._parts += [more] * bool(len(more.cases))
        is_large = sum(len(part.cases) for part in self._parts) > 1.25 * self._size
        if is_large or len(self._parts) > _PERIODS:
            self.kept()

    def kept(self) -> Compared | None:
        if not self._parts:
            return None
        whole = Compared.joined(self._parts)
        keys, counts = np.unique(whole.cases.channel_set[-self._size :], return_counts=True)
        if len(whole.channels) > _MOST_CHANNEL_SETS:
            whole = whole.take(np.isin(whole.cases.channel_set, keys[counts.argsort()[-_MOST_CHANNEL_SETS:]]))
        self._parts = [whole.take(np.sort(self._keep(whole.cases, self._size)))]
        if len(whole.cases) > self._size:
            self.highest_rank = float(rank_of(self._parts[0].cases.serial).max())
        return self._parts[0]


def latest(cases: ForecastDepartures, size: int) -> Array:
    return np.arange(len(cases))[-size:]


def rank_of(serial: Array) -> Array:
    """From 0 to 1 by steps of the golden ratio, since a fixed stride would keep to one of the detectors."""
    return serial * golden % 1


def evenly(cases: ForecastDepartures, size: int) -> Array:
    """Over the whole stream."""
    return rank_of(cases.serial).argsort()[:size]


def rolling(span: np.timedelta64) -> Keep:
    """Evenly over the last `span` of sensing time, so that no one region rules the sample.

    Older cases stay only while there is room.
    """

    def keep(cases: ForecastDepartures, size: int) -> Array:
        time, length = cases.footprints.time.astype(np.int64)[::-1], int(span / np.timedelta64(1, "ms"))
        # By the latest to arrive, not the latest of all: one false date must not push out the rest.
        is_stale = np.abs(np.median(time[: max(size // 20, 1)]) - time) >= length
        order = (period := time // max(length // _PERIODS, 1)).argsort(kind="stable")
        place = np.empty(len(time), int)  # in its period, from the newest
        place[order] = np.arange(len(time)) - np.searchsorted(period[order], period[order])
        return len(time) - 1 - np.where(is_stale, len(time), place).argsort(kind="stable")[:size]

    return keep
