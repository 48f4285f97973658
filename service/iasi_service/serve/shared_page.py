"""Carries objects between a process and its forked child in shared memory: a pipe copies them piecemeal."""

import mmap
import pickle
from multiprocessing.connection import Connection
from typing import Any

_SIZE = 32 * 2**20  # bytes, of which only those that were ever used take memory


class SharedPage:
    """Made before the fork. The two take turns: each sends only when it has received."""

    def __init__(self) -> None:
        self._memory = mmap.mmap(-1, _SIZE)

    def send(self, connection: Connection, value: object) -> None:
        self._memory.seek(0)
        try:
            pickle.dump(value, self._memory, protocol=5)
        except ValueError:  # it is too large
            connection.send((False, value))
        else:
            connection.send((True, self._memory.tell()))

    def receive(self, connection: Connection) -> Any:
        is_shared, content = connection.recv()
        if not is_shared:
            return content
        with memoryview(self._memory)[:content] as written:
            return pickle.loads(written)

    def close(self) -> None:
        self._memory.close()
