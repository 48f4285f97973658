"""The jobs that write a bundle: from public data, or from another bundle and collocations."""

import os
import re
from dataclasses import replace
from pathlib import Path

from iasi_retrieval.bundle import load_bundle, save_bundle
from iasi_retrieval.errors import InputError
from iasi_retrieval.jobs.collocation_files import CollocationFiles
from iasi_retrieval.jobs.outputs import check_output
from iasi_retrieval.jobs.reporting import Section, file_names
from iasi_retrieval.training.eumetsat_statistics import read_measured_bands
from iasi_retrieval.training.measured.retraining import train
from iasi_retrieval.training.measured.retuning import Tuned, tune
from iasi_retrieval.training.progress import Progress
from iasi_retrieval.validation.report.ranges import channel_ranges


def build_from_data(
    data: Path,
    output: Path,
    cache: Path | None,
    seed: int,
    weather: list[Path],
    keep_forward_model: bool,
    progress: Progress,
) -> Section:
    from iasi_retrieval.training.build import build_bundle  # slow to load, and needed only here

    if not data.is_dir():
        raise InputError(f"{data}: no such folder")
    check_output(output, weather)
    cache = cache or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "iasi-l2"
    cache.mkdir(parents=True, exist_ok=True)
    base = load_bundle() if keep_forward_model else None
    save_bundle(bundle := build_bundle(data, cache, seed, progress, weather=weather, base=base), output)
    return Section(f"{output}: bundle {bundle.identity}")


def tune_on_files(
    files: list[Path], output: Path, bundle: Path | None, ban: str, ban_non_gaussian: bool, progress: Progress
) -> Section:
    """`ban` is as `parse_channels` takes it."""
    banned = parse_channels(ban)
    check_output(output, files)
    collocations, base = CollocationFiles(files, progress), load_bundle(bundle)
    pairs = collocations.read("collocations")
    tuned = tune(base, pairs, ban=banned, ban_non_gaussian=ban_non_gaussian, progress=progress)
    return _save(tuned, output, files, collocations.count, ["tuning"])


def train_on_files(
    files: list[Path],
    output: Path,
    bundle: Path | None,
    eigenvectors: Path | None,
    ban_non_gaussian: bool,
    progress: Progress,
) -> Section:
    check_output(output, files)
    collocations, base = CollocationFiles(files, progress), load_bundle(bundle)
    bands, count = read_measured_bands(eigenvectors) if eigenvectors else None, collocations.count
    trained = train(
        base,
        collocations.read,
        count,
        eigenvectors=bands,
        ban_non_gaussian=ban_non_gaussian,
        progress=progress,
    )
    return _save(trained, output, files, count, ["training", "tuning"])


def parse_channels(text: str) -> list[int]:
    """The sorted channel numbers of a list such as "5790-5810,6000"; ranges include both ends."""
    channels: set[int] = set()
    for part in filter(None, map(str.strip, text.split(","))):
        match = re.fullmatch(r"(\d{1,5})(?:\s*-\s*(\d{1,5}))?", part)
        if not match or (first := int(match[1])) > (last := int(match[2] or match[1])):
            raise InputError(f"--ban: {part!r} is neither a channel nor a rising range such as 5790-5810")
        channels.update(range(first, last + 1))
    return sorted(channels)


def _save(tuned: Tuned, output: Path, files: list[Path], count: int, steps: list[str]) -> Section:
    """`steps` names what the `count` collocations of `files` served for: "training", "tuning"."""
    provenance = tuned.bundle.provenance | {f"{step} files": file_names(files) for step in steps}
    save_bundle(bundle := replace(tuned.bundle, provenance=provenance), output)
    facts = {
        "collocations": count,
        **({"trained on": provenance["trained on"]} if "training" in steps else {}),
        "sea cases": tuned.sea_cases,
        "clear cases": tuned.clear_cases,
        "non-Gaussian channels": channel_ranges(tuned.non_gaussian) or "none",
        "banned channels": channel_ranges(bundle.banned_channels) or "none",
    }
    shown = [name for name in provenance if name.startswith(("network", "tuned over", "forecast"))]
    return Section(f"{output}: bundle {bundle.identity}", facts | {name: provenance[name] for name in shown})
