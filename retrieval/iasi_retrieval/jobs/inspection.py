"""Summaries of bundles and data files, which are read batch by batch."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from enum import IntFlag
from pathlib import Path
from typing import TypeVar

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import naming
from iasi_retrieval.batches.flags import FLAG_VALUES, Inputs
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.microwave import MICROWAVE_CHANNELS
from iasi_retrieval.batches.microwave_scans import CHANNELS, INSTRUMENT_NAMES, MicrowaveScans, has_values
from iasi_retrieval.batches.provenance import INPUT_FILES, Provenance, lines_of
from iasi_retrieval.batches.soundings import LEVEL_FLAGS, Soundings
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import describe_bundle, is_bundle, load_bundle
from iasi_retrieval.bundle.calibration import is_calibration, load_calibration
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr.eumetsat_layout import EUMETSAT
from iasi_retrieval.formats.bufr.messages import local_texts
from iasi_retrieval.formats.eigenvectors import BandBasis, load_bases
from iasi_retrieval.formats.level1.kinds import FileFormat, detect_format, read_level1
from iasi_retrieval.formats.netcdf.reader import NETCDF_SIGNATURES, contents, open_netcdf
from iasi_retrieval.formats.netcdf.spectra_file import NOT_MEASURED, read_states_netcdf
from iasi_retrieval.formats.products.bufr import NOTE_START
from iasi_retrieval.formats.products.eumetsat_reader import (
    DESCRIPTION,
    is_eumetsat_level2,
    is_ours,
    read_eumetsat,
    read_maker,
)
from iasi_retrieval.formats.products.netcdf import read_bundle_identity, read_product
from iasi_retrieval.formats.products.summaries import (
    Summary,
    grouped_layout,
    is_bufr_product,
    summarise_bufr,
    summarise_groups,
)
from iasi_retrieval.formats.sondes.catalogue import find_ascents, is_sonde_file
from iasi_retrieval.formats.streams.compression import first_bytes
from iasi_retrieval.formats.streams.damage import DamagedFile
from iasi_retrieval.formats.streams.folders import expand_folders
from iasi_retrieval.jobs import tallies
from iasi_retrieval.jobs.microwave_supply import satellite_names
from iasi_retrieval.jobs.reporting import Section, Warn
from iasi_retrieval.jobs.scored_products import subset_kind

_Batch = TypeVar("_Batch")

_AMOUNTS = (
    "total_column_carbon_monoxide",
    "methane_mole_fraction",
    "tropospheric_column_ozone",
    "sulphur_dioxide_index",
    "ammonia_index",
    "dust_index",
)


def describe_files(
    paths: list[Path], bundle: Path | None, eigenvectors: Path | None, warn: Warn
) -> Iterator[Section]:
    """Each file, or without any the `bundle`. Damage raises InputError after the last."""
    if not paths:
        yield Section(str(bundle or "The default bundle"), describe_bundle(load_bundle(bundle)))
    bases, damaged = load_bases(eigenvectors), []
    for path in paths and expand_folders(paths):
        yield Section(str(path), facts := _describe_file(path, bases, warn))
        if "damage" in facts:
            damaged.append(facts["damage"])
    if damaged:
        raise InputError("; ".join(damaged))


def _describe_file(path: Path, bases: Sequence[BandBasis], warn: Warn) -> dict[str, str]:
    """Names and values that say what a file holds, with "damage" if only a part of it can be read."""
    if path.is_file() and is_bundle(path):
        return describe_bundle(load_bundle(path))
    if path.is_file() and is_calibration(path):
        return {"format": "calibration"} | load_calibration(path).describe()
    if subset := subset_kind(path):
        return {"format": f"{subset} (netCDF)"} | _subset(path)
    if is_sonde_file(path) and not first_bytes(path, 8).startswith(NETCDF_SIGNATURES):
        return _ascents(path, warn)
    damage = {}

    def sound(batches: Iterator[_Batch]) -> Iterator[_Batch]:
        batch = None
        try:
            for batch in batches:
                yield batch
        except DamagedFile as error:
            if batch is None:
                raise
            damage["damage"] = str(error)

    with naming(path):
        layout = first_bytes(path, 8).startswith(NETCDF_SIGNATURES) and grouped_layout(path)
    if layout:
        return {"format": f"Level 2 product ({layout})"} | _making(path) | _summaries(summarise_groups(path))
    kind = detect_format(path)
    if kind is FileFormat.BUFR and is_bufr_product(path):
        return (
            {"format": "Level 2 product (BUFR)"}
            | _notes(path)
            | _summaries(sound(summarise_bufr(path)))
            | damage
        )
    if kind is FileFormat.BUFR and is_eumetsat_level2(path):
        return _eumetsat(path, sound(read_eumetsat(path))) | _notes(path) | damage
    facts = {"format": kind.value}
    if kind in (FileFormat.PRODUCT, FileFormat.STATES):
        return facts | (_product(path) if kind is FileFormat.PRODUCT else _states(path))
    return facts | _level1(sound(read_level1(path, bases=bases, warn=warn))) | damage


def _level1(batches: Iterator[Spectra | MicrowaveScans]) -> dict[str, str]:
    footprints = []
    channels: set[int] = set()
    incomplete = 0
    instruments: Counter[str] = Counter()
    alive = np.zeros(MICROWAVE_CHANNELS, bool)
    for batch in batches:
        footprints.append(batch.footprints)
        microwave = batch.microwave_brightness_temperature
        alive |= ~np.isnan(microwave).all(axis=0)
        for instrument in CHANNELS:
            instruments[INSTRUMENT_NAMES[instrument]] += int(has_values(microwave, instrument).sum())
        if isinstance(batch, Spectra):
            channels.update(batch.channel.tolist())
            missing = np.isnan(batch.radiance)
            incomplete += int(missing.any(axis=1).sum())
            instruments[INSTRUMENT_NAMES[Inputs.IASI]] += int((~missing).any(axis=1).sum())
    facts = _coverage(footprints) | {"footprints with values": tallies.describe_instruments(instruments)}
    if channels:
        facts["channels"] = f"{len(channels)}, from {min(channels)} to {max(channels)}"
        facts["flagged or incomplete"] = f"{incomplete} spectra"
    for instrument, own in CHANNELS.items():
        if alive[own].any():
            facts[f"{INSTRUMENT_NAMES[instrument]} channels"] = _living_channels(alive[own])
    return facts


def _living_channels(alive: Array) -> str:
    dead = ", ".join(map(str, np.flatnonzero(~alive) + 1))
    return f"{alive.sum()} of {len(alive)}" + (f", without {dead}" if dead else "")


def _states(path: Path) -> dict[str, str]:
    batches = [
        (footprints, atmosphere.sizes["level"])
        for footprints, atmosphere in read_states_netcdf(path, optional=NOT_MEASURED)
    ]
    return _coverage([footprints for footprints, _ in batches]) | {"levels": str(batches[0][1])}


def _ascents(path: Path, warn: Warn) -> dict[str, str]:
    damage: list[str] = []
    ascents = find_ascents([path], damage.append, warn)
    return {
        "format": "radiosonde ascents",
        "reports": str(len(ascents)),
        "time (UTC)": _span(np.array([one.time for one in ascents]), ""),
        "latitude": _span(np.array([one.latitude for one in ascents]), ".2f"),
        "longitude": _span(np.array([one.longitude for one in ascents]), ".2f"),
    } | ({"damage": damage[0]} if damage else {})


def _product(path: Path) -> dict[str, str]:
    footprints, tally = [], tallies.Tally()
    flags: dict[str, Counter[int]] = {name: Counter() for name in FLAG_VALUES}
    amounts: dict[str, list[Array]] = {name: [] for name in _AMOUNTS}
    for name in set(LEVEL_FLAGS) - contents(path).variables:
        del flags[name]
    for soundings in read_product(path):
        footprints.append(soundings.footprints)
        tally.count(soundings)
        for name, counts in flags.items():
            if name in LEVEL_FLAGS:
                counts.update(getattr(soundings, name)[np.isfinite(soundings.best.pressure)].tolist())
            elif soundings.gas_layer_top.size or not name.endswith("_quality"):
                counts.update(getattr(soundings, name).tolist())
        for name, values in amounts.items():
            values.append(getattr(soundings, name))
    known = {name: (own := np.concatenate(values))[np.isfinite(own)] for name, values in amounts.items()}
    units = {name: "" if spec.units == "1" else spec.units for name, spec in Soundings.columns()}
    return _coverage(footprints) | {
        **_making(path),
        "outcomes": tallies.describe_outcomes(tally.outcomes),
        "instruments used": tallies.describe_instruments(tally.instruments),
        **{name: _tally(name, counts) for name, counts in flags.items() if counts},
        **{
            name: f"{len(own)} values, {_span(own, '.3g')} {units[name]}"
            for name, own in known.items()
            if len(own)
        },
    }


def _eumetsat(path: Path, batches: Iterator[Soundings]) -> dict[str, str]:
    maker, levels, retrieved = read_maker(path), set(), []

    def summary(soundings: Soundings) -> Summary:
        levels.add(soundings.sizes["level"])
        retrieved.append(np.count_nonzero(soundings.inputs_used))
        names = "cloudiness", "convergence", "quality", "inputs_used"
        return Summary(soundings.footprints, {name: getattr(soundings, name) for name in names})

    facts = _summaries(map(summary, batches))
    return {
        "format": "Level 2 product (twt, in EUMETSAT's layout)" if is_ours(path) else DESCRIPTION,
        "centre": {None: "not given", EUMETSAT: f"{EUMETSAT} (EUMETSAT)"}.get(
            maker.centre, str(maker.centre)
        ),
        **({"software": str(maker.software)} if maker.software else {}),
        "levels": ", ".join(map(str, sorted(levels))),
        "with a sounding": f"{sum(retrieved)} footprints",
    } | facts


def _subset(path: Path) -> dict[str, str]:
    with naming(path), open_netcdf(path) as dataset:
        sizes, given = ", ".join(f"{name}: {size}" for name, size in dataset.sizes.items()), dataset.attrs
    labels = {"time_coverage_start": "from", "time_coverage_end": "to", "selection": "selection"}
    return {"dimensions": sizes} | {
        label: str(given[name]) for name, label in labels.items() if name in given
    }


def _notes(path: Path) -> dict[str, str]:
    """What our BUFR says of its maker and of a calibration."""
    notes = lines_of(one.removeprefix(NOTE_START) for one in local_texts(path) if one.startswith(NOTE_START))
    return {"note": " / ".join(notes)} if notes else {}


def _making(path: Path) -> dict[str, str]:
    with naming(path), open_netcdf(path) as dataset:
        attributes = Provenance.of_attributes(dataset.attrs).attributes()
    labels = {"date_created": "created", "source": "software", "processing_options": "options"}
    labels |= {INPUT_FILES: "inputs", "calibration_identity": "calibration"}
    known = {
        label: attributes[name].replace("\n", ", ") for name, label in labels.items() if name in attributes
    }
    return {"bundle": read_bundle_identity(path)} | known


def _summaries(batches: Iterator[Summary]) -> dict[str, str]:
    footprints, flags = [], defaultdict[str, Counter[int]](Counter)
    for where, own in batches:
        footprints.append(where)
        for name, values in own.items():
            flags[name].update(values.tolist())
    return _coverage(footprints) | {name: _tally(name, counts) for name, counts in flags.items()}


def _tally(variable: str, counts: Counter[int]) -> str:
    """Footprints, or levels, with each value of a code or with each bit of a mask."""
    flag, totals, unit = FLAG_VALUES[variable], {}, " levels" * (variable in LEVEL_FLAGS)
    for name, member in flag.__members__.items():
        if issubclass(flag, IntFlag):
            totals[name] = sum(count for value, count in counts.items() if value & member.value)
        else:
            totals[name] = counts[member.value]
    return "; ".join(f"{name.lower()}: {total}{unit}" for name, total in totals.items() if total) or "none"


def _coverage(batches: list[Footprints]) -> dict[str, str]:
    where = Footprints.concatenate(batches)
    return {
        "footprints": str(len(where)),
        "satellite": satellite_names(np.unique(where.satellite).tolist()),
        "time (UTC)": _span(where.time, ""),
        "latitude": _span(where.latitude, ".2f"),
        "longitude": _span(where.longitude, ".2f"),
    }


def _span(values: Array, style: str) -> str:
    known = values[np.isfinite(values)]
    return f"{known.min():{style}} to {known.max():{style}}" if known.size else "unknown"
