"""One core against two."""

import asyncio
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from iasi_service.ingest.sender import spectra_messages
from iasi_service.settings.loading import Settings
from soaking.release import released_variables
from timing.chain import processor
from timing.commands import command_line, environment, on_one_core
from timing.inputs import arctic_bufr, clear_netcdf
from timing.messages import logging_as_a_member, prepared, serve_backlog
from timing.row import Row
from timing.scenes import LINE, LINES, sea_lines
from timing.spying import seconds_of

_REPEATS, _RELEASE_REPEATS = 9, 3
_NETCDF_LINES, _BUFR_LINES = (8, 80), (10, 60)  # few and many
_BACKLOGS = 5  # times the all-clear lines
_TARGET = 1.85


def measure(data: Path) -> list[Row]:
    """One core and two take turns, since a shared host changes its pace."""
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), []
        netcdf = {lines: clear_netcdf(folder, lines) for lines in _NETCDF_LINES}
        bufr = {lines: arctic_bufr(data, folder, lines) for lines in _BUFR_LINES}
        for variables in ({}, released_variables()):  # to fill the caches
            _seconds_at_work(bufr[min(bufr)], variables, None)
            _seconds_at_work(netcdf[min(netcdf)], variables, None)
        for what, files in {"netCDF": netcdf, "BUFR": bufr}.items():
            released = partial(_retrieve_rate, files, released_variables())
            before = np.median([released(2) / released(1) for _ in range(_RELEASE_REPEATS)])
            row = _two_cores(f"`retrieve` from {what}", partial(_retrieve_rate, files, {}))
            rows.append(row._replace(release=f"{before:.2f} times"))
    return [*rows, _two_cores("message to message", _message_rate())]


def _two_cores(what: str, rate: Callable[[int], float]) -> Row:
    """From a function of the cores that gives footprints a second."""
    one, two, one_apart, two_apart = np.transpose(
        [[each(cores) for each in (rate, _rate_apart) for cores in (1, 2)] for _ in range(_REPEATS)]
    )
    met = bool(np.median(two / one) >= _TARGET) if len(os.sched_getaffinity(0)) > 1 else None
    result = f"{_spread(two / one)}; sharing nothing, {_spread(two_apart / one_apart)}"
    return Row(f"two cores against one, {what}", result, f"{_TARGET} times", met)


def _spread(gains: np.ndarray) -> str:
    return f"{np.median(gains):.2f} times ({gains.min():.1f} to {gains.max():.1f})"


def _retrieve_rate(files: dict[int, Path], variables: dict[str, str], cores: int | None) -> float:
    """Of the lines that the larger file has more, which leaves out all that is done only once."""
    seconds = [_seconds_at_work(path, variables, cores) for path in files.values()]
    return float(LINE * np.diff(list(files))[0] / np.diff(seconds)[0])


def _seconds_at_work(source: Path, variables: dict[str, str], cores: int | None) -> float:
    """The work lasts for as long as the product is a hidden, unfinished file."""
    with tempfile.TemporaryDirectory(dir=source.parent) as folder:
        command, at_work = command_line("retrieve", source, "-o", Path(folder, "product.nc"), cores=cores), []
        with subprocess.Popen(command, env=environment() | variables, stdout=subprocess.DEVNULL) as process:
            while process.poll() is None:
                if any(Path(folder).glob(".*.part")):
                    at_work.append(time.perf_counter())
                time.sleep(0.02)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return at_work[-1] - at_work[0]


def _rate_apart(cores: int) -> float:
    """What the machine gives just now: the chain on each core, in processes that exchange nothing."""
    processor(True).retrieve(sea_lines(1.0)[0])  # so that the processes inherit both
    with ProcessPoolExecutor(cores, get_context("fork")) as processes:
        return sum(processes.map(_rate_on, sorted(os.sched_getaffinity(0))[-cores:]))


def _rate_on(core: int) -> float:
    """The first round of the lines copies the pages that this new process writes to."""
    os.sched_setaffinity(0, {core})
    seconds = [seconds_of(processor(True).retrieve, line) for line in 4 * sea_lines(1.0)]
    return LINE / np.mean(seconds[LINES:])


def _message_rate() -> Callable[[int], float]:
    settings, lines = Settings(latency_budget_s="off"), sea_lines(1.0)
    backlog = _BACKLOGS * [one for line in lines for one in spectra_messages(line)], prepared(settings, lines)

    def rate(cores: int) -> float:
        with on_one_core() if cores == 1 else nullcontext(), logging_as_a_member():
            return LINE * _BACKLOGS * len(lines) / asyncio.run(serve_backlog(*backlog, settings, cores))[0]

    return rate
