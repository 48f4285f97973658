"""Ascents in WMO TEMP BUFR: 3-09-052 and its successors, and the older sequences such as 3-09-007."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr.decoder import BufrMessage, decode_message
from iasi_retrieval.formats.bufr.geolocation import times_from_parts, within_poles
from iasi_retrieval.formats.bufr.isolation import call_isolated
from iasi_retrieval.formats.bufr.outline import Outline, bufr_messages, outline
from iasi_retrieval.formats.sondes.ascent import Ascent, Levels, measured_levels
from iasi_retrieval.formats.streams.compression import open_content
from iasi_retrieval.formats.streams.damage import Findings
from iasi_retrieval.formats.streams.framing import Fault, Window

_SOUNDINGS_CATEGORY, _SOUNDING_SEQUENCES = 2, 309  # of table A; of table D
_MAX_SUBSETS = 2000
_TIME = ("year", "month", "day", "hour", "minute", "second")
# ecCodes' names, which are the same for the coarse and the fine form of an element
_OF_ASCENT = ("blockNumber", "stationNumber", "latitude", "longitude", *_TIME)
_CALL_SIGNS = ("shipOrMobileLandStationIdentifier", "wigosLocalIdentifierCharacter", "aircraftFlightNumber")
_OF_LEVEL = ("airTemperature", "dewpointTemperature", "relativeHumidity")
_SURFACE_FLAGS = {"extendedVerticalSoundingSignificance": 1 << 17, "verticalSoundingSignificance": 1 << 6}
_NAMES = frozenset([*_OF_ASCENT, *_CALL_SIGNS, *_OF_LEVEL, *_SURFACE_FLAGS, "pressure"])
_NO_PROFILE = "reports without two levels of pressure and temperature, which are left out"

_Elements = list[tuple[str, Any]]


def is_temp(message: Outline) -> bool:
    """By the category or the sequence, at no cost of decoding."""
    sequences = (descriptor // 1000 for descriptor in message.descriptors)
    return message.category == _SOUNDINGS_CATEGORY or _SOUNDING_SEQUENCES in sequences


def temp_ascents(path: Path, findings: Findings) -> Iterator[Ascent]:
    """One for each subset with temperatures. Messages of other kinds are passed over."""
    with open_content(path) as content:
        for message in bufr_messages(Window(content)):
            if isinstance(message, Fault):
                findings.note_fault(message.text)
            elif is_temp(outline(message.content)):
                try:
                    ascents = call_isolated(decode_message, message.content, _decode)
                    findings.remarks[_NO_PROFILE] += ascents.count(None)
                    yield from filter(None, ascents)
                except InputError as error:
                    findings.note_error(f"the BUFR message at offset {message.offset}", error)
        if content.fault:
            findings.note_fault(content.fault)


def _decode(message: BufrMessage) -> list[Ascent | None]:
    return [_ascent(subset) for subset in message.named_values(_NAMES, _MAX_SUBSETS)]


def _ascent(elements: _Elements) -> Ascent | None:
    levels = _levels(elements)
    if np.isfinite(levels.pressure + levels.temperature).sum() < 2:
        return None
    first = dict.fromkeys(_OF_ASCENT, np.nan) | dict(reversed(elements))
    year, month, day, hour, minute, second = (np.array([first[name]]) for name in _TIME)
    (time,) = times_from_parts(year, month, day, hour, np.nan_to_num(minute), np.nan_to_num(second))
    number = 1000 * first["blockNumber"] + first["stationNumber"]
    station = f"{number:05.0f}" if np.isfinite(number) else _call_sign(first)
    latitude = float(within_poles(np.array(first["latitude"])))
    return Ascent(station, time, latitude, first["longitude"], partial(Levels, *levels))


def _call_sign(first: dict[str, Any]) -> str:
    """Missing text has all bits set, and so is not ASCII."""
    signs = (first.get(name, "").strip() for name in _CALL_SIGNS)
    return next((sign for sign in signs if sign.isascii() and sign.isprintable() and sign), "")


def _levels(elements: _Elements) -> Levels:
    """A level starts with its pressure. Its flags come before that in new sequences, and after in old."""
    rows: list[dict[str, float]] = []
    flags = np.nan
    for name, value in elements:
        if name == "pressure":
            rows.append({name: value, "extendedVerticalSoundingSignificance": flags})
            flags = np.nan
        elif name == "extendedVerticalSoundingSignificance":
            flags = value
        elif rows:
            rows[-1].setdefault(name, value)

    def column(name: str) -> Array:
        return np.array([row.get(name, np.nan) for row in rows])

    marks = [np.nan_to_num(column(name)).astype(int) & bit for name, bit in _SURFACE_FLAGS.items()]
    temperature, dew_point, percent = map(column, _OF_LEVEL)
    return measured_levels(column("pressure"), temperature, dew_point, percent / 100, np.any(marks, axis=0))
