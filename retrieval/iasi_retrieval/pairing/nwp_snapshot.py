"""The fields of one time: which of them make a state, and their values at footprints."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from enum import Enum, auto
from functools import cache

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.nwp.fields import SURFACE, Field, Found, Level, Quantity, Unusable, causes
from iasi_retrieval.formats.nwp.grid import AnyGrid

_HUMIDITIES = (Quantity.SPECIFIC_HUMIDITY, Quantity.ECMWF_RELATIVE_HUMIDITY, Quantity.NCEP_RELATIVE_HUMIDITY)
_AIR = (Quantity.TEMPERATURE, *_HUMIDITIES)
_SKINS = (Quantity.SKIN_TEMPERATURE, Quantity.FLAT_TEMPERATURE, Quantity.SEA_TEMPERATURE)
_FEWEST_LEVELS = 2


class Part(Enum):
    """What a state is made of."""

    SKIN = auto()
    GROUND = auto()  # the surface pressure
    PROFILES = auto()


# What each part draws on. One quantity of a group makes the others needless.
_NEEDS: dict[Part, list[tuple[Quantity, ...]]] = {
    Part.SKIN: [_SKINS, (Quantity.SKIN_TEMPERATURE, Quantity.SEA_ICE)],
    Part.GROUND: [(Quantity.SURFACE_PRESSURE,)],
    Part.PROFILES: [(Quantity.TEMPERATURE,), _HUMIDITIES, (Quantity.OZONE,)],
}


class Snapshot:
    """Of the fields that cover a footprint, the shortest forecast counts, and then the first given."""

    def __init__(
        self,
        time: np.datetime64,
        fields: Iterable[Field],
        parts: Collection[Part] = tuple(Part),
        unusable: Collection[Unusable] = (),
    ) -> None:
        """Raises InputError if the fields lack one of the `parts`, with what is `unusable` for it.

        The other parts will be NaN.
        """
        self.time, self.parts = time, parts
        found: dict[Quantity, dict[Level, dict[AnyGrid, tuple[Field, int]]]] = defaultdict(dict)
        for field in sorted(fields, key=lambda field: abs(field.lead_hours)):
            for row, level in enumerate(field.levels):
                found[field.quantity].setdefault(level, {}).setdefault(field.grid, (field, row))

        self.levels = _chosen_levels(found)
        hybrid = any(level.hybrid for level in self.levels)

        def count(quantity: Quantity) -> int:
            return sum(level in found[quantity] for level in self.levels)

        def best(is_needed: bool, needed: str, *choices: Quantity) -> Quantity:
            for quantity in choices:
                if SURFACE in found[quantity] or count(quantity) >= _FEWEST_LEVELS:
                    return quantity
            if is_needed:
                lacking.append(needed)
                reasons.extend(one for one in unusable if one.quantity in choices)
            return choices[0]

        lacking: list[str] = []
        reasons: list[Unusable] = []
        kind, profiles = "model" if hybrid else "pressure", Part.PROFILES in parts
        best(profiles, "temperature on two or more levels", Quantity.TEMPERATURE)
        self.humidity = best(
            profiles,
            f"humidity (q, or r from ECMWF or NCEP) on the temperature's {kind} levels",
            *sorted(_HUMIDITIES, key=count, reverse=True),
        )
        self.skin = best(Part.SKIN in parts, "skin temperature (skt, or sst)", *_SKINS)
        if hybrid:
            needs_ground = profiles or Part.GROUND in parts
            self.ground = best(needs_ground, "surface pressure (sp or lnsp)", Quantity.SURFACE_PRESSURE)
        else:
            needed = "surface pressure (sp, or else z or gh on the levels)"
            self.ground = best(Part.GROUND in parts, needed, Quantity.SURFACE_PRESSURE, Quantity.HEIGHT)
        if lacking:
            raise _lack(f"the NWP fields of {minutes(time)} lack {' and '.join(lacking)}", reasons)

        used = [Quantity.TEMPERATURE, self.humidity, Quantity.OZONE] * profiles
        if Part.SKIN in parts:
            used += [self.skin] + [Quantity.SEA_ICE] * (self.skin is Quantity.SEA_TEMPERATURE)
        if profiles or Part.GROUND in parts:
            used += [self.ground] + [Quantity.TEMPERATURE] * (self.ground is Quantity.HEIGHT)
        self.levels = self.levels if Quantity.TEMPERATURE in used else []
        self.has_ozone = count(Quantity.OZONE) > 0
        self._sources = {
            quantity: [found[quantity].get(level, {}) for level in ([SURFACE] if at_surface else self.levels)]
            for quantity in used
            for at_surface in [quantity in (Quantity.SEA_ICE, Quantity.SURFACE_PRESSURE, *_SKINS)]
        }
        self.grids = frozenset(grid for sources in self._sources[used[0]] for grid in sources)
        self._values: dict[Field, Array] = {}
        self.unreadable: dict[Field, Unusable] = {}  # ozone, without which a state still serves

    def at(self, footprints: Footprints) -> dict[Quantity, Array]:
        """Each quantity (footprint, level), NaN off its grids. Only those of the `parts` are there."""
        stencil = cache(lambda grid: grid.stencil(footprints.latitude, footprints.longitude))

        @cache
        def sampled(field: Field) -> Array:
            if field not in self._values and field not in self.unreadable:
                try:
                    self._values[field] = field.read()
                except InputError as error:
                    if field.quantity is not Quantity.OZONE:
                        raise
                    self.unreadable[field] = Unusable(field.quantity, str(error))
            if field in self.unreadable:
                return np.full((len(footprints), len(field.levels)), np.nan)
            return stencil(field.grid).apply(self._values[field])

        def on_level(sources: dict[AnyGrid, tuple[Field, int]]) -> Array:
            values = np.full(len(footprints), np.nan)
            for grid, (field, row) in sources.items():
                if (rows := np.isnan(values) & stencil(grid).inside).any():
                    values[rows] = sampled(field)[rows, row]
            return values

        return {quantity: np.column_stack([*map(on_level, own)]) for quantity, own in self._sources.items()}

    def release(self) -> None:
        """Free the values, which `at` reads again if it must."""
        self._values = {}


def _chosen_levels(found: Mapping[Quantity, Collection[Level]]) -> list[Level]:
    """The temperature's, top first. Model levels win, unless they are strays beside a column on pressures."""
    levels = sorted(
        (one for one in found[Quantity.TEMPERATURE] if one.nominal > 0), key=lambda one: one.nominal
    )
    pressure, model = ([one for one in levels if one.hybrid == hybrid] for hybrid in (False, True))

    def depth(levels: list[Level]) -> float:
        whole = [one.nominal for one in levels if any(one in found[humidity] for humidity in _HUMIDITIES)]
        return whole[-1] - whole[0] if whole else 0

    if not depth(pressure):
        return model if depth(model) or len(model) > len(pressure) else pressure
    return model if found[Quantity.SURFACE_PRESSURE] and 2 * depth(model) > depth(pressure) else pressure


def _lack(text: str, unusable: Iterable[Unusable]) -> InputError:
    return InputError(": ".join(filter(None, [text, causes(unusable)])))


def missed(found: Collection[Found], parts: Iterable[Part]) -> list[Unusable]:
    """The unusable fields that these parts would draw on, and that no other field replaces."""
    usable = {one.quantity for one in found if isinstance(one, Field)}
    wanted = {one for part in parts for group in _NEEDS[part] if usable.isdisjoint(group) for one in group}
    return [one for one in found if isinstance(one, Unusable) and one.quantity in wanted]


def fields_by_time(fields: Iterable[Field]) -> dict[np.datetime64, list[Field]]:
    """In order of time."""
    by_time: dict[np.datetime64, list[Field]] = defaultdict(list)
    for field in fields:
        by_time[field.time].append(field)
    return dict(sorted(by_time.items()))


def snapshots_from(found: Collection[Found]) -> list[Snapshot]:
    """In order of time. Times with only surface fields, or a single level of the air, are passed over."""
    unusable = [one for one in found if isinstance(one, Unusable)]
    snapshots = [
        Snapshot(time, own, unusable=unusable)
        for time, own in fields_by_time(one for one in found if isinstance(one, Field)).items()
        if len({level for field in own if field.quantity in _AIR for level in field.levels}) >= _FEWEST_LEVELS
    ]
    if not snapshots:
        raise _lack(
            "the NWP fields lack temperature and humidity on two or more pressure or model levels",
            (one for one in unusable if one.quantity in _AIR),
        )
    first = snapshots[0]
    for other in snapshots[1:]:
        if len(other.levels) != len(first.levels) or not np.allclose(other.levels, first.levels, rtol=1e-4):
            raise InputError(
                f"the NWP temperature is on other levels at {minutes(other.time)} ({len(other.levels)}) than "
                f"at {minutes(first.time)} ({len(first.levels)}); collocate the two periods separately"
            )
    return snapshots


def minutes(time: np.datetime64) -> str:
    """For example 2020-03-21T06:00."""
    return str(np.datetime_as_string(time, "m"))
