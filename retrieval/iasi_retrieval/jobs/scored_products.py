"""Existing products as `validate --against` reads them: ours in netCDF, and EUMETSAT's in BUFR."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from iasi_retrieval.base.files import naming
from iasi_retrieval.batches.flags import Quality
from iasi_retrieval.batches.soundings import LEVEL_FLAGS, Soundings
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.level1.kinds import FileFormat, detect_format
from iasi_retrieval.formats.netcdf.reader import NETCDF_SIGNATURES, open_netcdf
from iasi_retrieval.formats.netcdf.times import decoded_times
from iasi_retrieval.formats.products.eumetsat_reader import (
    DESCRIPTION,
    is_eumetsat_level2,
    is_ours,
    read_eumetsat,
)
from iasi_retrieval.formats.products.netcdf import read_bundle_identity, read_product
from iasi_retrieval.formats.products.summaries import grouped_layout, is_bufr_product
from iasi_retrieval.formats.streams.compression import first_bytes
from iasi_retrieval.formats.streams.damage import DamagedFile
from iasi_retrieval.formats.streams.folders import expand_folders
from iasi_retrieval.jobs.reporting import Warn
from iasi_retrieval.jobs.spans import Span, time_span
from iasi_retrieval.subsets.outputs import EXTRACT_TITLE, GRID_TITLE, title_of

_SCAN_LINES_AT_ONCE = 10


def is_product(path: Path) -> bool:
    """Whether `read_soundings` takes it."""
    try:
        return detect_format(path) is FileFormat.PRODUCT or is_eumetsat_level2(path)
    except InputError:
        return False


def subset_kind(path: Path) -> str | None:
    """What a file is, if `extract` or `grid` wrote it."""
    return {EXTRACT_TITLE: "an extract of products", GRID_TITLE: "a grid of products"}.get(
        title_of(path) or ""
    )


def refusal(path: Path, wanted: str) -> InputError:
    """Says what a file is instead. `wanted` starts a list that ends with the two kinds of product."""
    wanted += f"a whole product of ours in netCDF, or {DESCRIPTION}"
    if subset := subset_kind(path):
        return InputError(f"{path}: is {subset}; {wanted}")
    try:
        with naming(path):
            layout = first_bytes(path, 8).startswith(NETCDF_SIGNATURES) and grouped_layout(path)
        if not layout and (kind := detect_format(path)) is FileFormat.BUFR and is_bufr_product(path):
            layout = "BUFR"
        found = f"{path}: is a product in {layout}" if layout else f"{path}: is {kind.value}"
    except InputError as error:
        found = str(error)
    return InputError(f"{found}; {wanted}")


def find_products(paths: list[Path], warn: Warn) -> list[Path]:
    """Of files and folders. Other files in a folder are passed over with a warning."""
    products = []
    for path in expand_folders(paths):
        if is_product(path):
            products.append(path)
        elif path in paths:
            raise refusal(path, "what is compared --against others must be ")
        else:
            warn(f"passed over: {path}: is neither a product of ours in netCDF nor {DESCRIPTION}")
    if not products:
        raise InputError(f"{', '.join(map(str, paths))}: holds no product")
    return products


def origin(path: Path) -> str:
    """What made a product."""
    if is_eumetsat_level2(path):
        return "iasi-l2, in the format twt" if is_ours(path) else DESCRIPTION
    return f"iasi-l2, bundle {read_bundle_identity(path)}"


def extent(path: Path) -> tuple[int, Span]:
    """The number of a product's footprints, and their period."""
    if is_eumetsat_level2(path):
        parts = [(len(one), time_span([one.footprints])) for one in read_soundings(path, lambda _: None)]
        count, times = sum(count for count, _ in parts), np.array([ms for _, span in parts for ms in span])
    else:
        with naming(path), open_netcdf(path) as dataset:
            if "time" not in dataset.variables:
                raise InputError("lacks time")
            time = decoded_times("time", dataset.variables["time"])
        count, times = time.size, time[~np.isnat(time)].astype(np.int64)
    return count, [int(times.min()), int(times.max())] if times.size else []


def read_soundings(path: Path, warn: Warn) -> Iterator[Soundings]:
    """In batches of some thousand. Damage in BUFR is a warning, as the sound messages are read."""
    if not is_eumetsat_level2(path):
        lines = read_product(path)
        while run := list(islice(lines, _SCAN_LINES_AT_ONCE)):
            soundings = Soundings.concatenate(run)
            for name in ("quality", *LEVEL_FLAGS):
                if not np.isin(getattr(soundings, name), list(Quality)).all():
                    raise InputError(f"{path}: {name} has values other than 0, 1 and 2")
            yield soundings
        return
    try:
        for soundings in read_eumetsat(path):
            usable = soundings.quality[:, None] > Quality.NOT_RECOMMENDED
            too_coarse = usable & (soundings.humidity_flag == Quality.NOT_RECOMMENDED)
            humidity = soundings.best.specific_humidity
            humidity[too_coarse | (humidity <= 0)] = np.nan
            yield soundings
    except DamagedFile as error:
        warn(str(error))
