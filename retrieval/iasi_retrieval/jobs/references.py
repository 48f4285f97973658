"""What existing products are compared with: ascents, weather fields, states or another retrieval."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import Enum
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Protocol

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.columns import Columns
from iasi_retrieval.batches.flags import Quality
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.level1.kinds import FileFormat, detect_format
from iasi_retrieval.formats.netcdf.spectra_file import NOT_MEASURED, read_states_netcdf
from iasi_retrieval.formats.nwp.catalogue import is_nwp
from iasi_retrieval.formats.sondes.catalogue import is_sonde_file
from iasi_retrieval.formats.streams.folders import expand_folders
from iasi_retrieval.jobs.collocation import NwpTruth, SondeTruth
from iasi_retrieval.jobs.reporting import Warn
from iasi_retrieval.jobs.scored_products import is_product, read_soundings, refusal, subset_kind
from iasi_retrieval.jobs.spans import Span, time_span
from iasi_retrieval.pairing.nearness import Limits
from iasi_retrieval.pairing.profile_store import ProfileStore


class Kind(Enum):
    """Each value says what it is, in a sentence."""

    ASCENTS = "radiosonde ascents"
    FIELDS = "weather fields"
    STATES = "the states of collocations"
    RETRIEVAL = "another retrieval"


class Reference(Protocol):
    """As `NwpTruth` and `SondeTruth` are. The first of the batches that `pair` gives is the `Atmosphere`."""

    sources: dict[str, str]

    def pair(self, batch: Soundings) -> tuple[Soundings, list[Columns]] | None: ...
    def counts(self) -> dict[str, str]: ...
    def why_none(self) -> str: ...


def find_reference(paths: list[Path], warn: Warn) -> tuple[Kind, list[Path]]:
    """The files, which must be of one kind. Others in a folder are passed over with a warning."""
    found: dict[Kind, list[Path]] = {}
    for path in expand_folders(paths):
        try:
            found.setdefault(_kind(path), []).append(path)
        except InputError as error:
            if path in paths:
                raise
            warn(f"passed over: {error}")
    if not found:
        raise InputError(f"{', '.join(map(str, paths))}: holds nothing to compare with")
    if len(found) > 1:
        held = " and ".join(f"{files[0]} holds {kind.value}" for kind, files in found.items())
        raise InputError(f"{held}; compare with one kind at a time")
    return found.popitem()


def _kind(path: Path) -> Kind:
    if is_product(path):
        return Kind.RETRIEVAL
    if not subset_kind(path):  # which would pass for a measurement or a model
        if is_nwp(path):
            return Kind.FIELDS
        if is_sonde_file(path):
            return Kind.ASCENTS
        with suppress(InputError):
            if detect_format(path) is FileFormat.COLLOCATIONS:
                return Kind.STATES
    raise refusal(path, "--against takes ascents, weather fields, collocations, ")


@contextmanager
def open_reference(
    kind: Kind, paths: list[Path], limits: Limits, period: Span, bundle: Bundle, warn: Warn
) -> Iterator[Reference]:
    """`period` is that of the products."""
    if kind is Kind.FIELDS:
        yield NwpTruth(paths, bundle, limits.hours, warn)
    elif kind is Kind.ASCENTS:
        yield SondeTruth(paths, limits.km, limits.hours, warn)
    else:
        with TemporaryFile(prefix="iasi-l2-") as file:
            yield StoredProfiles(file, _profiles(kind, paths, warn), limits, period)


def _profiles(kind: Kind, paths: list[Path], warn: Warn) -> Iterator[tuple[Footprints, Atmosphere, Array]]:
    """Batches, each with the mask of the profiles that may stand in for a neighbour's."""
    for path in paths:
        if kind is Kind.STATES:
            for where, states in read_states_netcdf(path, optional=NOT_MEASURED):
                yield where, states, np.isfinite(states.air_temperature).sum(axis=1) > 0
        else:
            for one in read_soundings(path, warn):
                yield one.footprints, one.best, one.quality > Quality.NOT_RECOMMENDED


class StoredProfiles:
    """A profile for each footprint of other files. Only those near the `period` in time are kept."""

    def __init__(
        self,
        file: IO[bytes],
        batches: Iterator[tuple[Footprints, Atmosphere, Array]],
        limits: Limits,
        period: Span,
    ) -> None:
        self._store, self._limits, self._counts = ProfileStore(file, limits), limits, Counter[str]()
        self._distance = self._hours = 0.0  # sums
        first, last = (
            np.datetime64(ms, "ms") for ms in (period[0] - limits.gap_ms, period[1] + limits.gap_ms)
        )
        given, usable, span = 0, 0, Span()
        for where, states, is_usable in batches:
            self._store.add(where, states, is_usable, (where.time >= first) & (where.time <= last))
            given, usable = given + len(where), usable + int(is_usable.sum())
            span = [end(ends) for ends in [span + time_span([where])] for end in (min, max) if ends]
        self.sources = {"profiles": str(given), "usable": str(usable), "times": period_text(span)}

    def pair(self, batch: Soundings) -> tuple[Soundings, list[Columns]] | None:
        """The soundings that have a profile, and those profiles; None if none has."""
        self._counts["asked"] += len(batch)
        if not (nearest := self._store.match(batch.footprints)):
            return None
        self._counts.update(paired=len(nearest.rows), same=int(nearest.is_same.sum()))
        self._distance += nearest.distance[~nearest.is_same].sum()
        self._hours += np.abs(nearest.hours[~nearest.is_same]).sum()
        return batch.take(nearest.rows), [nearest.states]

    def counts(self) -> dict[str, str]:
        asked, paired, same = (self._counts[name] for name in ("asked", "paired", "same"))
        counts = {"paired with the same footprint": str(same), "paired with another": str(paired - same)}
        if others := paired - same:
            counts["their mean distance and gap"] = (
                f"{self._distance / others:.0f} km, {60 * self._hours / others:.0f} minutes"
            )
        return counts | {f"left out, with none {self._limits}": str(asked - paired)}

    def why_none(self) -> str:
        return (
            f"no footprint has a usable profile {self._limits}; "
            f"there are {self.sources['usable']}, of {self.sources['times']}"
        )


def period_text(span: Span) -> str:
    """To the second, in UTC."""
    return " to ".join(str(np.datetime64(ms, "ms").astype("datetime64[s]")) for ms in span) or "unknown times"
