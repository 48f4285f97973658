"""The fallback for when IASI is out: microwave that has met no spectra is sent by itself."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.instrument import SCAN_PERIOD_MS
from iasi_retrieval.batches.microwave_scans import MicrowaveScans
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.pairing.microwave_matching import SAME_OVERPASS, is_joinable
from iasi_retrieval.pairing.microwave_store import MicrowaveStore
from iasi_service.messages.spans import Spans

_OUT_MS = SAME_OVERPASS // np.timedelta64(1, "ms")  # nearer to spectra, it is only that files end unevenly
_BESIDE_MS = SCAN_PERIOD_MS // 2


class _Batch(NamedTuple):
    scans: MicrowaveScans
    added_at: float


class Fallback:
    """`covered` has the times for which spectra have come, or microwave alone has been sent."""

    def __init__(self, covered: Spans, limit: int) -> None:
        self._covered, self._limit = covered, limit
        self._waiting: deque[_Batch] = deque()
        self._count = 0

    def add(self, scans: MicrowaveScans, now: float) -> None:
        """Beyond the limit the earliest arrivals are dropped, as they are from the store."""
        scans = scans.take(is_joinable(scans.footprints))
        if (self._covered.distance_ms(scans.footprints) > _BESIDE_MS).any():
            self._waiting.append(_Batch(scans, now))
            self._count += len(scans)
        while self._count > self._limit:
            self._count -= len(self._waiting.popleft().scans)

    def due(self, added_before: float) -> Iterator[Spectra]:
        """What came before that time and is still far from any spectra. It is covered once it is yielded."""
        due = []
        while self._waiting and self._waiting[0].added_at < added_before:
            due.append(self._waiting.popleft().scans)
            self._count -= len(due[-1])
        times, out = Spans(), set[int]()
        for scans in due:
            times.add(scans.footprints)
            out.update(
                scans.footprints.satellite[self._covered.distance_ms(scans.footprints) > _OUT_MS].tolist()
            )
        if not out:
            return
        # The other instrument of the same scans may have come later.
        near = [
            one.scans for one in self._waiting if times.distance_ms(one.scans.footprints).min() <= _OUT_MS
        ]
        only_mhs = (scans.take(scans.instrument == Inputs.MHS) for scans in due)
        for sources in (
            [*due, *near],
            only_mhs,
        ):  # on AMSU-A's footprints where it has any, and else on MHS's
            before = Spans(self._covered.saved())
            for spectra in MicrowaveStore(sources).alone():
                where = spectra.footprints
                # A line of AMSU-A begins under 2 s after the last, so only MHS has to keep its distance.
                wanted = before.distance_ms(where) > (_BESIDE_MS if sources is only_mhs else 0)
                wanted &= np.isin(where.satellite, list(out)) & (times.distance_ms(where) <= _BESIDE_MS)
                if wanted.any():
                    yield spectra.take(wanted)
                    self._covered.add(where.take(wanted))
