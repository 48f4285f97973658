"""The files that a folder stands for."""

from collections.abc import Iterator
from pathlib import Path

_UNFINISHED_SUFFIXES = (".part", ".partial", ".tmp", ".temp", ".filepart")


def is_offered(path: Path) -> bool:
    """False for the names under which transfer programs keep a file until it is whole."""
    return not path.name.startswith(".") and path.suffix.lower() not in _UNFINISHED_SUFFIXES


def files_under(folder: Path) -> Iterator[Path]:
    """By name, with those of its subfolders. Links to folders are not followed, as they may form a loop."""
    for path in sorted(filter(is_offered, folder.iterdir())):
        if path.is_file():
            yield path
        elif path.is_dir() and not path.is_symlink():
            yield from files_under(path)
