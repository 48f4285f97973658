"""One core against two."""

import asyncio
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np

from iasi_service.ingest.sender import spectra_messages
from iasi_service.settings.loading import Settings
from soaking.release import released_variables
from timing.commands import command_line, environment, on_one_core
from timing.inputs import arctic_bufr, clear_netcdf
from timing.messages import logging_as_a_member, prepared, serve_backlog
from timing.row import Row
from timing.scenes import LINE, sea_lines

_REPEATS = 5
_NETCDF_LINES, _BUFR_LINES = (8, 80), (6, 36)  # few and many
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
            row = _two_cores(f"`retrieve` from {what}", partial(_retrieve_rate, files, {}))
            before = _gains(partial(_retrieve_rate, files, released_variables()), repeats=1)[0]
            rows.append(row._replace(release=f"{before:.2f} times"))
        apart = _two_cores("two runs from netCDF that share nothing", partial(_rate_apart, netcdf), repeats=3)
    return [*rows, _two_cores("message to message", _message_rate()), apart._replace(target="", met=None)]


def _gains(rate: Callable[[int], float], repeats: int) -> tuple[float, np.ndarray]:
    """From a function of the cores that gives footprints a second: the median ratio, and the two rates."""
    rates = np.array([[rate(1), rate(2)] for _ in range(repeats)])
    return float(np.median(rates[:, 1] / rates[:, 0])), np.median(rates, axis=0)


def _two_cores(what: str, rate: Callable[[int], float], repeats: int = _REPEATS) -> Row:
    gain, (one, two) = _gains(rate, repeats)
    met = gain >= _TARGET if len(os.sched_getaffinity(0)) > 1 else None
    result = f"{gain:.2f} times: {one:,.0f}, then {two:,.0f} footprints/s"
    return Row(f"two cores against one, {what}", result, f"{_TARGET} times", met)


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


def _rate_apart(files: dict[int, Path], cores: int) -> float:
    """The most that the machine gives: a run of its own on each core."""

    def on_its_core(core: int) -> float:
        os.sched_setaffinity(0, {core})
        return LINE * max(files) / _seconds_at_work(files[max(files)], {}, None)

    with ThreadPoolExecutor(cores) as threads:
        return sum(threads.map(on_its_core, sorted(os.sched_getaffinity(0))[-cores:]))


def _message_rate() -> Callable[[int], float]:
    settings, lines = Settings(latency_budget_s="off"), sea_lines(1.0)
    backlog = _BACKLOGS * [one for line in lines for one in spectra_messages(line)], prepared(settings, lines)

    def rate(cores: int) -> float:
        with on_one_core() if cores == 1 else nullcontext(), logging_as_a_member():
            return LINE * _BACKLOGS * len(lines) / asyncio.run(serve_backlog(*backlog, settings, cores))[0]

    return rate
