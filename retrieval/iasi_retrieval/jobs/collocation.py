"""Level 1 files, with NWP fields or radiosondes, to a collocation file."""

from collections import Counter
from pathlib import Path
from typing import TypeVar

from iasi_retrieval.base.files import naming
from iasi_retrieval.batches.columns import Columns
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file
from iasi_retrieval.formats.nwp.catalogue import find_fields, is_nwp
from iasi_retrieval.formats.nwp.fields import Quantity, causes
from iasi_retrieval.formats.sondes.catalogue import find_ascents, is_sonde_file
from iasi_retrieval.formats.streams.folders import expand_folders
from iasi_retrieval.jobs.level1_input import Backgrounds, Level1Input
from iasi_retrieval.jobs.model import kept_bundle
from iasi_retrieval.jobs.outputs import check_output, check_suffix
from iasi_retrieval.jobs.reporting import Section, Warn, file_names
from iasi_retrieval.pairing.nwp_collocator import IMPOSSIBLE, Collocator, Coverage, has_state
from iasi_retrieval.pairing.nwp_snapshot import Snapshot, minutes
from iasi_retrieval.pairing.sondes import SondeMatcher
from iasi_retrieval.training.progress import Progress

_Batch = TypeVar("_Batch", Spectra, Soundings)


def collocate_files(
    files: list[Path],
    nwp: list[Path],
    sondes: list[Path],
    background: list[Path],
    output: Path,
    max_distance: float,
    max_gap: float,
    bundle: Path | None,
    eigenvectors: Path | None,
    warn: Warn,
    progress: Progress,
) -> list[Section]:
    """Fields and ascents may also be among the `files`. `max_distance` is in km, and `max_gap` in hours."""
    given = expand_folders(files)
    check_suffix(output, ".nc")
    check_output(output, [*given, *nwp, *sondes], is_collocations=True)
    nwp, sondes = [*nwp, *filter(is_nwp, given)], [*sondes, *filter(is_sonde_file, given)]
    inputs = Level1Input(files, eigenvectors, warn, others={*nwp, *sondes})
    if not (nwp or sondes):
        raise InputError("no NWP fields were given, and no ascents: name their files with --nwp or --sondes")
    if nwp and sondes:
        raise InputError(
            f"{sondes[0]} holds profiles and {nwp[0]} NWP fields; collocate with one kind at a time"
        )
    progress("Listing the NWP fields" if nwp else "Listing the ascents", 0, 0)
    truth = (
        NwpTruth(nwp, kept_bundle(bundle), max_gap, warn)
        if nwp
        else SondeTruth(sondes, max_distance, max_gap, warn)
    )
    backgrounds, total = Backgrounds(background, bundle, warn), 0
    with create_spectra_file(output, **truth.attributes) as file:
        for path, spectra in inputs.spectra(progress, or_microwave=False):
            total += len(spectra)
            if paired := truth.pair(spectra):
                kept, states = paired
                with naming(path):
                    file.append(backgrounds.join(kept), *states)
        if not total:
            raise InputError("nothing to collocate: the files hold no IASI spectra")
        if not file.footprint_count:
            raise InputError(truth.why_none())
    return [
        Section(f"{output}: {file.footprint_count} of {total} footprints", truth.counts()),
        *backgrounds.summary(),
        *inputs.losses(),
        Section(truth.title, truth.sources),
    ]


class NwpTruth:
    """The fields of a weather model."""

    title = "NWP fields"

    def __init__(self, paths: list[Path], bundle: Bundle, max_gap: float, warn: Warn) -> None:
        self._collocator = Collocator(find_fields(paths, bundle.layout), bundle.surface_map, max_gap)
        self._max_gap, self._warn = max_gap, warn
        self._coverage: Counter[int] = Counter()
        self.sources = _sources(self._collocator.snapshots)
        self.attributes = {
            "title": "IASI spectra with NWP states",
            "nwp_files": file_names(paths),
            "nwp_max_gap_hours": f"{max_gap:g}",
        }

    def pair(self, batch: _Batch) -> tuple[_Batch, list[Columns]] | None:
        """The footprints that are kept, their states and what else is known; None if none has a state."""
        states, coverage = self._collocator.states(batch.footprints)
        self._coverage.update(coverage.tolist())
        if untold := self._collocator.newly_passed_over():
            self._warn(f"NWP fields are passed over: {causes(untold)}")
        return (batch.take(kept), [states.take(kept)]) if (kept := has_state(coverage)).any() else None

    def counts(self) -> dict[str, str]:
        labels = {
            Coverage.BETWEEN_FIELDS: "interpolated in time",
            Coverage.NEAREST_FIELD: f"from one field, within {self._max_gap:g} h",
            Coverage.NOT_LOCATED: "left out, with no time or place",
            Coverage.TOO_FAR_IN_TIME: f"left out, over {self._max_gap:g} h from any field (--max-gap)",
            Coverage.OFF_THE_GRID: "left out, off the grid",
            Coverage.VALUES_MISSING: "left out, where a field has no value",
        } | {kind: f"left out, where {text}" for kind, text in IMPOSSIBLE.items()}
        return {label: str(self._coverage[kind]) for kind, label in labels.items() if self._coverage[kind]}

    def why_none(self) -> str:
        causes = "; ".join(f"{count} {cause}" for cause, count in self.counts().items())
        return f"no footprint got a state from the fields of {self.sources['times']}: {causes}"


class SondeTruth:
    """Radiosonde ascents."""

    title = "Radiosondes"

    def __init__(self, paths: list[Path], max_distance: float, max_gap: float, warn: Warn) -> None:
        self._matcher = SondeMatcher(find_ascents(paths, warn), max_distance, max_gap)
        self._used: set[int] = set()
        self._left_out = 0
        ascents = self._matcher.ascents
        launches = f"{minutes(ascents[0].time)} to {minutes(ascents[-1].time)}"
        self.sources = {"ascents": str(len(ascents)), "launched": launches}
        self.attributes = {
            "title": "IASI spectra with radiosonde ascents",
            "sonde_files": file_names(paths),
            "sonde_max_distance_km": f"{max_distance:g}",
            "sonde_max_gap_hours": f"{max_gap:g}",
        }

    def pair(self, batch: _Batch) -> tuple[_Batch, list[Columns]] | None:
        """The footprints that are kept, their states and what else is known; None if none has an ascent."""
        rows, matches = self._matcher.match(batch.footprints)
        self._used.update(matches.ascent.tolist())
        self._left_out += len(batch) - len(rows)
        return (batch.take(rows), [self._matcher.states(matches), matches]) if rows.size else None

    def counts(self) -> dict[str, str]:
        too_high = sum(self._matcher.humidities_too_high[number] for number in self._used)
        return {
            "ascents paired": str(len(self._used)),
            f"left out, with none {self._matcher.limits}": str(self._left_out),
        } | ({"levels above 100 hPa whose humidity is left out": str(too_high)} if too_high else {})

    def why_none(self) -> str:
        launches = self.sources["launched"]
        return f"no footprint has an ascent {self._matcher.limits}; they were launched {launches}"


def _sources(snapshots: list[Snapshot]) -> dict[str, str]:
    remarks = {
        Quantity.SURFACE_PRESSURE: "its own field",
        Quantity.SKIN_TEMPERATURE: "its own field",
        Quantity.HEIGHT: "geopotential height and the footprint's altitude",
        Quantity.SEA_TEMPERATURE: "sea surface temperature, so over open sea only",
    }

    def origin(role: str) -> str:
        quantities = dict.fromkeys(getattr(snapshot, role) for snapshot in snapshots)
        return "from " + "; ".join(remarks.get(quantity, quantity.value) for quantity in quantities)

    first, with_ozone = snapshots[0], sum(snapshot.has_ozone for snapshot in snapshots)
    period = f" to {minutes(snapshots[-1].time)} ({len(snapshots)} times)" if snapshots[1:] else ""
    return {
        "times": minutes(first.time) + period,
        "levels": f"{len(first.levels)} {'model' if first.levels[0].hybrid else 'pressure'} levels",
        "humidity": origin("humidity"),
        "surface pressure": origin("ground"),
        "skin temperature": origin("skin"),
        "ozone": {0: "absent", len(snapshots): "present"}.get(with_ozone, f"at {with_ozone} of the times"),
    }
