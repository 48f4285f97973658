"""What a member knows of its partitions, from one rebalance to the next."""

import itertools
import math
from collections import defaultdict, deque

from iasi_service.messages.record import Record
from iasi_service.transports.interface import Place

_generations = itertools.count(1)


class Tenure:
    """Each mapping is by partition."""

    def __init__(self) -> None:
        self.generation = next(_generations)
        self.stored: dict[int, int | None] = {}  # the group's commits; a partition is absent until asked for
        self.places: dict[int, Place] = {}
        self.last_arrival: dict[int, float] = {}
        self.oldest_waiting = math.inf
        self.read_until = -math.inf
        self._in_hand: dict[int, deque[tuple[int, float]]] = defaultdict(deque)

    def note_taken(self, record: Record) -> None:
        """The record has been handed to the program."""
        self.last_arrival[record.partition] = record.arrival
        self._in_hand[record.partition].append((record.offset, record.arrival))

    def note_done(self, record: Record) -> None:
        """So are those before it."""
        in_hand = self._in_hand[record.partition]
        while in_hand and in_hand[0][0] <= record.offset:
            in_hand.popleft()

    def oldest_in_hand(self, partition: int) -> tuple[int, float] | None:
        """The offset and the arrival of the first record that is taken and not done."""
        return next(iter(self._in_hand[partition]), None)

    def is_ahead(self, partition: int, offset: int) -> bool:
        """Whether to commit this offset would be news to the group."""
        stored = self.stored.get(partition)
        return stored is None or offset > stored
