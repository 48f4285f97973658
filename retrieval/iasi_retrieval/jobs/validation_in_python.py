"""`iasi-l2 validate` as a function."""

import json
import warnings
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from iasi_retrieval.base.libraries import FILE_LOCK
from iasi_retrieval.errors import InputError
from iasi_retrieval.training.progress import silent

_Path = str | PathLike[str]
_Paths = _Path | Iterable[_Path]


def validate(
    paths: _Paths,
    output: _Path | None = None,
    *,
    against: _Paths | None = None,
    max_distance: float | None = None,
    max_gap: float | None = None,
    sample: int = 30_000,
    bundle: _Path | None = None,
    eigenvectors: _Path | None = None,
    background: _Paths | None = None,
    **options: Any,
) -> dict[str, Any]:
    """The figures of the report, as its JSON file has them. With `output` (.html) both files are written.

    Without `against`, `paths` are collocations, which are retrieved with `options`, those of `retrieve`.
    With it they are products, and each footprint is paired within `max_distance` km (100) and `max_gap`
    hours (3) with ascents, weather fields or another retrieval.
    """
    from iasi_retrieval.jobs.comparing import check_use, compare_files  # these two load matplotlib
    from iasi_retrieval.jobs.validating import validate_files

    if not (isinstance(sample, Integral) and sample >= 1):
        raise InputError(f"sample must be a whole number from 1, not {sample!r}")
    limits = {"max_distance": max_distance, "max_gap": max_gap}
    if not all(one is None or isinstance(one, Real) for one in limits.values()):
        raise InputError("max_distance and max_gap must be numbers, of km and of hours")
    check_use(
        against is not None, limits, {"eigenvectors": eigenvectors, "background": background, **options}
    )
    files, model = _paths(paths), Path(bundle) if bundle else None
    page = Path(output) if output else None
    if against is not None:
        with FILE_LOCK:
            return compare_files(
                files, _paths(against), page, sample, silent, warnings.warn, bundle=model, **limits
            )
    with TemporaryDirectory(prefix="iasi-l2-") as scratch, FILE_LOCK:
        validate_files(
            files,
            page := page or Path(scratch, "report.html"),
            model,
            sample,
            silent,
            options=options,
            background=_paths(background or ()),
            eigenvectors=Path(eigenvectors) if eigenvectors else None,
            warn=warnings.warn,
        )
        return dict(json.loads(page.with_suffix(".json").read_text(encoding="utf-8")))


def _paths(given: Any) -> list[Path]:
    is_one = isinstance(given, str | bytes | PathLike | Mapping) or not isinstance(given, Iterable)
    named = [given] if is_one else list(given)
    if odd := [one for one in named if not isinstance(one, str | PathLike)]:
        raise InputError(f"validate takes paths, not {type(odd[0]).__name__}; `write` a product first")
    return [Path(one) for one in named]
