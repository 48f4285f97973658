"""`iasi-l2` as a process of its own."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

import psutil


def command_line(*arguments: object, cores: int | None = None) -> list[str]:
    """`cores` confines the command to so many."""
    allowed = ",".join(map(str, sorted(os.sched_getaffinity(0))[-cores:])) if cores else None
    confinement = ["taskset", "--cpu-list", allowed] if allowed else []
    return [*confinement, sys.executable, "-m", "iasi_service", *map(str, arguments)]


def environment(**settings: object) -> dict[str, str]:
    """These settings, and otherwise the defaults."""
    variables = {key: value for key, value in os.environ.items() if not key.startswith("IASI_L2_")}
    if sys.dont_write_bytecode:  # an installation has bytecode, without which each start compiles its imports
        variables |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": _bytecode_folder().name}
    return variables | {f"IASI_L2_{key.upper()}": str(value) for key, value in settings.items()}


@contextmanager
def on_one_core() -> Iterator[None]:
    """Confine this thread, and the threads and processes that it starts."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def tree_bytes(process: psutil.Process) -> int:
    """What a process has resident, and what its children do not share with it."""
    return process.memory_info().rss + sum(one.memory_full_info().uss for one in process.children())


def peak_bytes(process: subprocess.Popen) -> int:
    """The largest `tree_bytes` until the process ends, sampled at 20 Hz."""
    peak, root = 0, psutil.Process(process.pid)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, tree_bytes(root))
        time.sleep(0.05)
    return peak


@cache
def _bytecode_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="iasi-l2-bytecode-")
