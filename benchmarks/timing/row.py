"""One line of a benchmark's table."""

from typing import NamedTuple


class Row(NamedTuple):
    """`met` is None for a figure that has no target. `release` is 215497a's figure, from the same run."""

    what: str
    result: str
    target: str = ""
    met: bool | None = None
    release: str = ""
