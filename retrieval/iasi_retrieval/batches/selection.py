"""Choosing footprints by place and time, from what users type or pass."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple, Self

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.errors import InputError
from iasi_retrieval.physics.constants import EARTH_RADIUS
from iasi_retrieval.physics.orbit import unit_vectors

Numbers = str | Sequence[float] | Array
Moment = str | date | np.datetime64

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)°?([a-z]*)", re.ASCII)
_DASHES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")  # as copied from a paper
_SIGNS = {"longitude": {"e": 1, "w": -1}, "latitude": {"n": 1, "s": -1}}
_SIGNS["hPa"] = dict.fromkeys(("hpa", "mb", "mbar"), 1)
_CLOCK = r"(?:[t _]*(\d\d?)(?::?(\d\d)(?::?(\d\d(?:[.,]\d+)?))?)?)?"
_ZONE = r" ?(?:z|utc|gmt)?(?:([+-])(\d\d?)(?::?(\d\d))?)?"
_TIMES = (
    re.compile(rf"(\d{{4}})(?:[-/.](\d\d?)(?:[-/.](\d\d?)(?!\d){_CLOCK}{_ZONE})?)?", re.ASCII),
    re.compile(rf"(\d{{4}})(\d\d)(\d\d)(?!\d(?:\d\d)*(?!\d)){_CLOCK}{_ZONE}", re.ASCII),
)
_ROUNDING = 1e-9  # degrees, so that a place on an edge is inside however its longitude is counted


class Area(NamedTuple):
    """Degrees. `west` is from -180 to under 180, and `east` lies up to 360 beyond it."""

    west: float
    south: float
    east: float
    north: float

    def eastward(self, longitude: Array) -> Array:
        """Longitudes counted on from the western edge."""
        return (longitude - self.west + _ROUNDING) % 360 - _ROUNDING + self.west

    def holds(self, latitude: Array, longitude: Array) -> Array:
        """A mask in their shape. The edges are inside."""
        is_between = self.eastward(longitude) <= self.east + _ROUNDING
        return is_between & (latitude >= self.south) & (latitude <= self.north)


class Circle(NamedTuple):
    """Around a place in degrees."""

    latitude: float
    longitude: float
    radius_km: float

    def distance_km(self, latitude: Array, longitude: Array) -> Array:
        """From the centre along a great circle, in the shape of the arguments."""
        centre = unit_vectors(np.array(self.latitude), np.array(self.longitude))
        chord = np.linalg.norm(unit_vectors(latitude, longitude) - centre, axis=-1)
        return 2e-3 * EARTH_RADIUS * np.arcsin(np.minimum(chord / 2, 1))


@dataclass(frozen=True)
class Selection:
    """All conditions hold at once, and None sets none. `start` and `end` are UTC, and both are inside."""

    area: Area | None = None
    start: np.datetime64 | None = None
    end: np.datetime64 | None = None
    near: Circle | None = None

    @classmethod
    def of(
        cls,
        area: Numbers | None = None,
        start: Moment | None = None,
        end: Moment | None = None,
        near: Numbers | None = None,
    ) -> Self:
        """From "W,S,E,N", two times and "LAT,LON,KM", or from such numbers and dates.

        An `end` without a time of day takes in all of its day, month or year.
        """
        first = None if start is None else _period("start", start)[0]
        last = None if end is None else _period("end", end)[1]
        if first is not None and last is not None and last < first:
            raise InputError(f"the period is reversed: it starts at {_utc(first)} and ends at {_utc(last)}")
        return cls(
            None if area is None else _area(area), first, last, None if near is None else _circle(near)
        )

    def __bool__(self) -> bool:
        """Whether it sets any condition."""
        return any(one is not None for one in vars(self).values())

    def __str__(self) -> str:
        """Words that can follow "footprints". Equal selections have the same."""
        words = []
        if self.area:
            west, south, east, north = self.area
            edges = west, south, east - 360 * (east > 180), north
            words.append(f"in the area {','.join(f'{edge:.10g}' for edge in edges)}")
        if self.near:
            words.append("within {2:.10g} km of {0:.10g},{1:.10g}".format(*self.near))
        ends = {"from": self.start, "until": self.end}
        return " ".join(words + [f"{word} {_utc(time)}" for word, time in ends.items() if time is not None])

    def mask(self, latitude: Array, longitude: Array, time: Array) -> Array:
        """Which footprints are chosen; all are (footprint,). An unknown place or time meets no condition."""
        chosen = np.ones(len(latitude), bool)
        if self.area or self.near:
            latitude, longitude = np.asarray(latitude, float), np.asarray(longitude, float)
            chosen &= is_located(latitude, longitude)
            with np.errstate(invalid="ignore"):
                if self.area:
                    chosen &= self.area.holds(latitude, longitude)
                if self.near:
                    chosen &= self.near.distance_km(latitude, longitude) <= self.near.radius_km
        if self.start is not None:
            chosen &= time >= self.start
        if self.end is not None:
            chosen &= time <= self.end
        return chosen


def is_located(latitude: Array, longitude: Array) -> Array:
    """A mask of the places that are on the globe."""
    return (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)


def listed_numbers(name: str, given: Any, form: str, kinds: Sequence[str] | str) -> list[float]:
    """Numbers from text with commas, or from a sequence. `form` shows a user what is wanted.

    `kinds` has "latitude", "longitude" or a unit for each. A single unit stands for any number of them.
    """
    refusal = InputError(f"{name} must be {form}, not {given!r:.100}")
    if isinstance(given, str):
        text = re.sub(r"(?<=[\d.°])\s+(?=[a-z°])", "", given.lower().translate(_DASHES))
        parts = re.split(r"\s*[,;]\s*|\s+", text.strip().strip("[]()").strip())
        if "," in text and (";" in text or re.search(r"[^,\s]\s+[^,\s]", text.strip("[]() "))):
            raise refusal  # its commas may be decimal ones
    else:
        parts = [str(one) for one in (np.ravel(given) if hasattr(given, "shape") else _listed(given))]
    kinds = [kinds] * len(parts) if isinstance(kinds, str) else kinds
    if not parts or len(parts) != len(kinds):
        raise refusal
    values = []
    for part, kind in zip(parts, kinds, strict=True):
        signs = {"": 1} | _SIGNS.get(kind, {kind.lower(): 1})
        found = _NUMBER.fullmatch(part)
        if not found or found[2] not in signs or (found[2] and part[0] == "-") or np.isinf(float(found[1])):
            raise refusal
        values.append(value := signs[found[2]] * float(found[1]) + 0.0)
        low, high = {"latitude": (-90, 90), "longitude": (-180, 360)}.get(kind, (value, value))
        if not low <= value <= high:
            raise InputError(f"{name} must be {form}; {value:g} is no {kind} from {low} to {high}")
    return values


def _listed(given: Any) -> Iterable[Any]:
    return given if isinstance(given, Iterable) and not isinstance(given, bytes) else [given]


def _area(given: Numbers) -> Area:
    form = "W,S,E,N in degrees, such as -10,35,30,60"
    west, south, east, north = listed_numbers("area", given, form, ["longitude", "latitude"] * 2)
    if south >= north:
        raise InputError(f"area must be {form}; its south, {south:g}, is not below its north, {north:g}")
    width = east - west if east >= west else (east - west) % 360
    if not 0 < width <= 360:
        raise InputError(f"area has {'over 360 degrees' if width else 'no width'} from {west:g} to {east:g}")
    west = round(west - 360 * (west >= 180), 10)
    return Area(west, south, round(west + width, 10), north)


def _circle(given: Numbers) -> Circle:
    form = "LAT,LON,KM, such as 52.2,14.1,100"
    latitude, longitude, radius = listed_numbers("near", given, form, ["latitude", "longitude", "km"])
    if radius <= 0:
        raise InputError(f"near must be {form}; its distance, {radius:g} km, is not above 0")
    return Circle(latitude, round(longitude - 360 * (longitude > 180), 10), radius)


def _period(name: str, given: Moment) -> tuple[np.datetime64, np.datetime64]:
    """The first and last millisecond of a year, month or day. They are the same for a time of day."""
    if getattr(given, "ndim", None) == 0:  # one of xarray's times
        given = str(np.asarray(given))
    text = (given.isoformat() if isinstance(given, date) else str(given)).strip().lower().translate(_DASHES)
    refusal = (
        f"{name} must be a date or time with the year first, such as 2024-04-01T07:30, not {given!r:.60}"
    )
    if not (found := _TIMES[0].fullmatch(text) or _TIMES[1].fullmatch(text)):
        raise InputError(refusal)
    year, month, day, hour, minute, second, sign, *zone = found.groups()
    hours, minutes, seconds = int(hour or 0), int(minute or 0), float((second or "0").replace(",", "."))
    clock = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    offset = timedelta(hours=int(zone[0] or 0), minutes=int(zone[1] or 0))
    if sign and not hour:  # 2024-04-01-07 is more likely an hour than a zone
        raise InputError(refusal)
    if minutes > 59 or seconds >= 61 or clock > timedelta(days=1) or offset > timedelta(hours=14):
        raise InputError(f"{refusal}: there is no such time")
    try:
        moment = datetime(int(year), int(month or 1), int(day or 1)) + clock
        first = np.datetime64(moment + offset if sign == "-" else moment - offset, "ms")
    except (OverflowError, ValueError) as error:
        raise InputError(f"{refusal}: {error}") from error
    if hour:
        return first, first
    whole = first.astype(f"datetime64[{'D' if day else 'M' if month else 'Y'}]")
    return first, (whole + 1).astype(first.dtype) - np.timedelta64(1, "ms")


def _utc(time: np.datetime64) -> str:
    return f"{str(time).removesuffix('.000')}Z"
