"""Progress on standard error, results on standard output. No text is read as rich markup."""

import logging
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress


def one_line(text: str) -> str:
    """Text with its line breaks and control characters escaped, as a file name may hold them."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def warn(text: str) -> None:
    """A warning in the log."""
    logging.getLogger(__name__).warning("%s", text)


def print_above(bars: "Progress", text: str) -> None:
    """A result, at once and without garbling the bars if both go to a terminal."""
    if bars.disable or not sys.stdout.isatty():
        print(one_line(text), flush=True)
    else:
        bars.console.print(one_line(text), markup=False, highlight=False, emoji=False, soft_wrap=True)


def print_facts(title: str, facts: Mapping[str, str]) -> None:
    """A title, and under it names and values in two columns."""
    print(one_line(title))
    width = max(map(len, facts), default=0)
    for name, value in facts.items():
        print(one_line(f"  {name:<{width}}  {value}"))


@contextmanager
def progress_of_one_task(description: str) -> Iterator[Callable[..., None]]:
    """A function that takes a new `description`, or the percentage `completed`. It shows on a terminal."""
    if not sys.stderr.isatty():
        yield lambda **_: None
        return
    with progress_bars() as bars:
        yield partial(bars.update, bars.add_task(description, total=100))


def progress_bars(*, lasting: bool = False) -> "Progress":
    """Bars that vanish when done, and show on a terminal only, unless they are `lasting`."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=not lasting,
        disable=not (lasting or console.is_terminal),
        redirect_stdout=False,
    )
