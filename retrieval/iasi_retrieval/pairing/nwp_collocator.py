"""Interpolates NWP fields to the time and place of footprints, and says which of them it could not."""

from collections.abc import Collection, Iterable
from enum import IntEnum
from functools import cache

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import PROFILE, Atmosphere
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.nwp.fields import Found, Unusable
from iasi_retrieval.pairing.nwp_check import Fault, faults_of
from iasi_retrieval.pairing.nwp_snapshot import Part, Snapshot, snapshots_from
from iasi_retrieval.pairing.nwp_states import state_at
from iasi_retrieval.pairing.surface_map import SurfaceMap

_HOUR = np.timedelta64(1, "h")
_NEVER = 1e300  # hours to a snapshot that is not there
_HELD = 2  # snapshots in memory, each of which may take gigabytes


class Coverage(IntEnum):
    """How a footprint got its state, or why it got none."""

    BETWEEN_FIELDS = 0
    NEAREST_FIELD = 1
    NOT_LOCATED = 2
    TOO_FAR_IN_TIME = 3
    OFF_THE_GRID = 4
    VALUES_MISSING = 5
    IMPOSSIBLE_PRESSURES = 6
    IMPOSSIBLE_AIR = 7
    IMPOSSIBLE_SKIN = 8


IMPOSSIBLE = {
    Coverage.IMPOSSIBLE_PRESSURES: "the levels' pressures are out of order or out of range",
    Coverage.IMPOSSIBLE_AIR: "the air's temperature or humidity is impossible for its height",
    Coverage.IMPOSSIBLE_SKIN: "the skin temperature is impossible, or too far from the lowest air's",
}


def has_state(coverage: Array) -> Array:
    return coverage <= Coverage.NEAREST_FIELD


class Interpolator:
    """A footprint needs a field within `max_gap_hours` of it.

    Between two fields that are at most twice that apart the state is linear in time; else it is the nearest.
    """

    def __init__(self, snapshots: list[Snapshot], surface_map: SurfaceMap, max_gap_hours: float) -> None:
        if not 0 <= max_gap_hours < np.inf:
            raise InputError(f"the largest time gap must be 0 or more hours, not {max_gap_hours}")
        self.snapshots = snapshots
        self._surface_map, self._max_gap = surface_map, max_gap_hours
        self._times = np.array([snapshot.time for snapshot in self.snapshots])
        self._held: list[Snapshot] = []  # the last used at the end
        self._unusable: list[Unusable] = []
        self._named: set[Unusable] = set()

    def states(self, footprints: Footprints) -> tuple[Atmosphere, Array]:
        """A state for each footprint, NaN below ground and where there is none, and its `Coverage`."""
        located = (
            ~np.isnat(footprints.time)
            & (np.abs(footprints.latitude) <= 90)
            & (np.abs(footprints.longitude) <= 360)
        )
        count, covering = len(footprints), self._covering(footprints, located)
        neighbours, weights, between = self._in_time(footprints.time, covering)
        in_time = self._in_time(footprints.time, np.ones_like(covering))[1].any(axis=1)
        sums = {
            name: np.zeros((count, len(self.snapshots[0].levels)) if spec.dims == PROFILE else count)
            for name, spec in Atmosphere.columns()
        }
        faults = np.zeros(count, int)
        for index in np.unique(neighbours[weights > 0]):
            weight = (weights * (neighbours == index)).sum(axis=1)
            rows = np.flatnonzero(weight)
            state = state_at(self._hold(index), self._surface_map.filled(footprints.take(rows)))
            faults[rows] = np.maximum(faults[rows], faults_of(state))  # before a mean of two times hides them
            for name, total in sums.items():
                total[rows] += (getattr(state, name).T * weight[rows]).T

        atmosphere = Atmosphere(**sums)
        _blank(atmosphere, atmosphere.pressure > atmosphere.surface_pressure[:, None])
        coverage = np.select(
            [
                ~located,
                ~in_time,
                ~weights.any(axis=1),
                faults == Fault.PRESSURES,
                faults == Fault.AIR,
                faults == Fault.SKIN,
                ~_is_complete(atmosphere, self.snapshots[0].parts),
                between,
            ],
            [
                Coverage.NOT_LOCATED,
                Coverage.TOO_FAR_IN_TIME,
                Coverage.OFF_THE_GRID,
                Coverage.IMPOSSIBLE_PRESSURES,
                Coverage.IMPOSSIBLE_AIR,
                Coverage.IMPOSSIBLE_SKIN,
                Coverage.VALUES_MISSING,
                Coverage.BETWEEN_FIELDS,
            ],
            Coverage.NEAREST_FIELD,
        )
        for name in sums:
            getattr(atmosphere, name)[~has_state(coverage)] = np.nan
        return atmosphere, coverage

    def newly_passed_over(self) -> list[Unusable]:
        """The fields that the states go without, and that no earlier call has named."""
        met = [*self._unusable, *(one for held in self.snapshots for one in held.unreadable.values())]
        new = [one for one in met if one not in self._named]
        self._named.update(new)
        return new

    def _covering(self, footprints: Footprints, located: Array) -> Array:
        """Mask (footprint, snapshot). Regions may have their fields at different times."""
        latitude, longitude = footprints.latitude[located], footprints.longitude[located]
        inside = cache(lambda grid: grid.stencil(latitude, longitude).inside)
        inside_any = cache(lambda grids: np.any([inside(grid) for grid in grids], axis=0))
        covering = np.zeros((len(footprints), len(self.snapshots)), bool)
        covering[located] = np.column_stack([inside_any(snapshot.grids) for snapshot in self.snapshots])
        return covering

    def _in_time(self, time: Array, covering: Array) -> tuple[Array, Array, Array]:
        """The snapshots before and after (footprint, 2), their weights, and whether both are near enough."""
        ahead = (self._times - time[:, None]) / _HOUR
        sides = np.where(
            covering[:, None] & np.stack([ahead < 0, ahead >= 0], 1), abs(ahead[:, None]), _NEVER
        )
        neighbours, hours = sides.argmin(axis=2), sides.min(axis=2)
        span = hours.sum(axis=1, keepdims=True)
        between = span <= 2 * self._max_gap + 1e-9
        nearest = (np.arange(2) == hours.argmin(axis=1)[:, None]) & (hours <= self._max_gap)
        return neighbours, np.where(between, hours[:, ::-1] / np.maximum(span, 1e-9), nearest), between[:, 0]

    def _hold(self, index: int) -> Snapshot:
        snapshot = self.snapshots[index]
        self._held = [*(other for other in self._held if other is not snapshot), snapshot]
        if len(self._held) > _HELD:
            self._held.pop(0).release()
        return snapshot


class Collocator(Interpolator):
    """Whole states, from fields that must hold all of their parts at every time."""

    def __init__(self, fields: Iterable[Found], surface_map: SurfaceMap, max_gap_hours: float) -> None:
        found = list(fields)
        super().__init__(snapshots_from(found), surface_map, max_gap_hours)
        self._unusable = [one for one in found if isinstance(one, Unusable)]


def _blank(atmosphere: Atmosphere, levels: Array) -> None:
    for name, spec in atmosphere.columns():
        if spec.dims == PROFILE:
            getattr(atmosphere, name)[levels] = np.nan


def _is_complete(atmosphere: Atmosphere, parts: Collection[Part]) -> Array:
    has_air = np.isfinite(atmosphere.pressure + atmosphere.air_temperature + atmosphere.specific_humidity)
    known = {
        Part.SKIN: np.isfinite(atmosphere.surface_temperature),
        Part.GROUND: np.isfinite(atmosphere.surface_pressure),
        Part.PROFILES: has_air.sum(axis=1) >= 2,
    }
    return np.all([known[part] for part in parts], axis=0)
