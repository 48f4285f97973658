"""Summaries of data files for `inspect`, read batch by batch."""

from collections import Counter
from enum import IntEnum, IntFlag
from pathlib import Path

import numpy as np

from iasi_retrieval.columns import Array
from iasi_retrieval.flags import FLAG_VALUES
from iasi_retrieval.footprints import SATELLITE_NAMES, UNKNOWN, Footprints
from iasi_retrieval.formats.inputs import FileFormat, detect_format, read_spectra, read_states
from iasi_retrieval.formats.product_netcdf import read_bundle_identity, read_product
from iasi_service.outcomes import count_outcomes, describe_outcomes


def describe_file(path: Path) -> dict[str, str]:
    """Names and values that say what a file holds."""
    kind = detect_format(path)
    describe = {FileFormat.PRODUCT: _product, FileFormat.STATES: _states}.get(kind, _spectra)
    return {"format": kind.value, **describe(path)}


def _spectra(path: Path) -> dict[str, str]:
    footprints = []
    channels: set[int] = set()
    incomplete = 0
    for spectra in read_spectra(path):
        footprints.append(spectra.footprints)
        channels.update(spectra.channel.tolist())
        incomplete += int(np.isnan(spectra.radiance).any(axis=1).sum())
    return _coverage(footprints) | {
        "channels": f"{len(channels)}, from {min(channels)} to {max(channels)}",
        "flagged or incomplete": f"{incomplete} spectra",
    }


def _states(path: Path) -> dict[str, str]:
    batches = [(footprints, atmosphere.sizes["level"]) for footprints, atmosphere in read_states(path)]
    return _coverage([footprints for footprints, _ in batches]) | {"levels": str(batches[0][1])}


def _product(path: Path) -> dict[str, str]:
    footprints = []
    outcomes: Counter[str] = Counter()
    flags: dict[str, Counter[int]] = {name: Counter() for name in FLAG_VALUES}
    for soundings in read_product(path):
        footprints.append(soundings.footprints)
        outcomes += count_outcomes(soundings)
        for name, counts in flags.items():
            counts.update(getattr(soundings, name).tolist())
    return _coverage(footprints) | {
        "bundle": read_bundle_identity(path),
        "outcomes": describe_outcomes(outcomes),
        **{name: _tally(FLAG_VALUES[name], counts) for name, counts in flags.items()},
    }


def _tally(flag: type[IntEnum] | type[IntFlag], counts: Counter[int]) -> str:
    """Footprints with each value of a code, or with each bit of a mask."""
    totals = {}
    for name, member in flag.__members__.items():
        if issubclass(flag, IntFlag):
            totals[name] = sum(count for value, count in counts.items() if value & member.value)
        else:
            totals[name] = counts[member.value]
    return "; ".join(f"{name.lower()}: {total}" for name, total in totals.items() if total) or "none"


def _coverage(batches: list[Footprints]) -> dict[str, str]:
    where = Footprints.concatenate(batches)
    names = {**SATELLITE_NAMES, UNKNOWN: "unknown"}
    return {
        "footprints": str(len(where)),
        "satellite": ", ".join(
            names.get(code, f"WMO {code}") for code in np.unique(where.satellite).tolist()
        ),
        "time (UTC)": _span(where.time, ""),
        "latitude": _span(where.latitude, ".2f"),
        "longitude": _span(where.longitude, ".2f"),
    }


def _span(values: Array, style: str) -> str:
    known = values[np.isfinite(values)]
    return f"{known.min():{style}} to {known.max():{style}}" if known.size else "unknown"
