"""Existing products and a reference to a report."""

from collections import Counter
from importlib.metadata import version
from pathlib import Path
from typing import Any, cast

from iasi_retrieval.base.libraries import one_blas_thread
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.errors import InputError
from iasi_retrieval.jobs.model import kept_bundle
from iasi_retrieval.jobs.outputs import check_output, check_suffix
from iasi_retrieval.jobs.references import Kind, find_reference, open_reference, period_text
from iasi_retrieval.jobs.reporting import Section, Warn, one_line
from iasi_retrieval.jobs.scored_products import extent, find_products, origin, read_soundings
from iasi_retrieval.pairing.nearness import Limits
from iasi_retrieval.training.progress import Progress
from iasi_retrieval.validation.report.against_figures import Scores
from iasi_retrieval.validation.report.against_page import NO_TRUTH, write_comparison
from iasi_retrieval.validation.report.figures import plain_values
from iasi_retrieval.validation.report.moments import Figures
from iasi_retrieval.validation.report.page import measure_text
from iasi_retrieval.validation.report.saving import json_path

MAX_DISTANCE_KM, MAX_GAP_HOURS = 100.0, 3.0  # as for `collocate`


def compare_files(
    files: list[Path],
    against: list[Path],
    output: Path | None,
    sample: int,
    progress: Progress,
    warn: Warn,
    *,
    max_distance: float | None = None,
    max_gap: float | None = None,
    bundle: Path | None = None,
) -> Figures:
    """The figures, which are also written if there is an `output`.

    `max_distance` is in km, and `max_gap` in hours. The bundle only lends its levels and its map.
    Of more pairs than `sample`, so many drawn at random give the figures by layer and level.
    """
    limits = Limits(
        MAX_DISTANCE_KM if max_distance is None else max_distance,
        MAX_GAP_HOURS if max_gap is None else max_gap,
    )
    if output:
        check_suffix(output, ".html", ".htm")
    products, (kind, others) = find_products(files, warn), find_reference(against, warn)
    for path in (output, json_path(output)) if output else ():
        check_output(path, [*products, *others])
    extents = [extent(path) for path in products]
    total, ends = sum(count for count, _ in extents), [ms for _, span in extents for ms in span]
    if not ends:
        raise InputError("nothing to compare: no footprint of the products has a time")
    period, model, done = [min(ends), max(ends)], kept_bundle(bundle), 0
    scores = Scores(model, sample)
    progress(f"Reading {kind.value}", 0, 0)
    with one_blas_thread(), open_reference(kind, others, limits, period, model, warn) as reference:
        for path in products:
            for soundings in read_soundings(path, warn):
                if len(retrieved := scores.retrieved_of(soundings)) and (paired := reference.pair(retrieved)):
                    scores.add(paired[0], cast(Atmosphere, paired[1][0]))
                progress("Comparing", done := done + len(soundings), total)
    counts = scores.counts()
    if not counts["compared"]:
        if counts["not_retrieved"] == counts["given"]:
            raise InputError("nothing to compare: no footprint of the products has a sounding")
        if counts["without_state"]:
            raise InputError(f"nothing to compare: none of the {counts['without_state']} pairs has a profile")
        raise InputError(f"{reference.why_none()}. The products are of {period_text(period)}")
    figures = {
        "version": version("iasi-l2"),
        "files": [one_line(path.name) for path in products],
        "made_by": _origins(products),
        "reference": {
            "kind": kind.name.lower(),
            "description": kind.value,
            "files": [one_line(path.name) for path in others],
            "made_by": _origins(others) if kind is Kind.RETRIEVAL else {},
            "facts": reference.sources,
            "pairing": reference.counts(),
        },
        "settings": {"max_distance_km": limits.km, "max_gap_hours": limits.hours, "sample": sample},
        "footprints": counts,
        **scores.figures(),
    }
    figures = plain_values(figures)
    if output:
        write_comparison(figures, output)
    return figures


def summary_of(figures: Figures, output: Path) -> list[Section]:
    """For the terminal."""
    counts, reference = figures["footprints"], figures["reference"]
    title = f"{output}, {json_path(output)}: {counts['compared']} of {counts['given']} footprints compared"
    facts = {"RMS difference": measure_text(figures["measure"]["all"]["best"])} | reference["pairing"]
    caveat = [Section(NO_TRUTH)] if reference["kind"] == Kind.RETRIEVAL.name.lower() else []
    return [Section(f"{title} with {reference['description']}", facts), *caveat]


def check_use(has_reference: bool, of_pairing: dict[str, Any], of_retrieval: dict[str, Any]) -> None:
    """Refuse the options that would do nothing in this use of `validate`. Those not given are None."""
    unused = of_retrieval if has_reference else of_pairing
    if names := ", ".join(name for name, value in unused.items() if value is not None):
        if has_reference:
            raise InputError(f"{names}: of no use with --against, which scores products as they are")
        raise InputError(f"{names}: of use only with --against; collocations are paired already")


def _origins(products: list[Path]) -> dict[str, int]:
    return dict(Counter(one_line(origin(path)) for path in products))
