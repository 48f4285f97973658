"""A real scan line in BUFR, on one core: its decoding beside ecCodes alone, and its way to a product file."""

import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import eccodes
import numpy as np

from iasi_retrieval.formats.level1.kinds import read_spectra
from iasi_retrieval.formats.products.netcdf import create_product
from iasi_service.serve.retriever import load_retriever
from iasi_service.settings.loading import Settings
from soaking.release import released_variables
from timing.commands import command_line, environment, on_one_core
from timing.inputs import SCAN_LINE
from timing.row import Row
from timing.spying import seconds_of

_TARGET_RATIO, _START_TARGET = 1.5, 0.5


def measure(data: Path) -> list[Row]:
    """Times are by the clock, since the decoder is a process of its own."""
    source, retriever = data / SCAN_LINE, load_retriever(Settings())
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "product.nc")

        def to_product() -> None:
            with create_product(output, retriever.bundle_identity) as product:
                for spectra in read_spectra(source):
                    product.append(retriever.retrieve(spectra))

        with on_one_core():
            bare, ours = np.median(
                _turns(15, lambda: _unpack(source), lambda: list(read_spectra(source))), axis=0
            )
            warm = np.median(_turns(5, to_product))
        starts = [_with_its_start(source, output, cores) for cores in (1, 2)]
    decoding = f"{1000 * ours:.0f} ms, {ours / bare:.2f} times ecCodes' bare unpack"
    return [
        Row(
            "BUFR decoding, a scan line",
            decoding,
            f"{_TARGET_RATIO} times",
            bool(ours <= _TARGET_RATIO * bare),
        ),
        Row("BUFR file to netCDF product, a scan line", f"{1000 * warm:.0f} ms"),
        *starts,
    ]


def _with_its_start(source: Path, output: Path, cores: int) -> Row:
    def run(variables: dict[str, str]) -> None:
        output.unlink(missing_ok=True)
        command = command_line("retrieve", source, "-o", output, cores=cores)
        subprocess.run(command, env=environment() | variables, stdout=subprocess.DEVNULL, check=True)

    today, before = _turns(5, partial(run, {}), partial(run, released_variables())).T
    share = float(np.median(today / before))
    what = f"the same by `iasi-l2 retrieve`, with its start, on {'one core' if cores == 1 else 'two'}"
    result = f"{share:.2f} of the release: {np.median(today):.1f} s"
    return Row(what, result, str(_START_TARGET), share <= _START_TARGET, f"{np.median(before):.1f} s")


def _unpack(source: Path) -> None:
    """ecCodes at its quickest: no attributes of keys, and all values in one read."""
    handle = eccodes.codes_new_from_message(source.read_bytes())
    eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
    eccodes.codes_set(handle, "unpack", 1)
    eccodes.codes_get_array(handle, "numericValues")
    eccodes.codes_release(handle)


def _turns(repeats: int, *jobs: Callable[[], object]) -> np.ndarray:
    """Seconds, (repeat, job). The jobs take turns to meet the same machine, after a round to warm up."""
    return np.array([[seconds_of(job) for job in jobs] for _ in range(1 + repeats)])[1:]
