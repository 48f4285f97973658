"""Peak memory of `iasi-l2 retrieve` on a whole orbit: python benchmarks/orbit.py DATA SCRATCH

The orbit is the real Arctic scan line at 770 times, as a native file of 2.1 GB in a temporary folder.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from iasi_retrieval.formats.level1.kinds import read_spectra
from timing.commands import peak_bytes

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from formats.eps_builder import Tables
from formats.samples import ARCTIC

_LIMIT_BYTES = 1_000_000_000


def write_orbit(data: Path, path: Path, lines: int) -> None:
    (spectra,) = read_spectra(data / ARCTIC)
    tables = Tables(data)
    with path.open("wb") as file:
        file.write(tables.iasi_start(spectra.footprints.time[0], lines))
        file.writelines(tables.iasi_line(spectra, later_s=8 * line) for line in range(lines))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data")
    parser.add_argument("scratch", type=Path, help="a folder with 3 GB free")
    parser.add_argument("--scan-lines", type=int, default=770)
    parser.add_argument("--suffix", default=".nc", choices=[".nc", ".bufr", ".hdf"])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.scratch) as folder:
        orbit, product = Path(folder, "orbit.nat"), Path(folder, f"product{arguments.suffix}")
        write_orbit(arguments.data, orbit, arguments.scan_lines)
        command = [sys.executable, "-m", "iasi_service", "retrieve", str(orbit), "-o", str(product)]
        started = time.monotonic()
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            peak, (summary, _) = peak_bytes(process), process.communicate()
        print(summary, end="")
        if process.returncode or f": {120 * arguments.scan_lines} footprints" not in summary:
            sys.exit("the orbit was not retrieved whole")
        print(f"input {orbit.stat().st_size / 1e6:.0f} MB, product {product.stat().st_size / 1e6:.0f} MB")
    print(f"peak memory {peak / 1e6:.0f} MB, {time.monotonic() - started:.0f} s")
    if peak > _LIMIT_BYTES:
        sys.exit(f"over the limit of {_LIMIT_BYTES / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
