"""Joins a forecast to spectra. Whatever is wrong with it, the spectra go on, without one."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.spectra import BACKGROUND, BACKGROUND_PROFILES, Spectra
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.nwp.catalogue import find_fields
from iasi_retrieval.formats.nwp.fields import Field, Unusable, causes
from iasi_retrieval.formats.nwp.grid import AnyGrid
from iasi_retrieval.formats.streams.folders import expand_folders
from iasi_retrieval.pairing.nwp_check import Fault, faults_of
from iasi_retrieval.pairing.nwp_collocator import IMPOSSIBLE, Coverage, Interpolator, has_state
from iasi_retrieval.pairing.nwp_snapshot import Part, Snapshot, fields_by_time, missed
from iasi_retrieval.pairing.surface_map import SurfaceMap
from iasi_retrieval.physics.vertical import HybridLevels

MAX_GAP_HOURS = 3.0
FATES = {
    "joined": "from the forecast files",
    "carried": "from the spectra's own file",
    "missing": "none, as there is no usable forecast",
    "unreadable": "none, as a forecast could not be read",
    "stale": f"none, as no forecast holds within {MAX_GAP_HOURS:g} h",
    "off_grid": "none, as they are off the forecast's grid or it has no value there",
    "impossible": "none, as the forecast is physically impossible there",
    "unlocated": "none, as they have no time or place",
}
_BY_COVERAGE = {
    Coverage.BETWEEN_FIELDS: "joined",
    Coverage.NEAREST_FIELD: "joined",
    Coverage.NOT_LOCATED: "unlocated",
    Coverage.TOO_FAR_IN_TIME: "stale",
    Coverage.OFF_THE_GRID: "off_grid",
    Coverage.VALUES_MISSING: "off_grid",
} | dict.fromkeys(IMPOSSIBLE, "impossible")
_SCALARS = {Part.SKIN: "surface_temperature", Part.GROUND: "surface_pressure"}


class Forecasts:
    """NWP files and folders. Skin, surface pressure and, with `profiles`, the profiles are found apart.

    `counts` has the footprints met so far, by the keys of `FATES`. `warn` is told each fault once.
    """

    def __init__(
        self,
        paths: Iterable[Path],
        layout: HybridLevels,
        surface_map: SurfaceMap,
        warn: Callable[[str], None],
        *,
        profiles: bool = True,
    ) -> None:
        self._paths, self._layout, self._surface_map, self._warn = list(paths), layout, surface_map, warn
        self._parts = [part for part in Part if profiles or part is not Part.PROFILES]
        self._grids: dict[object, AnyGrid] = {}
        self._files: dict[tuple[Path, int, int], list[Field]] = {}  # by path, time of change and size
        self._sources: list[tuple[Part, Interpolator]] = []
        self._told: set[str] = set()
        self.counts: Counter[str] = Counter()
        self.refresh()

    def refresh(self) -> bool:
        """Take in the files that arrived or changed, and forget those that left. True if there were any."""
        versions = set()
        for named in self._paths:
            if not named.exists():
                self._tell(f"{named}: no such file or folder of forecasts")
            with suppress(InputError, OSError):  # an empty folder, or a file that has just left
                for path in expand_folders([named]):
                    with suppress(OSError):
                        if path.suffix != ".idx":  # which GRIB tools leave beside their files
                            versions.add((path, (status := path.stat()).st_mtime_ns, status.st_size))
        if versions == self._files.keys():
            return False
        newest_first = sorted(versions, key=lambda version: (-version[1], version[0]))
        self._files = {
            one: self._files[one] if one in self._files else self._scan(one[0]) for one in newest_first
        }
        self._sources = self._interpolators([field for own in self._files.values() for field in own])
        self._told -= set(FATES)
        return True

    def join(self, spectra: Spectra) -> Spectra:
        """The spectra with the forecast. Where it gives nothing, what they carry stays."""
        fates, given = np.full(len(spectra), "missing", object), spectra
        done = {part: np.zeros(len(spectra), bool) for part in Part}
        for part, source in self._sources:
            try:
                state, coverage = source.states(spectra.footprints)
            except (InputError, OSError) as error:
                self._tell(f"a forecast could not be read: {error}")
                fates[fates != "joined"] = "unreadable"
                continue
            self._tell_of_faults(coverage, source.newly_passed_over())
            undecided = np.isin(fates, ("missing", "stale")) | has_state(coverage)
            fates[undecided] = [_BY_COVERAGE[one] for one in coverage[undecided].tolist()]
            rows = has_state(coverage) & ~done[part]
            done[part] |= rows
            spectra = _with_part(spectra, part, state, rows) if rows.any() else spectra
        # The parts were checked apart. Where skin and air do not fit together, either may be the wrong one.
        if (rows := done[Part.SKIN] & done[Part.PROFILES]).any():
            rows &= faults_of(spectra.background) == Fault.SKIN
        if rows.any():
            self._tell_of_faults([Coverage.IMPOSSIBLE_SKIN], [])
            fates[rows] = "impossible"
            for part in Part:
                spectra = _with_part(spectra, part, given.background, rows)
        own = spectra.background
        has_any = np.isfinite(
            np.column_stack([own.surface_temperature, own.surface_pressure, own.air_temperature])
        )
        fates[(fates != "joined") & has_any.any(axis=1)] = "carried"
        self.counts.update(fates.tolist())
        for fate in sorted(set(fates) - {"joined", "carried"}):
            self._tell(f"the background of some footprints is {FATES[fate]}", fate)
        return spectra

    def files_near(self, first: np.datetime64, last: np.datetime64) -> list[Path]:
        """Those that footprints of this period may draw on."""
        reach = np.timedelta64(round(2 * 60 * MAX_GAP_HOURS), "m")
        near = (
            key
            for key, own in self._files.items()
            if any(first - reach <= f.time <= last + reach for f in own)
        )
        return [path for path, _, _ in near]

    def _tell(self, text: str, topic: str | None = None) -> None:
        if (topic or text) not in self._told:
            self._told.add(topic or text)
            self._warn(text)

    def _tell_of_faults(self, coverage: Array | list[Coverage], unusable: list[Unusable]) -> None:
        for kind, text in IMPOSSIBLE.items():
            if kind in coverage:
                self._tell(f"a part of the forecast is left out where {text}")
        if unusable:
            self._tell(f"a part of the forecast is left out: {causes(unusable)}")

    def _scan(self, path: Path) -> list[Field]:
        try:
            found = find_fields([path], self._layout, self._grids)
        except (InputError, OSError) as error:
            self._tell(f"a forecast is left out: {error}")
            return []
        self._tell_of_faults([], missed(found, self._parts))
        return [one for one in found if isinstance(one, Field)]

    def _interpolators(self, fields: list[Field]) -> list[tuple[Part, Interpolator]]:
        """One for each part and set of levels."""
        members = sorted({field.member for field in fields if field.member is not None})
        if members[1:]:
            self._tell(f"the forecasts are of several ensemble members; only member {members[0]} is used")
        snapshots = defaultdict(list)
        for time, own in fields_by_time(
            field for field in fields if field.member in (None, *members[:1])
        ).items():
            for part in self._parts:
                with suppress(InputError):  # this time lacks the part
                    snapshot = Snapshot(time, own, [part])
                    snapshots[part, tuple(snapshot.levels)].append(snapshot)
        return [
            (part, Interpolator(own, self._surface_map, MAX_GAP_HOURS))
            for (part, _), own in snapshots.items()
        ]


def _with_part(spectra: Spectra, part: Part, state: Atmosphere, rows: Array) -> Spectra:
    if part in _SCALARS:
        own, given = getattr(spectra, BACKGROUND + _SCALARS[part]), getattr(state, _SCALARS[part])
        return replace(spectra, **{BACKGROUND + _SCALARS[part]: np.where(rows, given, own)})
    levels = max(state.sizes["level"], spectra.sizes["background_level"])
    own, given = (one.with_background_levels(levels) for one in (spectra, spectra.with_background(state)))
    merged = {
        name: np.where(rows[:, None], getattr(given, name), getattr(own, name))
        for name in BACKGROUND_PROFILES
    }
    return replace(spectra, **merged)
