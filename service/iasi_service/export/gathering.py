"""Gathers results into granules, closes each in its time, and commits what is on disk."""

import logging
from collections import Counter, defaultdict, deque
from dataclasses import replace
from functools import partial

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.soundings import Soundings
from iasi_service.export.granule import Granule, Interval, intervals_of, seen_of
from iasi_service.export.granule_files import GranuleFiles
from iasi_service.export.journal import Journal
from iasi_service.export.single_results import ids_in_file, plain_name
from iasi_service.export.writing import Outlet
from iasi_service.messages.identities import footprint_ids, numbered_ids
from iasi_service.messages.keys import names_its_footprints
from iasi_service.messages.record import Record
from iasi_service.messages.schema import MessageError, decode_soundings
from iasi_service.transports.interface import Subscription

_log = logging.getLogger(__name__)

# These bound the memory, and the descriptors. The results themselves wait on disk.
MAX_OPEN_GRANULES, MAX_MESSAGES_HELD = 200, 30_000
_MOST_WAITS = 4  # after which a granule is closed though footprints still trickle in


class Gatherer:
    """A record is committed once its granules are written, and so are those of the records before it."""

    def __init__(self, outlet: Outlet, subscription: Subscription, seconds: int, wait_s: float) -> None:
        self._outlet, self._subscription = outlet, subscription
        self._seconds, self._wait_s = seconds, wait_s
        self._journal = Journal(outlet.folder)
        self._files = GranuleFiles(outlet, self._journal)
        self._open: dict[Interval, Granule] = {}
        # By partition, without values. Of a run of records that no granule holds, the last is enough.
        self._uncommitted: dict[int, deque[Record]] = defaultdict(deque)
        self._holds: Counter[tuple[int, int]] = Counter()  # open granules, by partition and offset
        self._generation: int | None = None

    @property
    def messages_held(self) -> int:
        """Those that wait in a granule."""
        return len(self._holds)

    async def take(self, records: list[Record], generation: int) -> None:
        """Add the records, if any, that came in this generation of the group, and write what is due."""
        if generation != self._generation:  # all that was held comes again, here or at another member
            self.drop_all()
            self._generation = generation
            self._outlet.metrics.gaps.follow(generation)
            await self._files.deliver()
        for record in records:
            await self._add(record)
        if generation == self._subscription.status.generation:
            await self._close_due()
        await self._commit()

    async def close_all(self) -> None:
        """When no more is to come."""
        for granule in list(self._open.values()):
            await self._close(granule, "early")
        await self._commit()

    def drop_all(self) -> None:
        """Leave the open granules to whoever reads their messages next."""
        for granule in self._open.values():
            granule.close()
        for held in (self._open, self._uncommitted, self._holds):
            held.clear()
        self._outlet.metrics.open_granules.set(0)

    async def _add(self, record: Record) -> None:
        queue = self._uncommitted[record.partition]
        if len(queue) > 1 and not any((record.partition, queue[n].offset) in self._holds for n in (-2, -1)):
            del queue[-2]
        queue.append(replace(record, value=b""))
        try:
            soundings, identity = decode_soundings(record.value)
        except MessageError as error:
            await self._outlet.set_aside(record, error)
            return
        self._outlet.metrics.gaps.spans.add(soundings.footprints)
        added = 0
        for interval, rows in intervals_of(soundings.footprints, self._seconds).items():
            hold = partial(self._hold, interval, record, soundings, identity, rows)
            if count := await self._outlet.until_written(hold, record.origin):
                added += count
                self._holds[record.partition, record.offset] += 1
                if self._open[interval].is_complete:
                    await self._close(self._open[interval], "complete")
            while len(self._open) > MAX_OPEN_GRANULES or len(self._holds) > MAX_MESSAGES_HELD:
                await self._close(min(self._open.values(), key=lambda one: one.last_arrival), "early")
        self._outlet.pass_over(record, len(soundings) - added)
        self._outlet.metrics.open_granules.set(len(self._open))

    def _hold(
        self, interval: Interval, record: Record, soundings: Soundings, identity: str, rows: Array
    ) -> int:
        """Returns how many of these footprints are new. Raises OSError, and then has changed nothing."""
        granule = self._open.get(interval)
        known = granule.seen if granule else self._journal.written(interval)
        if not granule:  # what is in files is no gap, though its messages may not come again
            self._outlet.metrics.gaps.spans.add_times(interval.satellite, known["time"].astype("M8[ms]"))
        seen = seen_of(soundings.footprints, footprint_ids(soundings.footprints, record.key))
        rows = rows[np.sort(np.unique(seen["id"][rows], return_index=True)[1])]
        ids = seen["id"][rows]
        repeated = np.isin(ids, known["id"]) | np.isin(ids, self._in_single_file(record, soundings, ids))
        rows = rows[~repeated & ~np.isin(numbered_ids(soundings.footprints, record.key)[rows], known["id"])]
        if len(rows):
            granule = granule or Granule(interval, known, self._journal.made_root(), record.arrival)
            granule.add(record, soundings, identity, rows, seen[rows])
            self._open[interval] = granule
        return len(rows)

    def _in_single_file(self, record: Record, soundings: Soundings, ids: Array) -> Array:
        """Those that a member without granules has written, and may not have committed."""
        kind = self._outlet.settings.export_formats[-1]
        path = self._outlet.folder / plain_name(kind, record, soundings, self._outlet.settings.centre)
        if not path.is_file():
            return ids[:0]
        if names_its_footprints(record.key, soundings.footprints):
            return ids
        return ids_in_file(path, record.key) if kind == "netcdf" else ids[:0]

    async def _close_due(self) -> None:
        """By the time up to which the topic is read, so that a backlog or an outage splits no granule."""
        now = self._subscription.status.read_until
        for granule in list(self._open.values()):
            longest_s = self._seconds + _MOST_WAITS * self._wait_s
            if now >= min(granule.last_arrival + self._wait_s, granule.opened + longest_s):
                await self._close(granule, "waited")

    async def _close(self, granule: Granule, why: str) -> None:
        if why != "complete":
            _log.info("%s is closed, though it is not complete", granule.interval)
        await self._files.write(granule)
        granule.close()
        del self._open[granule.interval]
        self._holds -= Counter((piece.record.partition, piece.record.offset) for piece in granule.pieces)
        self._outlet.metrics.granules.labels(why).inc()
        self._outlet.metrics.open_granules.set(len(self._open))

    async def _commit(self) -> None:
        for partition, queue in self._uncommitted.items():
            while queue and (partition, queue[0].offset) not in self._holds:
                await self._subscription.commit(queue.popleft())
