"""A consumer's place on its topic, for `serve` and `export` alike."""

from iasi_service.monitoring.metrics.namespace import Namespace
from iasi_service.transports.interface import Status


class QueueMetrics:
    """The two commands differ in their prefix, so that a sum over one never takes in the other."""

    def __init__(self, metrics: Namespace) -> None:
        self._connected = metrics.gauge("broker_connected", "1 while the broker answers, else 0.")
        self._lag = metrics.gauge("consumer_lag_messages", "Messages not yet taken.", "partition")
        self._in_hand = metrics.gauge("messages_in_hand", "Messages taken and not yet done with.")
        self._used = metrics.gauge("retention_used_ratio", "At 1, retention deletes unfinished messages.")
        self._lost = metrics.counter(
            "lost_messages", "Messages that retention deleted before they were read."
        )
        self._partitions: set[int] = set()
        self._lost_so_far = 0

    def describe(self, status: Status, in_hand: int) -> None:
        """A partition that has gone to another member is dropped, so that members can be summed."""
        for partition in self._partitions - status.places.keys():
            self._lag.remove(partition)
        self._partitions = set(status.places)
        for partition, place in status.places.items():
            self._lag.labels(partition).set(place.lag)
        self._used.set(max((place.retention_used for place in status.places.values()), default=0))
        self._lost.inc(status.lost - self._lost_so_far)
        self._lost_so_far = status.lost
        self._in_hand.set(in_hand)
        self._connected.set(status.connected)
