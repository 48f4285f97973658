"""Collocation files to a report."""

import math
from pathlib import Path

from iasi_retrieval.bundle import load_bundle
from iasi_retrieval.jobs.collocation_files import CollocationFiles
from iasi_retrieval.jobs.outputs import check_output, check_suffix
from iasi_retrieval.jobs.reporting import Section, one_line
from iasi_retrieval.training.progress import Progress
from iasi_retrieval.validation.report.figures import gather_figures
from iasi_retrieval.validation.report.page import METHODS, measure_text
from iasi_retrieval.validation.report.saving import json_path, write_report


def validate_files(
    files: list[Path], output: Path, bundle: Path | None, sample: int, progress: Progress
) -> Section:
    """Of more footprints than `sample`, evenly spread scan lines are used."""
    check_suffix(output, ".html", ".htm")
    for path in (output, json_path(output)):
        check_output(path, files)
    collocations, model = CollocationFiles(files, progress), load_bundle(bundle)
    every, names = max(math.ceil(collocations.count / sample), 1), [one_line(path.name) for path in files]
    pairs = collocations.read("Retrieving", every)
    figures = gather_figures(model, pairs, names, collocations.count, collocations.compositions(every))
    write_report(figures, output)
    counts, overall = figures["footprints"], figures["measure"]["all"]
    return Section(
        f"{output}, {json_path(output)}: {counts['compared']} of {counts['given']} footprints compared",
        {label: measure_text(overall[method]) for method, label in METHODS.items()},
    )
