"""Products to an extract or a grid."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from iasi_retrieval.base.files import check_writable
from iasi_retrieval.base.libraries import FILE_LOCK
from iasi_retrieval.batches.selection import Numbers, Selection
from iasi_retrieval.errors import InputError
from iasi_retrieval.jobs.outputs import check_output, check_suffix
from iasi_retrieval.jobs.reporting import Section, Warn
from iasi_retrieval.subsets.cells import Cells
from iasi_retrieval.subsets.extraction import Extraction, write_netcdf
from iasi_retrieval.subsets.gridding import Gridding, gridded, write_grid
from iasi_retrieval.subsets.levels import parse_levels
from iasi_retrieval.subsets.outputs import EXTRACT_TITLE, GRID_TITLE, Coverage, title_of
from iasi_retrieval.subsets.products import Products
from iasi_retrieval.subsets.reading import Source, joined
from iasi_retrieval.subsets.table import write_csv
from iasi_retrieval.training.progress import Progress, silent

Names = str | Iterable[str]


@dataclass(frozen=True)
class Choice:
    """Products, which of their footprints are wanted, and who hears of the reading."""

    sources: Sequence[Source]
    selection: Selection
    min_quality: int | None
    warn: Warn
    progress: Progress = silent

    def products(self) -> Products:
        return Products(self.sources, self.selection, self.min_quality, self.warn, self.progress)

    def check_output(self, output: Path, *suffixes: str) -> None:
        """Of files that hold data, only an earlier extract or grid may be replaced, and no input."""
        check_suffix(output, *suffixes)
        named = (one if isinstance(one, Path) else one.encoding.get("source") for one in self.sources)
        inputs, title = [Path(one) for one in named if one], title_of(output)
        is_input = output.exists() and any(path.exists() and output.samefile(path) for path in inputs)
        if title in (EXTRACT_TITLE, GRID_TITLE) and not is_input:
            return check_writable(output)
        with FILE_LOCK:
            check_output(output, inputs)
        if title is not None:  # as when the name was forgotten before a list of products
            raise InputError(f"{output}: holds a product, which the output would replace; name another")


def extract_to_file(choice: Choice, output: Path, levels: Numbers | None, fields: Names | None) -> Section:
    choice.check_output(output, ".nc", ".csv")
    extraction = _extraction(choice, levels, fields)
    (write_csv if output.suffix.lower() == ".csv" else write_netcdf)(extraction, output)
    return _summary(output, extraction.coverage, {"levels": _listed(extraction.levels)})


def extract_to_dataset(choice: Choice, levels: Numbers | None, fields: Names | None) -> xr.Dataset:
    extraction = _extraction(choice, levels, fields)
    return joined([batch for _, batch in extraction.batches()]).assign_attrs(extraction.attributes())


def grid_to_file(
    choice: Choice, output: Path, step: float, levels: Numbers | None, fields: Names | None, passes: bool
) -> Section:
    choice.check_output(output, ".nc")
    write_grid(gridding := _gridding(choice, step, levels, fields, passes), output)
    cells = "{} latitudes by {} longitudes".format(*gridding.cells.shape) + ", for each direction" * passes
    return _summary(output, gridding.coverage, {"levels": _listed(gridding.levels), "cells": cells})


def grid_to_dataset(
    choice: Choice, step: float, levels: Numbers | None, fields: Names | None, passes: bool
) -> xr.Dataset:
    return gridded(_gridding(choice, step, levels, fields, passes))


def _extraction(choice: Choice, levels: Numbers | None, fields: Names | None) -> Extraction:
    wanted = parse_levels(levels), _names(fields)  # a slip of the pen is told before the products are opened
    return Extraction(choice.products(), *wanted)


def _gridding(
    choice: Choice, step: float, levels: Numbers | None, fields: Names | None, passes: bool
) -> Gridding:
    wanted = Cells(step, choice.selection), parse_levels(levels), _names(fields)
    return Gridding(choice.products(), *wanted, bool(passes))


def _names(given: Names | None) -> list[str] | None:
    if given is None:
        return None
    text = (
        ",".join(map(str, given))
        if isinstance(given, Iterable) and not isinstance(given, str)
        else str(given)
    )
    if not (names := re.findall(r"[^\s,;]+", text)):
        raise InputError("fields must be names of variables, such as air_temperature,total_column_ozone")
    return names


def _listed(levels: Iterable[float]) -> str:
    return f"{', '.join(f'{level / 100:g}' for level in levels)} hPa"


def _summary(output: Path, coverage: Coverage, facts: dict[str, str]) -> Section:
    first, last = coverage.period.astype("datetime64[s]")
    title = f"{output}: {coverage.count} footprint{'s' * (coverage.count != 1)}"
    return Section(title, {"period": f"{first} to {last} UTC".replace("NaT to NaT UTC", "unknown")} | facts)
