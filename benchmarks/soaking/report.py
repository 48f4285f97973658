"""The soak's table."""

from collections.abc import Iterable

from timing.row import Row


def print_table(figures: Iterable[Row]) -> None:
    """As Markdown, ready for the docs."""
    print("| Figure | Measured | Limit |\n|---|---|---|")
    for what, result, limit, met, _ in figures:
        print(f"| {what} | {result} | {limit}{'' if met is None or met else ' **FAILED**'} |")
