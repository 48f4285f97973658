"""What a job tells its caller: warnings as they arise, and a summary at the end."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

Warn = Callable[[str], None]


class Section(NamedTuple):
    """A line of a summary, and the names and values that stand under it."""

    title: str
    facts: Mapping[str, object] = {}


def one_line(text: str) -> str:
    """Text with its line breaks and control characters escaped, as a file name may hold them."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def file_names(paths: Iterable[Path]) -> str:
    """Without their folders, which are no business of those who get the result."""
    return ", ".join(one_line(path.name) for path in paths)
