"""Progress on standard error, results on standard output. No text is read as rich markup."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from iasi_retrieval.jobs.reporting import Section, one_line


def warn(text: str) -> None:
    """A warning in the log."""
    logging.getLogger(__name__).warning("%s", text)


def show(*summary: Section) -> None:
    """Each title, and under it names and values in two columns."""
    for title, facts in summary:
        width = max(map(len, facts), default=0)
        for line in [title, *(f"  {name:<{width}}  {value}" for name, value in facts.items())]:
            print(one_line(line), flush=True)


@contextmanager
def progress_bars(*, lasting: bool = False) -> Iterator[Callable[[str, int, int], None]]:
    """A job's `progress`, with a bar for each stage. A total of 0 is unknown.

    The bars vanish when done, and show on a terminal only, unless they are `lasting`.
    """
    if not (lasting or sys.stderr.isatty()):
        yield lambda *_: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

    console, tasks = Console(stderr=True, soft_wrap=True), dict[str, TaskID]()
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    bars = Progress(
        *columns,
        TimeElapsedColumn(),
        console=console,
        transient=not lasting,
        redirect_stdout=sys.stdout.isatty(),  # there a result would garble the bars
    )

    def report(stage: str, done: int, total: int) -> None:
        if stage not in tasks:
            tasks[stage] = bars.add_task(stage, total=None)
            bars.start()
            if not console.is_terminal:  # a log file shows the bars only at the end
                console.print(stage, markup=False, highlight=False)
        bars.update(tasks[stage], completed=done, total=total or None)

    try:
        yield report
    finally:
        if tasks:
            bars.stop()
