"""Figures, and the limits that some of them must keep."""

from collections.abc import Iterable
from typing import NamedTuple


class Figure(NamedTuple):
    """`passed` is None for one that has no limit."""

    name: str
    value: str
    limit: str = ""
    passed: bool | None = None


def print_table(figures: Iterable[Figure]) -> None:
    """As Markdown, ready for the docs."""
    print("| Figure | Measured | Limit |\n|---|---|---|")
    for name, value, limit, passed in figures:
        print(f"| {name} | {value} | {limit}{'' if passed is None or passed else ' **FAILED**'} |")
