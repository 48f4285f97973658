"""Spectra that wait for their microwave, for a limited time and in limited memory."""

import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace

import numpy as np

from iasi_retrieval.batches.flat import flatten
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.pairing.microwave_store import MicrowaveStore
from iasi_service.ingest.sender import spectra_messages
from iasi_service.messages.packed_arrays import MAX_FOOTPRINTS

MAX_BYTES_WAITING = 256_000_000  # 62 scan lines with all channels, or 8 minutes of one satellite
_BYTES_OF_OBJECTS = 8000  # what a batch takes beside its values, which counts where batches are small

# Takes a batch, the row of its file at which it starts, when that file arrived, and its name.
Send = Callable[[Spectra, int, float | None, str], Awaitable[None]]


@dataclass(eq=False)
class _Waiting:
    spectra: Spectra
    first_row: int
    entered: float | None
    name: str
    due: float
    size: int
    number: int


class WaitingRoom:
    """A batch leaves only once `send` has returned, so one whose sending is cancelled is still held."""

    def __init__(
        self,
        store: MicrowaveStore,
        send: Send,
        wait_s: float,
        max_bytes: int = MAX_BYTES_WAITING,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._store, self._send, self._clock = store, send, clock
        self._wait_s, self._max_bytes = wait_s, max_bytes
        self._waiting: list[_Waiting] = []
        self._bytes = 0
        self.admitted = 0  # batches, ever

    def __len__(self) -> int:
        return len(self._waiting)

    def has_sent_first(self, count: int) -> bool:
        """Whether the first `count` batches that were admitted have all been sent."""
        return not self._waiting or self._waiting[0].number >= count

    async def admit(
        self, spectra: Spectra, first_row: int, entered: float | None = None, name: str = ""
    ) -> None:
        """Send a batch if it is covered, and else hold it. The oldest go early to make room."""
        # A batch that fits no message is refused now, while its file is in hand, and blocks no other.
        next(spectra_messages(_with_full_microwave(spectra.take(slice(MAX_FOOTPRINTS)))), None)
        size = _BYTES_OF_OBJECTS + sum(array.nbytes for array in flatten(spectra).values())
        batch = _Waiting(spectra, first_row, entered, name, self._clock() + self._wait_s, size, self.admitted)
        self.admitted += 1
        self._waiting.append(batch)
        self._bytes += size
        if self._store.covers(spectra):
            await self._release(batch)
        await self.send_due()

    async def send_covered(self) -> None:
        """To be called when microwave has come."""
        for batch in list(self._waiting):
            if self._store.covers(batch.spectra):
                await self._release(batch)

    async def send_due(self) -> None:
        """Send those whose time is up, or for which there is no room."""
        while self._waiting and (self._waiting[0].due <= self._clock() or self._bytes > self._max_bytes):
            await self._release(self._waiting[0])

    async def send_all(self) -> None:
        """Empty the room."""
        while self._waiting:
            await self._release(self._waiting[0])

    async def _release(self, batch: _Waiting) -> None:
        await self._send(batch.spectra, batch.first_row, batch.entered, batch.name)
        self._waiting.remove(batch)
        self._bytes -= batch.size


def _with_full_microwave(spectra: Spectra) -> Spectra:
    values = np.zeros_like(spectra.microwave_brightness_temperature)
    return replace(spectra, microwave_brightness_temperature=values)
