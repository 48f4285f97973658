"""Ascents in the text of NOAA's Integrated Global Radiosonde Archive, version 2 ("igra2-data-format.txt")."""

import codecs
import io
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from iasi_retrieval.base.files import naming
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.sondes.ascent import Ascent, Levels, measured_levels
from iasi_retrieval.formats.streams.compression import open_content
from iasi_retrieval.formats.streams.damage import DamagedFile, Findings
from iasi_retrieval.physics.constants import FREEZING_POINT


def _whole(width: int) -> str:
    """The pattern of a whole number at the right of its field, so that a line which has slipped fails."""
    signed = (" " * blanks + rf"[-\d]\d{{{width - blanks - 1}}}" for blanks in range(width - 1))
    return f"({'|'.join(signed)}|{' ' * (width - 1)}\\d)"


_HEADER = re.compile(
    r"#(?P<station>\S{11}) (?P<date>\d{4} [ \d]\d [ \d]\d) (?P<hour>[ \d]\d) (?P<release>[ \d]{3}\d) "
    r"(?P<levels>[ \d]{3}\d) .{8} .{8} (?P<latitude>[ \d-]{6}\d) (?P<longitude>[ \d-]{7}\d)(?!\d)"
)
# Kind, pressure, temperature, relative humidity and dew point depression, with the flags between them.
_LEVEL = re.compile(
    rf"\n[123]([012]) .{{5}} {_whole(6)}[^\d\n].{{6}}{_whole(5)}[^\d\n]{_whole(5)} {_whole(5)}(?!\d)",
    re.ASCII,
)
# A header starts a line, unless it follows a file that had no last line break.
_RECORD_START = re.compile(r"#(?:(?<=\n#)|(?=\S{11} \d{4} ))")
_FILLED_LINE = re.compile(r"\n[^\S\n]*\S")
_SURFACE, _UNKNOWN, _MISSING = "1", 99, (-8888, -9999)
_LONGEST_ASCENT = 2_000_000  # characters; the format allows 9999 levels of 52


def is_igra(head: bytes) -> bool:
    """By the first bytes of a file."""
    return bool(_HEADER.search(head.decode(_encoding(head), "replace")))


def igra_ascents(path: Path, findings: Findings) -> Iterator[Ascent]:
    """Only the headers are kept, as a station's file holds decades."""
    records = enumerate(_records(path))
    _, (_, preamble) = next(records)
    if orphans := len(_LEVEL.findall(preamble)):
        findings.note_fault(f"{orphans} levels before the first header are left out")
    for number, (line_number, text) in records:
        place = f"the ascent at line {line_number}"
        try:
            if not (header := _HEADER.match(text)):
                raise ValueError("its header is not IGRA 2's")
            if (found := len(_FILLED_LINE.findall(text))) < (stated := int(header["levels"])):
                raise ValueError(f"it has {found} of its {stated} levels")
            position = [int(header[name]) for name in ("latitude", "longitude")]
            time = _launch(header)
        except ValueError as error:
            findings.note_fault(f"{place} is damaged: {error}")
            continue
        if found != stated or stated != len(levels := _LEVEL.findall(text)) or _surfaces(levels)[1:]:
            findings.note_fault(
                f"{place} has {found} lines for its {stated} levels, of which {len(_own_levels(text))} are "
                "used: the others are garbled, or belong to an ascent that has lost its header"
            )
        latitude, longitude = np.divide(position, np.nan if set(position) <= {*_MISSING} else 1e4).tolist()
        if time:
            read = partial(_levels, path, number)
            yield Ascent(header["station"], np.datetime64(time, "ms"), latitude, longitude, read)
        else:
            findings.remarks["ascents with neither an hour nor a time of release, which are left out"] += 1


def _encoding(head: bytes) -> str:
    """The archive's is ASCII, but an editor may have saved the file anew."""
    return "utf-16" if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8"


def _records(path: Path) -> Iterator[tuple[int, str]]:
    """What precedes the first header; then the number of each header's line, and the text up to the next."""
    with open_content(path) as content:
        chunk = content.read()
        decoder = io.IncrementalNewlineDecoder(
            codecs.getincrementaldecoder(_encoding(chunk))("replace"), True
        )
        line_number, rest, more, start = 0, "\n", True, ""
        while more:
            more = bool(chunk)
            # Each of several files that were joined may bring a byte-order mark, and DOS's end of file.
            fresh = decoder.decode(chunk, final=not more).replace("\ufeff", "").replace("\x1a", "")
            records = _RECORD_START.split(rest + fresh)
            if more and len(rest := records.pop()) > _LONGEST_ASCENT:
                raise InputError(f"has no header within {_LONGEST_ASCENT:,} characters of line {line_number}")
            for text in records:
                yield line_number, start + text
                line_number, start = line_number + text.count("\n"), "#"
            chunk = content.read()
    if content.fault:
        raise DamagedFile(content.fault)


def _launch(header: re.Match[str]) -> datetime | None:
    """The time of release, or else the nominal hour. A sonde for 00 UTC is released on the day before."""
    day, hour = datetime(*map(int, header["date"].split())), int(header["hour"])  # type: ignore[arg-type]
    nominal = day + timedelta(hours=hour) if hour < 24 else None
    release_hour, minute = divmod(int(header["release"]), 100)
    if release_hour >= 24:
        return nominal
    release = day + timedelta(hours=release_hour, minutes=30 if minute == _UNKNOWN else minute)
    return release + timedelta(days=round((nominal - release) / timedelta(days=1))) if nominal else release


def _surfaces(levels: list[tuple[str, ...]]) -> list[int]:
    return [index for index, level in enumerate(levels) if level[0] == _SURFACE]


def _own_levels(text: str) -> list[tuple[str, ...]]:
    """Those that can be read, up to the header's count, or to where another ascent seems to begin."""
    header, *lines = (line for line in text.split("\n") if line.strip())
    stated = int(match["levels"]) if (match := _HEADER.match(header)) else 0
    levels = _LEVEL.findall("\n".join([header, *lines[:stated]]))
    if len(lines) > stated or _surfaces(levels)[1:]:
        pressure = np.array([int(level[1]) for level in levels])
        (known,) = np.nonzero(pressure > 0)
        if (descents := known[1:][np.diff(pressure[known]) > 0]).size:
            return levels[: descents[0]]
    return levels


def _levels(path: Path, number: int) -> Levels:
    with naming(path):
        _, text = next(islice(_records(path), number, None), (0, "#"))
    table = np.array(_own_levels(text), float).reshape(-1, 5)
    kind, pressure, tenths, per_mille, depression = np.where(np.isin(table, _MISSING), np.nan, table).T
    temperature = FREEZING_POINT + tenths / 10
    return measured_levels(
        pressure, temperature, temperature - depression / 10, per_mille / 1000, kind == int(_SURFACE)
    )
