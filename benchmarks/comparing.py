"""Processor time and memory of `validate --against` another product, for an input and ten times that.

python benchmarks/comparing.py

The products repeat one simulated scan line along a polar orbit. Each is compared with itself.
"""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from iasi_retrieval import Product, write
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.bundle import load_bundle
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.validation.simulated_pass import simulated_pass

LINES_OF_AN_ORBIT, LINES_OF_A_FILE, LINE_SECONDS = 760, 20, 8
FEW_LINES = 300  # more footprints than the sample holds


def on_orbit(line: Soundings, number: int) -> Soundings:
    along, across = 2 * np.pi * number / LINES_OF_AN_ORBIT, np.radians(np.linspace(-10, 10, len(line)))
    turned = 360 * number * LINE_SECONDS / 86_400
    east = np.degrees(np.arctan2(np.sin(across), np.cos(across) * np.cos(along))) - turned
    where = replace(
        line.footprints,
        time=line.footprints.time + np.timedelta64(number * LINE_SECONDS, "s"),
        latitude=np.degrees(np.arcsin(np.cos(across) * np.sin(along))),
        longitude=(east + 180) % 360 - 180,
    )
    return replace(line, footprints=where)


def fill(folder: Path) -> None:
    bundle = load_bundle()
    line = Processor(bundle).retrieve(next(simulated_pass(bundle, 1, seed=3))[0])
    for first in range(0, 10 * FEW_LINES, LINES_OF_A_FILE):
        (part := folder / str(first // FEW_LINES)).mkdir(exist_ok=True)
        lines = [on_orbit(line, number) for number in range(first, first + LINES_OF_A_FILE)]
        write(Product(Soundings.concatenate(lines), bundle.identity), part / f"{first:05}.nc")


def measure(products: Path, report: Path) -> str:
    command = [
        sys.executable,
        "-m",
        "iasi_service",
        "validate",
        products,
        "--against",
        products,
        "-o",
        report,
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        said = process.stdout.read()
        _, status, used = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("validate failed")
    counts = said.splitlines()[0].rpartition(": ")[2]
    return f"{counts}: {used.ru_utime + used.ru_stime:.0f} processor seconds, {used.ru_maxrss / 1e3:.0f} MB"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        (day := Path(scratch, "products")).mkdir()
        fill(day)
        for products in (day / "0", day):
            print(measure(products, Path(scratch, "report.html")), flush=True)
