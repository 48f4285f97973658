"""Collocation files to a report."""

import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from iasi_retrieval.base.libraries import one_blas_thread
from iasi_retrieval.formats.eigenvectors import load_bases
from iasi_retrieval.jobs.collocation_files import CollocationFiles
from iasi_retrieval.jobs.level1_input import Backgrounds
from iasi_retrieval.jobs.model import kept_bundle
from iasi_retrieval.jobs.outputs import check_output, check_suffix
from iasi_retrieval.jobs.reporting import Section, Warn, one_line
from iasi_retrieval.training.progress import Progress
from iasi_retrieval.validation.report.figures import gather_figures
from iasi_retrieval.validation.report.page import METHODS, measure_text
from iasi_retrieval.validation.report.saving import json_path, write_report

_log = logging.getLogger(__name__)

_KERNEL_SAMPLE = 3000  # footprints, at about 7 ms each


def validate_files(
    files: list[Path],
    output: Path,
    bundle: Path | None,
    sample: int,
    progress: Progress,
    *,
    options: Mapping[str, Any] = {},
    background: Sequence[Path] = (),
    eigenvectors: Path | None = None,
    bundle_identity: str | None = None,
    warn: Warn = _log.warning,
) -> Section:
    """Of more footprints than `sample`, evenly spread scan lines are used.

    The keywords are as in `RunSettings`.
    """
    check_suffix(output, ".html", ".htm")
    for path in (output, json_path(output)):
        check_output(path, files)
    collocations, model = CollocationFiles(files, progress), kept_bundle(bundle, bundle_identity)
    load_bases(eigenvectors)  # refused as `retrieve` refuses it, though collocations hold no scores
    backgrounds = Backgrounds(background, bundle, warn)
    every, names = max(math.ceil(collocations.count / sample), 1), [one_line(path.name) for path in files]
    kernels_every = max(math.ceil(collocations.count / every / _KERNEL_SAMPLE), 1)
    pairs = ((backgrounds.join(spectra), truth) for spectra, truth in collocations.read("Retrieving", every))
    with one_blas_thread():
        figures = gather_figures(
            model, pairs, names, collocations.count, collocations.compositions(every), options, kernels_every
        )
    figures["settings"] |= {
        "background": [one_line(path.name) for path in background],
        "eigenvectors": eigenvectors and one_line(eigenvectors.name),
    }
    write_report(figures, output)
    counts, overall = figures["footprints"], figures["measure"]["all"]
    return Section(
        f"{output}, {json_path(output)}: {counts['compared']} of {counts['given']} footprints compared",
        {label: measure_text(overall[method]) for method, label in METHODS.items()},
    )
