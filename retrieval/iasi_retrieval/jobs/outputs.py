"""Refuses a wrong output before any work is done."""

from collections.abc import Iterable
from pathlib import Path

from iasi_retrieval.base.files import check_writable
from iasi_retrieval.errors import InputError


def check_suffix(output: Path, *suffixes: str) -> None:
    if output.suffix.lower() not in suffixes:
        raise InputError(f"{output}: unsupported output suffix {output.suffix!r}; use {', '.join(suffixes)}")


def check_output(output: Path, inputs: Iterable[Path], *, is_collocations: bool = False) -> None:
    """It must be writable, and replace neither an input nor any other measurements."""
    if output.exists():
        from iasi_retrieval.formats.level1.keeping import check_replaceable  # it loads every reader

        if any(path.exists() and output.samefile(path) for path in inputs):
            raise InputError(f"{output}: the output is also an input, and would replace it")
        check_replaceable(output, by_collocations=is_collocations)
    check_writable(output)
