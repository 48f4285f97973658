"""`extract`, `grid` and `plot` on a satellite's day: python benchmarks/day.py SCRATCH

The day is a simulated pass that is retrieved once and laid along Metop's orbit again and again.
Each command runs on a tenth of the day too, which shows whether its memory is flat.
"""

import argparse
import math
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np

import iasi_retrieval
from iasi_retrieval.bundle import load_bundle
from iasi_retrieval.formats.products.netcdf import create_product
from iasi_retrieval.validation.simulated_pass import simulated_pass
from timing.commands import command_line, environment, peak_bytes

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from subsets.orbit import along_the_orbit

_DAY_LINES, _PASS_LINES = 10_800, 20
_LIMIT_S, _LIMIT_BYTES = 120, 1e9
_COMMANDS = (
    "extract -o out.nc",
    "extract -o out.csv",
    "extract -o out.csv --near 52.2,14.1,100",
    "grid -o out.nc --step 1",
    "grid -o out.nc --step 1 --passes",
    "grid -o out.nc --step 0.5",
    "grid -o out.nc --step 0.25 --levels 850,500",
    "plot -o out.png",
)


def write_day(folder: Path, lines: int, count: int) -> list[Path]:
    """So many products of so many scan lines each."""
    spectra = (spectra for spectra, _ in simulated_pass(load_bundle(), _PASS_LINES))
    soundings, identity = iasi_retrieval.retrieve(spectra)
    paths = [folder / f"{number:04}.nc" for number in range(count)]
    with create_product(paths[0], identity) as product:
        for start in range(0, lines, _PASS_LINES):
            product.append(soundings.take(slice(120 * (lines - start))))
    for number, path in enumerate(paths):
        if number:
            shutil.copy(paths[0], path)
        where, _ = along_the_orbit(number * lines + np.arange(lines))
        with netCDF4.Dataset(path, "r+") as file:
            file["time"][:] = where.time.astype(np.int64)
            for name in ("latitude", "longitude", "scan_line"):
                file[name][:] = getattr(where, name)
    return paths


def measure(command: str, products: list[Path], folder: Path) -> tuple[float, float, int]:
    """Seconds of the processor and of the clock, and the peak of memory in bytes."""
    name, *options = command.split()
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    line = command_line(name, *products, *options)
    with subprocess.Popen(line, cwd=folder, env=environment(), stdout=subprocess.DEVNULL) as process:
        peak = peak_bytes(process)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if process.returncode:
        sys.exit(f"{command} failed")
    return sum(after[:2]) - sum(before[:2]), time.monotonic() - started, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scratch", type=Path, help="a folder with 20 GB free")
    parser.add_argument(
        "--files", type=int, default=480, help="480 are granules of three minutes; 14, orbits"
    )
    parser.add_argument("--command", action="append", help="in place of the usual ones")
    arguments = parser.parse_args()
    is_met = True
    with tempfile.TemporaryDirectory(dir=arguments.scratch.absolute()) as name:
        folder, lines = Path(name), math.ceil(_DAY_LINES / arguments.files)
        day = write_day(folder, lines, math.ceil(_DAY_LINES / lines))
        size = sum(path.stat().st_size for path in day)
        print(f"{120 * lines * len(day):,} footprints in {len(day)} files, {size / 1e9:.1f} GB")
        for command in arguments.command or _COMMANDS:
            tenth = None if "--near" in command else measure(command, day[: len(day) // 10 or 1], folder)[2]
            processor_s, clock_s, peak = measure(command, day, folder)
            (output,) = folder.glob("out.*")
            size = output.stat().st_size
            output.unlink()
            print(
                f"{command}: {processor_s:.0f} s of processor, {clock_s:.0f} s in all, {peak / 1e6:.0f} MB"
                + (f" ({tenth / 1e6:.0f} MB for a tenth)" if tenth else "")
                + f"; writes {size / 1e6:.1f} MB",
                flush=True,
            )
            is_met &= processor_s < _LIMIT_S and peak < _LIMIT_BYTES
    if not is_met:
        sys.exit(f"over {_LIMIT_S} s or {_LIMIT_BYTES / 1e9:g} GB")


if __name__ == "__main__":
    main()
